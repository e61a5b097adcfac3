"""All that a user states of a typed equation, checked without any work on its grid."""

import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dlra_app.core import checks
from dlra_app.core.space.axes import MAX_AXIS_SIZE
from dlra_app.core.typed.conditions import NAMED, Condition, condition_of, wall_of
from dlra_app.core.typed.errors import TextError, listed, pointing_into
from dlra_app.core.typed.names import Names, with_field
from dlra_app.core.typed.notation import WORD, spelled_out
from dlra_app.core.typed.parser import parse_equation, parse_formula
from dlra_app.core.typed.scalars import in_scalars
from dlra_app.core.typed.tex import tex_of
from dlra_app.core.typed.tokens import MAX_LENGTH, check_text
from dlra_app.core.typed.tree import CONSTANTS, TIME, Node, walk

EQUATION, START = "the equation", "the start"
VARIABLES, INTERVAL, BOUNDARY, CELLS = ("x", "y"), (-1, 1), "zero", 128  # unless others are given
LEAST_CELLS = 8
MAX_PARAMETERS = 16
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
    """The arguments of `pde` in one spelling, so that equal problems compare equal."""

    text: str
    initial: str
    variables: tuple[Variable, ...]
    fields: tuple[str, ...]
    parameters: tuple[tuple[str, float], ...]

    @cached_property
    def sides(self) -> tuple[Node, Node]:
        """The equation's left and right side, in scalars."""
        with pointing_into(EQUATION, self.text):
            left, right = map(self._in_scalars, parse_equation(self.text, self._names))
        return left, right

    @cached_property
    def initial_tree(self) -> Node:
        """The field at the start, in scalars."""
        with pointing_into(START, self.initial):
            return self._in_scalars(_parsed_start(self.initial, self._names))

    def conditions(self, field: str, variable: str) -> tuple[Condition, Condition]:
        """What holds for the field at the lower and at the upper end of that variable."""
        axis = next(axis for axis in self.variables if axis.name == variable)

        def condition(text: str, wall: float) -> Condition:
            if text in NAMED:
                return NAMED[text]
            with pointing_into(f"the condition at {variable} = {wall:g}", text):
                left, right = map(self._in_scalars, parse_equation(text, self._names))
                return condition_of(left, right, field, variable, wall)

        low, high = map(condition, axis.boundary, axis.interval)
        return low, high

    @property
    def formula(self) -> str:
        """The equation in TeX."""
        return formula_of(self.text, self._names)

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `pde`, each in its shortest form."""
        domain = {axis.name: axis.interval for axis in self.variables}
        walls = {axis.name: _one_if_equal(axis.boundary) for axis in self.variables}
        has_pairs = any(isinstance(wall, tuple) for wall in walls.values())
        return {
            "initial": self.initial,
            **(domain if tuple(domain) == VARIABLES else {"domain": domain}),
            "boundary": walls if has_pairs else _one_if_equal(walls.values()),
            "cells": _one_if_equal(axis.cells for axis in self.variables),
            "parameters": dict(self.parameters),
        }

    @property
    def _names(self) -> Names:
        variables = tuple(axis.name for axis in self.variables)
        return Names(variables, self.fields, dict(self.parameters))

    def _in_scalars(self, tree: Node) -> Node:
        return in_scalars(tree, self._names, dict(self.parameters))


def statement_of(
    text: str,
    *,
    initial: str | None = None,
    x: Any = None,
    y: Any = None,
    domain: Any = None,
    boundary: Any = BOUNDARY,
    cells: Any = CELLS,
    parameters: Mapping[str, Any] | None = None,
) -> Statement:
    """Check the arguments of `pde`."""
    intervals = _intervals(dict(zip(VARIABLES, (x, y), strict=True)), domain)
    initial = _bump(intervals) if initial is None else initial
    for argument, value in ((EQUATION, text), (START, initial)):
        if not isinstance(value, str):
            raise TypeError(f"{argument} must be text, not {type(value).__name__}")
    counts, walls = (
        by_variable("cells", cells, intervals),
        by_variable("boundary", boundary, intervals),
    )
    variables = tuple(
        Variable(z, interval, _cells(counts.get(z, CELLS)), _walls(z, walls.get(z, BOUNDARY)))
        for z, interval in intervals.items()
    )
    values = _values(parameters)
    names = names_in(text, intervals, values)
    used = parameter_names(text, initial, [w for axis in variables for w in axis.boundary], names)
    for key in sorted(values.keys() - set(used)):
        raise ValueError(checks.unknown("parameter", key, used))
    ordered = tuple((key, values[key]) for key in used)
    statement = Statement(text, initial, variables, names.fields, ordered)
    _check(statement, walls)
    return statement


def names_in(
    text: str,
    variables: Iterable[str] = VARIABLES,
    parameters: Collection[str] = (),
    *,
    is_open: bool = False,
) -> Names:
    """The table of an equation's names. If it `is_open`, parameters need not be declared."""
    names = Names(variable_names(variables), is_open=is_open)
    clashes = set(parameters) & set(names.coordinates)
    if clashes and not is_open:
        raise ValueError(f"{min(clashes)} cannot be both a variable and a parameter")
    with pointing_into(EQUATION, text):
        check_text(text, parameters)
        return with_field(text, replace(names, parameters=set(parameters) - clashes))


def variable_names(words: Iterable[Any]) -> tuple[str, ...]:
    """Check those of a domain, and spell them out."""
    given = list(words)
    if not 1 <= len(given) <= len(VARIABLES):
        raise ValueError(f"the domain must have one or two variables, not {len(given)}")
    found = tuple(spelled_out(word[:40]) if isinstance(word, str) else "" for word in given)
    for word, typed in zip(found, given, strict=True):
        if word == TIME:
            raise ValueError(f"{TIME} is no variable of the domain: the run sets its interval")
        is_taken = word in CONSTANTS or Names().function(word)
        if is_taken or not re.fullmatch(f"{WORD}(_[A-Za-z0-9]+)?", word) or len(word) > 20:
            raise ValueError(f"{reprlib.repr(typed)} cannot be the name of a variable")
    if len(set(found)) < len(found):
        raise ValueError(f"the domain has {found[0]} twice")
    return found


def parameter_names(
    text: str, initial: str = "0", walls: Iterable[str] = (), names: Names | None = None
) -> list[str]:
    """The parameters of an equation, its start and its walls, in the order of the texts.

    >>> parameter_names("u_t = ν Δu + r u(1 - u)", "exp(-x^2/w)", ["u = a", "zero"])
    ['nu', 'r', 'w', 'a']
    """
    names = names or names_in(text, is_open=True)
    with pointing_into(EQUATION, text):
        trees = [*parse_equation(text, names)]
    with pointing_into(START, initial):
        trees.append(_parsed_start(initial, names))
    for wall in walls:
        with pointing_into("a wall's condition", wall):
            trees += parse_equation(wall, names) if "=" in wall else ()
    words = dict.fromkeys(n.value for tree in trees for n in walk(tree) if n.kind == "name")
    found = list(filter(names.is_parameter, words))
    if len(found) > MAX_PARAMETERS:
        raise ValueError(f"there are {len(found)} parameters, above the limit of {MAX_PARAMETERS}")
    return found


def formula_of(text: str, names: Names | None = None) -> str:
    r"""An equation in TeX, from its syntax tree.

    >>> print(formula_of("u_t + uu_x = nu*laplace(u)"))
    u_{t} + u\,u_{x} = {\nu}\,\Delta u
    """
    names = names or names_in(text, is_open=True)
    with pointing_into(EQUATION, text):
        return " = ".join(map(tex_of, parse_equation(text, names)))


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


def _check(statement: Statement, has_walls: Collection[str]) -> None:
    """Show the faults of its texts now."""
    nodes = [node for side in statement.sides for node in walk(side)]
    _ = statement.initial_tree
    for axis in statement.variables:
        for field in statement.fields:
            statement.conditions(field, axis.name)
        is_needed = any(node.kind == "derivative" and axis.name in node.value for node in nodes)
        if is_needed and axis.name not in has_walls:
            raise ValueError(
                f"the boundary needs a condition for {axis.name}, which has a derivative"
            )


def _parsed_start(text: str, names: Names) -> Node:
    tree = parse_formula(text, names)
    for node in walk(tree):
        if node.kind == "name" and node.value in names.fields:
            reason = f"it is a formula in {listed(names.variables)}, without {node.value}"
            raise TextError(reason, node.position)
    return tree


def _values(parameters: Any) -> dict[str, float]:
    parameters = {} if parameters is None else parameters
    if not isinstance(parameters, Mapping) or not all(isinstance(key, str) for key in parameters):
        raise TypeError(f"parameters must map names to numbers, not {reprlib.repr(parameters)}")
    if len(parameters) > MAX_PARAMETERS:
        raise ValueError(f"there may be at most {MAX_PARAMETERS} parameters")
    return {
        spelled_out(key[:MAX_LENGTH]): constant(f"the parameter {reprlib.repr(key)}", value)
        for key, value in parameters.items()
    }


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
    squares = [
        f"(({z} - {low + share * (high - low):.12g})/{(high - low) / 10:.3g})^2"
        for (z, (low, high)), share in zip(intervals.items(), (0.65, 0.5), strict=False)
    ]
    return f"exp(-{' - '.join(squares)})".replace("- -", "+ ")
