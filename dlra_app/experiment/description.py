"""The description of a built-in problem, which is named and not yet set up."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from dlra_app.core import Problem, checks, problem
from dlra_app.core.equation.problem import Description, Options, Script
from dlra_app.core.problems import default_options, grid_shape

# So that a problem which is still racing is not built again once the cache has dropped it.
_IN_USE: WeakValueDictionary[tuple[str, Options], Problem] = WeakValueDictionary()


class BuiltIn(Description):
    """A built-in problem by name. `options` gains the defaults, so equal problems compare equal."""

    kind = "built-in"
    is_self_contained = True

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self._name, self.options = name, _checked_options(name, options)

    @property
    def name(self) -> str:
        return self._name

    @property
    def shape(self) -> tuple[int, ...]:
        return grid_shape(self._name, self.options)

    def build(self) -> Problem:
        return _built(self._name, self.options)

    def to_data(self, folder: Path | None = None) -> dict[str, Any]:
        options = {k: list(v) if isinstance(v, tuple) else v for k, v in self.options.items()}
        return {"name": self._name, **options}

    def to_python(self) -> Script:
        return Script([], [], repr(self._name))


def describe(problem: str | Problem, options: Mapping[str, Any] | None = None) -> Description:
    """The description of an experiment's `problem` and `options`, which are checked."""
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a mapping, not {type(options).__name__}")
    if not isinstance(problem, Problem):
        return BuiltIn(problem, options)
    if options:
        raise ValueError("options apply to built-in problems only")
    return problem.description


def numeric_options(name: str) -> dict[str, int | float]:
    """A built-in problem's options that are plain numbers, and their defaults."""
    return {k: v for k, v in default_options(name).items() if isinstance(v, int | float)}


@lru_cache(maxsize=4)
def _built(name: str, options: Options) -> Problem:
    key = name, options
    return _IN_USE.get(key) or _IN_USE.setdefault(key, problem(name, **options))


def _checked_options(name: Any, given: Mapping[str, Any]) -> Options:
    defaults = numeric_options(name)
    options: dict[str, Any] = dict(defaults)
    for key, value in given.items():
        if key not in defaults:
            raise ValueError(checks.unknown(f"{name} option", key, defaults))
        if key == "cells" and isinstance(value, tuple | list) and len(value) > 1:
            options[key] = tuple(checks.whole_number(key, side, least=1) for side in value)
        elif isinstance(defaults[key], int):
            options[key] = checks.whole_number(key, value, least=0 if key == "degree" else 1)
        else:
            options[key] = checks.number(key, value)
    return Options(options)
