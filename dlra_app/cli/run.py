"""`dlra run`: a race without the dashboard."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dlra_app.cli.arguments import (
    add_command,
    add_experiment_arguments,
    changes_experiment,
    experiment_from,
    is_saved_run,
)
from dlra_app.cli.to_error import experiment_to_solve, print_run, solved

if TYPE_CHECKING:
    from dlra_app.core import Run
    from dlra_app.experiment import Experiment, Frame, Recording

_EXAMPLES = """\
  dlra run                                  the quick race of five methods
  dlra run --preset test1-a --json          the paper's Test 1, for a script
  dlra run --problem heat --error 1e-5      one run, with its method, steps and ranks chosen
  dlra run --problem fokker-planck --cells 64 --option dimensions=4 --error 1e-3
  dlra run --methods rast,rapc-proj --dt 1/1024 --t-end pi/4
  dlra run experiment.toml --save run.npz
  dlra run run.npz --export figure.pdf      a saved run's table and plots; nothing is run again
  dlra run --initial cat.png --export cat.gif
  dlra run --term A.mtx I --term I B.mtx --initial u0.csv --t-end 2
  dlra run --pde "u_t + u*u_x = nu*laplace(u)" --parameter nu=0.02
  dlra run --list                           presets, problems and methods
"""

_Outputs = dict[str, Callable[[Any, str], object]]


def add_parser(commands: Any) -> None:
    parser = add_command(commands, "run", "run an experiment and print its table", _EXAMPLES)
    add_experiment_arguments(parser)
    parser.add_argument(
        "--error",
        type=float,
        help="in place of a race, make one run whose estimated worst error is within this; "
        "--methods may name its method, and --dt its longest step",
    )
    parser.add_argument(
        "--relative-error",
        type=float,
        metavar="SHARE",
        help="the same, as a share of the largest ‖U‖; with --error, the target is their sum",
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON in place of the table")
    output.add_argument("--save", metavar="RUN.npz", help="keep the run, to replay or export later")
    output.add_argument(
        "--export",
        action="append",
        default=[],
        metavar="FILE",
        help="series (.csv), final factors (.mat), plots (.svg, .pdf, .png), an animation "
        "(.gif, .webp), a page that plays (.html) or the settings (.toml); can be repeated",
    )
    parser.add_argument("--list", action="store_true", help="list presets, problems and methods")
    parser.set_defaults(execute=execute)


def execute(options: argparse.Namespace) -> int:
    """Return 1 if a run diverged or missed its target, and 2 if an output was not written."""
    from dlra_app.core import Run
    from dlra_app.files import load_run

    if options.list:
        return _list_choices()
    outputs = _checked_outputs(options)
    result: Recording | Run
    interrupted = False
    if options.error is not None or options.relative_error is not None:
        _refuse_formats_of_races(outputs)
        experiment = experiment_to_solve(options)
        _protect_inputs(outputs, options.file, experiment)
        result = solved(experiment, options)
    elif is_saved_run(options.file) and not changes_experiment(options):
        result = load_run(options.file)
        if isinstance(result, Run):
            _refuse_formats_of_races(outputs)
        _protect_inputs(outputs, options.file, getattr(result, "experiment", None))
    else:
        experiment = experiment_from(options)
        _protect_inputs(outputs, options.file, experiment)
        result = _run(experiment)
        interrupted = result.frames[-1].is_partial
    try:
        if isinstance(result, Run):
            print_run(result, as_json=options.json)
        else:
            _print(result, as_json=options.json)
    finally:  # a closed pipe must not cost the run
        written = [_write(result, path, write) for path, write in outputs.items()]
    if not all(written):
        return 2
    return 130 if interrupted else _exit_status(result)


def _exit_status(result: Recording | Run) -> int:
    from dlra_app.core import Run
    from dlra_app.core.status import BROKEN, Status
    from dlra_app.experiment.frame import with_reference

    if isinstance(result, Run):
        return 130 if result.status == Status.CANCELLED else int(result.status != Status.FINISHED)
    return int(any(lane.status in BROKEN for lane in with_reference(result.frames[-1])))


def _refuse_formats_of_races(outputs: _Outputs) -> None:
    for path in outputs:
        if path.lower().endswith((".toml", ".html")):
            raise ValueError(f"--export {path}: that format holds a race, and this is a single run")


def _checked_outputs(options: argparse.Namespace) -> _Outputs:
    """Each path and its writer. A slip in a path must show now, and not after an hour's run."""
    from dlra_app.files import export, save_run, write_experiment
    from dlra_app.files.atomic import check_writable
    from dlra_app.files.exports import EXPORTS
    from dlra_app.files.inputs import suffix_of

    outputs: _Outputs = {}
    if options.save is not None:
        if suffix_of(options.save) != ".npz":
            raise ValueError(f"--save {options.save}: a saved run ends in .npz; see also --export")
        outputs[options.save] = save_run
    for path in options.export:
        if suffix_of(path) == ".toml":
            outputs[path] = lambda recording, path: write_experiment(recording.experiment, path)
        elif suffix_of(path) in EXPORTS:
            outputs[path] = export
        else:
            raise ValueError(f"--export {path}: choose from {', '.join(EXPORTS)}, .toml")
    for path in outputs:
        check_writable(path)
    return outputs


def _protect_inputs(outputs: _Outputs, file: str | None, experiment: Experiment | None) -> None:
    from dlra_app.experiment.definition import description_of

    inputs = [] if file is None else [Path(file)]
    inputs += [] if experiment is None else description_of(experiment).paths()
    for output in filter(Path.exists, map(Path, outputs)):
        if any(path.exists() and output.samefile(path) for path in inputs):
            raise ValueError(f"{output} is an input of this run: write to another file")


def _run(experiment: Experiment) -> Recording:
    """The race. Ctrl-C ends it with its frames so far."""
    from dlra_app.cli.terminal import progress_bar
    from dlra_app.experiment import run_experiment
    from dlra_app.experiment.recording import FrameBuffer

    buffer, step = FrameBuffer(), 0

    def keep(frame: Frame) -> None:
        nonlocal step
        buffer.append(frame)
        step = frame.step
        bar.update(task, completed=step)

    with progress_bar() as bar:
        task = bar.add_task("stepping", total=experiment.steps)
        try:
            return run_experiment(experiment, on_frame=keep)
        except KeyboardInterrupt:
            if step == 0:
                raise
            return buffer.recording()


def _print(recording: Recording, *, as_json: bool) -> None:
    from dlra_app.cli.terminal import print_json, print_table
    from dlra_app.core.equation.problem import grid_in_words
    from dlra_app.display.notation import format_step
    from dlra_app.experiment.codec import experiment_to_data
    from dlra_app.experiment.known_answers import checks_of, known_summary
    from dlra_app.experiment.known_table import KNOWN_TITLE, known_headings, known_notes, known_rows
    from dlra_app.experiment.quantity import format_quantity
    from dlra_app.experiment.table import headings, notes, table_rows

    last, experiment = recording.frames[-1], recording.experiment
    if as_json:
        print_json(
            experiment=experiment_to_data(experiment, Path()),
            reference=last.measured_against,
            estimated=last.estimated,
            warnings=last.warnings,
            lanes=last.summary(),
            known=known_summary(last),
        )
        return
    dt, t = format_step(experiment.dt), format_quantity(last.t, 4)
    grid = grid_in_words(experiment.ode).replace(" × ", "×")
    print(f"{experiment.ode.name}, {grid}, Δt = {dt}, {last.step:,} steps to t = {t}\n")
    if account := getattr(experiment.ode, "account", ()):
        print(*account, "", sep="\n")
    print_table(headings(last), table_rows(last))
    print("", *notes(last), sep="\n")
    if last.reference is None and experiment.reference == "auto" and not last.warnings:
        print("Add --reference estimate to have the errors estimated.")
    if checks := checks_of(last):
        print(f"\n{KNOWN_TITLE}\n")
        print_table(known_headings(checks), known_rows(checks))
        print("", *known_notes(checks), sep="\n")


def _write(result: Recording | Run, path: str, write: Callable[[Any, str], object]) -> bool:
    """One output that fails leaves the others to be written."""
    try:
        write(result, path)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        print(f"dlra run: could not write {path}: {cause}", file=sys.stderr)
        return False
    return True


def _list_choices() -> int:
    from dlra_app.cli.terminal import print_table
    from dlra_app.core import integrator_names, problem_names
    from dlra_app.experiment.presets import PRESETS
    from dlra_app.experiment.typed_examples import EXAMPLES

    print_table(("Preset", "Title"), ((p.name, p.title) for p in PRESETS.values()), text_columns=2)
    print(f"\nExamples for --pde: {', '.join(EXAMPLES)}", end="")
    print(f"\nProblems: {', '.join(problem_names())}\nMethods: {', '.join(integrator_names())}")
    return 0
