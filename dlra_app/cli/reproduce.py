"""`dlra reproduce`: the paper's tables and figures, beside its own numbers."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dlra_app.cli.arguments import add_command

if TYPE_CHECKING:
    from dlra_app.studies import SweepRow
    from dlra_app.studies.paper.base import Size, Study

_EXAMPLES = """\
  dlra reproduce --quick                    small versions of all studies, in a minute or two
  dlra reproduce test1 test3 --out paper    two studies at the paper's size
  dlra reproduce --seeds 5                  all of them, with fewer seeds
  dlra reproduce --scheduler tcp://HOST:8786
  dlra reproduce --list                     the studies and their cost

After an interruption, the same command goes on from the runs that had finished.
"""
_MAX_SEEDS = 1000


def add_parser(commands: Any) -> None:
    summary = "run the paper's studies and write a report"
    parser = add_command(commands, "reproduce", summary, _EXAMPLES)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="default: all of the paper's")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("reproduction"),
        metavar="DIR",
        help="the folder for the report, its data and the saved runs (default: reproduction)",
    )
    parser.add_argument("--quick", action="store_true", help="small grids, not the paper's size")
    parser.add_argument("--seeds", type=int, metavar="N", help="for spread and oversampling")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--list", action="store_true", help="list the studies and their cost")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> int:
    """Return 1 if a run failed or diverged."""
    from dlra_app.core import checks
    from dlra_app.core.status import Status
    from dlra_app.files.atomic import check_writable
    from dlra_app.studies.paper import studies_named
    from dlra_app.studies.paper.base import Size
    from dlra_app.studies.paper.reproduction import trouble_with

    studies = studies_named(options.studies)
    if options.seeds is not None:
        checks.whole_number("--seeds", options.seeds, least=1, most=_MAX_SEEDS)
    if options.list:
        return _list_studies()
    if options.out.exists() and not options.out.is_dir():
        raise ValueError(f"--out must be a folder, but {options.out} is a file")
    for pattern in ("report.html", *(f"{s.name}{end}.csv" for s in studies for end in ("", "-*"))):
        for earlier in options.out.glob(pattern):
            check_writable(earlier)
    try:
        rows = _run(studies, Size(quick=options.quick, seeds=options.seeds), options)
    except KeyboardInterrupt:
        print("Finished runs are saved: the same command goes on from them.", file=sys.stderr)
        raise
    troubled = [row for row in rows if row.status != Status.FINISHED]
    for row in troubled:
        print(trouble_with(row), file=sys.stderr)
    reused = sum(row.reused for row in rows)
    if rows:
        print(
            f"Runs: {len(rows) - reused} new, {reused} reused, {len(troubled)} failed or diverged"
        )
    print(f"Report: {options.out / 'report.html'}")
    return int(bool(troubled))


def _run(studies: list[Study], size: Size, options: argparse.Namespace) -> list[SweepRow]:
    from dlra_app.cli.terminal import progress_bar
    from dlra_app.studies.paper.reproduction import label_of, planned_jobs, reproduce
    from dlra_app.studies.sweeps.executors import open_executor

    jobs = planned_jobs(studies, size)
    done: list[int] = []
    with (
        open_executor(workers=options.workers, scheduler=options.scheduler) as executor,
        progress_bar() as bar,
    ):
        steps = sum(job.experiment.steps for job in jobs)
        task = bar.add_task(f"0/{len(jobs)} runs" if jobs else "timing", total=steps or None)

        def show(index: int, row: SweepRow) -> None:
            done.append(index)
            count = f"{len(done)}/{len(jobs)}"
            words = f"{count} runs" if len(done) < len(jobs) else "making the report"
            bar.update(task, advance=row.experiment.steps, description=words)
            if bar.disable and not row.reused:  # a log file gets lines in place of the bar
                print(f"{count} {row.status}: {label_of(row)}", file=sys.stderr, flush=True)

        return reproduce(studies, size, options.out, executor, show)


def _list_studies() -> int:
    from dlra_app.cli.terminal import print_table
    from dlra_app.studies.paper import STUDIES
    from dlra_app.studies.paper.base import Size
    from dlra_app.studies.paper.reproduction import planned_jobs

    rows = (
        (
            study.name,
            study.title,
            str(len(planned_jobs([study], Size())) or "–"),
            f"{study.minutes:g}",
        )
        for study in STUDIES.values()
    )
    print_table(("Study", "Title", "Runs", "Minutes"), rows, text_columns=2)
    print(
        "\nMinutes are rough: each study alone on one core, at the paper's size and seeds."
        "\nStudies share runs, and use all cores. One beyond the paper runs only when named."
    )
    return 0
