"""RAPC for stiff problems: implicit Runge–Kutta, with each stage solved to τ by sweeps."""

from dataclasses import dataclass

from dlra_app.core import checks
from dlra_app.core.equation.protocol import SplitEquation
from dlra_app.core.integrators.conservation import Conserving
from dlra_app.core.integrators.implicit_stages import implicit_stages
from dlra_app.core.integrators.protocol import Context, Step
from dlra_app.core.integrators.train_steps import products_cut_for
from dlra_app.core.integrators.traits import Card, Family, Needs
from dlra_app.core.kernels.implicit.tableaux import IMPLICIT
from dlra_app.core.matrices.dense import whole_on_tiny_grids
from dlra_app.core.matrices.lowrank import LowRank


@dataclass(frozen=True, kw_only=True)
class RAPCImplicit(Conserving):
    """Each stage sketches what its solution misses, widens a basis by it, and solves again.

    Args:
        order: 1 to 4, or to 3 where part of F is explicit.
    """

    name = "rapc-implicit"
    title = "Implicit RAPC"
    card = Card(
        "Solves each implicit stage along one axis at a time, in bases that a sketch widens.",
        formulas=(
            r"Y_i - \gamma h L(Y_i) = W_i + \gamma h G(t_i),\quad \mathrm{to\ within}\ \tau",
        ),
        use="For stiff problems on fine grids.",
        source="This project, after Hauck and Schnake",
    )
    family = Family.IMPLICIT
    kinds = ("matrix", "train")
    matrix_options = ("conserve",)
    explicit = False
    cost = 30  # about five steps of rapc-rk3
    needs = Needs.TERMS
    sees_all_of_f = True

    order: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("order", self.order, least=1, most=max(IMPLICIT))

    @property
    def error_order(self) -> int:
        return self.order if IMPLICIT[self.order].error else 0

    def step(self, ode: SplitEquation, u: LowRank, t: float, h: float, context: Context) -> Step:
        stiff, rest = ode.split()
        tol, outcomes, reports = self.tolerance_for(u), [], []
        M = self.moment_basis(ode) if self.conserve else None

        def solve(time: float, g: float, w: LowRank, earlier: list[LowRank]) -> LowRank:
            # A relative τ has no scale at a zero start, so the stage's right-hand side lends one.
            own_tol = (
                tol if self.tol or u.norm() else self.tolerance_for(stiff.plus_source(w, time, g))
            )
            outcome = stiff.half_sweeps(
                time, g, w, earlier[-1], own_tol, context.rng, self.max_rank, M
            )
            outcomes.append(outcome)
            stage = stiff.solution_of(outcome)
            context.note("solve", stage, outcome=outcome, tol=own_tol)
            if M is not None:
                assert outcome.moments is not None
                # The solve's own cut took τ/2. This one drops what the moments have made needless.
                stage, report = self.finish_with_moments(
                    outcome.moments, stage, M, own_tol / 4, context
                )
                reports.append(report)
            return stage

        with products_cut_for(u, tol), whole_on_tiny_grids():
            *held, solution = implicit_stages(rest, self.order, u, t, h, solve, context)
        widest = max(s.added + s.rank for outcome in outcomes for s in outcome.half_sweeps)
        return Step(
            solution,
            {
                "memory": sum(part.rank for part in held) + widest,
                "capped": any(outcome.capped for outcome in outcomes)
                or any(report.get("capped") for report in reports),
                "half_sweeps": sum(len(outcome.half_sweeps) for outcome in outcomes),
            },
        )
