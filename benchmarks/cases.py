"""The problems, grids and errors at which methods are compared."""

from typing import Any, NamedTuple

from benchmarks.equal_error import Course, Twins
from dlra_app.core import integrator, problem

EULER, RK3 = Twins("rapc-proj", "full-euler", {}), Twins("rapc-rk3", "full-rk3", {})
NINE = Twins("rapc-rk3", "full-rk3", {"stages": 9})
RK4 = Twins("rapc-rk4", "full-rk4", {})
THIRD, FOURTH = (Twins("rapc-implicit", "full-implicit", {"order": order}) for order in (3, 4))


class Case(NamedTuple):
    """A problem, and for each error the methods that can be the fastest. The last is the truth's.

    Attributes:
        cells: For each grid.
        truth_steps: The least steps of the run that stands in for the solution.
    """

    name: str
    options: dict[str, Any]
    t_end: float
    cells: tuple[int, ...]
    methods: dict[float, tuple[Twins, ...]]
    scipy_methods: tuple[str, ...]
    truth_steps: int = 0

    def on(self, cells: int, samples: int) -> Course:
        """The problem on this grid, with its truth."""
        course = Course(problem(self.name, cells=cells, **self.options), self.t_end, samples)
        twins = self.methods[min(self.methods)][-1]
        stable = course.steps_near(0, integrator(twins.full, **twins.options))
        course.settle_truth(twins, min(self.methods), max(self.truth_steps, 2 * stable))
        return course


CASES = (
    Case(
        "rotating-box",
        {},
        0.25,
        (64, 256, 1024),
        {1e-2: (EULER, NINE), 5e-4: (NINE,)},
        ("RK23",),
        96,
    ),
    Case("heat", {}, 1, (64, 256, 1024), {1e-3: (FOURTH,), 1e-5: (FOURTH,)}, ("BDF",)),
    Case(
        "relaxation",
        {"epsilon": 1e-3},
        0.06,
        (32, 128, 256),
        {1e-3: (FOURTH,), 1e-5: (FOURTH,)},
        ("BDF",),
        160,
    ),
    Case(
        "allen-cahn",
        {},
        10,
        (64, 256, 1024),
        {1e-2: (THIRD,), 1e-3: (THIRD,)},
        ("RK23", "BDF"),
        320,
    ),
    Case("landau", {}, 5, (64, 256, 512), {1e-3: (RK3, RK4), 1e-5: (RK3, RK4)}, ("RK23",), 800),
)
