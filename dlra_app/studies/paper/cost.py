"""Beyond the paper: what each method pays for its error, in time and in memory."""

import dataclasses

from dlra_app.display.notation import scientific
from dlra_app.experiment import Experiment, preset
from dlra_app.experiment.quantity import format_quantity
from dlra_app.studies.paper import plots, tables
from dlra_app.studies.paper.base import Rows, Size, Study
from dlra_app.studies.paper.experiments import EULER, setting_in_words
from dlra_app.studies.paper.report import Block, Column, Plot, Table
from dlra_app.studies.work_precision import work_precision


def _experiment(size: Size) -> Experiment:
    box = preset("quick")
    box = box.replace(lanes=[*box.lanes, EULER])
    return box.replace(options={"cells": 32}).with_dt(2 * box.dt) if size.quick else box


def _measure(size: Size, rows: Rows) -> list[Block]:
    """Timings go stale and disturb each other, so these runs are neither saved nor pooled."""
    experiment = _experiment(size)
    points = work_precision(experiment, levels=3 if size.quick else 4)
    figure, (time, memory) = plots.panels(2, height=4, sharey=True)
    records = []
    for lane in experiment.lanes:
        own = [point for point in points if point.name == lane.name]
        records += [dataclasses.asdict(point) for point in own]
        errors = [point.worst_error for point in own]
        style: plots.Style = {"color": plots.method_colour(lane.method), "label": lane.name}
        time.plot([point.seconds for point in own], errors, "o-", markersize=4, **style)
        memory.plot([point.max_memory for point in own], errors, "o-", markersize=4, **style)
    time.set(xlabel="CPU seconds", ylabel="worst error", xscale="log", yscale="log")
    memory.set(xlabel="largest memory (vectors)", xlim=(0, None))
    plots.finish(figure)
    columns = [
        tables.METHOD,
        Column("dt", "Δt", format_quantity),
        Column("tol", "τ", scientific),
        tables.WORST,
        Column("seconds", "CPU seconds", "{:.2f}".format),
        tables.RANK,
        Column("max_memory", "Largest memory", str),
    ]
    return [
        "This study is not in the paper. Each method turns the box at several time steps around "
        f"this setting, with τ following Δt²: {setting_in_words(experiment)}. "
        f"{points[0].reference} The times are this machine’s.",
        Plot(figure, "The worst error against time and against modelled memory."),
        Table(columns, records),
    ]


WORK_PRECISION = Study(
    name="work-precision",
    title="Work against precision (beyond the paper)",
    minutes=1.5,
    plan=lambda size: {},
    present=_measure,
    in_paper=False,
)
