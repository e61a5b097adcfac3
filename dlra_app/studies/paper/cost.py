"""Beyond the paper: what each method pays for its error, in time and in memory."""

from dlra_app.display.notation import scientific
from dlra_app.experiment import Experiment, preset
from dlra_app.experiment.quantity import format_quantity
from dlra_app.files.exports.plots import figure_of
from dlra_app.studies.figures.work_precision import work_sheet
from dlra_app.studies.paper import plots, tables
from dlra_app.studies.paper.base import Rows, Size, Study
from dlra_app.studies.paper.experiments import EULER, setting_in_words
from dlra_app.studies.paper.report import Block, Column, Plot, RecordTable
from dlra_app.studies.work_precision import work_precision


def _experiment(size: Size) -> Experiment:
    box = preset("quick")
    box = box.replace(lanes=[*box.lanes, EULER])
    return box.replace(options={"cells": 32}).with_dt(2 * box.dt) if size.quick else box


def _measure(size: Size, rows: Rows) -> list[Block]:
    """Timings go stale and disturb each other, so these runs are neither saved nor pooled."""
    experiment = _experiment(size)
    points = work_precision(experiment, levels=3 if size.quick else 4)
    colours = {lane.name: plots.method_colour(lane.method) for lane in experiment.lanes}
    sheet = work_sheet(points, colours)
    columns = [
        tables.METHOD,
        Column("dt", "Δt", format_quantity),
        Column("tol", "τ", scientific),
        tables.WORST,
        Column("seconds", "CPU seconds", "{:.2f}".format),
        tables.RANK,
        Column("max_memory", "Largest memory", str),
        Column("fitted_order", "Fitted order", "{:.1f}".format),
    ]
    return [
        "This study is not in the paper. Each method turns the box at several time steps around "
        f"this setting, with τ following Δt²: {setting_in_words(experiment)}. "
        f"{points[0].reference} The times are this machine’s.",
        Plot(figure_of(sheet, plots.WIDTH), "The worst error against time, memory, Δt and rank."),
        RecordTable(columns, list(sheet.records)),
    ]


WORK_PRECISION = Study(
    name="work-precision",
    title="Work against precision (beyond the paper)",
    minutes=1.5,
    plan=lambda size: {},
    present=_measure,
    in_paper=False,
)
