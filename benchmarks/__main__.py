"""Measure speed and memory side by side, and print the tables of docs/performance.md."""

import argparse
import io
import sys
import time
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

from benchmarks import (
    against,
    anatomy,
    asking,
    conservation,
    entrywise,
    examples,
    fields,
    grids,
    models,
    random_problems,
    runs,
    stiff,
    tensors,
    trains,
    users,
    worth,
)
from benchmarks.report import machine, spread, table
from benchmarks.timing import Options


def dashboard(options: Options) -> None:
    """The page's frame rate and delays, alone and with four tabs open."""
    if not find_spec("playwright"):
        print('Left out: install Playwright with pip install -e ".[bench]"\n')
        return
    from benchmarks.dashboard import measure

    visits = measure(1 if options.quick else options.repeats, options.against)
    labels = dict.fromkeys(label for figures in visits.values() for label in figures)
    rows = [
        (label, *(spread(own[label]) if label in own else "" for own in visits.values()))
        for label in labels
    ]
    table(["", *visits], rows)


SECTIONS: dict[str, Callable[[Options], None]] = {
    "worth": worth.low_rank_against_full,
    "asking": asking.cost_of_asking,
    "trust": random_problems.trust,
    "users": users.users_problems,
    "stiff": stiff.heat_at_equal_error,
    "systems": fields.systems_at_equal_error,
    "fields": fields.cost_of_fields,
    "examples": examples.examples,
    "models": models.tally,
    "cube": trains.rotating_cube,
    "tensors": tensors.known_answers,
    "axes": trains.scaling,
    "entrywise": entrywise.sampled_against_dense,
    "conserve": conservation.cost_of_conserving,
    "crossover": grids.crossover,
    "runs": runs.against_other_code,
    "scaling": grids.scaling,
    "anatomy": anatomy.anatomy,
    "threads": grids.threads,
    "overheads": runs.overheads,
    "long": runs.long_run,
    "against": against.against_a_checkout,
    "dashboard": dashboard,
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the sections that are named, or all of them."""
    names, options = _parse(arguments)
    clock = "CPU time" if options.clock is time.process_time else "Wall-clock time"
    print(f"{machine()}.\n{clock}: the median of {options.repeats} samples (least–most).")
    print("Quick mode: short runs on few grids, so the figures are rough.\n" * options.quick)
    for name in names:
        print(f"### {name}\n\n{SECTIONS[name].__doc__}\n", flush=True)
        SECTIONS[name](options)


def _parse(arguments: Sequence[str] | None) -> tuple[list[str], Options]:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {n:11}{f.__doc__}" for n, f in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="what to measure; by default everything")
    add("--quick", action="store_true", help="short runs and fewer grids")
    add("--repeats", type=int, metavar="N", help="samples of each figure: 5, or 3 with --quick")
    add("--cpu-time", action="store_true", help="count CPU time, which suits a busy machine")
    add("--plot", type=Path, metavar="FILE", help="draw the crossover as .png, .svg or .pdf")
    add("--against", type=Path, metavar="FOLDER", help="another checkout, to time beside this one")
    given = parser.parse_args(arguments)

    names = list(dict.fromkeys(given.sections or SECTIONS))
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}: choose from {', '.join(SECTIONS)}")
    if given.repeats is not None and given.repeats < 1:
        parser.error("--repeats must be at least 1")
    if given.plot is not None:
        if "crossover" not in names:
            parser.error("--plot needs the section crossover")
        if given.plot.suffix not in (".png", ".svg", ".pdf") or not given.plot.parent.is_dir():
            parser.error("--plot needs a .png, .svg or .pdf file in a folder that exists")
    if given.against is not None and not (given.against / "dlra_app" / "main.py").is_file():
        parser.error("--against needs a folder with a checkout of this project")
    return names, Options(
        quick=given.quick,
        repeats=given.repeats or (3 if given.quick else 5),
        clock=time.process_time if given.cpu_time else time.perf_counter,
        plot=given.plot,
        against=given.against and given.against.resolve(),
    )


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a redirected stream on Windows lacks τ
    main()
