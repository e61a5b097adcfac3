"""The benchmarks compare like with like, and report what they measure. Nothing here is timed."""

import itertools

import numpy as np
import pytest

from benchmarks import entrywise, runs, steps, toolbox, transcription
from benchmarks.__main__ import main
from benchmarks.anatomy import tall_flops
from benchmarks.equal_error import Contender, Course, timed_in_turns
from benchmarks.plot import break_even, draw_crossover
from benchmarks.report import spread
from benchmarks.scipy_rival import by_scipy
from benchmarks.timing import Options
from dlra_app.core import Context, LowRank, integrator, iterate, problem
from dlra_app.core.kernels import products
from dlra_app.core.problems.rotating_box import rotation

pytestmark = pytest.mark.slow

CELLS, DT = (48, 40), 1 / 256


def box():
    """Two blobs off the centre, of rank 6: no symmetry, and no basis left to chance."""
    ode = problem("rotating-box", cells=CELLS)
    x, y = np.meshgrid(*(axis.centres() for axis in ode.axes), indexing="ij")
    blobs = np.exp(-9 * (x - 0.3) ** 2 - 30 * (x - y) ** 2) + (np.hypot(x + 0.4, y - 0.1) < 0.3)
    start = LowRank.from_dense(blobs / 24).truncate(max_rank=6)
    return problem("rotating-box", cells=CELLS, initial=start)


def decisions_of_equal_steps(name, plain_step, tol):
    """Retake each step of a run from the same state, with the same random numbers."""
    ode = box()
    terms = rotation(*ode.axes)
    papers = {"rejection": None, "start_rank": None} if name == "rauc" else {}
    states = iterate(ode, integrator(name, tol=tol, **papers), dt=DT, t_end=0.5)
    decisions = set()
    for before, after in itertools.pairwise(states):
        u, rng = before.solution, Context(0, after.step).rng
        plain = LowRank(*plain_step(terms, (u.left, u.core, u.right), DT, tol, rng))
        assert plain.rank == after.solution.rank
        assert (plain - after.solution).norm() < 1e-3 * tol
        decisions.add(after.diagnostics.get("decision"))
    return decisions


@pytest.mark.parametrize("name", transcription.METHODS)
def test_the_transcription_takes_the_steps_that_the_product_takes(name):
    step = transcription.METHODS[name]
    decisions = set().union(*(decisions_of_equal_steps(name, step, tol) for tol in (3e-3, 1e-4)))
    if name.startswith("rapc"):
        assert decisions == {"add", "keep", "cull"}


def test_the_toolbox_takes_the_step_of_rast():
    decisions_of_equal_steps("rast", toolbox.rast, 1e-4)


def test_the_transcription_lands_on_the_end_time():
    lengths = []
    run = transcription.march(
        lambda terms, u, h, tol, rng: lengths.append(h), [], None, tol=1, dt=0.4, t_end=1
    )
    assert len(list(run)) == 3
    assert lengths == pytest.approx([0.4, 0.4, 0.2])


@pytest.mark.parametrize("cells", [128, 4096])
@pytest.mark.parametrize("method", ["rapc-proj", "rapc-uc", "rauc", "rast", steps.TIGHT])
def test_single_steps_are_compared_at_equal_rank(method, cells):
    assert steps.turned_box(cells).rank == steps.RANK
    assert steps.one_step(method, cells)().solution.rank == steps.RANK


@pytest.mark.parametrize("method", ["rapc-proj", "rapc-implicit"])
def test_the_sampled_and_the_dense_reaction_give_the_same_step(method):
    sampled, dense = (
        entrywise.one_step(integrator(method, tol=1e-5), 300, dense=dense)().solution
        for dense in (False, True)
    )
    assert sampled.rank == dense.rank > 10
    assert (sampled - dense).norm() < 1e-7


def test_contenders_take_turns_and_are_charged_their_own_time():
    now, order = [0.0], []

    def action(name, seconds):
        order.append(name)
        now[0] += seconds

    options = Options(repeats=2, clock=lambda: now[0])
    found = options.in_turns({"a": lambda: action("a", 1), "b": lambda: action("b", 0.125)})
    assert {name: list(samples) for name, samples in found.items()} == {
        "a": [1, 1],
        "b": [0.125, 0.125],
    }
    assert "".join(order) == "aabb" + "abb" * 2


def test_short_runs_are_timed_again_and_long_ones_once():
    samples = iter([0.5, 0.1, 0.2])
    short, long = Contender("a", 2, lambda: next(samples)), Contender("b", 60, pytest.fail)
    assert [c.seconds for c in timed_in_turns([short, long], repeats=3)] == [0.2, 60]


def test_a_scipy_run_is_stopped_once_it_is_hopeless():
    course = Course(problem("heat", cells=16), t_end=1, samples=2)
    ticking = Options(clock=itertools.count().__next__)
    assert by_scipy(course, "RK23", 1e-3, ticking, most_seconds=10) is None
    assert by_scipy(course, "RK23", 1e-3, ticking, most_seconds=1e6).seconds > 10


def test_flops_are_counted():
    tall, small = np.ones((100, 7)), np.ones((7, 3))
    flops = tall_flops(
        lambda: (products.inner(tall, products.combine(tall, small)), products.gram(tall))
    )
    assert flops == 2 * 100 * 7 * (3 + 3 + 7)


def test_spread_reads_plainly():
    assert spread([0.012345, 1234.6, 2]) == "2 (0.0123–1,235)"
    assert spread(0.5) == "0.5"


def test_the_crossover_lies_between_the_measured_sizes(tmp_path):
    seconds = {
        n: {"full-euler": np.array([n**2 / 300.0]), "rapc-proj": np.array([float(n)])}
        for n in (128, 256, 512)
    }
    assert break_even(seconds) == pytest.approx(300)
    assert break_even({128: seconds[128]}) is None
    assert break_even({512: seconds[512]}) is None
    draw_crossover(seconds, tmp_path / "crossover.svg")
    assert "n ≈ 300" in (tmp_path / "crossover.svg").read_text(encoding="utf-8")
    draw_crossover(seconds, tmp_path / "crossover.png")
    assert (tmp_path / "crossover.png").read_bytes().startswith(b"\x89PNG")


def test_help_imports_neither_panel_nor_scipy():
    imported = runs._imported_by_help()
    assert "dlra_app" in imported
    assert not imported & {"panel", "scipy"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["speed"], "no section 'speed'"),
        (["--repeats", "0"], "at least 1"),
        (["runs", "--plot", "a.png"], "needs the section crossover"),
        (["--plot", "no/such/folder/a.png"], "folder that exists"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(arguments, cause, capsys):
    with pytest.raises(SystemExit):
        main(arguments)
    assert cause in capsys.readouterr().err
