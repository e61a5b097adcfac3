"""A sweep's figures: its results against what varies, with the seeds as spread."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dlra_app.core.driver.history import known_memory
from dlra_app.core.status import Status
from dlra_app.display.looks import lane_colour
from dlra_app.display.settings import symbol_of, varying
from dlra_app.display.sheets import (
    ERROR,
    MAX_MEMORY,
    MAX_RANK,
    MEMORY,
    RANK,
    SECONDS,
    TIME,
    WORST_ERROR,
    Panel,
    Record,
    Series,
    Sheet,
    as_estimate,
    describes,
    thinned,
)
from dlra_app.studies.figures.common import by_sentence, flat, slope_guides, ticks_at
from dlra_app.studies.figures.sweep_axes import arrange, grouped_by, settings_of
from dlra_app.studies.sweeps.jobs import SweepRow

_AXES = {"dt": "time step Δt", "tol": "tolerance τ"}
_FIGURES: dict[str, Callable[[SweepRow], Any]] = {
    WORST_ERROR: lambda row: row.worst_error,
    MAX_RANK: lambda row: row.ranks.max(),
    MAX_MEMORY: lambda row: known_memory(row.memory).max(),
    SECONDS: lambda row: row.seconds,
}
_HISTORIES: dict[str, Callable[[SweepRow], tuple[np.ndarray, np.ndarray]]] = {
    RANK: lambda row: (row.times, row.ranks),
    MEMORY: lambda row: (row.times, known_memory(row.memory)),
    ERROR: lambda row: (row.sample_times[1:], row.errors[1:]),
}

_Curves = dict[str, list[SweepRow]]


@describes(SweepRow)
def sweep_sheet(rows: list[SweepRow]) -> Sheet:
    """Only finished runs are drawn. If nothing varies but the seed, the axis is time."""
    key, curves = arrange(rows)
    panels = _against(key, curves) if key else _against_time(curves)
    is_estimated = any(row.experiment.reference == "estimate" for row in rows)
    has_spread = any(series.spread for panel in panels for series in panel.series)
    return Sheet(
        [
            as_estimate(panel) if is_estimated else panel
            for panel in panels
            if panel.y_label not in (ERROR, WORST_ERROR) or _is_known(panel)
        ],
        records=_records(rows),
        notes=[
            *["A curve is the median over the seeds, and its band holds them all."] * has_spread,
            *by_sentence((row.lane.name, warning) for row in rows for warning in row.warnings),
            *(
                f"{name}: {_losses(own)}, and not drawn."
                for name, own in curves.items()
                if _losses(own)
            ),
        ],
    )


def _against(key: str, curves: _Curves) -> list[Panel]:
    values = sorted({x for rows in curves.values() for x in grouped_by(rows, key)} - {None})
    log_x = values[0] > 0 and (key in _AXES or values[-1] >= 4 * values[0])
    ticks = ticks_at(key, values) if log_x and key not in ("tol", "rtol") else None
    points = [grouped_by(_finished(rows), key) for rows in curves.values()]
    panels = []
    for label, figure in _FIGURES.items():
        series = []
        for index, ((name, rows), at) in enumerate(zip(curves.items(), points, strict=True)):
            x = sorted(at.keys() - {None})
            samples = [[figure(row) for row in at[value]] for value in x]
            curve = Series(name, lane_colour(index), np.array(x, float), np.empty(0), "marked")
            if None in at and not x:  # a lane without this setting is level across the others
                samples = 2 * [[figure(row) for row in at[None]]]
                curve = curve._replace(x=np.array([values[0], values[-1]], float), style="line")
            series.append(_over_seeds(curve._replace(finding=_losses(rows)), samples))
        if key == "dt" and label == WORST_ERROR:
            series += slope_guides(series, [rows[0].lane.order for rows in curves.values()])
        log_y = label in (WORST_ERROR, SECONDS)
        panels.append(Panel(_AXES.get(key, symbol_of(key)), label, series, log_x, log_y, ticks))
    return panels


def _against_time(curves: _Curves) -> list[Panel]:
    panels = []
    for label, history in _HISTORIES.items():
        series = []
        for index, (name, rows) in enumerate(curves.items()):
            histories = [history(row) for row in _finished(rows)] or [(np.empty(0), np.empty(0))]
            times, samples = histories[0][0], np.column_stack([y for _, y in histories])
            kept = thinned(samples.max(axis=1))
            curve = Series(
                name, lane_colour(index), times[kept], np.empty(0), finding=_losses(rows)
            )
            series.append(_over_seeds(curve, samples[kept]))
        panels.append(Panel(TIME, label, series, log_y=label == ERROR))
    return panels


def _over_seeds(curve: Series, samples: Sequence[Any] | np.ndarray) -> Series:
    """The curve through the median of each x's samples, spread from the least to the largest."""
    low, middle, high = np.reshape([np.quantile(one, (0, 0.5, 1)) for one in samples], (-1, 3)).T
    return curve._replace(y=middle, spread=(low, high) if (low < high).any() else None)


def _finished(rows: list[SweepRow]) -> list[SweepRow]:
    return [row for row in rows if row.status == Status.FINISHED]


def _losses(rows: list[SweepRow]) -> str:
    lost = len(rows) - len(_finished(rows))
    return f"{lost} of {len(rows)} runs unfinished" if lost else ""


def _is_known(panel: Panel) -> bool:
    return bool(panel.values("y").size)


def _records(rows: list[SweepRow]) -> list[Record]:
    """Each row's summary, and a column for each further setting that varies within a method."""
    settings = [(row.lane.method, settings_of(row)) for row in rows]
    columns = {
        key: f"option_{key}"  # `max_rank` is both an option and a result
        for method in dict(settings)
        for key in varying([own for name, own in settings if name == method])
        if key not in ("problem", "dt", "tol")
    }
    return [
        flat(row.summary()) | {column: own.get(key) for key, column in columns.items()}
        for row, (_, own) in zip(rows, settings, strict=True)
    ]
