"""Three studies of how far results scatter: over seeds, with the oversampling, and with τ."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from dlra_app.core import integrator
from dlra_app.display.looks import REFERENCE_COLOUR, lane_colour
from dlra_app.display.notation import scientific
from dlra_app.experiment import Experiment, Lane, preset
from dlra_app.experiment.lane import scale_tolerance
from dlra_app.studies.paper import plots, published, tables
from dlra_app.studies.paper.base import Plan, Rows, Size, Study
from dlra_app.studies.paper.experiments import (
    RAPC_METHODS,
    job,
    lanes_of,
    paper_test,
    setting_in_words,
    sized,
)
from dlra_app.studies.paper.races import ROWS_OF_TEST_1
from dlra_app.studies.paper.report import Block, Column, Plot, RecordTable
from dlra_app.studies.sweeps.jobs import SweepRow

_OVERSAMPLING = (5, 7, 10, 20, 30)
_FACTORS = (0.99, 1.0, 1.01)
_DETERMINISTIC = ("rauc", "rast")
_MILLI = 1e3  # errors of these studies are drawn in units of 1e-3

_SEEDS = Column("seeds", "Seeds", str)
_MEAN = Column("mean", "Mean", tables.error_text)
_DEVIATION = Column("deviation", "Deviation", lambda value: scientific(value, 2))
_EXTREMES = (
    Column("least", "Least", scientific),
    Column("most", "Most", scientific),
    tables.WORST,
    tables.RANK,
)


def _over_seeds(rows: Rows, *key: object) -> list[SweepRow]:
    return [row for (*own, _), row in rows.items() if tuple(own) == key]


def _draw_seeds(ax: Axes, position: float, rows: Sequence[SweepRow]) -> None:
    """A dot for each seed's final error, side by side so that none hides another."""
    offsets = np.linspace(-0.25, 0.25, len(rows) + 2)[1:-1]
    errors = [_MILLI * row.final_error for row in rows]
    colour = plots.method_colour(rows[0].lane.method)
    ax.plot(position + offsets, errors, "o", markersize=4, alpha=0.8, color=colour)
    ax.set_ylabel("final error × 1000")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(axis="x", visible=False)


def _plan_spread(size: Size) -> Plan:
    experiments = {name: paper_test(name, size) for name in ROWS_OF_TEST_1}
    return {
        (name, lane.method, seed): job(experiment, lane, seed)
        for seed in size.seed_range(paper=50, quick=5)
        for name, experiment in experiments.items()
        for lane in lanes_of(experiment, *RAPC_METHODS)
    }


def _spread(size: Size, rows: Rows) -> list[Block]:
    figure, axes = plots.panels(2)
    records = []
    for ax, (name, letter) in zip(axes, ROWS_OF_TEST_1.items(), strict=True):
        for position, method in enumerate(RAPC_METHODS):
            runs, (mean, deviation) = (
                _over_seeds(rows, name, method),
                published.SPREAD[name, method],
            )
            paper = {"paper_mean": mean, "paper_deviation": deviation}
            records.append({"row": letter, "name": method, **tables.statistics(runs), **paper})
            _draw_seeds(ax, position, runs)
            if not size.quick:
                bar = (position + 0.35, _MILLI * mean, _MILLI * deviation)
                label = "the paper’s mean ± deviation"
                ax.errorbar(*bar, fmt="D", capsize=3, color=REFERENCE_COLOUR, label=label)
        ax.set_xticks(range(len(RAPC_METHODS)), RAPC_METHODS)
        ax.set_title(f"Row {letter}", fontsize=11)
    plots.finish(figure)
    columns = [
        *(Column("row", "Row"), tables.METHOD, _SEEDS),
        *(_MEAN, Column("paper_mean", "Paper’s mean", _MEAN.format)),
        *(_DEVIATION, Column("paper_deviation", "Paper’s deviation", _DEVIATION.format)),
        *_EXTREMES,
    ]
    return [
        f"The final error of Test 1 over {len(runs)} seeds, where the paper takes 50: "
        f"{setting_in_words(runs[0].experiment)}. The worst error and the largest rank are "
        "those of all seeds together.",
        RecordTable(columns, records),
        Plot(figure, "The final error of each seed."),
    ]


def _oversampled(size: Size) -> Experiment:
    dt = 1 / 6400
    lanes = [Lane(integrator(method, tol=40000 * dt**2)) for method in RAPC_METHODS]
    return sized(preset("test2").replace(lanes=lanes, dt=dt, t_end=2), size)


def _with_oversampling(lane: Lane, p: int) -> Lane:
    return Lane(lane.with_options(oversampling=p).integrator, name=f"{lane.method}, p = {p}")


def _plan_oversampling(size: Size) -> Plan:
    experiment = _oversampled(size)
    return {
        (lane.method, p, seed): job(experiment, _with_oversampling(lane, p), seed)
        for seed in size.seed_range(paper=20, quick=3)
        for lane in experiment.lanes
        for p in _OVERSAMPLING
    }


def _oversampling(size: Size, rows: Rows) -> list[Block]:
    figure, axes = plots.panels(len(RAPC_METHODS))
    low, high = published.OVERSAMPLING_ERRORS
    records = []
    for ax, method in zip(axes, RAPC_METHODS, strict=True):
        for position, p in enumerate(_OVERSAMPLING):
            runs = _over_seeds(rows, method, p)
            paper = f"{scientific(low, 1)} to {scientific(high, 1)}"
            records.append({"name": method, "p": p, **tables.statistics(runs), "paper": paper})
            _draw_seeds(ax, position, runs)
        if not size.quick:
            band = (_MILLI * low, _MILLI * high)
            ax.axhspan(*band, color=REFERENCE_COLOUR, alpha=0.12, lw=0, label="the paper’s range")
        ax.set_xticks(range(len(_OVERSAMPLING)), map(str, _OVERSAMPLING))
        ax.set_xlabel("oversampling p")
        ax.set_title(method, fontsize=11)
    plots.finish(figure)
    columns = [tables.METHOD, Column("p", "p", str), _SEEDS, _MEAN, Column("paper", "Paper’s", str)]
    return [
        f"The final error of Test 2 over {len(runs)} seeds, where the paper takes 20: "
        f"{setting_in_words(runs[0].experiment)}, τ = {scientific(runs[0].lane.tol)}. The paper "
        "finds that the deviation falls with p for rapc-uc, less for rapc-proj, and not for "
        "rapc-tan.",
        RecordTable([*columns, _DEVIATION, *_EXTREMES], records),
        Plot(figure, "The final error of each seed, against the oversampling."),
    ]


def _plan_sensitivity(size: Size) -> Plan:
    experiment = paper_test("test2", size)
    return {
        (lane.method, factor): job(experiment, scale_tolerance(lane, factor))
        for lane in lanes_of(experiment, *_DETERMINISTIC)
        for factor in _FACTORS
    }


def _sensitivity(size: Size, rows: Rows) -> list[Block]:
    figure, axes = plots.panels(len(_DETERMINISTIC), sharey=True)
    records = []
    for ax, method in zip(axes, _DETERMINISTIC, strict=True):
        for index, factor in enumerate(_FACTORS):
            paper = published.RACES["test2"][method] if factor == 1 else published.Published()
            records.append(tables.record(rows[method, factor], paper))
            style = {"color": lane_colour(6 + index), "label": f"{factor:g} τ"}
            plots.draw_steps(ax, rows[method, factor], "ranks", style)
        ax.set_title(method, fontsize=11)
        ax.label_outer()
    plots.finish(figure)
    columns = [column for column in tables.compared(size) if column.key != "paper_rank"]
    return [
        "The two methods without a random sketch, with τ moved by 1% either way, on Test 2: "
        f"{setting_in_words(paper_test('test2', size))}. The paper finds that neither the error "
        "nor the rank is monotone in τ.",
        RecordTable(columns, records),
        Plot(figure, "Rank against time, for three tolerances."),
    ]


SPREAD = Study(
    name="spread", title="The spread over seeds", minutes=25, plan=_plan_spread, present=_spread
)
OVERSAMPLING = Study(
    name="oversampling",
    title="Oversampling",
    minutes=100,
    plan=_plan_oversampling,
    present=_oversampling,
)
SENSITIVITY = Study(
    name="sensitivity",
    title="Sensitivity to τ",
    minutes=9,
    plan=_plan_sensitivity,
    present=_sensitivity,
)
