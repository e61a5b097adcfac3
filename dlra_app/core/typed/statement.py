"""All that a user states of a typed equation, checked without any work on its grid."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dlra_app.core import checks
from dlra_app.core.space.axes import MAX_AXIS_SIZE
from dlra_app.core.typed.calculus import expanded
from dlra_app.core.typed.conditions import NAMED, Condition, condition_of
from dlra_app.core.typed.errors import TextError, pointing_into
from dlra_app.core.typed.form import Form, form_of
from dlra_app.core.typed.parser import parameters_in, parse_equation, parse_formula
from dlra_app.core.typed.scalars import in_scalars
from dlra_app.core.typed.stencils import BOUNDARIES, LEAST_CELLS
from dlra_app.core.typed.tex import tex_of
from dlra_app.core.typed.tokens import spelled_out
from dlra_app.core.typed.tree import Node, walk

EQUATION, START = "the equation", "the start"
MAX_PARAMETERS = 16
_MOST_MEANS = 8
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
            left, right = map(self._in_scalars, parse_equation(self.text, dict(self.parameters)))
        return left, right

    @cached_property
    def initial_tree(self) -> Node:
        """The field at the start, in scalars."""
        with pointing_into(START, self.initial):
            return self._in_scalars(_parsed_start(self.initial, dict(self.parameters)))

    def conditions(self, field: str, variable: str) -> tuple[Condition, Condition]:
        """What holds for the field at the lower and at the upper end of that variable."""
        axis = next(axis for axis in self.variables if axis.name == variable)

        def condition(text: str, wall: float) -> Condition:
            if text in NAMED:
                return NAMED[text]
            with pointing_into(f"the condition at {variable} = {wall:g}", text):
                left, right = map(self._in_scalars, parse_equation(text, dict(self.parameters)))
                return condition_of(left, right, field, variable, wall)

        low, high = map(condition, axis.boundary, axis.interval)
        return low, high

    def _in_scalars(self, tree: Node) -> Node:
        return in_scalars(tree, dict(self.parameters), [axis.name for axis in self.variables])

    @property
    def x(self) -> Interval:
        """The first variable's interval."""
        return self.variables[0].interval

    @property
    def y(self) -> Interval:
        """The last variable's interval."""
        return self.variables[-1].interval

    @property
    def boundary(self) -> tuple[str, ...]:
        """The condition at each variable's lower end."""
        return tuple(axis.boundary[0] for axis in self.variables)

    @property
    def cells(self) -> tuple[int, int]:
        """The cells along the first and the last variable."""
        return self.variables[0].cells, self.variables[-1].cells

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `pde`, with one value for a pair of equal ones."""
        return {
            "initial": self.initial,
            "x": self.x,
            "y": self.y,
            "boundary": self.boundary if len(set(self.boundary)) > 1 else self.boundary[0],
            "cells": self.cells if len(set(self.cells)) > 1 else self.cells[0],
            "parameters": dict(self.parameters),
        }

    @cached_property
    def form(self) -> Form:
        """The equation, solved for u_t."""
        values = dict(self.parameters)
        with pointing_into(EQUATION, self.text):
            form = form_of(*parse_equation(self.text, values), values)
            _check_means(*form.trees)
        return form

    @cached_property
    def start(self) -> Node:
        """u at t = 0."""
        values = dict(self.parameters)
        with pointing_into(START, self.initial):
            start = expanded(_parsed_start(self.initial, values), values)
            _check_means(start)
        return start

    @property
    def operations(self) -> int:
        """What the equation and the start take at each point."""
        return sum(tree.size for tree in (*self.form.trees, self.start))


def statement_of(
    text: str,
    *,
    initial: str | None = None,
    x: Any = (-1, 1),
    y: Any = (-1, 1),
    boundary: Any = "zero",
    cells: Any = 128,
    parameters: Mapping[str, Any] | None = None,
) -> Statement:
    """Check the arguments of `pde`."""
    x, y = _interval("x", x), _interval("y", y)
    initial = _bump(x, y) if initial is None else initial
    for argument, value in ((EQUATION, text), (START, initial)):
        if not isinstance(value, str):
            raise TypeError(f"{argument} must be text, not {type(value).__name__}")
    values = _values(parameters)
    along_x, along_y = (
        checks.one_of("boundary", b, BOUNDARIES) for b in _two("boundary", boundary)
    )
    m, n = (
        checks.whole_number("cells", count, least=LEAST_CELLS, most=MAX_AXIS_SIZE)
        for count in _two("cells", cells)
    )
    used = parameter_names(text, initial, values)
    for key in sorted(values.keys() - set(used)):
        raise ValueError(checks.unknown("parameter", key, used))
    ordered = tuple((key, values[key]) for key in used)
    variables = Variable("x", x, m, (along_x,) * 2), Variable("y", y, n, (along_y,) * 2)
    statement = Statement(text, initial, variables, ("u",), ordered)
    _ = statement.form, statement.start  # their faults show now
    return statement


def parameter_names(
    text: str, initial: str = "0", known: Mapping[str, float] | None = None
) -> list[str]:
    """The parameters of an equation and its start. With `known`, any other one is an error.

    >>> parameter_names("u_t = ν Δu + r u(1 - u)", "exp(-x^2/w)")
    ['nu', 'r', 'w']
    """
    with pointing_into(EQUATION, text):
        sides = parse_equation(text, known)
    with pointing_into(START, initial):
        names = parameters_in(*sides, _parsed_start(initial, known))
    if len(names) > MAX_PARAMETERS:
        raise ValueError(f"there are {len(names)} parameters, above the limit of {MAX_PARAMETERS}")
    return names


def formula_of(text: str, known: Mapping[str, float] | None = None) -> str:
    r"""An equation in TeX, from its syntax tree.

    >>> print(formula_of("u_t + uu_x = nu*laplace(u)"))
    u_{t} + u\,u_{x} = {\nu}\,\Delta u
    """
    with pointing_into(EQUATION, text):
        return " = ".join(map(tex_of, parse_equation(text, known)))


def constant(what: str, value: Any) -> float:
    """A real number, or a text such as "-2pi" that gives one."""
    if isinstance(value, str):
        with pointing_into(what, value):
            result = expanded(parse_formula(value, ()), {})
            if result.kind != "number" or result.value.imag:
                raise TextError("it must be a real number, such as 0.5 or 2*pi")
        value = result.value
    return checks.number(what, value)


def _parsed_start(text: str, known: Mapping[str, float] | None) -> Node:
    tree = parse_formula(text, known)
    for node in walk(tree):
        if node.kind == "name" and node.value == "u":
            raise TextError("it is a formula in x and y, without u", node.position)
    return tree


def _check_means(*trees: Node) -> None:
    if sum(node.kind == "mean" for tree in trees for node in walk(tree)) > _MOST_MEANS:
        raise TextError(f"multiplied out, it has over {_MOST_MEANS} means")


def _values(parameters: Any) -> dict[str, float]:
    parameters = {} if parameters is None else parameters
    if not isinstance(parameters, Mapping) or not all(isinstance(key, str) for key in parameters):
        raise TypeError(f"parameters must map names to numbers, not {reprlib.repr(parameters)}")
    if len(parameters) > MAX_PARAMETERS:
        raise ValueError(f"there may be at most {MAX_PARAMETERS} parameters")
    return {
        spelled_out(key): constant(f"the parameter {reprlib.repr(key)}", value)
        for key, value in parameters.items()
    }


def _two(what: str, value: Any) -> tuple[Any, ...]:
    pair = tuple(value) if isinstance(value, tuple | list) else (value, value)
    if len(pair) != 2:
        raise ValueError(f"{what} must be one value or a pair, not {reprlib.repr(value)}")
    return pair


def _interval(axis: str, value: Any) -> Interval:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{axis} must be a pair (from, to), not {reprlib.repr(value)}")
    low = constant(f"the lower end of {axis}", value[0])
    high = constant(f"the upper end of {axis}", value[1])
    checks.number(f"the upper end of {axis}", high, above=low)
    least = _WIDTHS[0] * max(1, abs(low))  # or the cells' centres would round to one number
    checks.number(f"the width of {axis}", high - low, least=least, most=_WIDTHS[1])
    return low, high


def _bump(x: Interval, y: Interval) -> str:
    """A Gaussian to the right of the domain's middle."""
    squares = [
        f"(({axis} - {low + share * (high - low):.12g})/{(high - low) / 10:.3g})^2"
        for axis, (low, high), share in (("x", x, 0.65), ("y", y, 0.5))
    ]
    return f"exp(-{' - '.join(squares)})".replace("- -", "+ ")
