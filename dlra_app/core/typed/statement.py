"""All that a user states of typed equations, checked without any work on their grid."""

import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from dlra_app.core import checks
from dlra_app.core.space.axes import MAX_AXIS_SIZE
from dlra_app.core.trains.shapes import MOST_AXES
from dlra_app.core.typed.conditions import (
    NAMED,
    Condition,
    conditions_at,
    rate_condition,
    wall_equations,
    wall_of,
)
from dlra_app.core.typed.errors import Rewording, TextError, listed, pointing_into
from dlra_app.core.typed.names import EVOLUTION, POISSON, Names
from dlra_app.core.typed.notation import GROUP, WORD, pieces_of, plain, spelled_out
from dlra_app.core.typed.parser import parse_equations, parse_formula
from dlra_app.core.typed.roles import with_fields
from dlra_app.core.typed.scalars import in_scalars
from dlra_app.core.typed.system import Equations, Evolution, Potential, rate_name
from dlra_app.core.typed.tex import tex_of
from dlra_app.core.typed.tokens import MAX_LENGTH, check_text
from dlra_app.core.typed.tree import CONSTANTS, TIME, ZERO, Node, walk

EQUATION, START = "the equation", "the start"
VARIABLES, INTERVAL, BOUNDARY, CELLS = ("x", "y"), (-1, 1), "zero", 128  # unless others are given
THIRD_VARIABLE = "z"
PARAMETER_CELLS = 32  # of an uncertain one
LEAST_CELLS = 8
MAX_VARIABLES, MAX_PARAMETERS = 10, 16
BETWEEN_FORMULAS = r";\quad "  # in the TeX of a system
_WIDTHS = 1e-9, 1e9

Interval = tuple[float, float]


@dataclass(frozen=True)
class Variable:
    """One axis. `boundary` has the conditions at its lower and its upper end, as typed."""

    name: str
    interval: Interval
    cells: int
    boundary: tuple[str, str]


@dataclass(frozen=True)
class Statement:
    """The arguments of `pde` in one spelling, so that equal problems compare equal.

    With several fields, `initial` is such as "u = 1 - x; v = 0". A parameter that is given as an
    interval is also among the `uncertain` axes.
    """

    text: str
    initial: str
    variables: tuple[Variable, ...]
    parameters: tuple[tuple[str, float | Interval], ...]
    uncertain: tuple[Variable, ...] = ()

    @property
    def axes(self) -> tuple[Variable, ...]:
        """The variables, and after them the uncertain parameters."""
        return self.variables + self.uncertain

    @property
    def is_tensor(self) -> bool:
        """Whether its solution is a train."""
        return len(self.axes) > 2

    @property
    def fields(self) -> tuple[str, ...]:
        """Those that evolve, in the order of their equations. u_t follows a u of second order."""
        return tuple(equation.field for equation in self.evolutions)

    @property
    def evolutions(self) -> tuple[Evolution, ...]:
        """The equation of each field: in scalars, and of first order in time."""
        return tuple(self._system.evolutions)

    @property
    def potentials(self) -> tuple[Potential, ...]:
        """The Poisson equations, each after those that it needs."""
        return tuple(self._system.potentials)

    @cached_property
    def starts(self) -> tuple[Node, ...]:
        """Each field at the start, in scalars."""
        with pointing_into(START, self.initial):
            given = {start.field: start.tree for start in _starts(self.initial, self._names)}
            trees = [
                self._system.in_scalars([given.get(field, ZERO)], 1 + k)[0]
                for k, field in enumerate(self.fields)
            ]
            for node in (node for tree in trees for node in walk(tree)):
                if node.kind == "name" and node.value in self._names.fields:
                    reason = f"it is a formula in {listed(self._names.variables)}"
                    raise TextError(f"{reason}, without {node.value}", node.position)
        return tuple(trees)

    def conditions(self, field: str, variable: str) -> tuple[Condition, Condition]:
        """What holds for a field or a potential at the lower and the upper end of that variable."""
        low, high = (conditions[field] for conditions in self._walls[variable])
        return low, high

    @property
    def formula(self) -> str:
        """The equations in TeX."""
        return formula_of(self.text, self._names)

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `pde`, each in its shortest form."""
        domain = {axis.name: axis.interval for axis in self.variables}
        walls = {axis.name: _one_if_equal(axis.boundary) for axis in self.variables}
        has_pairs = any(isinstance(wall, tuple) for wall in walls.values())
        starts = {start.field: start.text for start in _starts(self.initial, self._names)}
        cells = _one_if_equal(axis.cells for axis in self.variables)
        if any(axis.cells != PARAMETER_CELLS for axis in self.uncertain):
            cells = {axis.name: axis.cells for axis in self.axes}
        return {
            "initial": starts if len(starts) > 1 else self.initial,
            **(domain if tuple(domain) == VARIABLES else {"domain": domain}),
            "boundary": walls if has_pairs else _one_if_equal(walls.values()),
            "cells": cells,
            "parameters": dict(self.parameters),
        }

    @cached_property
    def _names(self) -> Names:
        return names_in(self.text, (axis.name for axis in self.variables), dict(self.parameters))

    @cached_property
    def _system(self) -> Equations:
        domain = {axis.name: axis.interval for axis in self.variables}
        with pointing_into(EQUATION, self.text):
            return Equations(self.text, self._names, dict(self.parameters), domain)

    @cached_property
    def _walls(self) -> dict[str, list[dict[str, Condition]]]:
        return {
            z.name: [self._wall(z.name, *end) for end in zip(z.boundary, z.interval, strict=True)]
            for z in self.variables
        }

    def _wall(self, variable: str, text: str, wall: float) -> dict[str, Condition]:
        """The condition of every field and potential. One that needs none has no slope."""
        needed, system = self._differentiated(variable), self._system
        with pointing_into(f"the condition at {variable} = {wall:g}", text):
            found = conditions_at(text, self._names, system, variable, wall)
            for field in (*self._names.with_role(EVOLUTION), *self._names.with_role(POISSON)):
                if field not in found and needed & {field, rate_name(field)}:
                    reason = f"it says nothing of {field}. Add its condition after a ;"
                    raise TextError(f"{reason}, such as {field} = 0 or {field}_{variable} = 0")
                found.setdefault(field, NAMED["neumann"])
            for field in system.second_order:
                try:
                    found[rate_name(field)] = rate_condition(found[field], self._names.variables)
                except TextError:  # such as for a wall that is switched off
                    if rate_name(field) in needed:
                        raise
                    found[rate_name(field)] = NAMED["neumann"]
        return found

    def _differentiated(self, variable: str) -> set[str]:
        """The names that stand under a derivative in that variable."""
        nodes = (node for tree in self._system.trees for node in walk(tree))
        under = (
            node.names for node in nodes if node.kind == "derivative" and variable in node.value
        )
        axis = self._names.variables.index(variable)
        return {psi.name for psi in self.potentials if psi.weights[axis]}.union(*under)


class _Start(NamedTuple):
    field: str
    text: str
    tree: Node
    position: int | None


def statement_of(
    text: str,
    *,
    initial: str | Mapping[str, str] | None = None,
    x: Any = None,
    y: Any = None,
    domain: Any = None,
    boundary: Any = BOUNDARY,
    cells: Any = CELLS,
    parameters: Mapping[str, Any] | None = None,
) -> Statement:
    """Check the arguments of `pde`."""
    if not isinstance(text, str):
        raise TypeError(f"{EQUATION} must be text, not {type(text).__name__}")
    values = _values(parameters)
    usual = usual_variables(text, values) if domain is None else VARIABLES
    intervals = _intervals(dict(zip(usual, (x, y, None), strict=False)), domain)
    ranges = {key: value for key, value in values.items() if isinstance(value, tuple)}
    if len(intervals) + len(ranges) > MOST_AXES:
        raise ValueError(f"variables and uncertain parameters may be at most {MOST_AXES} in all")
    counts = dict.fromkeys(intervals, CELLS) | dict.fromkeys(ranges, PARAMETER_CELLS)
    counts |= by_variable("cells", cells, counts if isinstance(cells, Mapping) else intervals)
    walls = by_variable("boundary", boundary, intervals)
    variables = tuple(
        Variable(z, interval, _cells(counts[z]), _walls(z, walls.get(z, BOUNDARY)))
        for z, interval in intervals.items()
    )
    names = names_in(text, intervals, values)
    if initial is None:
        initial = {names.with_role(EVOLUTION)[0]: _bump(intervals)}
    initial = _start_text(initial)
    trees = _parsed(text, initial, [w for axis in variables for w in axis.boundary], names)
    used = _parameters_in(trees, names)
    for key in sorted(values.keys() - set(used)):
        raise ValueError(checks.unknown("parameter", key, used))
    uncertain = tuple(
        Variable(key, ranges[key], _cells(counts[key]), ("periodic",) * 2)  # so it has no walls
        for key in used
        if key in ranges
    )
    in_order = tuple((key, values[key]) for key in used)
    statement = Statement(text, initial, variables, in_order, uncertain)
    _check(statement, trees, walls)
    return _with_every_start(statement)


def usual_variables(text: str, parameters: Collection[str] = ()) -> tuple[str, ...]:
    """Those of an equation without a domain: x and y, and z if it has a derivative in z.

    >>> usual_variables("u_t = u_xx + u_zz"), usual_variables("u_t = z*u_xx + D_z")
    (('x', 'y', 'z'), ('x', 'y'))
    """
    z, three = THIRD_VARIABLE, (*VARIABLES, THIRD_VARIABLE)
    if z not in text[:MAX_LENGTH] or z in parameters:
        return VARIABLES
    try:
        sides = parse_equations(text, names_in(text, three, parameters, is_open=True))
    except TextError:  # the variables that were meant give the fault its true cause
        return three if re.search(r"_\{?[xyz]*z", text) else VARIABLES
    nodes = (node for pair in sides for side in pair for node in walk(side))
    along = (node.value for node in nodes if node.kind in ("derivative", "laplace", "grad", "div"))
    return three if any(z in (variables or ()) for variables in along) else VARIABLES


def names_in(
    text: str,
    variables: Iterable[str] = VARIABLES,
    parameters: Collection[str] = (),
    *,
    is_open: bool = False,
) -> Names:
    """The table of a text's names. If it `is_open`, parameters need not be declared."""
    names = Names(variable_names(variables), is_open=is_open)
    clashes = set(parameters) & set(names.coordinates)
    if clashes and not is_open:
        raise ValueError(f"{min(clashes)} cannot be both a variable and a parameter")
    with pointing_into(EQUATION, text):
        check_text(text, parameters)
        return with_fields(text, replace(names, parameters=set(parameters) - clashes))


def variable_names(words: Iterable[Any]) -> tuple[str, ...]:
    """Check those of a domain, and spell them out."""
    given = list(words)
    if not 1 <= len(given) <= MAX_VARIABLES:
        raise ValueError(f"the domain must have 1 to {MAX_VARIABLES} variables, not {len(given)}")
    found = tuple(spelled_out(word[:40]) if isinstance(word, str) else "" for word in given)
    for word, typed in zip(found, given, strict=True):
        if word == TIME:
            raise ValueError(f"{TIME} is no variable of the domain: the run sets its interval")
        is_taken = word in CONSTANTS or Names().function(word)
        if is_taken or not re.fullmatch(f"{WORD}(_[A-Za-z0-9]+)?", word) or len(word) > 20:
            raise ValueError(f"{reprlib.repr(typed)} cannot be the name of a variable")
    for k, word in enumerate(found):
        if word in found[:k]:
            raise ValueError(f"the domain has {word} twice")
        others = "|".join(z.replace("_", "") for z in found if z != word)
        if re.fullmatch(f"(?:{others})+", word.replace("_", "")):
            raise ValueError(
                f"a derivative in {word} would read as one in the other variables: rename it"
            )
    return found


def parameter_names(
    text: str,
    initial: str | Mapping[str, str] = "",
    walls: Iterable[str] = (),
    names: Names | None = None,
) -> list[str]:
    """The parameters of an equation, its start and its walls, in the order of the texts.

    >>> parameter_names("u_t = ν Δu + r u(1 - u)", "exp(-x^2/w)", ["u = a", "zero"])
    ['nu', 'r', 'w', 'a']
    """
    names = names or names_in(text, is_open=True)
    return _parameters_in(_parsed(text, _start_text(initial) or None, walls, names), names)


def _parsed(text: str, initial: str | None, walls: Iterable[str], names: Names) -> list[Node]:
    """The formulas of all the texts, with the two sides of each equation first."""
    with pointing_into(EQUATION, text):
        trees = [side for sides in parse_equations(text, names) for side in sides]
    if initial is not None:
        with pointing_into(START, initial):
            trees += (start.tree for start in _starts(initial, names))
    for wall in walls:
        with pointing_into("a wall's condition", wall):
            check_text(wall, names.parameters)
            trees += (side for sides in wall_equations(wall, names) for side in sides)
    return trees


def _parameters_in(trees: Iterable[Node], names: Names) -> list[str]:
    words = dict.fromkeys(n.value for tree in trees for n in walk(tree) if n.kind == "name")
    found = list(filter(names.is_parameter, words))
    if len(found) > MAX_PARAMETERS:
        raise ValueError(f"there are {len(found)} parameters, above the limit of {MAX_PARAMETERS}")
    return found


def formula_of(text: str, names: Names | None = None) -> str:
    r"""The equations in TeX, from their syntax trees.

    >>> print(formula_of("u_t + uu_x = nu*laplace(u)"))
    u_{t} + u\,u_{x} = {\nu}\,\Delta u
    """
    names = names or names_in(text, is_open=True)
    with pointing_into(EQUATION, text):
        equations = parse_equations(text, names)
    return BETWEEN_FORMULAS.join(" = ".join(map(tex_of, sides)) for sides in equations)


def constant(what: str, value: Any) -> float:
    """A real number, or a text such as "-2pi" that gives one."""
    if isinstance(value, str):
        with pointing_into(what, value):
            reason = "it must be a real number, such as 0.5 or 2*pi"
            try:
                result = in_scalars(parse_formula(value, Names()), Names(), {})
            except TextError as error:  # it cannot have parameters
                raise TextError(reason, error.position) if error.parameter else error from None
            if result.kind != "number" or result.value.imag:
                raise TextError(reason)
        value = result.value
    return checks.number(what, value)


def _check(statement: Statement, parsed: list[Node], has_walls: Collection[str]) -> None:
    """Show the faults of its texts now."""
    names, fields = statement._names, statement.fields
    with pointing_into(EQUATION, statement.text):
        for k, word in enumerate(names.fields):
            elsewhere = parsed[: 2 * k] + parsed[2 * k + 2 :]
            if word not in fields and not any(word in tree.names for tree in elsewhere):
                raise TextError(
                    f"{word} has an equation, but is never used", parsed[2 * k].position
                )
    with pointing_into(START, statement.initial):
        for start in _starts(statement.initial, names):
            if start.field not in fields:
                reason = f"{start.field} has no start, as the equations are of first order in t"
                raise TextError(reason, start.position)
    _ = statement.starts, statement._walls
    for axis in statement.variables:
        if statement._differentiated(axis.name) and axis.name not in has_walls:
            raise ValueError(
                f"the boundary needs a condition for {axis.name}, which has a derivative"
            )


def _start_text(initial: Any) -> str:
    """One text for the start, which may be given by field."""
    if isinstance(initial, str):
        return initial
    if not isinstance(initial, Mapping) or not initial:
        kind = type(initial).__name__
        raise TypeError(f"{START} must be text, or map fields to texts, not {kind}")
    for field, formula in initial.items():
        if not isinstance(formula, str | int | float):
            raise TypeError(f"{START} of {field} must be text, not {type(formula).__name__}")
    return "; ".join(f"{field} = {formula}" for field, formula in initial.items())


def _starts(text: str, names: Names) -> list[_Start]:
    """From "u = …; v = …", or from one formula if one name evolves."""
    check_text(text, names.parameters)
    fields = names.with_role(EVOLUTION)
    if not re.search("(?<![<>])=", text):
        if fields[1:]:
            named = f"{fields[0]} = {text.strip()}" + "".join(f"; {u} = 0" for u in fields[1:])
            reason = f"with several fields, say whose start it is: {named}"
            raise TextError(reason, 0, [Rewording(0, len(text), named)])
        return [_Start(fields[0], text, parse_formula(text, names), None)]
    starts: list[_Start] = []
    for piece in pieces_of(text):
        left, _, formula = piece.partition("=")
        field = spelled_out(plain(left, names.coordinates, ()).text)
        at = len(left) - len(left.lstrip())
        if rate := re.fullmatch(rf"[∂ð]_{TIME}\W*(\w+)\W*", field):
            field = rate_name(rate[1])
        if field not in (*fields, *map(rate_name, fields)):
            kind = "follows from the others" if field in names.fields else "is no field"
            raise TextError(f"{field} {kind}: there are starts for {listed(fields)}", at)
        if field in (start.field for start in starts):
            raise TextError(f"{field} has a start already", at)
        tree = parse_formula(" " * (len(left) + 1) + formula, names)
        starts.append(_Start(field, formula.strip(), tree, at))
    return starts


def _with_every_start(statement: Statement) -> Statement:
    """With the starts in the order of the fields, and 0 for any that was left out."""
    given = {start.field: start.text for start in _starts(statement.initial, statement._names)}
    texts = {field: given.get(field, "0") for field in statement.fields}
    initial = _start_text(texts) if len(texts) > 1 else texts[statement.fields[0]]
    return statement if initial == statement.initial else replace(statement, initial=initial)


def _values(parameters: Any) -> dict[str, float | Interval]:
    parameters = {} if parameters is None else parameters
    if not isinstance(parameters, Mapping) or not all(isinstance(key, str) for key in parameters):
        raise TypeError(f"parameters must map names to numbers, not {reprlib.repr(parameters)}")
    if len(parameters) > MAX_PARAMETERS:
        raise ValueError(f"there may be at most {MAX_PARAMETERS} parameters")
    return {spelled_out(key[:MAX_LENGTH]): _value(key, value) for key, value in parameters.items()}


def ends_of(text: str) -> list[str]:
    """Those of an interval such as "[0, max(1, 2)]" or "(0.1, 1)"; none of any other text."""
    pair = re.fullmatch(r"\s*[\[(](.*)[\])]\s*", text[:MAX_LENGTH])
    ends = re.findall(f"(?:{GROUP}|[^,])+", pair[1]) if pair else []
    return ends if len(ends) == 2 else []


def _value(key: str, given: Any) -> float | Interval:
    """A number, or an interval: a pair, or a text such as "[0.1, 1]"."""
    what = f"the parameter {reprlib.repr(key)}"
    given = (ends_of(given) or given) if isinstance(given, str) else given
    return _interval(what, given) if isinstance(given, tuple | list) else constant(what, given)


def _intervals(usual: Mapping[str, Any], domain: Any) -> dict[str, Interval]:
    if domain is None:
        domain = {z: INTERVAL if given is None else given for z, given in usual.items()}
    elif any(given is not None for given in usual.values()):
        raise ValueError(f"give either the domain or {listed(VARIABLES)}, and not both")
    elif not isinstance(domain, Mapping):
        raise TypeError(f"the domain must map variables to intervals, not {reprlib.repr(domain)}")
    pairs = zip(variable_names(domain), domain.values(), strict=True)
    return {z: _interval(z, given) for z, given in pairs}


def _interval(axis: str, value: Any) -> Interval:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{axis} must be a pair (from, to), not {reprlib.repr(value)}")
    low = constant(f"the lower end of {axis}", value[0])
    high = constant(f"the upper end of {axis}", value[1])
    checks.number(f"the upper end of {axis}", high, above=low)
    least = _WIDTHS[0] * max(1, abs(low))  # or the cells' centres would round to one number
    checks.number(f"the width of {axis}", high - low, least=least, most=_WIDTHS[1])
    return low, high


def by_variable(what: str, value: Any, variables: Collection[str]) -> dict[str, Any]:
    """From one value for all, one for each, or a mapping that may leave some out."""
    if isinstance(value, Mapping):
        keys = (spelled_out(key[:40]) if isinstance(key, str) else key for key in value)
        known = [checks.one_of(f"variable of the {what}", key, variables) for key in keys]
        return dict(zip(known, value.values(), strict=True))
    values = value if isinstance(value, tuple | list) else [value] * len(variables)
    if len(values) != len(variables):
        hint = ". A variable's two ends go under its name" * (what == "boundary")
        raise ValueError(
            f"{what} must be one value, or one for each variable ({', '.join(variables)}), "
            f"not {reprlib.repr(value)}{hint}"
        )
    return dict(zip(variables, values, strict=True))


def _cells(count: Any) -> int:
    return checks.whole_number("cells", count, least=LEAST_CELLS, most=MAX_AXIS_SIZE)


def _walls(variable: str, value: Any) -> tuple[str, str]:
    pair = value if isinstance(value, tuple | list) else (value, value)
    if len(pair) != 2:
        raise ValueError(
            f"{variable} needs one condition or a pair (low, high), not {reprlib.repr(value)}"
        )
    low, high = map(wall_of, pair)
    if (low == "periodic") != (high == "periodic"):
        raise ValueError(f"{variable} must be periodic at both ends or at neither")
    return low, high


def _one_if_equal(values: Iterable[Any]) -> Any:
    given = tuple(values)
    return given if len(set(given)) > 1 else given[0]


def _bump(intervals: Mapping[str, Interval]) -> str:
    """A Gaussian to the right of the domain's middle."""
    shares = [0.65] + [0.5] * len(intervals)
    squares = [
        f"(({z} - {low + share * (high - low):.12g})/{(high - low) / 10:.3g})^2"
        for (z, (low, high)), share in zip(intervals.items(), shares, strict=False)
    ]
    return f"exp(-{' - '.join(squares)})".replace("- -", "+ ")
