"""The condition at one wall, from its name or its equation."""

from typing import Any, Literal, NamedTuple

from dlra_app.core import checks
from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.tree import ONE, TIME, ZERO, Node, combined, name, number


class Condition(NamedTuple):
    """`value`·u + `slope`·u_x = `data`, with u_x along +x at both walls.

    The three are formulas in t and the other variables. They count if the kind is "linear".
    """

    kind: Literal["periodic", "reflecting", "linear"]
    value: Node = ZERO
    slope: Node = ONE
    data: Node = ZERO


NAMED = {
    "zero": Condition("linear", ONE, ZERO),
    "dirichlet": Condition("linear", ONE, ZERO),
    "neumann": Condition("linear", ZERO, ONE),
    "reflecting": Condition("reflecting"),
    "no-flux": Condition("reflecting"),
    "periodic": Condition("periodic"),
}


def wall_of(text: Any) -> str:
    """Check that it is a condition's name or an equation, and trim it."""
    if isinstance(text, str) and "=" in text:
        return text.strip()
    word = text.strip().lower() if isinstance(text, str) else text
    if not isinstance(word, str) or word not in NAMED:
        raise ValueError(f"{checks.unknown('boundary', text, NAMED)}; or an equation for the wall")
    return word


def condition_of(left: Node, right: Node, field: str, variable: str, wall: float) -> Condition:
    """The condition left = right, at the wall where `variable` is `wall`."""
    unknowns = name(field), Node("derivative", (name(field),), (variable,))
    linear = f"it must be linear in {field} and {field}_{variable}"

    def parts(node: Node) -> list[Node]:
        """The factors of the field and of its slope, and the rest."""
        if node in unknowns:
            return [ONE if node == unknown else ZERO for unknown in (*unknowns, None)]
        if node.kind in ("derivative", "mean"):
            reason = f"{linear}, without other derivatives or means"
            if node.kind == "derivative" and not {variable, TIME} & set(node.value):
                reason += f". Give the walls of {variable} a condition of their own"
            raise TextError(reason, node.position)
        if not node.arguments:
            return [ZERO, ZERO, number(wall) if node == name(variable) else node]
        inner = [parts(argument) for argument in node.arguments]
        varies = [found[:2] != [ZERO, ZERO] for found in inner]
        if node.kind in ("+", "-", "negative"):
            rows = list(zip(*inner, strict=True))
        elif not any(varies):
            rest = (found[2] for found in inner)
            return [ZERO, ZERO, combined(node.kind, *rest, position=node.position)]
        elif node.kind in ("*", "/") and not varies[1]:
            rows = [(part, inner[1][2]) for part in inner[0]]
        elif node.kind == "*" and not varies[0]:
            rows = [(inner[0][2], part) for part in inner[1]]
        else:
            raise TextError(linear, node.position)
        return [combined(node.kind, *row, position=node.position) for row in rows]

    value, slope, rest = parts(Node("-", (left, right)))
    if value == slope == ZERO:
        raise TextError(f"at {variable} = {wall:g} it says nothing of {field}")
    return Condition("linear", value, slope, combined("negative", rest))
