"""`dlra tune`: find each method's tolerance."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dlra_app.cli.arguments import add_command, add_experiment_arguments, experiment_from

if TYPE_CHECKING:
    from dlra_app.studies.tuning.results import Tuning

_EXAMPLES = """\
  dlra tune --error 8e-3                    the loosest τ for this worst error, on the quick race
  dlra tune --preset test1-a --error 3e-3 --measure final --methods rapc-proj
  dlra tune --rank 12                       the most accurate τ that stays within rank 12
  dlra tune --memory 40 --json              within 40 vectors, with every trial, for a script
  dlra tune mine.toml --error 1e-3 --export tuned.toml      then: dlra run tuned.toml
"""


def add_parser(commands: Any) -> None:
    summary = "find the tolerances for a target error, or for a budget of rank or memory"
    parser = add_command(commands, "tune", summary, _EXAMPLES)
    goal = parser.add_argument_group("goal (give one)").add_mutually_exclusive_group(required=True)
    goal.add_argument("--error", type=float, help="the target error")
    goal.add_argument("--rank", type=int, help="the largest rank allowed")
    goal.add_argument("--memory", type=int, help="the most vectors allowed, in the paper's model")
    search = parser.add_argument_group("search")
    search.add_argument(
        "--measure",
        choices=("worst", "final"),
        default="worst",
        help="the worst error over the run (the default), or the one at its end",
    )
    search.add_argument(
        "--max-tolerances",
        type=int,
        default=10,
        metavar="N",
        help="the most tolerances to try for each method (default: %(default)s)",
    )
    search.add_argument(
        "--confirmations",
        type=int,
        default=3,
        metavar="N",
        help="further seeds on which a randomised method must succeed (default: %(default)s)",
    )
    add_experiment_arguments(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON, with every trial")
    output.add_argument("--export", metavar="FILE.toml", help="write the tuned experiment")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> int:
    """Return 1 if a lane that has a tolerance is left without an answer, and 130 after Ctrl-C."""
    from rich.markup import escape

    from dlra_app.cli.terminal import cancelled_by_ctrl_c, progress_bar
    from dlra_app.files import write_experiment
    from dlra_app.files.unfinished import place_for
    from dlra_app.studies.tuning.tuner import tune

    if options.export is not None:
        _check_export(Path(options.export), options.file)
    experiment = experiment_from(options)
    goal = {key: getattr(options, key) for key in ("error", "rank", "memory", "measure")}
    with progress_bar() as bar, cancelled_by_ctrl_c() as cancel:
        task = bar.add_task("tuning", total=None)
        tuning = tune(
            experiment,
            **goal,
            max_tolerances=options.max_tolerances,
            confirmations=options.confirmations,
            cancel=cancel,
            # Never quite complete, or the bar's clock would stop after the first run.
            on_progress=lambda activity, share: bar.update(
                task, description=escape(activity), completed=share, total=1.001
            ),
        )
    try:
        _print(tuning, goal, as_json=options.json)
    finally:  # a closed pipe must not cost the search
        if options.export is not None:
            write_experiment(tuning.experiment, place_for([tuning], options.export))
    if cancel.is_set():
        return 130
    return int(any(lane.status not in ("met", "fixed") for lane in tuning.lanes))


def _check_export(path: Path, source: str | None) -> None:
    """A slip in the path must show now, and not after the search."""
    from dlra_app.files.atomic import check_writable

    if path.suffix.lower() != ".toml":
        raise ValueError(f"--export {path}: an experiment's file ends in .toml")
    if source is not None and path.exists() and path.samefile(source):
        raise ValueError(f"--export {path}: that is the input, so write to another file")
    check_writable(path)


def _print(tuning: Tuning, goal: dict[str, Any], *, as_json: bool) -> None:
    from dlra_app.cli.terminal import print_json, print_table
    from dlra_app.experiment.codec import experiment_to_data
    from dlra_app.studies.tuning.results import tuning_heading, tuning_notes, tuning_table

    if as_json:
        print_json(
            goal={key: value for key, value in goal.items() if value is not None},
            experiment=experiment_to_data(tuning.experiment, Path()),
            reference=tuning.reference,
            estimated=tuning.estimated,
            lanes=tuning.summary(),
        )
        return
    headings, rows = tuning_table(tuning)
    print(f"{tuning_heading(tuning)}\n")
    # Headings on two lines keep the table within 80 columns.
    print_table([heading.replace(" ", "\n") for heading in headings], rows, text_columns=2)
    print("", *tuning_notes(tuning), sep="\n")
