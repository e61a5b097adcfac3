"""A result's figures as plain data, which the page, `plot` and `export` all draw."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

GUIDE_COLOUR = "#777777"
TIME, ERROR, RANK, MEMORY = "t", "error", "rank", "memory (model, vectors)"
BYTES = "memory (bytes)"  # of a solution with more than two axes
WORST_ERROR, SECONDS = "worst error", "compute time (s)"
MAX_RANK, MAX_MEMORY = "largest rank", "largest memory (model, vectors)"

Record = dict[str, Any]
Limits = tuple[float, float]
Style = Literal[
    "line", "marked", "markers", "bars", "reference", "guide", "dashed", "dotted", "ghost"
]


class Series(NamedTuple):
    """One curve, on the page or on paper. NaN is a gap.

    Attributes:
        style: A lane's own "line", one that is "marked" at each point, or the "markers" alone.
            Thinner are a "reference", a "guide" to the eye with its name beside it, a "dashed" or
            a "dotted" line, and the "ghost" of an earlier run. For "bars", `x` holds the start and
            the end of each in turn, and `y` their one height.
        finding: What every legend adds to the name, such as "order 2.0".
        setting: What a legend on paper adds too, since no table stands beside it.
        hollow: For each point, whether its marker is hollow.
        spread: The least and the largest y at each x.
        detail: Where `x` and `y` are thinned, it gives finer ones for a zoom or a download.
    """

    name: str
    colour: str
    x: Any
    y: Any
    style: Style = "line"
    finding: str = ""
    setting: str = ""
    hollow: np.ndarray | None = None
    spread: tuple[np.ndarray, np.ndarray] | None = None
    detail: Callable[[], tuple[Any, Any]] | None = None

    @property
    def has_line(self) -> bool:
        """Whether its points are joined."""
        return self.style not in ("markers", "bars")

    @property
    def has_markers(self) -> bool:
        """Whether it has points, and each is marked."""
        return self.style in ("marked", "markers") and len(self.x) > 0

    @property
    def filled(self) -> np.ndarray:
        """For each point, whether its marker is filled."""
        return np.ones(len(self.x), bool) if self.hollow is None else ~self.hollow

    def in_detail(self) -> "Series":
        """The same curve with all the points that can be had."""
        if self.detail is None:
            return self
        x, y = self.detail()
        return self._replace(x=x, y=y, detail=None)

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
        if not self.has_markers and len(self.x) != 1:
            return []
        kinds = ((self.filled, True), (~self.filled, False))
        return [(self.x[which], self.y[which], filled) for which, filled in kinds if which.any()]


def marker(name: str, colour: str, x: float, y: float, filled: bool = True) -> Series:
    """A series of one point."""
    xs, ys = np.array([[x], [y]], float)
    return Series(name, colour, xs, ys, "markers", hollow=np.array([not filled]))


class Panel(NamedTuple):
    """Curves over two axes.

    Attributes:
        x_ticks, y_ticks: The text at each tick, where round ones will not do.
        x_limits, y_limits: The ends of an axis that is not to be fitted.
        x_mark, y_mark: Where a line crosses the panel.
        about: What the axes do not say, such as the time and the place of a line cut.
    """

    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    x_ticks: Mapping[float, str] | None = None
    y_ticks: Mapping[float, str] | None = None
    x_limits: Limits | None = None
    y_limits: Limits | None = None
    x_mark: float | None = None
    y_mark: float | None = None
    about: str = ""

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
    pictures: Sequence[Picture] = ()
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


def thinned(values: np.ndarray, most: int = 1000) -> np.ndarray:
    """Indices of about `most` entries that draw like the whole series: no spike is lost."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    starts = np.arange(0, len(values) - width + 1, width)
    blocks = values[: len(starts) * width].reshape(-1, width)
    rest = starts[-1] + width - 1
    ends = [0, rest + values[rest:].argmin(), rest + values[rest:].argmax(), len(values) - 1]
    return np.unique(np.concatenate([starts + blocks.argmin(1), starts + blocks.argmax(1), ends]))
