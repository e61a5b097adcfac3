"""Whole runs: against other code, and through the worker thread."""

import itertools
import subprocess
import sys
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from benchmarks import transcription
from benchmarks.report import spread, table
from benchmarks.timing import Options
from dlra_app.core import integrator, iterate, solve
from dlra_app.core.checks import Array
from dlra_app.core.kernels.threads import one_blas_thread
from dlra_app.core.problems.rotating_box import rotation
from dlra_app.core.problems.square import square
from dlra_app.experiment import Experiment, preset
from dlra_app.live import Runner

_TURN = 50  # steps: enough to forget the cache that the last contender left


class _Result(NamedTuple):
    step_seconds: Array
    largest_rank: int


def against_other_code(options: Options) -> None:
    """Each adaptive method against a plain transcription, and RAST against low-rank-toolbox."""
    rivals = {name: {"transcription": step} for name, step in transcription.METHODS.items()}
    if find_spec("low_rank_toolbox"):
        from benchmarks import toolbox

        rivals["rast"]["low-rank-toolbox"] = toolbox.rast
    else:
        print('low-rank-toolbox is left out: install it with pip install -e ".[bench]"\n')

    def rows() -> Iterator[tuple[str, ...]]:
        for name, steps in rivals.items():
            results = _race(_row_a(name, options), steps, options)
            ours = results.pop("ours")
            for rival, theirs in results.items():
                ratios = theirs.step_seconds / ours.step_seconds
                times = (spread(1e6 * result.step_seconds) for result in (ours, theirs))
                ranks = f"{ours.largest_rank}, {theirs.largest_rank}"
                yield f"`{name}`", rival, *times, spread(ratios), ranks

    with one_blas_thread():
        table(
            ["Method", "Against", "Ours, µs a step", "Theirs", "Speed-up", "Largest ranks"], rows()
        )


def overheads(options: Options) -> None:
    """What the worker thread, the bus and the command line add."""
    experiment = _row_a("rapc-proj", options)
    method = experiment.lanes[0].integrator

    def bare() -> None:
        solve(experiment.ode, method, dt=experiment.dt, t_end=experiment.t_end)

    def through_the_bus() -> None:
        runner = Runner(experiment).start()  # a new one, which has nothing to replay
        runner.wait()
        if runner.bus.status != "finished":
            raise RuntimeError(f"the run is {runner.bus.status}: {runner.bus.message}")

    seconds = options.in_turns({"`solve`": bare, "`Runner`": through_the_bus})
    table(["`rapc-proj` by", "Seconds"], [(name, spread(s)) for name, s in seconds.items()])
    heavy = sorted({"panel", "scipy"} & _imported_by_help())
    print(f"`dlra --help` imports {' and '.join(heavy) or 'neither Panel nor SciPy'}.\n")


def long_run(options: Options) -> None:
    """A million steps through the worker, on a tiny grid where the bookkeeping shows."""
    steps = 20_000 if options.quick else 1_000_000
    lanes = [integrator("rast", tol=1e-8)]
    box = Experiment("rotating-box", lanes, dt=1 / steps, t_end=1, options={"cells": 4})
    runner = Runner(box.replace(reference="none"))
    marks: list[tuple[int, float]] = []
    runner.bus.param.watch(lambda event: marks.append((event.new.step, options.clock())), "frame")
    runner.start().wait()
    tenths = np.interp(np.linspace(0, steps, 11), *np.transpose(marks))
    each = 1e6 * np.diff(tenths) / (steps / 10)
    lane = runner.bus.frame.lanes[0]
    series_bytes = lane.ranks.nbytes + lane.memory.nbytes + lane.decisions.nbytes
    table(
        ["Steps", "First tenth, µs a step", "Last tenth", "Frames kept", "Series, bytes a step"],
        [
            (
                f"{steps:,}",
                *(f"{value:.1f}" for value in each[[0, -1]]),
                str(len(runner.recording.frames)),
                f"{series_bytes / steps:.0f}",
            )
        ],
    )


def _row_a(method: str, options: Options) -> Experiment:
    row = preset("test1-a")
    return row.replace(
        lanes=[lane for lane in row.lanes if lane.method == method],
        t_end=0.1 if options.quick else row.t_end,
        reference="none",
    )


def _race(
    experiment: Experiment, rivals: Mapping[str, transcription.Method], options: Options
) -> dict[str, _Result]:
    """One run each, in short turns. The turns are dealt out to the repeats like cards."""
    ode, method = experiment.ode, experiment.lanes[0].integrator
    dt, t_end, tol = experiment.dt, experiment.t_end, vars(method)["tol"]
    start = ode.initial.left, ode.initial.core, ode.initial.right
    terms = rotation(*square(ode.shape, degree=0))
    states = itertools.islice(iterate(ode, method, dt=dt, t_end=t_end), 1, None)
    ranks: dict[str, Iterator[int]] = {"ours": (state.solution.rank for state in states)}
    for name, step in rivals.items():
        run = transcription.march(step, terms, start, tol=tol, dt=dt, t_end=t_end)
        ranks[name] = (len(core) for _, core, _ in run)

    repeats = min(options.repeats, experiment.steps // _TURN)
    seconds, steps = np.zeros((2, len(ranks), repeats))
    largest = dict.fromkeys(ranks, 0)
    for turn, _ in enumerate(range(0, experiment.steps, _TURN)):
        for runner, (name, run_ranks) in enumerate(ranks.items()):
            started = options.clock()
            seen = list(itertools.islice(run_ranks, _TURN))
            seconds[runner, turn % repeats] += options.clock() - started
            steps[runner, turn % repeats] += len(seen)
            largest[name] = max(largest[name], *seen)
    return {
        name: _Result(mean, largest[name])
        for name, mean in zip(ranks, seconds / steps, strict=True)
    }


def _imported_by_help() -> set[str]:
    command = [sys.executable, "-X", "importtime", "-m", "dlra_app", "--help"]
    log = subprocess.run(command, capture_output=True, check=True).stderr.decode(errors="replace")
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
