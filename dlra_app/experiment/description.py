"""Where a problem comes from, and so how it is built, written down and saved."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from dlra_app.core import MatrixODE, checks, problem
from dlra_app.core.problems import default_options, grid_shape
from dlra_app.core.typed.ode import TypedODE, built
from dlra_app.experiment.typed import TYPED, statement_in, table_of


class Options(Mapping[str, Any]):
    """A mapping that can be hashed and pickled, which `MappingProxyType` cannot."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = dict(values)

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Any:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


class Description:
    """One source of problems. `files.problems` adds those that are read from files.

    Attributes:
        kind: Its name in a saved run.
        options: The numbers that set the size and the physics of a built-in problem.
        is_self_contained: Whether `to_data` alone rebuilds it, as a link or a cache needs.
        is_users_code: Whether it may call the user's Python, which no file can hold.
    """

    kind: ClassVar[str]
    is_self_contained: ClassVar[bool] = False
    is_users_code: ClassVar[bool] = False
    options: Options = Options({})

    @property
    def name(self) -> str:
        """The problem's title."""
        return self.build().name

    @property
    def shape(self) -> tuple[int, int]:
        """The grid. A built-in problem knows it without being set up."""
        return self.build().shape

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The numbers that tell it from others of its name, as on the axis of a sweep."""
        return self.options

    def build(self) -> MatrixODE:
        """The equation."""
        raise NotImplementedError

    def to_data(self, folder: Path | None = None) -> dict[str, Any]:
        """The [problem] table of a TOML file in `folder`; by default, files keep their names."""
        return {"name": self.name}

    def to_arrays(self) -> dict[str, Any]:
        """What a saved run must hold beside that table to run again."""
        return {}

    def paths(self) -> list[Path]:
        """The files on disk that it was read from."""
        return []

    def to_python(self) -> "Script":
        """How a script makes it."""
        return Script([], [f"# First set `ode` to your MatrixODE, {self.name!r}."], "ode")

    def with_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments of `Experiment.replace` that change some of its numbers."""
        return {"options": {**self.options, **options}}


class Script(NamedTuple):
    """Lines of Python: imports, statements, and then the expression that is the problem."""

    imports: list[str]
    statements: list[str]
    expression: str


class InPython(Description):
    """A `MatrixODE` that the user made."""

    kind = "python"
    is_users_code = True

    def __init__(self, ode: MatrixODE) -> None:
        self._ode = ode

    def build(self) -> MatrixODE:
        return self._ode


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
    def shape(self) -> tuple[int, int]:
        return grid_shape(self._name, self.options)

    def build(self) -> MatrixODE:
        return _built(self._name, self.options)

    def to_data(self, folder: Path | None = None) -> dict[str, Any]:
        options = {k: list(v) if isinstance(v, tuple) else v for k, v in self.options.items()}
        return {"name": self._name, **options}

    def to_python(self) -> Script:
        return Script([], [], repr(self._name))


class Typed(Description):
    """An equation that `pde` made from text."""

    kind = TYPED
    is_self_contained = True

    def __init__(self, ode: TypedODE) -> None:
        self._ode = ode

    @property
    def parameters(self) -> Mapping[str, Any]:
        return {**dict(self._ode.statement.parameters), "equation": self._ode.statement.text}

    def build(self) -> MatrixODE:
        return self._ode

    def to_data(self, folder: Path | None = None) -> dict[str, Any]:
        return {"name": TYPED, **table_of(self._ode.statement)}

    def to_python(self) -> Script:
        statement = self._ode.statement
        keywords = [f"{key}={value!r}" for key, value in statement.arguments().items() if value]
        lines = [f"    {argument}," for argument in (repr(statement.text), *keywords)]
        return Script(["from dlra_app.core import pde"], ["ode = pde(", *lines, ")"], "ode")

    def with_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {"problem": built(statement_in({**table_of(self._ode.statement), **options}))}


def describe(problem: str | MatrixODE, options: Mapping[str, Any] | None = None) -> Description:
    """The description of an experiment's `problem` and `options`, which are checked."""
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a mapping, not {type(options).__name__}")
    if not isinstance(problem, MatrixODE):
        return BuiltIn(problem, options)
    if options:
        raise ValueError("options apply to built-in problems only")
    return Typed(problem) if isinstance(problem, TypedODE) else problem.origin or InPython(problem)


def numeric_options(name: str) -> dict[str, int | float]:
    """A built-in problem's options that are plain numbers, and their defaults."""
    return {k: v for k, v in default_options(name).items() if isinstance(v, int | float)}


@lru_cache(maxsize=4)
def _built(name: str, options: Options) -> MatrixODE:
    return problem(name, **options)


def _checked_options(name: Any, given: Mapping[str, Any]) -> Options:
    defaults = numeric_options(name)
    options: dict[str, Any] = dict(defaults)
    for key, value in given.items():
        if key not in defaults:
            raise ValueError(checks.unknown(f"{name} option", key, defaults))
        if key == "cells" and isinstance(value, tuple | list) and len(value) == 2:
            options[key] = tuple(checks.whole_number(key, side, least=1) for side in value)
        elif isinstance(defaults[key], int):
            options[key] = checks.whole_number(key, value, least=0 if key == "degree" else 1)
        else:
            options[key] = checks.number(key, value)
    return Options(options)
