"""A typed equation within a place's limits."""

from collections.abc import Mapping
from typing import Any

from dlra_app.core.typed.form import Form
from dlra_app.core.typed.ode import TypedODE, built
from dlra_app.core.typed.table import statement_in
from dlra_app.experiment.limits import Limits
from dlra_app.experiment.proposal import propose

_SHARE_OF_LIMITS = 8  # a formula is sampled along many rows and columns


def typed_problem(table: Mapping[str, Any], limits: Limits) -> TypedODE:
    """The problem of a table with `TYPED_KEYS`. Its size is checked before any work on its grid."""
    statement = statement_in(table)
    cells = [variable.cells for variable in statement.variables]
    limits.require("a typed equation's cells", max(cells), limits.side // _SHARE_OF_LIMITS)
    limits.require(
        "a typed equation's operations × (rows + columns)",
        Form(statement).operations * sum(cells),
        limits.factor_entries // _SHARE_OF_LIMITS,
    )
    return built(statement)


propose_for = propose
