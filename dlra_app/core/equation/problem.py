"""What every problem offers, whatever kind of solution it has, and how it describes itself."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Known, checked_known
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.stability import StepLimit
from dlra_app.core.matrices.base import Factored, Solution
from dlra_app.core.space.axes import Axis, checked_axes
from dlra_app.core.space.pictures import DEFAULT_VIEW, Viewpoint, is_curve, label_of_part, picture
from dlra_app.core.space.sections import CrossSection, focus_of, section_of, statistics
from dlra_app.display.settings import numbered

Observable = Callable[[Any], float]
Kind = TypeVar("Kind", bound=Solution)
MOST_FIELDS = 6


class Problem:
    """dU/dt = F(t, U): all that code above the integrators sees of it. A kind supplies `rhs`.

    The arguments are those of `MatrixODE`.

    Attributes:
        fields: The names of the unknowns. They are stacked along the first axis: `shape` is that
            of them all, and `axes` are those of one.
        can_step: False for a saved run's problem, which can be drawn but has no F.
        conserved: Moments that a method may be asked to keep.
        warnings: What its reader or its scheme was unsure of.
        account: Sentences on how its equation was discretised.
        uncertain: The labels of the last axes, where these are parameters given as intervals.
        origin: Its description, where it was read from files.
        default_t_end: How long a run lasts unless it is told.
        parts: F as terms A U Bᵀ and so on. Without them the driver knows only `rhs`.
    """

    can_step = True
    conserved: Array | None = None
    warnings: tuple[str, ...] = ()
    account: tuple[str, ...] = ()
    uncertain: tuple[str, ...] = ()
    origin: "Description | None" = None
    default_t_end = 1.0
    parts: Parts | None = None

    # For the search for pulses: how often F may be sampled, and its typed formulas in t alone.
    most_source_samples = 4096
    time_formulas: tuple[Callable[[Array], Array], ...] = ()
    # Where F can be made on another grid: from the most cells a side to a problem with that F.
    coarsened: Any = None

    def __init__(
        self,
        *,
        initial: Solution,
        fields: Sequence[str] = ("u",),
        axes: Sequence[Axis] | None = None,
        observables: Mapping[str, Observable] | None = None,
        exact: Callable[[float], Any] | None = None,
        known: Iterable[Known] = (),
        stable_dt: float | Callable[[int], float] | None = None,
        name: str = "own problem",
        formula: str = "",
    ) -> None:
        checks.callback("exact", exact)
        self.initial, self.shape = initial, initial.shape
        self.fields = checked_fields(fields)
        rows, spare = divmod(self.shape[0], len(self.fields))
        if spare:
            raise ValueError(
                f"initial has {self.shape[0]} rows, which {len(self.fields)} fields cannot share "
                "equally: stack them along the first axis"
            )
        grid, subject = (rows, *self.shape[1:]), "initial" if rows == self.shape[0] else "a field"
        self.axes = checked_axes(_indices(grid) if axes is None else axes, subject, grid)
        self.observables = checked_observables("observables", observables)
        self.exact = exact
        self.known = checked_known(known, self.observables)
        self.name, self.formula = str(name), str(formula)
        if stable_dt is not None and not callable(stable_dt):
            stable_dt = checks.number("stable_dt", stable_dt, above=0)
        self.step_limit = StepLimit(stable_dt, None, initial)

    @property
    def description(self) -> "Description":
        """How files, links and scripts write it down."""
        return self.origin or InPython(self)

    def rhs(self, t: float, u: Any) -> Solution:
        """F(t, u)."""
        raise NotImplementedError

    def split(self) -> tuple[Any, Any]:
        """The stiff part of F, which has a `solve`, and the rest. Each has an `rhs`."""
        raise ValueError(f"{self.name} has no stiff part to take implicitly")

    def stable_dt(self, order: int = 1) -> float:
        """The largest Δt that is safe for an explicit method of this order.

        Where the problem does not state it, it is estimated from its `parts`, for a run to t = 1.
        """
        return self.step_limit.until(1.0, checks.whole_number("order", order, least=1))

    def field(self, solution: Kind, name: str) -> Kind:
        """One of the `fields` alone, on the problem's `axes`."""
        index = self.fields.index(checks.one_of("field", name, self.fields))
        if solution.shape != self.shape:
            raise ValueError(f"solution has shape {solution.shape}, and the problem {self.shape}")
        return field_of(solution, index, len(self.fields))

    def field_distances(self, one: Solution, other: Solution | None) -> dict[str, float]:
        """The distance in each field, where there are several; NaN from None. Squares add up."""
        names = self.fields if len(self.fields) > 1 else ()
        if other is None:
            return dict.fromkeys(names, math.nan)
        return {name: self.field(one, name).distance(self.field(other, name)) for name in names}

    def statistics(self, solution: Solution, field: str | None = None) -> tuple[Array, Array]:
        """A field's mean and standard deviation over the `uncertain` parameters.

        Both are values at the centres of the variables' cells. The field is by default the first.
        """
        if not self.uncertain:
            raise ValueError(f"{self.name} has no uncertain parameter: give one as an interval")
        points = [axis.centres() for axis in self.axes[: -len(self.uncertain)]]
        own = self.field(solution, self.fields[0] if field is None else field)
        return statistics(own, self.axes, points)

    def section(self, view: Viewpoint = DEFAULT_VIEW) -> CrossSection | None:
        """How a picture is cut out of a field; None where the field is its own `picture`."""
        is_train = len(self.axes) > 2 and hasattr(self.initial, "contract")
        if not (is_train or self.uncertain):
            return None
        return section_of(view, self.axes, len(self.uncertain), self.focus)

    @cached_property
    def focus(self) -> tuple[float, ...]:
        """The point through which a `section` slices, unless it is told another."""
        return focus_of(self.initial, self.axes)

    def picture(
        self, solution: Solution, view: Viewpoint = DEFAULT_VIEW
    ) -> tuple[Factored, tuple[Axis, Axis]]:
        """The matrix that is drawn of a solution, and its two axes."""
        shown, section = self.field(solution, view.field_among(self.fields)), self.section(view)
        return section.picture(shown) if section else (shown.picture(), self.picture_axes())

    def pixels(self, solution: Solution, view: Viewpoint, most: int) -> Array:
        """The values of that `picture`, at `most` points a side. Rows run across."""
        matrix, axes = self.picture(solution, view)
        return picture(matrix, axes, most)

    def picture_axes(self, view: Viewpoint = DEFAULT_VIEW) -> tuple[Axis, Axis]:
        """The axes that any `picture` from this viewpoint shows."""
        section = self.section(view)
        return section.picture_axes if section else (self.axes[0], self.axes[1])

    def spelled_out(self, view: Viewpoint) -> Viewpoint:
        """The view with its defaults filled in, so that it holds for any order of the axes."""
        if (section := self.section(view)) is None:
            return view
        places = {section.names[k]: at for k, at in section.places.items()}
        return replace(view.through(places), axes=tuple(section.names[k] for k in section.shown))

    def picture_label(
        self,
        view: Viewpoint = DEFAULT_VIEW,
        part: str = "",
        minus: str = "",
        *,
        in_full: bool = False,
    ) -> str:
        """What a `picture` shows, such as "v", "|u − reference|" or "u at z = 0.5"."""
        name, section = view.field_among(self.fields), self.section(view)
        label = label_of_part(f"{name} − {minus}" if minus else name, part)
        return section.label(label, in_full=in_full) if section else label

    def as_solution(self, name: str, value: Any) -> Solution:
        """Check what a user's function has returned. `name` says which, in the error."""
        if not isinstance(value, Solution):
            raise TypeError(f"{name} must be a Solution, not {type(value).__name__}")
        if value.shape != self.shape:
            raise ValueError(
                f"{name} has shape {value.shape}, but the solution has shape {self.shape}"
            )
        return value

    def as_state(self, result: Any) -> Solution:
        """The result of a step, checked and in the form in which the next step receives it."""
        return self.as_solution("the result of step", result)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}, {'×'.join(map(str, self.shape))}>"


def formula_of(ode: Problem) -> str:
    """The problem's own formula, or else one that names the parts of its F."""
    parts = ode.parts
    if parts is None:
        return ode.formula or "dU/dt = F(t, U)"
    terms = [
        rf"c_{{{k}}}(t)\," * bool(term.coefficient)
        + (f"A_{{{k}}} U B_{{{k}}}^T" if len(ode.shape) == 2 else f"L_{{{k}}} U")
        for k, term in enumerate((*parts.stiff, *parts.terms), start=1)
    ]
    addends = [
        *(terms if len(terms) <= 3 else [terms[0], r"\cdots", terms[-1]]),
        "f(t, U)" * (parts.function is not None),
        "G" * (parts.source is not None),
    ]
    return ode.formula or "dU/dt = " + (" + ".join(filter(None, addends)) or "0")


def grid_in_words(ode: Problem) -> str:
    """Such as "64 × 32", "128 points" for one variable, or "2 fields on 64 × 32"."""
    sides = [f"{axis.size:,}" for axis in ode.axes]
    is_line = len(sides) == 2 and is_curve(ode.axes)
    grid = f"{sides[0]} points" if is_line else " × ".join(sides)
    return f"{len(ode.fields)} fields on {grid}" if len(ode.fields) > 1 else grid


def bond_names(ode: Problem) -> list[str]:
    """Each bond by the axes that it joins, such as "x–y"."""
    return numbered([f"{one.label}–{other.label}" for one, other in pairwise(ode.axes)])


def checked_fields(fields: Any) -> tuple[str, ...]:
    """Check the names of a problem's fields."""
    is_list = isinstance(fields, tuple | list)
    if not is_list or not all(isinstance(name, str) and name.strip() for name in fields):
        raise TypeError(f'fields must list names, such as ("u", "v"), not {fields!r}')
    if not 1 <= len(fields) <= MOST_FIELDS or len(set(fields)) < len(fields):
        raise ValueError(f"fields must be 1 to {MOST_FIELDS} different names, not {fields!r}")
    return tuple(fields)


def field_of(solution: Kind, index: int, count: int) -> Kind:
    """One of `count` stacked fields."""
    if count == 1:
        return solution
    rows = solution.shape[0] // count
    return cast(Kind, solution.block(slice(index * rows, (index + 1) * rows)))


def for_each_field(
    fields: Sequence[str], observables: Mapping[str, Observable]
) -> dict[str, Observable]:
    """Observables of one field as those of several, with names such as "mass of v"."""
    if len(fields) == 1:
        return dict(observables)
    return {
        f"{name} of {field}": partial(_of_field, function, index, len(fields))
        for name, function in observables.items()
        for index, field in enumerate(fields)
    }


def _of_field(function: Observable, index: int, count: int, solution: Solution) -> float:
    return function(field_of(solution, index, count))


def checked_observables(name: str, functions: Any) -> dict[str, Observable]:
    """Check a mapping from names to functions of the solution."""
    if functions is None:
        return {}
    if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
        raise TypeError(f"{name} must map names to functions of the solution")
    return {str(key): function for key, function in functions.items()}


def _indices(shape: tuple[int, ...]) -> list[Axis]:
    labels = ["row", "column", *(f"index {k + 1}" for k in range(2, len(shape)))]
    return [Axis(n, interval=(0, n), label=label) for n, label in zip(shape, labels, strict=True)]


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
    def shape(self) -> tuple[int, ...]:
        """The grid. A built-in problem knows it without being set up."""
        return self.build().shape

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The numbers that tell it from others of its name, as on the axis of a sweep."""
        return self.options

    @property
    def typed_table(self) -> dict[str, Any]:
        """The texts and numbers of a typed equation, for editing; empty for any other problem."""
        return {}

    def build(self) -> Problem:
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
    """A problem that the user made."""

    kind = "python"
    is_users_code = True

    def __init__(self, ode: Problem) -> None:
        self._ode = ode

    def build(self) -> Problem:
        return self._ode
