"""How an equation becomes the parts of F, and an account of that in words."""

from functools import partial
from typing import Any

from dlra_app.core.equation.terms import Term, coefficient_at
from dlra_app.core.matrices.entrywise import NotLowRankError
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.typed.calculus import MEAN, UNKNOWNS
from dlra_app.core.typed.form import Form, time_factors
from dlra_app.core.typed.grid import PROBE, Grid
from dlra_app.core.typed.linear import TRANSPORT, TimeFactor, merged, terms_of
from dlra_app.core.typed.remainder import Remainder, SeparatedSource, moving_source
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, name

DIFFUSION = ("u_xx", "u_yy", "u_xy")
MAX_COEFFICIENT_RANK = 32
_CHECKED = 128  # points a side

_ROLES = {
    **dict.fromkeys(DIFFUSION, "stiff"),
    **dict.fromkeys(TRANSPORT, "upwinded"),
    "u": "linear",
    MEAN: "linear",
}


class Scheme:
    """An equation on a grid.

    Attributes:
        in_terms: The coefficient of each unknown that became terms.
        remainder: The formula that goes through `map`.
        parts: The arguments of `MatrixODE` that make up F.
        account: A sentence on each part.
    """

    def __init__(self, form: Form, grid: Grid) -> None:
        self.grid, self.remainder = grid, form.rest
        self.is_linear = form.rest == ZERO
        self.in_terms: dict[str, Node] = {}
        self.account: list[str] = []
        stiff: list[Term] = []
        others: list[Term] = []
        for unknown, coefficient in form.linear.items():
            (stiff if unknown in DIFFUSION else others).extend(self._terms(unknown, coefficient))
        if form.rest != ZERO:
            self.account.append(_account_of_rest(form.rest))
        self.parts: dict[str, Any] = {
            "stiff": merged(grid, stiff),
            "terms": merged(grid, others),
            "rhs": None if self.remainder == ZERO else Remainder(grid, self.remainder),
            "source": None if form.source == ZERO else self._source(form.source),
        }
        count = len(self.parts["stiff"]) + len(self.parts["terms"])
        self.account.append(
            f"In all, {count} term{'s' * (count != 1)} A U Bᵀ, {len(self.parts['stiff'])} stiff."
        )

    def check_at(self, initial: LowRank) -> None:
        """Raise a `NotFiniteError` if a sample of F is not finite at the start."""
        grid = self.grid
        for term in (*self.parts["stiff"], *self.parts["terms"]):
            coefficient_at(term.coefficient, 0.0)
        if callable(self.parts["source"]):
            self.parts["source"](0.0)
        fields = grid.fields(self.remainder, 0.0, initial / grid.scale)
        grid.values(self.remainder, 0.0, fields, grid.points(_CHECKED))

    def _terms(self, unknown: str, coefficient: Node) -> list[Term]:
        """The terms of coefficient × unknown. Where there are none, it joins the remainder."""
        factors = time_factors(coefficient)
        parts: dict[Node, LowRank] = {}
        for g, c in (factors or {}).items():
            parts[g] = self.grid.separated(c)
            if (rank := sum(part.rank for part in parts.values())) > MAX_COEFFICIENT_RANK:
                break
        if factors and rank <= MAX_COEFFICIENT_RANK:
            self.in_terms[unknown] = coefficient
            kind = f"a coefficient of rank {rank}" + " that changes in time" * (
                list(parts) != [ONE]
            )
            kind = kind if coefficient.names else "a constant coefficient"
            self.account.append(f"{unknown}: {_ROLES[unknown]}, with {kind}.")
            return [term for g, c in parts.items() for term in terms_of(self.grid, unknown, g, c)]
        if factors and self.grid.shape[0] * self.grid.shape[1] > PROBE**2:
            raise NotLowRankError(f"the coefficient of {unknown} is not of low rank")
        self.remainder = combined("+", self.remainder, combined("*", coefficient, name(unknown)))
        cause = f"has a rank above {MAX_COEFFICIENT_RANK}" if factors else "mixes t with x or y"
        self.account.append(f"{unknown}: through map and explicit, since its coefficient {cause}.")
        return []

    def _source(self, formula: Node) -> Any:
        grid, factors = self.grid, time_factors(formula)
        if factors is None:
            self.account.append("The source: separated anew at each time.")
            return partial(moving_source, grid, formula)
        parts = [(TimeFactor(g), grid.scale * grid.separated(c)) for g, c in factors.items()]
        rank, is_steady = sum(G.rank for _, G in parts), list(factors) == [ONE]
        self.account.append(
            f"The source: of rank {rank}{'' if is_steady else ', changing in time'}."
        )
        return parts[0][1] if is_steady else SeparatedSource(parts)


def _account_of_rest(rest: Node) -> str:
    unknowns = [unknown for unknown in reversed(UNKNOWNS) if unknown in rest.names]
    upwinded = ", upwinded at its highest speed" * (not rest.names.isdisjoint(TRANSPORT))
    return f"The rest, a function of {', '.join(unknowns)}: through map and explicit{upwinded}."
