"""What takes the place of Python code, which a saved run never holds, and of unreadable text."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

from dlra_app.core import Problem, Solution, checks
from dlra_app.core.equation.known import Known
from dlra_app.core.equation.problem import InPython
from dlra_app.core.typed.table import TYPED
from dlra_app.experiment import Lane
from dlra_app.experiment.codec import lane_from_data
from dlra_app.experiment.recording import ReplayOnlyError
from dlra_app.files.runs.layout import Contents


class StoredProblem(Problem):
    """A problem's name, fields, axes and start: enough to draw it, but not to step it."""

    can_step = False

    def __init__(
        self,
        contents: Contents,
        initial: Solution,
        formula: str,
        known: Iterable[Known],
        reason: str = "",
    ) -> None:
        self._reason = reason
        super().__init__(
            name=contents.metadata["problem"]["name"],
            initial=initial,
            fields=contents.fields,
            axes=contents.axes,
            exact=self.rhs,
            observables=dict.fromkeys(contents.observables, self.rhs),
            formula=formula,
            known=known,
        )

    def rhs(self, *arguments: Any) -> NoReturn:
        """Refuse, as does each other function of the original."""
        if self._reason:
            raise ReplayOnlyError(f"the run can be replayed and exported, but {self._reason}")
        raise _only_replay(f"the equation of {self.name!r}")


class StoredEquation(InPython):
    """A typed equation's table, kept so that a run whose text cannot be read stays whole."""

    kind = TYPED

    def __init__(self, ode: StoredProblem, table: dict[str, Any]) -> None:
        super().__init__(ode)
        self._table = table

    def to_data(self, folder: Path | None = None) -> dict[str, Any]:
        return self._table


class StoredIntegrator:
    """An integrator's name, order and τ."""

    def __init__(self, name: str, order: int, tol: float | None) -> None:
        self.name, self.order, self.tol = name, order, tol

    def step(self, ode: Problem, u: Solution, t: float, h: float, context: Any) -> NoReturn:
        raise _only_replay(f"the integrator {self.name!r}")


def stored_lane(settings: dict[str, Any], row: dict[str, Any]) -> Lane:
    """A built-in method's lane from its settings, or else a stand-in's from its row."""
    if row["built_in"]:
        return lane_from_data(settings)
    tol = None if row["tol"] is None else checks.number("tol", row["tol"])
    order = checks.whole_number("order", row["order"])
    stand_in = StoredIntegrator(str(row["method"]), order, tol)
    return Lane(
        stand_in, name=row["name"], seed=settings.get("seed"), local_tol=settings.get("local_tol")
    )


def _only_replay(what: str) -> ReplayOnlyError:
    return ReplayOnlyError(
        f"{what} is Python code, which a saved run does not hold: "
        "the run can be replayed and exported, but not stepped again"
    )
