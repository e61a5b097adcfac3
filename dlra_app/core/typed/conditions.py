"""The conditions at one wall, from a name or from equations."""

from typing import Any, Literal, NamedTuple

from dlra_app.core import checks
from dlra_app.core.typed.calculus import Symbols, multiplied_out
from dlra_app.core.typed.errors import TextError, listed
from dlra_app.core.typed.names import DEFINITION, Names
from dlra_app.core.typed.notation import pieces_of
from dlra_app.core.typed.parser import parse_equation
from dlra_app.core.typed.system import MAX_FIELDS, Equations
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
_HIGH_ORDER = (
    "For an equation of third or fourth order, write zero or neumann, which holds for the field "
    "and for its Laplacian"
)


def wall_of(text: Any) -> str:
    """Check that it is a condition's name or an equation, and trim it."""
    if isinstance(text, str) and "=" in text:
        return text.strip()
    word = text.strip().lower() if isinstance(text, str) else text
    if not isinstance(word, str) or word not in NAMED:
        raise ValueError(f"{checks.unknown('boundary', text, NAMED)}; or an equation for the wall")
    return word


def wall_equations(text: str, names: Names) -> list[tuple[Node, Node]]:
    """Those of a wall's text, without any condition's name."""
    pieces = pieces_of(text) if "=" in text else []
    return [parse_equation(piece, names) for piece in pieces if piece.strip().lower() not in NAMED]


def conditions_at(
    text: str, names: Names, system: Equations, variable: str, wall: float
) -> dict[str, Condition]:
    """Each field's condition at one wall. A name holds for those that have no equation there."""
    unknowns = [word for word in names.fields if word not in names.with_role(DEFINITION)]
    found: dict[str, Condition] = {}
    for sides in wall_equations(text, names):
        left, right = system.in_scalars(sides, 1 + MAX_FIELDS + len(found))
        field, *others = [u for u in unknowns if u in left.names | right.names] or unknowns[:1]
        if others:
            reason = f"a condition is for one field, but this one has {listed([field, *others])}"
            raise TextError(reason, sides[0].position)
        if field in found:
            raise TextError(f"{field} has a condition already. {_HIGH_ORDER}", sides[0].position)
        found[field] = _condition_of(left, right, field, variable, wall)
    words = [word for piece in pieces_of(text) if (word := piece.strip().lower()) in NAMED]
    if len(words) > 1 or (found and "periodic" in words):
        raise TextError("a wall takes one name, and is periodic for all fields or for none")
    return (dict.fromkeys(unknowns, NAMED[words[0]]) if words else {}) | found


def rate_condition(condition: Condition, variables: tuple[str, ...]) -> Condition:
    """What holds for u_t, where this holds for u."""
    if TIME in condition.value.names | condition.slope.names:
        raise TextError(f"only the side without the field may change with {TIME}")
    rate = Node("derivative", (condition.data,), (TIME,))
    return condition._replace(data=multiplied_out(rate, Symbols((), variables)))


def _condition_of(left: Node, right: Node, field: str, variable: str, wall: float) -> Condition:
    """The condition left = right, at the wall where `variable` is `wall`."""
    unknowns = name(field), Node("derivative", (name(field),), (variable,))
    linear = f"it must be linear in {field} and {field}_{variable}"

    def parts(node: Node) -> list[Node]:
        """The factors of the field and of its slope, and the rest."""
        if node in unknowns:
            return [ONE if node == unknown else ZERO for unknown in (*unknowns, None)]
        if node.kind in ("derivative", "mean"):
            reason = f"{linear}, without other derivatives or means"
            if node.kind == "derivative" and (node.value[1:] or node.arguments[0].arguments):
                reason += f". {_HIGH_ORDER}"
            elif node.kind == "derivative" and not {variable, TIME} & set(node.value):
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
