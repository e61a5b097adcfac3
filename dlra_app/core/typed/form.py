"""An equation solved for u_t, and sorted into what is linear in u and what is not."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from dlra_app.core.typed.calculus import UNKNOWNS, expanded, has_u
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.tree import ONE, ZERO, Node, combined, walk

_SOURCE, _REST = "source", "rest"
_MOST_TIME_FACTORS = 8

_Key = TypeVar("_Key")


class Form(NamedTuple):
    """u_t = Σ `linear`[v] · v + `source` + `rest`, for v among the `UNKNOWNS`.

    Only `rest` depends on u.
    """

    linear: dict[str, Node]
    source: Node
    rest: Node

    @property
    def trees(self) -> list[Node]:
        """All its formulas."""
        return [*self.linear.values(), self.source, self.rest]


def form_of(left: Node, right: Node, parameters: Mapping[str, float]) -> Form:
    """Solve left = right for u_t."""
    parts = _addends(combined("-", expanded(right, parameters), expanded(left, parameters)))
    for node in walk(parts.get(_REST, ZERO)):
        if node.value == "u_t":
            raise TextError("u_t may be multiplied by a formula in x, y and t only", node.position)
    if parts.get("u_t", ZERO) == ZERO:
        raise TextError("it has no u_t, so it does not say how u changes")
    parts = _each("/", parts, combined("negative", parts.pop("u_t")))
    linear = {key: parts[key] for key in UNKNOWNS if parts.get(key, ZERO) != ZERO}
    return Form(linear, parts.get(_SOURCE, ZERO), parts.get(_REST, ZERO))


def time_factors(node: Node) -> dict[Node, Node] | None:
    """The formula as Σ gₖ(t) cₖ(x, y), by gₖ; or None if its sums and products do not give that."""
    if "t" not in node.names:
        return {ONE: node}
    if node.names == {"t"}:
        return {node: ONE}
    if node.kind not in ("+", "-", "negative", "*", "/"):
        return None
    found = [time_factors(argument) for argument in node.arguments]
    first, last = found[0], found[-1]
    if first is None or last is None or (node.kind == "/" and len(last) > 1):
        return None
    result: dict[Node, Node] = {}
    if node.kind == "negative":
        result = _joined("-", {}, last)
    elif node.kind in ("+", "-"):
        result = _joined(node.kind, first, last)
    else:
        for g, c in last.items():
            scaled = {combined(node.kind, h, g): d for h, d in _each(node.kind, first, c).items()}
            result = _joined("+", result, scaled)
    return result if len(result) <= _MOST_TIME_FACTORS else None


def _addends(node: Node) -> dict[str, Node]:
    """The factor of each unknown, and the source and the rest."""
    if not has_u(node):
        return {_SOURCE: node}
    if node.kind == "name":
        return {node.value: ONE}
    first, last = node.arguments[0], node.arguments[-1]
    if node.kind == "negative":
        return _joined("-", {}, _addends(last))
    if node.kind in ("+", "-"):
        return _joined(node.kind, _addends(first), _addends(last))
    if node.kind in ("*", "/") and not has_u(last):
        return _each(node.kind, _addends(first), last)
    if node.kind == "*" and not has_u(first):
        return _each("*", _addends(last), first)
    return {_REST: node}


def _joined(sign: str, first: dict[_Key, Node], second: dict[_Key, Node]) -> dict[_Key, Node]:
    return first | {key: combined(sign, first.get(key, ZERO), part) for key, part in second.items()}


def _each(operator: str, parts: dict[_Key, Node], operand: Node) -> dict[_Key, Node]:
    return {key: combined(operator, part, operand) for key, part in parts.items()}
