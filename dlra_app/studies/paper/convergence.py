"""The order in time, with τ following Δt²."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import NullLocator

from dlra_app.display.notation import scientific
from dlra_app.experiment.quantity import format_quantity
from dlra_app.studies.paper import plots, published, tables
from dlra_app.studies.paper.base import Plan, Rows, Size, Study
from dlra_app.studies.paper.experiments import EULER, job, padded_rauc, paper_test
from dlra_app.studies.paper.report import Block, Column, Plot, RecordTable
from dlra_app.studies.sweeps.jobs import SweepRow

_STRETCHES = (4, 2, 1, 0.5)  # of Test 1's Δt


def _plan(size: Size) -> Plan:
    box = paper_test("test1-b", size)
    box = box.replace(lanes=[*box.lanes, padded_rauc(size), EULER])
    experiments = {stretch: box.with_dt(stretch * box.dt) for stretch in _STRETCHES}
    return {
        (lane.name, stretch): job(experiment, lane)
        for stretch, experiment in experiments.items()
        for lane in experiment.lanes
    }


def _present(size: Size, rows: Rows) -> list[Block]:
    ladders = {name: [rows[name, stretch] for stretch in _STRETCHES] for name, _ in rows}
    steps = np.array([row.experiment.dt for row in ladders["full-euler"]])
    figure, axes = plots.panels(2, height=4, sharey=True)
    for ax, kind in zip(axes, ("final", "worst"), strict=True):
        for ladder in ladders.values():
            errors = [getattr(row, f"{kind}_error") for row in ladder]
            ax.plot(steps, errors, marker="o", markersize=4, **plots.style_of(ladder[0]))
        guide = 0.6 * ladders["full-euler"][-1].final_error * steps / steps[-1]
        ax.plot(steps, guide, color="black", linewidth=0.8, linestyle="-.", label="first order")
        ax.set(xlabel="Δt", ylabel=f"{kind} error", xscale="log", yscale="log")
        ax.set_xticks(steps, [format_quantity(dt) for dt in steps])
        ax.xaxis.set_minor_locator(NullLocator())
    plots.finish(figure)
    columns = [
        tables.METHOD,
        tables.MULTIPLE,
        *(Column(f"error_{i}", format_quantity(dt), scientific) for i, dt in enumerate(steps, 1)),
        Column("paper_error", "Paper’s, at 1/2048", scientific),
        Column("order", "Order", "{:.2f}".format),
        Column("worst_error", f"Worst, at {format_quantity(steps[-1])}", scientific),
        Column("worst_order", "Order of the worst", "{:.2f}".format),
    ]
    return [
        "Test 1, row B, at four time steps, with each τ a fixed multiple of Δt². The table has the "
        "final error at each Δt, and the order between the last two. The paper’s claim is first "
        "order, though one sentence of it says second.",
        RecordTable(columns, [_record(ladder) for ladder in ladders.values()]),
        Plot(figure, "The final and the worst error against Δt."),
    ]


def _record(ladder: list[SweepRow]) -> dict[str, Any]:
    coarse, fine = ladder[-2:]
    paper = published.RACES["test1-b"].get(fine.lane.name, published.PADDED_RAUC)
    line = tables.record(fine)
    return {
        **{key: line[key] for key in ("name", "tol_over_dt2", "worst_error")},
        **{f"dt_{i}": row.experiment.dt for i, row in enumerate(ladder, 1)},
        **{f"error_{i}": row.summary()["final_error"] for i, row in enumerate(ladder, 1)},
        "paper_error": paper.error,
        "order": _order(coarse.final_error, fine.final_error),
        "worst_order": _order(coarse.worst_error, fine.worst_error),
    }


def _order(coarse: float, fine: float) -> float | None:
    return math.log2(coarse / fine) if coarse > 0 and fine > 0 else None


CONVERGENCE = Study(
    name="convergence", title="Convergence in time", minutes=4, plan=_plan, present=_present
)
