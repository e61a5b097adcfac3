"""A statement's equations in the form that the scheme reads, and how their waves are coupled."""

from typing import NamedTuple

from dlra_app.core.typed.calculus import Differentiation, Symbols, addends, product, total
from dlra_app.core.typed.equation import SortedEquation, outline
from dlra_app.core.typed.errors import TextError, listed, pointing_into
from dlra_app.core.typed.polynomials import beyond_polynomials
from dlra_app.core.typed.statement import EQUATION, START, Statement
from dlra_app.core.typed.tree import ONE, ZERO, Node, walk

_MOST_MEANS = 8


class Coupling(NamedTuple):
    """The fields whose waves along one axis drive each other, as in acoustics or shallow water.

    Attributes:
        fluxes, formulas: For each field, the parts of first order in its equation. Their slopes,
            by the fields and by the fields' derivatives, add up to the Jacobian of the waves.
        has_shocks: Whether a flux is not linear.
        is_constant: Whether that Jacobian depends on the place alone.
    """

    fields: tuple[str, ...]
    fluxes: dict[str, Node]
    formulas: dict[str, Node]
    has_shocks: bool
    is_constant: bool


class Form:
    """The `equations` of a statement, one for each field, and their `starts`.

    Attributes:
        potentials: The source of each Poisson equation.
        couplings: One for each variable.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement, variables = statement, tuple(z.name for z in statement.variables)
        potentials = {potential.name: potential.source for potential in statement.potentials}
        uncertain = tuple(axis.name for axis in statement.uncertain)
        self.symbols = symbols = Symbols(statement.fields, variables, tuple(potentials), uncertain)
        multiplied_out = Differentiation(symbols).of
        pairs = [
            statement.conditions(u, z) for u in (*symbols.fields, *potentials) for z in variables
        ]
        walls = (wall for pair in pairs for wall in pair)
        self._wall_trees = [tree for wall in walls for tree in (wall.value, wall.slope, wall.data)]
        sides = [side for _, *both in statement.evolutions for side in both]
        given = (*sides, *potentials.values(), *statement.starts, *self._wall_trees)
        self.is_complex = any(isinstance(n.value, complex) for tree in given for n in walk(tree))
        with pointing_into(START, statement.initial):
            self.starts = [multiplied_out(start) for start in statement.starts]
            _check_means(*self.starts)
        with pointing_into(EQUATION, statement.text):
            self.equations = [
                SortedEquation(evolution, symbols, multiplied_out, is_complex=self.is_complex)
                for evolution in statement.evolutions
            ]
            self.potentials = {key: multiplied_out(tree) for key, tree in potentials.items()}
            _check_means(*self.trees)
            if statement.is_tensor:
                self._check_for_trains()
            outlines = [outline(source, symbols) for source in self.potentials.values()]
            self._check_high_orders(outlines + [e.outline for e in self.equations])
            self.couplings = [self._coupling(axis) for axis in range(len(variables))]

    @property
    def trees(self) -> list[Node]:
        """All the formulas of the equations and their walls."""
        own = [tree for equation in self.equations for tree in equation.trees]
        return [*own, *self.potentials.values(), *self._wall_trees]

    @property
    def operations(self) -> int:
        """What all its formulas take at each point."""
        return sum(tree.size for tree in (*self.trees, *self.starts) if tree.arguments) or 1

    def _check_for_trains(self) -> None:
        """A train has sums and products, but no `map`."""
        axes = self.symbols.axes
        where = f"with three or more axes, here {listed(axes)},"
        for tree in self.trees:
            if (node := beyond_polynomials(tree, self.symbols.has_field)) is not None:
                fields = listed(sorted(self.symbols.fields_in(node)))
                raise TextError(
                    f"{where} it must be a polynomial in the fields and their derivatives, since "
                    f"another function of {fields} would have to be taken on the whole grid",
                    node.position,
                )

    def _check_high_orders(self, outlines: list[Node]) -> None:
        """A third or fourth derivative needs a second condition, which only a mirror implies."""
        symbols = self.symbols
        high = [v for tree in outlines for v in walk(tree) if len(symbols.variables_of(v)) > 2]
        for z in symbols.variables:
            orders = {v: symbols.variables_of(v).count(z) for v in high}
            for v in sorted(filter(orders.__getitem__, high), key=lambda v: -orders[v]):
                u = symbols.field_of(v)
                walls = self.statement.conditions(u, z)
                if walls[0].kind == "periodic":
                    break
                if any(wall.data != ZERO or ZERO not in (wall.value, wall.slope) for wall in walls):
                    raise TextError(
                        f"{v.value} needs walls in {z} that are periodic, zero ({u} = Δ{u} = 0) or "
                        f"neumann (neither {u} nor Δ{u} has a slope)",
                        v.position,
                    )
                if max(orders.values()) % 2:
                    raise TextError(
                        f"{v.value} needs periodic walls in {z}. Its order in {z} is odd, so two "
                        "conditions at each wall would be one too many",
                        v.position,
                    )

    def _coupling(self, axis: int) -> Coupling:
        """Of the fields that drive themselves through others, or share a nonlinear flux."""
        symbols = self.symbols
        slopes = {u: symbols.unknown(u, symbols.variables[axis]) for u in symbols.fields}
        fluxes, formulas, nonlinear, drivers = {}, {}, {}, {}
        for equation in self.equations:
            u, rest = equation.field, equation.rest
            carried = [
                (product(outer, c), part)
                for along, outer, G in equation.fluxes
                for c, part in addends(G, symbols.has_field)
                if along == axis and part != ONE and equation.is_carried(outer, part)
            ]
            fluxes[u] = total(product(*pair) for pair in carried)
            nonlinear[u] = symbols.fields_in(total(part for _, part in carried if part.arguments))
            linear = [product(equation.linear.get(v, ZERO), v) for v in slopes.values()]
            has_slope = any(v.value in rest.names for v in slopes.values())
            formulas[u] = total([*linear, rest] if has_slope else linear)
            in_formula = {v for v, slope in slopes.items() if slope.value in formulas[u].names}
            drivers[u] = (symbols.fields_in(fluxes[u]) | in_formula) - {u}
        for _ in symbols.fields:
            drivers = {u: own.union(*map(drivers.__getitem__, own)) for u, own in drivers.items()}
        fields = tuple(u for u in symbols.fields if u in drivers[u] or nonlinear[u] - {u})
        is_linear = not any(nonlinear[u] for u in fields)
        has_rest = any(
            e.field in fields and slopes[u].value in e.rest.names
            for e in self.equations
            for u in fields
        )
        is_steady = all("t" not in fluxes[u].names | formulas[u].names for u in fields)
        has_shocks = not (is_linear or self.is_complex)  # WENO needs an order of the values
        return Coupling(
            fields, fluxes, formulas, has_shocks, is_linear and is_steady and not has_rest
        )


def _check_means(*trees: Node) -> None:
    means = {node for tree in trees for node in walk(tree) if node.kind == "mean"}
    if len(means) > _MOST_MEANS:
        raise TextError(f"multiplied out, it has over {_MOST_MEANS} means")
