"""Three studies of the rank that the rotating box needs, and of where a method gets it from."""

import numpy as np

from dlra_app.core import integrator
from dlra_app.core.status import Status
from dlra_app.display.looks import REFERENCE_COLOUR, lane_colour
from dlra_app.display.notation import scientific
from dlra_app.experiment import Lane
from dlra_app.studies.paper import plots, published, tables
from dlra_app.studies.paper.base import Plan, Rows, Size, Study
from dlra_app.studies.paper.experiments import (
    EULER,
    job,
    lanes_of,
    padded_rauc,
    paper_test,
    setting_in_words,
)
from dlra_app.studies.paper.report import Block, Column, Plot, Record, RecordTable
from dlra_app.studies.sweeps.jobs import SweepRow

_THRESHOLDS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
_RANKS = range(1, 26)
_PICTURED = (4, 9, 17)


def _plan_euler(size: Size) -> Plan:
    return {"full": job(paper_test("test1-a", size), EULER)}


def _above(row: SweepRow, threshold: float) -> np.ndarray:
    return np.count_nonzero(row.singular_values > threshold, axis=1)


def _numerical_rank(size: Size, rows: Rows) -> list[Block]:
    row = rows["full"]
    if row.status != Status.FINISHED:
        return []
    figure, (ax,) = plots.panels(1)
    turned = len(row.sample_times) // 2
    records = []
    for index, threshold in enumerate(_THRESHOLDS):
        count = _above(row, threshold)
        ax.plot(row.sample_times, count, color=lane_colour(index), label=scientific(threshold, 1))
        peaks = {"first": int(count[:turned].max()), "second": int(count[turned:].max())}
        records.append(
            {"threshold": threshold, **peaks, "turned": int(count[turned]), "end": int(count[-1])}
        )
    ax.set(xlabel="t", ylabel="singular values above the threshold", ylim=(0, None))
    plots.finish(figure)
    columns = [
        Column("threshold", "Threshold", lambda value: scientific(value, 1)),
        Column("first", "First peak", str),
        Column("turned", "At t = π/2", str),
        Column("second", "Second peak", str),
        Column("end", "At t = π", str),
    ]
    return [
        f"Full-rank Euler on Test 1: {setting_in_words(row.experiment)}. The paper has no table. "
        "It reports that the rank rises and falls once in each quarter turn, and that the second "
        "peak is the lower, because the scheme smooths the box.",
        RecordTable(columns, records),
        Plot(figure, "The numerical rank of the full-rank solution, for five thresholds."),
    ]


def _rank_curves(rows: Rows) -> list[Record]:
    counts = {f"above_{threshold:g}": _above(rows["full"], threshold) for threshold in _THRESHOLDS}
    return [
        {"t": float(t), **{name: int(count[sample]) for name, count in counts.items()}}
        for sample, t in enumerate(rows["full"].sample_times)
    ]


def _plan_fixed_rank(size: Size) -> Plan:
    box = paper_test("test1-a", size)
    lanes = {
        rank: Lane(integrator("uc", rank=rank, padding="random"), name=f"uc, rank {rank}")
        for rank in _RANKS
    }
    return {rank: job(box, lane) for rank, lane in lanes.items()} | _plan_euler(size)


def _fixed_rank(size: Size, rows: Rows) -> list[Block]:
    full = rows["full"]
    figure, (ax,) = plots.panels(1, height=3.8)
    for index, (kind, dashes) in enumerate((("final", "-"), ("worst", "--"))):
        errors = [getattr(rows[rank], f"{kind}_error") for rank in _RANKS]
        ax.plot(_RANKS, errors, "o", linestyle=dashes, color=lane_colour(index), label=kind)
    ax.axhline(full.final_error, color=REFERENCE_COLOUR, linestyle=":", label="full-euler, final")
    ax.set(xlabel="rank", ylabel="error", yscale="log")
    plots.finish(figure)
    enough = [rank for rank in _RANKS if rows[rank].final_error <= 1.1 * full.final_error]
    found = f"first at rank {enough[0]}" if enough else "at none of these ranks"
    records = [tables.record(rows[rank]) for rank in _RANKS]
    pictured = {f"rank {rank}": rows[rank] for rank in _PICTURED} | {"full rank": full}
    return [
        f"The unconventional integrator on Test 1: {setting_in_words(full.experiment)}. The paper "
        f"plots these errors, and finds that rank {published.SATURATING_RANK} is as good as full "
        f"rank. Here the final error comes within 10% of full-rank Euler’s {found}. The start is "
        "padded with random directions, on which the errors depend.",
        Plot(figure, "The final and the worst error at each fixed rank."),
        Plot(plots.pictures_figure(pictured), "Solutions at 45°, and at the end."),
        RecordTable(
            [tables.METHOD, tables.FINAL, tables.PAPER, tables.WORST],
            [*records, tables.record(full, published.BOX_EULER)],
        ),
    ]


def _plan_rauc_start(size: Size) -> Plan:
    loose, tight = (paper_test(name, size) for name in ("test1-a", "test1-b"))
    padded = padded_rauc(size)
    return {
        "loose": job(loose, lanes_of(loose, "rauc")[0]),
        "tight": job(tight, lanes_of(tight, "rauc")[0]),
        "padded": job(tight, padded),
    } | _plan_euler(size)


def _rauc_start(size: Size, rows: Rows) -> list[Block]:
    figures = {
        "loose": published.RACES["test1-a"]["rauc"],
        "tight": published.RACES["test1-b"]["rauc"],
        "padded": published.PADDED_RAUC,
        "full": published.BOX_EULER,
    }
    records = {key: tables.record(row, figures[key]) for key, row in rows.items()}
    figure, (rank, error) = plots.panels(2)
    for key, row in rows.items():
        style = plots.style_of(row) | ({"linestyle": "--"} if key == "loose" else {})
        if key != "full":
            start, multiple = row.lane.options["start_rank"] or 1, records[key]["tol_over_dt2"]
            style["label"] = f"from rank {start}, τ = {multiple:g}Δt²"
            plots.draw_steps(rank, row, "ranks", style)
        plots.draw_errors(error, row, style)
    plots.finish(figure)
    return [
        "The first Euler step of the box has rank 5, and RAUC can only double its rank in a step. "
        "So from rank 1 it makes an early error that no τ removes, and a start padded to rank 5 "
        f"avoids it. Test 1: {setting_in_words(rows['full'].experiment)}.",
        RecordTable(tables.compared(size), list(records.values())),
        Plot(figure, "RAUC’s rank and error against time, from two starts."),
    ]


NUMERICAL_RANK = Study(
    name="numerical-rank",
    title="The numerical rank of the box",
    minutes=0.2,
    plan=_plan_euler,
    present=_numerical_rank,
    extra_data={"curves": _rank_curves},
)
FIXED_RANK = Study(
    name="fixed-rank",
    title="A fixed rank",
    minutes=1,
    plan=_plan_fixed_rank,
    present=_fixed_rank,
)
RAUC_START = Study(
    name="rauc-start",
    title="RAUC’s start rank",
    minutes=1,
    plan=_plan_rauc_start,
    present=_rauc_start,
)
