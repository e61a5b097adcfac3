"""The equations of a text, as evolutions of first order in time and Poisson equations."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from dlra_app.core.typed.calculus import addends, total
from dlra_app.core.typed.errors import TextError, listed
from dlra_app.core.typed.names import DEFINITION, EVOLUTION, POISSON, Names
from dlra_app.core.typed.parser import parse_equations
from dlra_app.core.typed.roles import KINDS
from dlra_app.core.typed.scalars import Domain, Parameters, in_scalars
from dlra_app.core.typed.tree import TIME, ZERO, Node, combined, name, number, walk

MAX_FIELDS = 6


class Evolution(NamedTuple):
    """The equation that says how `field` changes."""

    field: str
    left: Node
    right: Node


class Potential(NamedTuple):
    """Σ `weights`[z] ψ_zz − `screening` ψ = `source`. None of the numbers is negative."""

    name: str
    weights: tuple[float, ...]
    screening: float
    source: Node


class Equations:
    """A text's equations in scalars, with the definitions substituted.

    Attributes:
        evolutions: One for each field. A field u of second order is followed by the field u_t.
        potentials: Each after those that its source holds.
        second_order: The fields of second order.
    """

    def __init__(self, text: str, names: Names, values: Parameters, domain: Domain) -> None:
        self._names, self._values, self._domain = names, values, domain
        sides = _seeded([side for pair in parse_equations(text, names) for side in pair], 0)
        parsed = dict(zip(names.fields, zip(sides[::2], sides[1::2], strict=True), strict=True))
        self._definitions: dict[str, Node] = {}
        bodies = {word: parsed[word][1] for word in names.with_role(DEFINITION)}
        for word in _in_order(bodies):
            if parsed[word][0].kind != "name":
                raise TextError(KINDS, parsed[word][0].position)
            self._definitions[word] = self._substituted(bodies[word])
        equations = {
            word: [in_scalars(self._substituted(side), names, values, domain) for side in pair]
            for word, pair in parsed.items()
            if word not in bodies
        }
        self.second_order = [u for u in names.with_role(EVOLUTION) if _order(u, equations[u]) > 1]
        self.evolutions: list[Evolution] = []
        for u in names.with_role(EVOLUTION):
            if u in self.second_order:
                self.evolutions.append(Evolution(u, _rate(name(u)), name(rate_name(u))))
            field = rate_name(u) if u in self.second_order else u
            self.evolutions.append(Evolution(field, *map(self._first_order, equations[u])))
        if len(self.evolutions) > MAX_FIELDS:
            fields = listed([equation.field for equation in self.evolutions])
            raise TextError(f"there may be at most {MAX_FIELDS} fields, but it has {fields}")
        found = {}
        for psi in names.with_role(POISSON):
            left, right = map(self._first_order, equations[psi])
            found[psi] = _potential(psi, left, right, names.variables)
        self.potentials = [found[psi] for psi in _in_order({k: p.source for k, p in found.items()})]

    @property
    def trees(self) -> list[Node]:
        """All its formulas."""
        sides = [side for e in self.evolutions for side in (e.left, e.right)]
        return [*sides, *(potential.source for potential in self.potentials)]

    def in_scalars(self, trees: Iterable[Node], place: int) -> list[Node]:
        """Formulas of another text, which may use the definitions. Each `place` has its noise."""
        whole = (self._substituted(tree, is_foreign=True) for tree in _seeded(trees, place))
        return [in_scalars(tree, self._names, self._values, self._domain) for tree in whole]

    def _substituted(self, node: Node, *, is_foreign: bool = False) -> Node:
        if node.kind == "name" and node.value in self._definitions:
            body = self._definitions[node.value]
            return _placed(body, node.position) if is_foreign else body
        inner = tuple(self._substituted(part, is_foreign=is_foreign) for part in node.arguments)
        return Node(node.kind, inner, node.value, node.position)

    def _first_order(self, node: Node) -> Node:
        """With the field u_t for the rate of each u of second order."""
        if not node.arguments:
            return node
        inner = tuple(map(self._first_order, node.arguments))
        if node.kind != "derivative" or TIME not in node.value:
            return Node(node.kind, inner, node.value, node.position)
        for psi in node.names & set(self._names.with_role(POISSON)):
            reason = f"{psi} solves a Poisson equation, and cannot have a derivative in {TIME}"
            raise TextError(reason, node.position)
        if node.names.isdisjoint(self.second_order):
            return node
        (result,), in_space = inner, tuple(z for z in node.value if z != TIME)
        for _ in range(node.value.count(TIME)):
            result = self._in_time(result, node.position)
        return Node("derivative", (result,), in_space, node.position) if in_space else result

    def _in_time(self, node: Node, at: int | None) -> Node:
        """The derivative in time, taken down to the fields."""
        if node.kind == "name" and node.value in self.second_order:
            return name(rate_name(node.value), at)
        fields = {*self._names.fields, *map(rate_name, self.second_order)}
        if node.kind == "name" or node.names.isdisjoint(fields):
            return ZERO if node.names.isdisjoint({TIME, *fields}) else _rate(node, at)
        first, last = node.arguments[0], node.arguments[-1]
        rates = [self._in_time(part, at) for part in node.arguments]
        if node.kind in ("derivative", "mean"):
            return Node(node.kind, (rates[0],), node.value, node.position)
        if node.kind in ("+", "-", "negative"):
            return combined(node.kind, *rates, position=at)
        if node.kind == "*":
            return total([combined("*", rates[0], last), combined("*", first, rates[1])])
        if node.kind == "/" and rates[1] == ZERO:
            return combined("/", rates[0], last)
        raise TextError(f"write this derivative in {TIME} out, by the chain rule", at)


def rate_name(field: str) -> str:
    """The field that holds the rate of one of second order."""
    return f"{field}_{TIME}"


def _rate(node: Node, at: int | None = None) -> Node:
    return Node("derivative", (node,), (TIME,), at)


def _order(field: str, sides: Iterable[Node], above: int = 0) -> int:
    """The highest order in time with which the field occurs."""
    highest = 0
    for node in (side for side in sides if field in side.names):
        order = above + (node.value.count(TIME) if node.kind == "derivative" else 0)
        if order > 2:
            reason = f"the order in {TIME} is at most 2: give {rate_name(field)} a name of its own"
            raise TextError(reason, node.position)
        highest = max(highest, order, _order(field, node.arguments, order))
    return highest


def _in_order(formulas: Mapping[str, Node]) -> list[str]:
    """Their names, each after those that its formula holds."""
    needs = {word: sorted(tree.names & formulas.keys()) for word, tree in formulas.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        word, *others = error.args[1][::-1]
        at = next(node.position for node in walk(formulas[word]) if node == name(others[0]))
        chain = ", which needs ".join(others)
        raise TextError(f"these go round in a circle: {word} needs {chain}", at) from None


def _placed(node: Node, at: int | None) -> Node:
    return Node(node.kind, tuple(_placed(part, at) for part in node.arguments), node.value, at)


def _seeded(trees: Iterable[Node], place: int) -> list[Node]:
    """With a seed of its own, which nobody would type, for each `noise` that was given none."""
    seeds: dict[int | None, Node] = {}

    def seeded(node: Node) -> Node:
        inner = tuple(map(seeded, node.arguments))
        if node.kind == "noise" and len(inner) == 1:
            inner += (seeds.setdefault(node.position, number(-place - (len(seeds) + 1) / 4096)),)
        return Node(node.kind, inner, node.value, node.position)

    return list(map(seeded, trees))


def _potential(psi: str, left: Node, right: Node, variables: Collection[str]) -> Potential:
    """left = right, sorted into its operator and its source."""
    form = f"a Poisson equation is a*{psi}_xx + b*{psi}_yy - c*{psi} = …, with numbers a, b and c"
    weights = dict.fromkeys([(), *((z, z) for z in variables)], 0.0)
    source = []
    for c, by, at in _linear_parts(psi, combined("-", left, right), ()):
        if by is None:
            source.append(combined("negative", c))
        elif by not in weights or c.kind != "number" or c.value.imag:
            raise TextError(form, at)
        else:
            weights[by] += c.value
    own = weights.pop(())
    sign = -1 if (sum(weights.values()) or -own) < 0 else 1
    if min(sign * w for w in (*weights.values(), -own)) < 0 or not (own or any(weights.values())):
        raise TextError(f"{form} of one sign, or it may have no solution", left.position)
    right = combined("*", number(sign), total(source))
    for node in walk(right):
        if node.kind == "derivative" and TIME in node.value:
            raise TextError(f"a Poisson equation has no derivative in {TIME}", node.position)
    return Potential(psi, tuple(map(abs, weights.values())), abs(own), right)


def _linear_parts(
    psi: str, node: Node, by: tuple[str, ...]
) -> Iterator[tuple[Node, tuple[str, ...] | None, int | None]]:
    """The formula's derivative `by` some variables, as factors of ψ's derivatives, or of None."""
    for c, part in addends(node, lambda tree: psi in tree.names):
        if psi not in part.names:
            if not by or c.kind != "number":
                yield Node("derivative", (c,), by) if by else c, None, None
        elif part.kind == "derivative" and c.kind == "number":
            for d, *rest in _linear_parts(psi, part.arguments[0], by + part.value):
                yield combined("*", c, d), *rest  # type: ignore[misc]
        else:  # if it is not ψ itself, it is a factor that is no number
            yield c if part.kind == "name" else part, by, part.position
