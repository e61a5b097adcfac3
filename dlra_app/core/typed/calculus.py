"""A formula with its parameters put in, and its derivatives multiplied out."""

from collections.abc import Mapping
from functools import cache

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.parser import parse_formula
from dlra_app.core.typed.tree import CONSTANTS, MAX_SIZE, ONE, ZERO, Node, combined, name, number

MEAN = "mean(u)"
UNKNOWNS = ("u_xx", "u_yy", "u_xy", "u_x", "u_y", "u", MEAN)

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


def expanded(tree: Node, parameters: Mapping[str, float]) -> Node:
    """The tree in x, y, t, u_t and the `UNKNOWNS` alone."""
    return _Expansion({key: number(value) for key, value in parameters.items()}).of(tree)


def has_u(node: Node) -> bool:
    """Whether an expanded tree depends on the solution."""
    return not node.names <= {"x", "y", "t"}


class _Expansion:
    def __init__(self, values: Mapping[str, Node]) -> None:
        self._values, self._work = values, 0

    def of(self, node: Node) -> Node:
        if node.kind == "name" and node.value in CONSTANTS:
            return number(CONSTANTS[node.value])
        if not node.arguments:
            return self._values.get(node.value, node)
        inner = [self.of(argument) for argument in node.arguments]
        if node.kind == "mean":
            return _mean(inner[0], node.position)
        if node.kind not in ("derivative", "laplace"):
            return combined(node.kind, *inner, position=node.position)
        try:
            if node.kind == "derivative":
                return self._repeated(inner[0], node.value, node.position)
            return combined("+", *(self._repeated(inner[0], z * 2, node.position) for z in "xy"))
        except TextError as error:
            raise TextError(error.reason, node.position) from None

    def _repeated(self, node: Node, variables: str, position: int | None) -> Node:
        for variable in variables:
            before, node = node, _derivative(node, variable, position)
            self._work += before.size + node.size
            if self._work > _MOST_WORK:
                raise TextError("it has too many derivatives of long formulas")
        return node


def _mean(inner: Node, position: int | None) -> Node:
    if inner.names <= {"x", "t", MEAN}:
        return inner
    return name(MEAN, position) if inner == name("u") else Node("mean", (inner,), None, position)


def _derivative(node: Node, variable: str, position: int | None) -> Node:
    if variable not in node.names and not has_u(node):
        return ZERO
    if node.kind == "mean" or node.value == MEAN:
        (inner,) = node.arguments or (name("u"),)
        return ZERO if variable == "y" else _mean(_derivative(inner, variable, position), position)
    if node.kind == "name":
        return ONE if node.value == variable else _next_derivative(node.value, variable, position)
    slopes = [_derivative(argument, variable, position) for argument in node.arguments]
    kind = "variable power" if node.kind == "^" and slopes[1] != ZERO else node.kind
    if kind not in _RULES:
        raise TextError("a jump has no derivative: smooth it, as tanh(x/0.05) does")
    values = dict(zip("ab", node.arguments, strict=False)) | dict(zip("AB", slopes, strict=False))
    return _Expansion(values).of(_rule(kind))


def _next_derivative(unknown: str, variable: str, position: int | None) -> Node:
    result = "u_" + "".join(sorted(unknown[2:] + variable))
    if result != "u_t" and result not in UNKNOWNS:
        raise TextError(f"this needs {result}, but the order is at most 1 in t, and 2 in x and y")
    return name(result, position)


@cache
def _rule(kind: str) -> Node:
    return parse_formula(_RULES[kind])
