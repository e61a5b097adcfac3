"""Tests 1, 2 and 3: five methods race on each problem."""

from functools import partial

import numpy as np

from dlra_app.core.status import Status
from dlra_app.display.notation import scientific
from dlra_app.studies.paper import plots, published
from dlra_app.studies.paper.base import Plan, Rows, Size, Study
from dlra_app.studies.paper.experiments import EULER, job, paper_test, setting_in_words
from dlra_app.studies.paper.report import Block, Column, Plot, RecordTable
from dlra_app.studies.paper.tables import compared, record
from dlra_app.studies.sweeps.jobs import SweepRow

ROWS_OF_TEST_1 = {"test1-a": "A", "test1-b": "B"}
_CONSERVING_UNTIL = 0.1  # the fastest particles reach the boundary at t = 0.16
_RACE = "Rank, modelled memory and error against time."


def _plan(presets: tuple[str, ...], size: Size) -> Plan:
    experiments = {name: paper_test(name, size) for name in presets}
    return {
        (name, lane.method): job(experiment, lane)
        for name, experiment in experiments.items()
        for lane in (*experiment.lanes, EULER)
    }


def _of(rows: Rows, preset: str) -> list[SweepRow]:
    return [row for (name, _), row in rows.items() if name == preset]


def _pictures(rows: Rows, preset: str) -> Plot:
    shown = {method: rows[preset, method] for method in ("rauc", "rast", "rapc-proj", "full-euler")}
    return Plot(plots.pictures_figure(shown), "Solutions a quarter of the way, and at the end.")


def _test_1(size: Size, rows: Rows) -> list[Block]:
    records = [
        record(row, published.RACES[name][method], row=ROWS_OF_TEST_1[name])
        for (name, method), row in rows.items()
    ]
    return [
        f"A box turns through half a circle: {setting_in_words(paper_test('test1-a', size))}. "
        "Row A has the paper’s tolerances for a final error near 3e-3, and row B those for "
        "the error of full-rank Euler.",
        "The paper prints Δt = 1/4096, but its errors belong to 1/2048, so the full-size run uses "
        "that. At t = π the box is back where it began and earlier errors have partly cancelled: "
        "read the worst error beside the final one.",
        RecordTable([Column("row", "Row"), *compared(size)], records),
        *(
            Plot(plots.race_figure(_of(rows, name)), f"Row {letter}. {_RACE}")
            for name, letter in ROWS_OF_TEST_1.items()
        ),
    ]


def _test_2(size: Size, rows: Rows) -> list[Block]:
    records = [
        {**record(row, published.RACES[name][method]), "mass_drift": _early_drift(row)}
        for (name, method), row in rows.items()
    ]
    drift = Column("mass_drift", "Early mass drift", partial(scientific, digits=2))
    return [
        "A slab of radiation spreads through thin and thick layers: "
        f"{setting_in_words(paper_test('test2', size))}.",
        "The equation keeps its mass until radiation reaches the boundary, and so does the "
        "full-rank scheme, though a coarse grid smears some that far early. Truncation does not "
        "keep it. The paper does not report this drift.",
        RecordTable([*compared(size), drift], records),
        Plot(plots.race_figure(_of(rows, "test2")), _RACE),
        _drift_plot(_of(rows, "test2"), rows["test2", "full-euler"]),
        _pictures(rows, "test2"),
    ]


def _test_3(size: Size, rows: Rows) -> list[Block]:
    records = [record(row, published.RACES[name][method]) for (name, method), row in rows.items()]
    return [
        "The box turns and relaxes, while 25 small sinks appear outside its bases: "
        f"{setting_in_words(paper_test('test3', size))}.",
        RecordTable(compared(size), records),
        Plot(plots.race_figure(_of(rows, "test3")), _RACE),
        _pictures(rows, "test3"),
    ]


def _drift(row: SweepRow) -> np.ndarray:
    """How far the mass is from its start, at the sample times when none has left yet."""
    mass = row.observables.get("mass", np.empty(0))[row.sample_times <= _CONSERVING_UNTIL]
    return np.abs(mass - mass[:1])


def _early_drift(row: SweepRow) -> float | None:
    return float(_drift(row).max()) if row.status == Status.FINISHED else None


def _drift_plot(rows: list[SweepRow], full: SweepRow) -> Plot:
    figure, (early, whole) = plots.panels(2)
    for row in (row for row in rows if row.status == Status.FINISHED):
        drift = np.maximum(_drift(row)[1:], 1e-17)  # a logarithmic axis has no zero
        early.plot(row.sample_times[1 : len(drift) + 1], drift, marker=".", **plots.style_of(row))
        if row is not full and full.status == Status.FINISHED:
            surplus = row.observables["mass"] - full.observables["mass"]
            whole.plot(row.sample_times, surplus, **plots.style_of(row))
    early.set(xlabel="t", ylabel="|mass − mass at the start|", yscale="log")
    whole.set(xlabel="t", ylabel="mass − mass of full-euler")
    plots.finish(figure)
    return Plot(
        figure, f"The early mass drift, up to t = {_CONSERVING_UNTIL}, and that of the whole run."
    )


TEST_1 = Study(
    name="test1",
    title="Test 1: the rotating box",
    minutes=2,
    plan=partial(_plan, tuple(ROWS_OF_TEST_1)),
    present=_test_1,
)
TEST_2 = Study(
    name="test2",
    title="Test 2: advection with relaxation",
    minutes=9,
    plan=partial(_plan, ("test2",)),
    present=_test_2,
)
TEST_3 = Study(
    name="test3",
    title="Test 3: localised sources",
    minutes=1,
    plan=partial(_plan, ("test3",)),
    present=_test_3,
)
