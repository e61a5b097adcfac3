"""Algebra on formulas: their derivatives, their addends and their factors."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial, reduce

from dlra_app.core.typed.errors import TextError, listed
from dlra_app.core.typed.parser import parse_formula
from dlra_app.core.typed.scalars import noise_derivative
from dlra_app.core.typed.tree import CONSTANTS, MAX_SIZE, ONE, ZERO, Node, combined, name, number

Orders = tuple[int, ...]  # of a derivative, along each axis

_HIGHEST_ORDER = 4
_MOST_WORK = 3 * MAX_SIZE  # operations in all that is differentiated, and in all that results
# The derivative of each operation on a and b, whose own derivatives are A and B.
_RULES = {
    "+": "A + B",
    "-": "A - B",
    "*": "A*b + a*B",
    "/": "A/b - a*B/b^2",
    "^": "b*a^(b - 1)*A",
    "variable power": "a^b*(B*log(a) + b*A/a)",
    "negative": "-A",
    "sin": "cos(a)*A",
    "cos": "-sin(a)*A",
    "tan": "A/cos(a)^2",
    "atan": "A/(1 + a^2)",
    "sinh": "cosh(a)*A",
    "cosh": "sinh(a)*A",
    "tanh": "sech(a)^2*A",
    "sech": "-sech(a)*tanh(a)*A",
    "exp": "exp(a)*A",
    "log": "A/a",
    "sqrt": "A/(2*sqrt(a))",
    "erf": "2/sqrt(pi)*exp(-a^2)*A",
    "abs": "real(conj(sign(a))*A)",
    "real": "real(A)",
    "imag": "imag(A)",
    "conj": "conj(A)",
    "min": "(a < b)*A + (a > b)*B",
    "max": "(a > b)*A + (a < b)*B",
}


class Symbols:
    """The table of fields and variables. A field's derivatives are names too, such as u_xy.

    A potential, which solves a Poisson equation, counts as a field but has no rate.

    Attributes:
        axes: The variables, and after them the uncertain parameters, which have no derivatives.
        no_orders: Those of a field itself. With one axis it is a matrix, and so has two.
        unknowns: The name of each field and of its derivatives in space, with their orders.
        rates: The name of each field's derivative in t.
    """

    def __init__(
        self,
        fields: tuple[str, ...],
        variables: tuple[str, ...],
        potentials: tuple[str, ...] = (),
        uncertain: tuple[str, ...] = (),
    ) -> None:
        self.fields, self.variables, self.potentials = fields, variables, potentials
        self.axes = variables + uncertain
        self.no_orders: Orders = (0,) * max(len(self.axes), 2)
        self.unknowns: dict[Node, Orders] = {}
        self._parts: dict[str, tuple[str, tuple[str, ...]]] = {}
        for field, order in itertools.product(fields + potentials, range(_HIGHEST_ORDER, -1, -1)):
            choices = itertools.combinations_with_replacement(variables, order)
            for by in sorted(choices, key=lambda by: len(set(by))):  # mixed ones last
                unknown, orders = self.unknown(field, *by), tuple(map(by.count, variables))
                self.unknowns[unknown] = orders + self.no_orders[len(orders) :]
                self._parts[unknown.value] = field, by
        # Where u is of second order, u_t is the name of a field.
        self.rates = {
            u: name(f"∂{u}/∂t") if f"{u}_t" in fields else self.unknown(u, "t") for u in fields
        }
        self._parts |= {rate.value: (field, ("t",)) for field, rate in self.rates.items()}

    def unknown(self, field: str, *by: str) -> Node:
        """The field, differentiated by these variables."""
        is_rate = field.endswith("_t") and field[:-2] in self.fields
        return name(f"{field}{'_' * (not is_rate)}{''.join(sorted(by))}" if by else field)

    def along(self, axis: int, order: int) -> Orders:
        """The orders of a derivative along one axis."""
        return tuple(order * (k == axis) for k in range(len(self.no_orders)))

    def field_of(self, unknown: Node) -> str:
        """The field of which this is the value, a derivative or the mean."""
        return self._parts[(unknown.arguments[0] if unknown.arguments else unknown).value][0]

    def variables_of(self, node: Node) -> tuple[str, ...]:
        """Those by which an unknown is differentiated. Any other formula has none."""
        return self._parts[node.value][1] if node in self.unknowns else ()

    def fields_in(self, node: Node) -> set[str]:
        """The fields and potentials on which the formula depends."""
        return {self._parts[key][0] for key in node.names if key in self._parts}

    def has_field(self, node: Node) -> bool:
        """Whether the formula depends on the solution."""
        return not self._parts.keys().isdisjoint(node.names)

    def has_potential(self, node: Node) -> bool:
        """Whether it depends on a potential."""
        return not self.fields_in(node).isdisjoint(self.potentials)

    def has_derivative(self, node: Node) -> bool:
        """Whether it depends on a derivative of the solution."""
        if node.kind == "name":
            return node.value in self._parts and bool(self._parts[node.value][1])
        return node.kind == "derivative" or any(map(self.has_derivative, node.arguments))

    def next_derivative(self, unknown: str, variable: str, position: int | None) -> Node:
        """The name of an unknown's derivative, unless there is none such."""
        field, by = self._parts[unknown]
        if variable == "t" and not by and field in self.rates:
            return name(self.rates[field].value, position)
        result = self.unknown(field, *by, variable).value
        if "t" in (*by, variable):
            reason = "only a field with an equation of its own has a derivative in t"
            reason = "a derivative in t may have no other" if by else reason
            raise TextError(f"this needs {result}, but {reason}", position)
        if result not in self._parts:
            limit = f"{_HIGHEST_ORDER} in {listed(self.variables)}"
            raise TextError(f"this needs {result}, but the order is at most {limit}", position)
        return name(result, position)


def multiplied_out(tree: Node, symbols: Symbols) -> Node:
    """The formula with no derivatives but the names of the unknowns."""
    return Differentiation(symbols).of(tree)


class Differentiation:
    """It multiplies derivatives out, within one limit on all its work."""

    def __init__(self, symbols: Symbols) -> None:
        self._symbols, self._work = symbols, 0

    def of(self, node: Node) -> Node:
        """See `multiplied_out`."""
        if not node.arguments:
            return node
        inner = [self.of(argument) for argument in node.arguments]
        if node.kind == "mean":
            return self._mean(inner[0], node)
        if node.kind != "derivative":
            return combined(node.kind, *inner, position=node.position)
        (result,) = inner
        try:
            for variable in node.value:
                before, result = result, self._derivative(result, variable, node.position)
                self._work += before.size + result.size
                if self._work > _MOST_WORK:
                    raise TextError("it has too many derivatives of long formulas")
        except TextError as error:
            raise TextError(error.reason, node.position) from None
        return result

    def _mean(self, inner: Node, mean: Node) -> Node:
        if inner.names.isdisjoint(mean.value) and not self._symbols.has_field(inner):
            return inner
        return Node("mean", (inner,), mean.value, mean.position)

    def _derivative(self, node: Node, variable: str, position: int | None) -> Node:
        if variable not in node.names and not self._symbols.has_field(node):
            return ZERO
        if node.kind == "name":
            if node.value == variable:
                return ONE
            return self._symbols.next_derivative(node.value, variable, position)
        if node.kind == "mean" and variable in node.value:
            return ZERO
        slopes = [self._derivative(argument, variable, position) for argument in node.arguments]
        if node.kind == "mean":
            return self._mean(slopes[0], node)
        if node.kind == "noise":
            return noise_derivative(node, slopes)
        kind = "variable power" if node.kind == "^" and slopes[1] != ZERO else node.kind
        if kind not in _RULES:
            raise TextError("a jump has no derivative: smooth it, as tanh(x/0.05) does")
        values = [*zip("ab", node.arguments, strict=False), *zip("AB", slopes, strict=False)]
        return substituted(_rule(kind), dict(values))


@cache
def _rule(kind: str) -> Node:
    constants = {key: number(value) for key, value in CONSTANTS.items()}
    return substituted(parse_formula(_RULES[kind]), constants)


def substituted(node: Node, values: Mapping[str, Node]) -> Node:
    """The formula with others in place of some names. Within a mean, its own variables stay."""
    if node.kind == "name":
        return values.get(node.value, node)
    if node.kind == "mean":
        values = {key: value for key, value in values.items() if key not in node.value}
    inner = tuple(substituted(argument, values) for argument in node.arguments)
    if node.kind in ("number", "mean"):
        return Node(node.kind, inner, node.value, node.position)
    return combined(node.kind, *inner, position=node.position)


def addends(node: Node, holds: Callable[[Node], bool]) -> list[tuple[Node, Node]]:
    """The formula as Σ c·a, in pairs (c, a). No c `holds`; each a does, or is 1."""
    if not holds(node):
        return [(node, ONE)]
    if node.kind not in ("negative", "+", "-", "*", "/"):
        return [(ONE, node)]
    first, last = node.arguments[0], node.arguments[-1]
    if node.kind == "+":
        return addends(first, holds) + addends(last, holds)
    if node.kind in ("negative", "-"):
        kept = addends(first, holds) if node.kind == "-" else []
        return kept + [(combined("negative", c), a) for c, a in addends(last, holds)]
    if not holds(last):
        return [(combined(node.kind, c, last), a) for c, a in addends(first, holds)]
    if node.kind == "*" and not holds(first):
        return [(combined("*", c, first), a) for c, a in addends(last, holds)]
    return [(ONE, node)]


def factors(node: Node, holds: Callable[[Node], bool]) -> tuple[Node, Node]:
    """The formula as a product of two: the factors for which that `holds`, and the others."""
    if not holds(node):
        return ONE, node
    if node.kind not in ("negative", "*", "/"):
        return node, ONE
    held, others = zip(*(factors(part, holds) for part in node.arguments), strict=True)
    kept = held[0] if node.kind == "negative" else combined(node.kind, *held)
    return kept, combined(node.kind, *others)


def has_mean(node: Node) -> bool:
    """Whether the formula holds a mean."""
    return node.kind == "mean" or any(map(has_mean, node.arguments))


def total(nodes: Iterable[Node]) -> Node:
    """Their sum."""
    return reduce(partial(combined, "+"), nodes, ZERO)


def product(*nodes: Node) -> Node:
    """Their product."""
    return reduce(partial(combined, "*"), nodes, ONE)
