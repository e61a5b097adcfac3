"""What varies in a sweep: the setting to plot against, and the rows that make up each curve."""

import numbers
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from dlra_app.display.settings import name_with, numbered, varying
from dlra_app.experiment.definition import description_of
from dlra_app.studies.sweeps.jobs import SweepRow


class Arrangement(NamedTuple):
    """`key` is the setting on the x axis, or "" if no number varies but the seed."""

    key: str
    curves: dict[str, list[SweepRow]]


def conditions_of(row: SweepRow) -> dict[str, Any]:
    """The settings that are not the lane's own, the likeliest for an x axis first."""
    experiment = row.experiment
    description = description_of(experiment)
    size = {} if experiment.options else {"size": description.shape[0]}
    clock = {"dt": experiment.dt, "t_end": experiment.t_end}
    return {"problem": description.name, **size, **description.parameters, **clock}


def settings_of(row: SweepRow) -> dict[str, Any]:
    """All that fixes the run, but for the seed. A tolerance of 0 is one that is not in use."""
    options = row.lane.options.items()
    return conditions_of(row) | {k: v for k, v in options if v or k not in ("tol", "rtol")}


def arrange(rows: Sequence[SweepRow]) -> Arrangement:
    """Plot against a lane's option if one varies by itself, and else against a condition.

    So τ is the axis for `tol_factors`, but not where it only follows Δt. Where nothing varies
    within a lane, unnamed lanes of one method count as one, as for several fixed ranks.
    """
    for name_of in (lambda row: row.lane.name, _method_if_unnamed):
        lanes = _grouped(rows, name_of)
        settings = [own for lane in lanes.values() for own in _grouped(lane, _conditions).values()]
        if key := _most_varied(settings):
            return Arrangement(key, _curves(lanes, key, apart=conditions_of))
        if key := _most_varied(lanes.values(), conditions_of):
            return Arrangement(key, _curves(lanes, key))
    return Arrangement(
        "", _curves(_grouped(rows, lambda row: row.lane.name), "", apart=settings_of)
    )


def grouped_by(rows: Iterable[SweepRow], key: str) -> dict[Any, list[SweepRow]]:
    """The rows at each value of this setting, where that is a number, and else at None."""
    return _grouped(rows, lambda row: _number(settings_of(row).get(key)))


def _most_varied(
    groups: Iterable[list[SweepRow]], settings: Callable[[SweepRow], dict[str, Any]] = settings_of
) -> str:
    """The numeric setting with the most values within one group; of equal ones, the first."""
    counts: dict[str, int] = {}
    for rows in groups:
        for key in varying([settings(row) for row in rows]):
            counts[key] = max(counts.get(key, 0), len(grouped_by(rows, key).keys() - {None}))
    return max((key for key in counts if counts[key] > 1), key=counts.__getitem__, default="")


def _curves(
    lanes: dict[str, list[SweepRow]],
    key: str,
    apart: Callable[[SweepRow], dict[str, Any]] = lambda row: {
        "problem": conditions_of(row)["problem"]
    },
) -> dict[str, list[SweepRow]]:
    """Split each lane by the settings in `apart`, and until only seeds differ at each x."""
    names, curves = [], []
    for name, rows in lanes.items():
        # An option that differs only between problems adds nothing to their names.
        alike = (varying([apart(row) for row in own]) for own in _split(rows, ["problem"]))
        telling = {"problem"}.union(*alike)
        splits = [
            setting for setting in varying([apart(row) for row in rows]) if setting in telling
        ]
        while mixed := _mixed_settings(_split(rows, splits), key):
            splits.append(mixed[0])
        for own in _split(rows, splits):
            names.append(name_with(name, settings_of(own[0]), splits))
            curves.append(own)
    return dict(zip(numbered(names), curves, strict=True))


def _mixed_settings(curves: list[list[SweepRow]], key: str) -> list[str]:
    points = (point for rows in curves for point in grouped_by(rows, key).values())
    return [mixed for rows in points for mixed in varying([settings_of(row) for row in rows])]


def _split(rows: list[SweepRow], keys: list[str]) -> list[list[SweepRow]]:
    return list(_grouped(rows, lambda row: repr([*map(settings_of(row).get, keys)])).values())


def _grouped(
    rows: Iterable[SweepRow], key: Callable[[SweepRow], Hashable]
) -> dict[Any, list[SweepRow]]:
    groups: dict[Any, list[SweepRow]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _conditions(row: SweepRow) -> str:
    return repr(conditions_of(row))


def _method_if_unnamed(row: SweepRow) -> str:
    """An experiment calls such lanes "uc", "uc (2)" and so on."""
    lane = row.lane
    return lane.method if lane.name.startswith(f"{lane.method} (") else lane.name


def _number(value: Any) -> Any:
    return value if isinstance(value, numbers.Real) and not isinstance(value, bool) else None
