"""One equation solved for u_t, and sorted into fluxes, linear parts, a source and a rest."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from dlra_app.core.typed.calculus import (
    Symbols,
    addends,
    factors,
    has_mean,
    multiplied_out,
    product,
    substituted,
    total,
)
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.statement import Evolution
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, name, number, walk

_HIGHEST_DEGREE = 15  # of a polynomial g(u) in g(u) u_x that is taken as a flux


class Flux(NamedTuple):
    """`outer` · (G)_z for the variable z of this axis. Only a factor with z or u stays outside."""

    axis: int
    outer: Node
    formula: Node  # G. Its own derivatives of formulas are not multiplied out either


class SortedEquation:
    """u_t = Σ `fluxes` + Σ `linear`[v] · v + `source` + `rest`, for the `field` u.

    Each v is a field, a derivative of one or its mean. The `source` depends on no field.

    Attributes:
        roots: The fractional powers within the fluxes, as they were typed.
        outline: A sum of the derivatives that it takes, without their coefficients.
    """

    def __init__(
        self,
        evolution: Evolution,
        symbols: Symbols,
        multiplied_out: Callable[[Node], Node],
        *,
        is_complex: bool,
    ) -> None:
        self.field, self.symbols, self.is_complex = evolution.field, symbols, is_complex
        self.multiplied_out = multiplied_out
        self.linear: dict[Node, Node] = {}
        self.source, self.rest = ZERO, ZERO
        self.roots: list[Node] = []
        self._fluxes: dict[tuple[int, Node], Node] = {}
        difference = combined("-", *map(self._in_flux_form, (evolution.right, evolution.left)))
        self._capacity, parts = self._solved(difference)
        self.outline = outline(difference, symbols)
        self._sort(parts)
        self.fluxes = [Flux(*key, self._with_safe_roots(G)) for key, G in self._fluxes.items()]
        self.linear = {v: c for v, c in self.linear.items() if c != ZERO}

    @property
    def trees(self) -> list[Node]:
        """All its formulas."""
        in_fluxes = [tree for flux in self.fluxes for tree in (flux.outer, flux.formula)]
        return [*self.linear.values(), *in_fluxes, self.source, self.rest]

    @property
    def has_mass(self) -> bool:
        """Whether only walls and the source change ∫u, with any weight along the first axis.

        So it has only fluxes, and relaxation k (mean(u) − u) with a k that the mean leaves alone.
        """
        symbols, linear = self.symbols, dict(self.linear)
        if self.is_complex or self.rest != ZERO or not (self.fluxes or linear):
            return False
        for _, outer, _ in self.fluxes:
            if symbols.has_field(outer) or not outer.names.isdisjoint(symbols.variables[1:]):
                return False
        if not linear:
            return True
        loss = combined("negative", linear.pop(name(self.field), ZERO))
        return len(linear) == 1 and all(
            (v.kind, v.arguments) == ("mean", (name(self.field),))
            and gain.names.isdisjoint(v.value)
            and _signed(gain) == _signed(loss)
            for v, gain in linear.items()
        )

    def is_carried(self, outer: Node, part: Node) -> bool:
        """Whether this addend of a flux moves as a wave: it has only the fields' own values."""
        symbols = self.symbols
        is_local = not (has_mean(part) or symbols.has_potential(part))
        return is_local and not (symbols.has_field(outer) or symbols.has_derivative(part))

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

        def differentiated(inner: Node, variable: str) -> Node:
            return Node("derivative", (inner,), (variable,), node.position)

        fluxes = [reduce(differentiated, order[::-1], G) for order in _orderings(by[::-1])]
        outline(fluxes[0], self.symbols)  # refuses an order that is too high
        return product(number(1 / len(fluxes)), total(fluxes))

    def _solved(self, difference: Node) -> tuple[Node, list[tuple[Node, Node]]]:
        """From right − left: the factor of u_t on the left, and the addends on the right."""
        rate = self.symbols.rates[self.field]
        parts = addends(difference, self.symbols.has_field)
        others = [(c, part) for c, part in parts if part != rate]
        rates = self.symbols.rates.values()
        for node in (node for _, part in others for node in walk(part) if node in rates):
            if node != rate:
                reason = f"the equation of {self.field} may not hold {node.value}"
                raise TextError(f"{reason}: write out what that equals", node.position)
            allowed = f"a formula in {', '.join(self.symbols.variables)} and t"
            raise TextError(f"{rate.value} may be multiplied by {allowed} only", node.position)
        capacity = combined("negative", total(c for c, part in parts if part == rate))
        if capacity == ZERO:
            raise TextError(f"it has no {rate.value}, so it does not say how {self.field} changes")
        return capacity, others

    def _sort(self, parts: list[tuple[Node, Node]]) -> None:
        fields = [*map(name, self.symbols.fields)]
        for c, part in parts:
            if part == ONE:
                self.source = total([self.source, self._per_capacity(c)])
            elif part.kind == "derivative":
                self._add_flux(part.value[0], c, part.arguments[0])
            elif part.kind == "name" and self.symbols.has_potential(part):
                self.rest = total([self.rest, product(self._per_capacity(c), part)])
            elif part.kind == "name" or (part.kind == "mean" and part.arguments[0] in fields):
                self._add_linear(c, part)
            else:
                self._add_nonlinear(c, part)

    def _add_linear(self, c: Node, unknown: Node) -> None:
        """c u_x and c u_xx are derivatives of fluxes where c does not depend on x."""
        by = self.symbols.variables_of(unknown)
        if not by or not c.names.isdisjoint(by):
            self.linear[unknown] = total([self.linear.get(unknown, ZERO), self._per_capacity(c)])
            return
        field, share = self.symbols.field_of(unknown), product(c, number(1 / len(set(by))))
        for order in _orderings(by):
            self._add_flux(order[0], share, self.symbols.unknown(field, *order[1:]))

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
            by = () if self.is_complex else symbols.variables_of(part)
            speeds = addends(g, symbols.has_field)
            fluxes = [self._integral(speed, part) for _, speed in speeds] if len(by) == 1 else []
            if not fluxes or None in fluxes:
                rest.append(product(g, part))
                continue
            for (weight, _), flux in zip(speeds, fluxes, strict=True):
                if flux == name(symbols.field_of(part)):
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

    def _integral(self, g: Node, slope: Node) -> Node | None:
        """For g u_z: ∫ g du from 0, if g is a polynomial or a power of u alone, without z."""
        symbols = self.symbols
        field, (variable,) = symbols.field_of(slope), symbols.variables_of(slope)
        has_others = symbols.fields_in(g) - {field} or symbols.has_potential(slope)
        if variable in g.names or has_mean(g) or has_others:
            return None
        u = name(field)
        if (power := _power(g, field)) is not None and power > -1:
            return product(number(1 / (power + 1)), g, u)
        if (degree := _degree(g, field)) > _HIGHEST_DEGREE:
            return None
        points, weights = np.polynomial.legendre.leggauss(int(degree) // 2 + 1)  # exact for it
        values = (substituted(g, {field: product(number(z), u)}) for z in points / 2 + 0.5)
        return product(u, total(map(product, map(number, weights / 2), values)))

    def _per_capacity(self, c: Node) -> Node:
        return combined("/", c, self._capacity)


def _signed(node: Node) -> tuple[float, Node]:
    """A real product as its sign, and the same product without any minus."""
    if node.kind == "number":
        return np.sign(node.value), number(abs(node.value))
    if node.kind not in ("negative", "*", "/"):
        return 1.0, node
    signs, parts = zip(*map(_signed, node.arguments), strict=True)
    if node.kind == "negative":
        return -signs[0], parts[0]
    return signs[0] * signs[1], combined(node.kind, *parts)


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


def outline(node: Node, symbols: Symbols) -> Node:
    """A sum of the derivatives that the formula would have if it were multiplied out."""
    return multiplied_out(_skeleton(node, symbols), symbols)


def _skeleton(node: Node, symbols: Symbols) -> Node:
    """The derivatives and the unknowns alone."""
    if not symbols.has_field(node):
        return ZERO
    parts = tuple(dict.fromkeys(_skeleton(part, symbols) for part in node.arguments))
    if node.kind in ("name", "derivative"):
        return Node(node.kind, parts, node.value, node.position)
    return total(parts)


def _orderings(by: tuple[str, ...]) -> list[tuple[str, ...]]:
    """These variables with each one first. A mixed derivative is half a flux along each."""
    return [(z, *by[: by.index(z)], *by[by.index(z) + 1 :]) for z in dict.fromkeys(by)]
