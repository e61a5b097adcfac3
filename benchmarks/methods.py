"""The figures of docs/methods.md: which method, what higher order buys, and power iterations.

python -m benchmarks.methods [choice] [order] [spread]
"""

import argparse
import dataclasses
import math
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.report import machine, table
from dlra_app.core import Integrator, Run, integrator, integrator_names, solve
from dlra_app.core.integrators import option_names, traits_by_name
from dlra_app.core.integrators.traits import RankKind
from dlra_app.experiment import Experiment, preset
from dlra_app.studies.work_precision import WorkPoint, work_precision


def reference_for(experiment: Experiment) -> Run:
    """`full-rk3` with the experiment's Δt, kept at times that coarser runs share."""
    t_end = experiment.t_end
    times = [*np.arange(0, t_end, 1 / 64), t_end]
    return solve(
        experiment.ode, integrator("full-rk3"), dt=experiment.dt, t_end=t_end, save_at=times
    )


def timed(method: Integrator, dt: float, reference: Run) -> float:
    """The CPU time of a run that measures no error."""
    started = time.process_time()
    solve(reference.ode, method, dt=dt, t_end=reference.times[-1])
    return time.process_time() - started


def judged(method: Integrator, dt: float, reference: Run, seed: int = 0) -> Run:
    t_end = reference.times[-1]
    return solve(reference.ode, method, dt=dt, t_end=t_end, seed=seed, reference=reference)


def rapc_proj_of(experiment: Experiment) -> Integrator:
    return next(lane.integrator for lane in experiment.lanes if lane.method == "rapc-proj")


def order(options: argparse.Namespace) -> None:
    """Second and third order against `rapc-proj` at the paper's Test 1, row A."""
    row_a = preset("test1-a")
    reference = reference_for(row_a)
    entries = [
        (rapc_proj_of(row_a), row_a.dt),
        (dataclasses.replace(rapc_proj_of(row_a), power_iterations=1), row_a.dt),
        (integrator("rapc-rk2", tol=1e-4), 1 / 256),
        (integrator("rapc-rk3", tol=1e-5), 1 / 256),
        (integrator("full-rk3"), 1 / 256),
    ]
    runs = [judged(*entry, reference) for entry in entries]
    rounds = [[timed(*entry, reference) for entry in entries] for _ in range(options.repeats)]
    seconds = np.min(rounds, axis=0)
    table(
        ["Method", "Δt", "τ", "Final error", "Worst error", "Largest rank", "Time"],
        (
            [
                f"`{method.name}`"
                + ", one power iteration" * getattr(method, "power_iterations", 0),
                f"1/{1 / dt:.0f}",
                f"{method.tol:.1e}" if hasattr(method, "tol") else "–",
                f"{run.final_error:.2e}",
                f"{run.worst_error:.2e}",
                run.ranks.max(),
                f"{cost / seconds[0]:.2f}",
            ]
            for (method, dt), run, cost in zip(entries, runs, seconds, strict=True)
        ),
    )
    print(f"The first row takes {seconds[0]:.2f} s.\n")


def spread(options: argparse.Namespace) -> None:
    """How the errors of `rapc-proj` vary over seeds, with and without power iterations."""

    def rows() -> Iterable[list[object]]:
        for name, counts in (("quick", (0, 1, 2)), ("test1-a", (0, 1))):
            experiment = preset(name)
            reference, tol = reference_for(experiment), rapc_proj_of(experiment).tol
            methods = [integrator("rapc-proj", tol=tol, power_iterations=q) for q in counts]
            for count, method in zip(counts, methods, strict=True):
                runs = (judged(method, experiment.dt, reference, s) for s in range(options.seeds))
                errors = np.array([(run.final_error, run.worst_error) for run in runs])
                means, deviations = errors.mean(axis=0), errors.std(axis=0, ddof=1)
                cells = (f"{m:.2e} ± {d:.1e}" for m, d in zip(means, deviations, strict=True))
                yield [f"`{name}`", count, *cells]

    table(["Preset", "Power iterations", "Final error", "Worst error"], rows())


class Field(NamedTuple):
    """Methods of like order, and the settings that each gets to try at the longest Δt."""

    methods: Sequence[str]
    levels: int
    tolerances: Sequence[float]
    ranks: Sequence[int]

    def lanes(self) -> Iterable[Integrator]:
        for name in self.methods:
            known = option_names(name)
            if "rank" in known:
                yield from (integrator(name, rank=rank) for rank in self.ranks)
            elif "tol" in known:
                yield from (integrator(name, tol=tol) for tol in self.tolerances)
                if name == "rauc":  # rejection costs memory that a padded start may save
                    yield from (integrator(name, tol=t, rejection=None) for t in self.tolerances)
            else:
                yield integrator(name)


EXPLICIT = [name for name in integrator_names() if traits_by_name(name).explicit]
FIRST = [name for name in EXPLICIT if traits_by_name(name).order == 1]
HIGHER = [name for name in EXPLICIT if traits_by_name(name).order > 1]

# Each race's Δt is its longest stable power of two.
RACES = {
    "Box, 128²": (
        dict(problem="rotating-box", options={"cells": 128}, dt=1 / 128, t_end=math.pi / 2),
        (1e-2, 1e-3),
        [
            Field(FIRST, 4, (2e-2, 4e-3, 1e-3), (7, 10, 14)),
            Field(HIGHER, 2, (3e-3, 1e-3, 3e-4, 1e-4, 3e-5), (10, 14, 20, 28)),
        ],
    ),
    "Heat, 48²": (
        dict(problem="heat", dt=1 / 256, t_end=1, reference="exact"),
        (1e-3, 1e-5),
        [
            Field(FIRST, 3, (1e-3, 1e-4, 1e-5), (3, 4, 6)),
            Field(HIGHER, 2, (1e-4, 1e-5, 1e-6, 1e-7), (3, 4, 6, 9)),
        ],
    ),
    "Box, 1024²": (
        dict(problem="rotating-box", options={"cells": 1024}, dt=1 / 1024, t_end=1 / 4, substeps=2),
        (1e-2,),
        [Field(HIGHER, 1, (1e-3, 3e-4, 1e-4), (16, 24, 36))],
    ),
}


def cost_at(target: float, points: Sequence[WorkPoint], cost: str) -> float:
    """The least cost of reaching an error, interpolated along the method's best runs."""
    front: list[tuple[float, float]] = []
    for price, error in sorted((getattr(p, cost), p.worst_error) for p in points):
        if error < (front[-1][1] if front else math.inf):
            front.append((price, error))
    if not front or front[-1][1] > target:
        return math.nan
    prices, errors = np.log(front[::-1]).T
    return math.exp(np.interp(math.log(target), errors, prices))


def choice(options: argparse.Namespace) -> None:
    """Time and memory at equal worst error. Time is 1 for the fastest low-rank method."""
    names = EXPLICIT
    low_rank = [traits_by_name(name).rank_kind is not RankKind.FULL for name in names]
    headings, columns = ["Method"], [[f"`{name}`" for name in names]]
    for title, (settings, errors, fields) in RACES.items():
        points = []
        for field in fields:
            race = Experiment(lanes=field.lanes(), **settings)
            points += work_precision(race, levels=field.levels)
        by_method = [[point for point in points if point.method == name] for name in names]
        for target in errors:
            seconds, memory = (
                np.array([cost_at(target, own, cost) for own in by_method])
                for cost in ("seconds", "max_memory")
            )
            unit = np.nanmin(seconds[low_rank])
            print(
                f"{title} at {target:.0e}: the fastest low-rank method takes {unit:.2f} s.",
                flush=True,
            )
            headings.append(f"{title}, {target:.0e}")
            columns.append(
                [
                    "" if not own else "–" if math.isnan(s) else f"{s / unit:.1f} ({m:.0f})"
                    for own, s, m in zip(by_method, seconds, memory, strict=True)
                ]
            )
    table(headings, zip(*columns, strict=True))


def main() -> None:
    parts = {part.__name__: part for part in (choice, order, spread)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument(
        "--repeats", type=int, default=2, help="timings of each run of the part order"
    )
    parser.add_argument("--seeds", type=int, default=20, help="runs for each spread")
    options = parser.parse_args()
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    print(f"{machine()}.\n")
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
