"""HoloViews plots of finished runs, for notebooks."""

from typing import Any, NamedTuple

import numpy as np
import panel as pn

from dlra_app.core import Run
from dlra_app.core.checks import Array
from dlra_app.core.integrators.traits import traits_of
from dlra_app.core.space.pictures import picture
from dlra_app.display.colours import lane_colour
from dlra_app.display.thinning import thinned
from dlra_app.experiment import Recording
from dlra_app.ui.charts import fitted_range, log_ticks
from dlra_app.ui.notebook import load_holoviews

_HEIGHT, _WIDTH, _LEGEND_WIDTH = 250, 235, 130  # three charts and a legend fit a narrow notebook
_PICTURE_WIDTH = 310


class _Series(NamedTuple):
    name: str
    times: Array
    ranks: np.ndarray
    memory: np.ndarray
    error_times: Array
    errors: Array


def plot(run: Run | Recording, *others: Run) -> Any:
    """Rank, memory and error against time, as a HoloViews layout, with one colour for each run.

    A recording gives one curve for each lane. A single run also gets a picture of its solution.
    """
    lanes = _series_of(run, *others)
    hv = load_holoviews()
    names = [lane.name for lane in lanes]
    curves: dict[str, list[Any]] = {}
    for index, lane in enumerate(lanes):
        label = f"{lane.name} ({index + 1})" if names.count(lane.name) > 1 else lane.name
        # The first steps' tiny errors would flatten the rest.
        visible = np.flatnonzero(lane.errors > 1e-3 * np.fmax.reduce(lane.errors, initial=0))
        for quantity, t, values in (
            ("rank", lane.times, lane.ranks),
            ("memory (model, vectors)", lane.times, lane.memory),
            ("error", lane.error_times[visible], lane.errors[visible]),
        ):
            if len(values):
                kept = thinned(values)
                curve = hv.Curve((t[kept], values[kept]), ("t", "time t"), quantity, label=label)
                curves.setdefault(quantity, []).append(curve.opts(color=lane_colour(index)))

    panels = [_picture(hv, run)] if isinstance(run, Run) and not others else []
    for quantity, lines in curves.items():
        legend = len(lanes) > 1 and quantity == list(curves)[-1]
        width = _WIDTH + _LEGEND_WIDTH * legend if len(lanes) > 1 else _PICTURE_WIDTH
        panels.append(_chart(hv, lines, width, log=quantity == "error", legend=legend))
    layout = hv.Layout(panels).cols(3 if len(lanes) > 1 else 2).opts(toolbar=None)
    # Shown by HoloViews itself, it would fetch style sheets from the network; Panel inlines them.
    layout._repr_mimebundle_ = lambda **kinds: pn.pane.HoloViews(layout)._repr_mimebundle_(**kinds)
    return layout


def _series_of(*runs: Any) -> list[_Series]:
    if len(runs) == 1 and isinstance(runs[0], Recording):
        last = runs[0].frames[-1]
        return [
            _Series(one.lane.name, last.times, one.ranks, one.memory, last.sample_times, one.errors)
            for one in last.lanes
        ]
    if not all(isinstance(run, Run) for run in runs):
        raise TypeError("plot takes one or more runs from solve, or one Recording")
    return [
        _Series(
            traits_of(r.integrator).name, r.times, r.ranks, r.memory, r.snapshot_times, r.errors
        )
        for r in runs
    ]


def _chart(hv: Any, lines: list[Any], width: int, *, log: bool, legend: bool) -> Any:
    values = np.concatenate([line.dimension_values(1) for line in lines])
    limits = fitted_range(values if log else np.append(values, 0), log)
    return hv.Overlay(lines).opts(
        title="",
        height=_HEIGHT,
        width=width,
        ylim=limits,
        show_legend=legend,
        legend_position="right",
        **({"logy": True, "yticks": log_ticks(limits), "yformatter": "%.0e"} if log else {}),
    )


def _picture(hv: Any, run: Run) -> Any:
    x, y = run.ode.axes
    image = hv.Image(
        picture(run.solution, run.ode.axes).T[::-1],
        vdims="u",
        bounds=(x.interval[0], y.interval[0], x.interval[1], y.interval[1]),
    )
    return image.opts(
        title=f"t = {run.times[-1]:.3g}",
        xlabel=x.label,
        ylabel=y.label,
        cmap="viridis",
        colorbar=True,
        height=_HEIGHT,
        width=_PICTURE_WIDTH,
    )
