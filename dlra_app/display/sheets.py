"""A result's figures as plain data, which the page, `plot` and `export` each draw their way."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

GUIDE_COLOUR = "#777777"
TIME, ERROR, RANK, MEMORY = "t", "error", "rank", "memory (model, vectors)"
WORST_ERROR, SECONDS = "worst error", "compute time (s)"
MAX_RANK, MAX_MEMORY = "largest rank", "largest memory (model, vectors)"

Record = dict[str, Any]


class Series(NamedTuple):
    """One curve. NaN is a gap.

    Attributes:
        style: A "line", one that is "marked" at each point, the thin line of a "reference", or a
            "guide" to the eye.
        finding: What every legend adds to the name, such as "order 2.0".
        setting: What a legend on paper adds too, since no table stands beside it.
        hollow: For each point, whether its marker is hollow.
        spread: The least and the largest y at each x.
    """

    name: str
    colour: str
    x: np.ndarray
    y: np.ndarray
    style: Literal["line", "marked", "reference", "guide"] = "line"
    finding: str = ""
    setting: str = ""
    hollow: np.ndarray | None = None
    spread: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def label(self) -> str:
        """Its entry in a legend."""
        return ", ".join(filter(None, (self.name, self.finding)))

    def name_place(self) -> tuple[float, float]:
        """Where a guide's name begins: at its middle if it slopes, and else at its first end."""
        if self.x[0] == self.x[-1] or self.y[0] == self.y[-1]:
            return self.x[0], self.y[-1]
        return math.sqrt(self.x[0] * self.x[-1]), math.sqrt(self.y[0] * self.y[-1])

    def markers(self) -> list[tuple[np.ndarray, np.ndarray, bool]]:
        """The x and y of its filled markers, and of its hollow ones. A lone point has one too."""
        if self.style != "marked" and len(self.x) != 1:
            return []
        hollow = np.zeros(len(self.x), bool) if self.hollow is None else self.hollow
        kinds = ((~hollow, True), (hollow, False))
        return [(self.x[which], self.y[which], filled) for which, filled in kinds if which.any()]


class Panel(NamedTuple):
    """Curves over two axes. `x_ticks` gives the text at each tick, where round ones will not do."""

    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    x_ticks: Mapping[float, str] | None = None

    @property
    def counts(self) -> bool:
        """Whether y is a rank or a number of vectors, whose axis begins at 0."""
        return self.y_label in (RANK, MEMORY, MAX_RANK, MAX_MEMORY)

    def values(self, axis: Literal["x", "y"], peers: Sequence["Panel"] = ()) -> np.ndarray:
        """All that this axis has to hold, if it is shared with those peers that are labelled so."""
        label = f"{axis}_label"
        alike = [peer for peer in peers if getattr(peer, label) == getattr(self, label)]
        every = [series for panel in (self, *alike) for series in panel.series]
        parts = [getattr(series, axis) for series in every]
        if axis == "y":
            parts += [edge for series in every for edge in series.spread or ()]
        values = np.concatenate([np.empty(0), *parts])
        is_linear = not (self.log_x if axis == "x" else self.log_y)
        return values[np.isfinite(values) & (is_linear | (values > 0))]


class Picture(NamedTuple):
    """Real values over a rectangle. Rows are x and columns are y."""

    title: str
    values: np.ndarray
    labels: tuple[str, str]
    intervals: tuple[tuple[float, float], tuple[float, float]]


class Table(NamedTuple):
    """Text for a reader. Each row begins with its lane's name."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Sheet(NamedTuple):
    """All that is shown of one result.

    Attributes:
        appendix: Further panels, for which only paper has room.
        records: A study's runs with their figures in full, for other programs.
        hollow: What a hollow marker means.
        notes: What a reader must know to trust the figures.
    """

    panels: Sequence[Panel]
    picture: Picture | None = None
    appendix: Sequence[Panel] = ()
    table: Table | None = None
    records: Sequence[Record] = ()
    hollow: str = ""
    notes: Sequence[str] = ()

    @property
    def series(self) -> list[Series]:
        """Those of all panels."""
        return [series for panel in (*self.panels, *self.appendix) for series in panel.series]

    @property
    def has_hollow_markers(self) -> bool:
        """Whether `hollow` needs saying."""
        return any(not filled for series in self.series for *_, filled in series.markers())

    def legend(self) -> dict[str, Series]:
        """For each name but the guides', the series that says the most of it."""
        entries: dict[str, Series] = {}
        for series in self.series:
            if series.style != "guide" and (series.finding or series.name not in entries):
                entries[series.name] = series
        return entries


Describer = Callable[[list[Any]], Sheet]
_describers: dict[type, Describer] = {}


def describes(kind: type) -> Callable[[Describer], Describer]:
    """Declare the function that makes a sheet from a list of such results.

    That is how `export` draws the studies, which lie in a layer above it.
    """

    def declare(describer: Describer) -> Describer:
        _describers[kind] = describer
        return describer

    return declare


def listed(result: Any, caller: str) -> list[Any]:
    """The result as a list of results of one kind that can be described, or else an error."""
    is_many = isinstance(result, Iterable) and not isinstance(result, str | Mapping | np.ndarray)
    results = list(result) if is_many else [result]
    if not results:
        raise ValueError(f"there is nothing to {caller}: the list is empty")
    kinds = {_kind_of(entry) for entry in results}
    if len(kinds) > 1 or None in kinds:
        found = " and ".join(dict.fromkeys(type(entry).__name__ for entry in results))
        raise TypeError(
            f"{caller} takes one kind of result, from solve, run_experiment, tune, "
            f"work_precision or sweep, not {found}"
        )
    return results


def sheet_of(results: list[Any]) -> Sheet:
    """The figures of what `listed` returned."""
    kind = _kind_of(results[0])
    assert kind is not None
    return _describers[kind](results)


def only(results: list[Any]) -> Any:
    """The one entry, for a kind of result that cannot share its figures with another."""
    if len(results) > 1:
        raise TypeError(f"give one {type(results[0]).__name__} at a time, not {len(results)}")
    return results[0]


def _kind_of(result: Any) -> type | None:
    return next((kind for kind in _describers if isinstance(result, kind)), None)


def as_estimate(panel: Panel) -> Panel:
    """The panel, labelled as an estimate if it shows errors."""
    is_error = panel.y_label in (ERROR, WORST_ERROR)
    return panel._replace(y_label=f"{panel.y_label} (estimate)") if is_error else panel
