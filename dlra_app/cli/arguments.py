"""Arguments that several commands share."""

from __future__ import annotations

import argparse
import dataclasses
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dlra_app.cli.typed import (
    TYPED_FLAGS,
    add_typed_arguments,
    cell_counts,
    check_unnamed_cells,
    is_typed,
    retyped,
    typed_experiment,
)

if TYPE_CHECKING:
    from dlra_app.experiment import Experiment, Lane

_GRID = ("cells", "degree")
_FIELDS = ("initial", "source")
_SETTINGS = ("methods", "dt", "t_end", "tol", "local_tol", "seed", "max_growth", "reference")


def add_command(commands: Any, name: str, summary: str, examples: str) -> argparse.ArgumentParser:
    """Add a command whose help ends with examples."""
    return commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"examples:\n{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def add_experiment_arguments(parser: argparse.ArgumentParser) -> None:
    """Let the user choose an experiment and change its main settings."""
    group = parser.add_argument_group("experiment")
    group.add_argument("file", nargs="?", help="an experiment (.toml) or a saved run (.npz)")
    group.add_argument("--preset", help="a ready experiment (default: quick); see dlra run --list")
    group.add_argument(
        "--methods",
        help="the methods to race, separated by commas; or best, for those that suit the problem",
    )
    group.add_argument(
        "--cells", type=cell_counts, help="cells on each side of the grid, or such as 256x64"
    )
    group.add_argument("--degree", type=int, help="the polynomial degree in each cell")
    group.add_argument(
        "--option",
        action="append",
        metavar="NAME=VALUE",
        help="another number of a built-in problem, such as dimensions=8; can be repeated",
    )
    group.add_argument("--dt", help="the time step, such as 1/2048; tolerances follow it")
    group.add_argument("--t-end", help="the end time, such as pi/2")
    group.add_argument("--tol", type=float, help="one tolerance for all adaptive methods")
    group.add_argument(
        "--local-tol",
        type=float,
        help="step control for all lanes: the error allowed in each of their own steps within Δt",
    )
    group.add_argument(
        "--reference",
        choices=("auto", "exact", "estimate", "none"),
        help="what errors are measured against; estimate, a much tighter run, fits any grid",
    )
    group.add_argument("--seed", type=int, help="the seed of the random sketches")
    group.add_argument(
        "--max-growth",
        type=float,
        metavar="FACTOR",
        help="the growth at which a run counts as diverged (default: 1e6)",
    )
    own = parser.add_argument_group(
        "own problem",
        "Matrices come from .mat, .npz, .npy, .mtx or .csv files; model.mat:A names a variable.\n"
        "Δt and the tolerances are proposed unless you give them.",
    )
    own.add_argument(
        "--problem", help="a built-in problem, or a .mat or .npz with A1, B1, A2, B2, …, U0 and G"
    )
    own.add_argument(
        "--term",
        nargs=2,
        action="append",
        metavar=("A", "B"),
        help="add A U Bᵀ to dU/dt; I is the identity; can be repeated",
    )
    own.add_argument("--initial", metavar="FILE", help="the start: a matrix, a table or a picture")
    own.add_argument("--source", metavar="FILE", help="a constant source, in the same forms")
    add_typed_arguments(parser)


def experiment_from(options: argparse.Namespace, *, is_race: bool = True) -> Experiment:
    """The experiment that those arguments describe. Only for a race need its Δt be stable."""
    from dlra_app.experiment.limits import SCRIPT_LIMITS, check_limits

    experiment = _changed(_chosen(options), options)
    if is_race and options.dt is None and not _is_dt_chosen(options):
        experiment = _with_stable_dt(experiment)
    if options.tol is not None:
        experiment = experiment.replace(
            lanes=[
                lane.with_options(tol=options.tol) if "tol" in lane.options else lane
                for lane in experiment.lanes
            ]
        )
    check_limits(experiment, SCRIPT_LIMITS)
    return experiment


def _chosen(options: argparse.Namespace) -> Experiment:
    chosen = _given(options, "file", "preset", "problem", "term", "pde")
    if len(chosen) > 1:
        names = ("a file" if name == "file" else f"--{name}" for name in chosen)
        raise ValueError(f"{' and '.join(names)} each choose the problem: give one of them")
    if options.pde is not None:
        _other_options(options, {})
        typed = typed_experiment(options, _methods(options), _times(options))
        return _with_own_fields(typed, options)
    if options.problem is not None or options.term:
        check_unnamed_cells(options)
        return retyped(_proposed(options), options)
    ready = _on_other_grid(retyped(_ready(options), options), options)
    return _with_own_fields(ready, options)


def changes_experiment(options: argparse.Namespace) -> bool:
    """Whether any of those arguments was given besides the file."""
    problem = ("preset", "problem", "term", "option", *TYPED_FLAGS)
    return bool(_given(options, *problem, *_GRID, *_FIELDS, *_SETTINGS))


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _other_options(options: argparse.Namespace, known: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers that `--option` gives, for a problem whose own are `known`."""
    from dlra_app.core import checks
    from dlra_app.experiment.quantity import parse_quantity

    found = {}
    for text in options.option or ():
        name, sign, value = map(str.strip, text.partition("="))
        if not known:
            raise ValueError("--option is for a built-in problem; a typed one has --parameter")
        if not sign:
            raise ValueError(f"--option must be like dimensions=8, not {text!r}")
        number = parse_quantity(f"--option {checks.one_of('option', name, known)}", value)
        is_whole = not isinstance(known[name], float)
        if is_whole and not number.is_integer():
            raise ValueError(f"--option {name} must be a whole number, not {value}")
        found[name] = int(number) if is_whole else number
    return found


def _ready(options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment import preset
    from dlra_app.files import read_experiment
    from dlra_app.files.inputs import Disk
    from dlra_app.files.runs.loading import recording_in

    if options.file is None:
        return preset(options.preset or "quick")
    if options.file.lower().endswith(".toml"):
        return read_experiment(options.file)
    if is_saved_run(options.file):
        return recording_in(options.file, Disk()).experiment
    raise ValueError(
        f"{options.file} is neither an experiment (.toml) nor a saved run (.npz): "
        "for matrices use --problem, --term or --initial, and for a preset use --preset"
    )


def is_saved_run(file: str | None) -> bool:
    """Whether the positional argument names a saved run."""
    from dlra_app.files.inputs import Disk
    from dlra_app.files.runs.loading import is_run

    return file is not None and is_run(file, Disk())


def _proposed(options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment import propose
    from dlra_app.experiment.description import describe
    from dlra_app.experiment.limits import SCRIPT_LIMITS, check_grid
    from dlra_app.files import read_problem
    from dlra_app.files.problems import problem_table

    problem, grid, fields = options.problem, _given(options, *_GRID), _given(options, *_FIELDS)
    from_files = options.term or "file" in problem_table(problem)
    grid |= _other_options(options, {} if from_files else describe(problem).options)
    if not from_files:
        check_grid(describe(problem, grid), _placeholders(options), SCRIPT_LIMITS)
    if from_files or fields:
        problem, grid = read_problem(problem, terms=options.term, **fields, **grid), {}
    return propose(problem, options=grid, lanes=_methods(options) or "best", **_times(options))


def _on_other_grid(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment.definition import description_of
    from dlra_app.experiment.limits import SCRIPT_LIMITS, check_grid, check_problem_size

    grid = _given(options, *(("degree",) if is_typed(experiment) else _GRID))
    if grid := grid | _other_options(options, description_of(experiment).options):
        check_problem_size({**experiment.options, **grid}, SCRIPT_LIMITS)
        experiment = experiment.replace(**description_of(experiment).with_options(grid))
    lanes = _placeholders(options) or experiment.lanes
    check_grid(description_of(experiment), lanes, SCRIPT_LIMITS)
    return experiment


def _with_own_fields(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    from dlra_app.experiment.proposal import adapted
    from dlra_app.files.inputs import Disk
    from dlra_app.files.problems import with_fields
    from dlra_app.files.readers import Matrices
    from dlra_app.files.recipe import Recipe

    fields = _given(options, *_FIELDS)
    if not fields:
        return experiment
    ode = with_fields(experiment, Recipe(**fields), Matrices(Disk()))
    return adapted(experiment, ode)


def _times(options: argparse.Namespace) -> dict[str, Any]:
    from dlra_app.experiment.quantity import parse_quantity

    times = _given(options, "dt", "t_end")
    return {key: parse_quantity(f"--{key.replace('_', '-')}", text) for key, text in times.items()}


def _methods(options: argparse.Namespace) -> list[str]:
    """The methods that were named."""
    if options.methods in (None, "best"):
        return []
    return [name.strip() for name in options.methods.split(",")]


def _placeholders(options: argparse.Namespace) -> list[Lane]:
    from dlra_app.core.integrators import placeholder
    from dlra_app.experiment import Lane

    return [Lane(placeholder(method)) for method in _methods(options)]


def _changed(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    times = _times(options)
    experiment = experiment.replace(
        t_end=times.get("t_end", experiment.t_end),
        **_given(options, "seed", "max_growth", "reference"),
    )
    if "dt" in times:
        experiment = experiment.with_dt(times["dt"])
    experiment = _with_methods(experiment, options)
    if options.local_tol is not None:
        if options.tol is not None:
            raise ValueError("--local-tol sets τ, and leaves no use for --tol: give one")
        lanes = [
            dataclasses.replace(lane, local_tol=options.local_tol) for lane in experiment.lanes
        ]
        experiment = experiment.replace(lanes=lanes)
    return experiment


def _with_methods(experiment: Experiment, options: argparse.Namespace) -> Experiment:
    from dlra_app.core.driver.plan import best_methods
    from dlra_app.experiment.proposal import propose_lane

    if options.methods == "best" and not _given(options, "problem", "term", "pde"):
        methods = best_methods(experiment.ode, experiment.dt, experiment.t_end)
        return experiment.replace(lanes=[propose_lane(method, experiment) for method in methods])
    present = {lane.method: lane for lane in reversed(experiment.lanes)}
    lanes = [present.get(m) or propose_lane(m, experiment) for m in _methods(options)]
    return experiment.replace(lanes=lanes or experiment.lanes)


def _is_dt_chosen(options: argparse.Namespace) -> bool:
    from dlra_app.experiment.presets import PRESETS
    from dlra_app.files.experiments import toml_gives_dt

    if options.file is not None:
        return is_saved_run(options.file) or toml_gives_dt(options.file)
    return options.preset is not None and PRESETS[options.preset].is_unstable


def _with_stable_dt(experiment: Experiment) -> Experiment:
    from dlra_app.core.driver.plan import halved_until_stable
    from dlra_app.display.notation import format_step
    from dlra_app.experiment.proposal import fixed_step_methods

    methods = fixed_step_methods(experiment.lanes)
    dt = halved_until_stable(experiment.ode, methods, experiment.dt, experiment.t_end)
    if dt == experiment.dt:
        return experiment
    old, new = format_step(experiment.dt), format_step(dt)
    warnings.warn(f"Δt = {old} would be unstable, so it is {new}, and τ follows.", stacklevel=1)
    return experiment.with_dt(dt)
