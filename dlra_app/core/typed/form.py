"""An equation solved for u_t, and sorted into fluxes, linear parts, a source and a rest."""

from typing import NamedTuple

import numpy as np

from dlra_app.core.typed.calculus import (
    Differentiation,
    Symbols,
    addends,
    factors,
    has_mean,
    product,
    substituted,
    total,
)
from dlra_app.core.typed.errors import TextError, pointing_into
from dlra_app.core.typed.statement import EQUATION, START, Statement
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, number, walk

_MOST_MEANS = 8
_HIGHEST_DEGREE = 15  # of a polynomial g(u) in g(u) u_x that is taken as a flux
_HALF = number(0.5)


class Flux(NamedTuple):
    """`outer` · (G)_z for the variable z of this axis. Only a factor with z or u stays outside."""

    axis: int
    outer: Node
    formula: Node  # G. Its own derivatives of formulas are not multiplied out either


class Form:
    """u_t = Σ `fluxes` + Σ `linear`[v] · v + `source` + `rest`, from u = `start`.

    Each v is an unknown or a mean of the field. The `source` does not depend on u. `roots` has
    the fractional powers within the fluxes, as they were typed.
    """

    def __init__(self, statement: Statement) -> None:
        (self.field,), variables = statement.fields, tuple(z.name for z in statement.variables)
        self.symbols = Symbols(statement.fields, variables)
        self._u = self.unknown()
        self.multiplied_out = Differentiation(self.symbols).of
        walls = [wall for z in variables for wall in statement.conditions(self.field, z)]
        self._wall_trees = [tree for wall in walls for tree in (wall.value, wall.slope, wall.data)]
        given = (*statement.sides, statement.initial_tree, *self._wall_trees)
        self.is_complex = any(isinstance(n.value, complex) for tree in given for n in walk(tree))
        self.linear: dict[Node, Node] = {}
        self.source, self.rest = ZERO, ZERO
        self.roots: list[Node] = []
        self._fluxes: dict[tuple[int, Node], Node] = {}
        with pointing_into(START, statement.initial):
            self.start = self.multiplied_out(statement.initial_tree)
            _check_means(self.start)
        with pointing_into(EQUATION, statement.text):
            left, right = map(self._in_flux_form, statement.sides)
            self._capacity, parts = self._solved(combined("-", right, left))
            self._sort(parts)
            self.fluxes = [Flux(*key, self._with_safe_roots(G)) for key, G in self._fluxes.items()]
            self.linear = {v: c for v, c in self.linear.items() if c != ZERO}
            _check_means(*self.trees)

    @property
    def trees(self) -> list[Node]:
        """All the formulas of the equation and its walls."""
        in_fluxes = [tree for flux in self.fluxes for tree in (flux.outer, flux.formula)]
        return [*self.linear.values(), *in_fluxes, self.source, self.rest, *self._wall_trees]

    @property
    def operations(self) -> int:
        """What all its formulas take at each point."""
        return sum(tree.size for tree in (*self.trees, self.start) if tree.arguments) or 1

    def unknown(self, *by: str) -> Node:
        """The field, differentiated by these variables."""
        return self.symbols.unknown(self.field, *by)

    def _in_flux_form(self, node: Node) -> Node:
        """With every derivative multiplied out, but those in space of a formula in the field."""
        if node.kind == "mean" or not node.arguments or not self.symbols.has_field(node):
            return self.multiplied_out(node)
        if node.kind != "derivative":
            inner = map(self._in_flux_form, node.arguments)
            return combined(node.kind, *inner, position=node.position)
        (inner_formula,), by = node.arguments, node.value
        if inner_formula.kind == "name" or "t" in by:
            return self.multiplied_out(node)
        G = self._in_flux_form(inner_formula)
        if not self.symbols.has_field(G):
            return self.multiplied_out(node)
        for variable in by:  # the order that it would have if it were multiplied out
            G = Node("derivative", (G,), (variable,), node.position)
        self.multiplied_out(self._skeleton(G))
        if len(set(by)) == 1:
            return G
        # A mixed derivative is half a flux along each variable.
        other = Node("derivative", G.arguments[0].arguments, by[1:], node.position)
        return product(_HALF, total([G, Node("derivative", (other,), by[:1], node.position)]))

    def _skeleton(self, node: Node) -> Node:
        """The derivatives and the unknowns alone, which fix the order."""
        if not self.symbols.has_field(node):
            return ZERO
        parts = tuple(dict.fromkeys(map(self._skeleton, node.arguments)))
        if node.kind in ("name", "derivative"):
            return Node(node.kind, parts, node.value, node.position)
        return total(parts)

    def _solved(self, difference: Node) -> tuple[Node, list[tuple[Node, Node]]]:
        """From right − left: the factor of u_t on the left, and the addends on the right."""
        rate = self.unknown("t")
        parts = addends(difference, self.symbols.has_field)
        others = [(c, part) for c, part in parts if part != rate]
        for node in (node for _, part in others for node in walk(part) if node == rate):
            allowed = f"a formula in {', '.join(self.symbols.variables)} and t"
            raise TextError(f"{rate.value} may be multiplied by {allowed} only", node.position)
        capacity = combined("negative", total(c for c, part in parts if part == rate))
        if capacity == ZERO:
            raise TextError(f"it has no {rate.value}, so it does not say how {self.field} changes")
        return capacity, others

    def _sort(self, parts: list[tuple[Node, Node]]) -> None:
        for c, part in parts:
            if part == ONE:
                self.source = total([self.source, self._per_capacity(c)])
            elif part.kind == "derivative":
                self._add_flux(part.value[0], c, part.arguments[0])
            elif part.kind == "name" or (part.kind == "mean" and part.arguments == (self._u,)):
                self._add_linear(c, part)
            else:
                self._add_nonlinear(c, part)

    def _add_linear(self, c: Node, unknown: Node) -> None:
        """c u_x and c u_xx are derivatives of fluxes where c does not depend on x."""
        by = self._variables_of(unknown)
        if not by or not c.names.isdisjoint(by):
            self.linear[unknown] = total([self.linear.get(unknown, ZERO), self._per_capacity(c)])
            return
        for order in dict.fromkeys([by, by[::-1]]):
            share = product(c, _HALF) if len(set(by)) > 1 else c
            self._add_flux(order[0], share, self.unknown(*order[1:]))

    def _add_nonlinear(self, c: Node, formula: Node) -> None:
        """It may hold g(u) u_x, or g(u) (G)_x with a diffusive G."""
        symbols = self.symbols
        pairs = addends(formula, symbols.has_derivative)
        if any(part.kind == "derivative" for _, part in pairs):
            for g, part in pairs:
                if part.kind == "derivative" and symbols.has_derivative(part.arguments[0]):
                    self._add_flux(part.value[0], product(c, g), part.arguments[0])
                else:
                    self._sort(addends(product(c, g, self.multiplied_out(part)), symbols.has_field))
            return
        rest = []
        for g, part in pairs:
            by = () if self.is_complex else self._variables_of(part)
            speeds = addends(g, symbols.has_field)
            fluxes = [self._integral(speed, by[0]) for _, speed in speeds] if len(by) == 1 else []
            if not fluxes or None in fluxes:
                rest.append(product(g, part))
                continue
            for (weight, _), flux in zip(speeds, fluxes, strict=True):
                if flux == self._u:
                    self._add_linear(product(c, weight), part)
                elif flux is not None:
                    self._add_flux(by[0], product(c, weight), flux)
        left = self.multiplied_out(formula if len(rest) == len(pairs) else total(rest))
        self.rest = total([self.rest, product(self._per_capacity(c), left)])

    def _add_flux(self, variable: str, c: Node, G: Node) -> None:
        outer, inner = factors(self._per_capacity(c), lambda node: variable in node.names)
        if self.symbols.has_field(inner):
            outer, inner = product(outer, inner), ONE
        key = self.symbols.variables.index(variable), outer
        self._fluxes[key] = total([self._fluxes.get(key, ZERO), product(inner, G)])

    def _with_safe_roots(self, node: Node) -> Node:
        """max(u, 0)^p for u^p. Ahead of a front, an undershoot leaves u slightly negative."""
        if self.is_complex or node.kind == "name" or not self.symbols.has_field(node):
            return node
        inner, power = [*map(self._with_safe_roots, node.arguments)], node.arguments[-1]
        is_fraction = power.kind == "number" and power.value > 0 and not power.value.is_integer()
        is_root = node.kind == "sqrt" or (node.kind == "^" and is_fraction)
        if is_root and not self.symbols.has_derivative(node):
            self.roots.append(node)
            inner[0] = combined("max", inner[0], ZERO)
        return Node(node.kind, tuple(inner), node.value, node.position)

    def _integral(self, g: Node, variable: str) -> Node | None:
        """∫ g du from 0, for a polynomial or a power of u that does not have the variable."""
        if variable in g.names or has_mean(g):
            return None
        if (power := _power(g, self.field)) is not None and power > -1:
            return product(number(1 / (power + 1)), g, self._u)
        if (degree := _degree(g, self.field)) > _HIGHEST_DEGREE:
            return None
        points, weights = np.polynomial.legendre.leggauss(int(degree) // 2 + 1)  # exact for it
        values = (
            substituted(g, {self.field: product(number(z), self._u)}) for z in points / 2 + 0.5
        )
        return product(self._u, total(map(product, map(number, weights / 2), values)))

    def _variables_of(self, unknown: Node) -> tuple[str, ...]:
        orders = zip(self.symbols.variables, self.symbols.unknowns.get(unknown, ()), strict=False)
        return tuple(variable for variable, order in orders for _ in range(order))

    def _per_capacity(self, c: Node) -> Node:
        return combined("/", c, self._capacity)


def _power(node: Node, field: str) -> float | None:
    """The p with g(λu) = λᵖ g(u) for λ > 0, if the form of g shows one."""
    if field not in node.names or node.kind == "name":
        return float(field in node.names)
    powers = [_power(argument, field) for argument in node.arguments]
    first, last, exponent = powers[0], powers[-1], node.arguments[-1]
    if first is None or last is None:
        return None
    if node.kind == "^":
        return first * exponent.value if exponent.kind == "number" else None
    rules = {"*": first + last, "/": first - last, "sqrt": first / 2}
    return (rules | dict.fromkeys(("abs", "negative"), first)).get(node.kind)


def _degree(node: Node, field: str) -> float:
    """That of a polynomial in the field. Anything else has an infinite one."""
    if field not in node.names or node.kind == "name":
        return float(field in node.names)
    degrees, last = [_degree(argument, field) for argument in node.arguments], node.arguments[-1]
    if node.kind in ("+", "-", "negative") or (node.kind == "/" and not degrees[-1]):
        return max(degrees)
    if node.kind == "^" and last.kind == "number" and last.value > 0 and last.value.is_integer():
        return degrees[0] * last.value
    return sum(degrees) if node.kind == "*" else np.inf


def _check_means(*trees: Node) -> None:
    means = {node for tree in trees for node in walk(tree) if node.kind == "mean"}
    if len(means) > _MOST_MEANS:
        raise TextError(f"multiplied out, it has over {_MOST_MEANS} means")
