"""The equation dU/dt = F(t, U)."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.equation.known import Invariant, Known
from dlra_app.core.equation.parts import Parts, RightHandSide, Source
from dlra_app.core.equation.problem import Observable, Problem, checked_fields
from dlra_app.core.equation.stability import LimitForOneStart, StepLimit
from dlra_app.core.equation.stiff import StiffPart
from dlra_app.core.equation.terms import GivenTerm, checked_terms
from dlra_app.core.matrices.conversions import Matrix, as_matrix, as_state, compressed_copy
from dlra_app.core.matrices.fields import stacked
from dlra_app.core.matrices.lowrank import LowRank
from dlra_app.core.space.axes import Axis

_ARGUMENTS_OF_F = {"stiff", "terms", "rhs", "source"}


class ProblemInParts(Problem):
    """What `MatrixODE` and `TensorODE` share: F is the sum of their `parts`."""

    parts: Parts
    _given_axes: Any

    def __init_subclass__(cls) -> None:
        if "rhs" in vars(cls) and ProblemInParts not in cls.__bases__:
            # Implicit methods and step control read the parts, and not `rhs`.
            raise TypeError("give F as rhs=, terms= or stiff=, not by overriding rhs")

    def split(self) -> tuple[StiffPart, Parts]:
        """F in two parts, for an implicit method of your own. Each has an `rhs(t, u)`.

        The first is `stiff`, or else `terms`, with the source. It also has a `solve`.
        """
        return self.parts.split()

    def replace(self, **changes: Any) -> Any:
        """This problem with some arguments changed, less what may no longer hold.

        Another start drops `exact` and all of `known` but the invariants. Another part of F drops
        those too, and `formula`, `conserved` and a stated `stable_dt`. Other observables drop
        `known`. Whatever is among the changes stays.

        >>> decay = MatrixODE(initial=[[1.0]], terms=[([[-1.0]], [[1.0]])], stable_dt=2)
        >>> doubled = decay.replace(initial=[[2.0]])
        >>> doubled.initial.norm(), doubled.stable_dt()
        (2.0, 2.0)
        """
        parts, stated = self.parts, self.step_limit.stated
        new_f, new_start = not _ARGUMENTS_OF_F.isdisjoint(changes), "initial" in changes
        limit_is_void = new_f or (new_start and isinstance(stated, LimitForOneStart))
        still_known = [
            statement
            for statement in (() if new_f or "observables" in changes else self.known)
            if isinstance(statement, Invariant) or not new_start
        ]
        arguments: dict[str, Any] = {
            "initial": self.initial,
            "fields": self.fields,
            "terms": parts.terms,
            "stiff": parts.stiff,
            "rhs": parts.function,
            "source": parts.source,
            "axes": self._given_axes,
            "observables": self.observables,
            "exact": None if new_f or new_start else self.exact,
            "stable_dt": None if limit_is_void else stated,
            "known": still_known,
            "name": self.name,
            "formula": "" if new_f else self.formula,
        }
        kind = next(own for own in type(self).__mro__ if ProblemInParts in own.__bases__)
        if issubclass(kind, MatrixODE):
            arguments["conserved"] = None if new_f else self.conserved
        for argument in changes:
            if argument not in arguments:
                raise TypeError(checks.unknown("argument", argument, arguments))
        changed = kind(**arguments | changes)
        changed.warnings, changed.time_formulas = self.warnings, self.time_formulas
        if "axes" not in changes:
            changed.uncertain = self.uncertain
        if not new_f:
            changed.most_source_samples = self.most_source_samples
            changed.coarsened = self.coarsened
        # A second SVD would round them differently, and with them the whole run.
        if not new_start:
            changed.initial = self.initial
        if "source" not in changes:
            changed.parts = dataclasses.replace(changed.parts, source=parts.source)
        return changed


class MatrixODE(ProblemInParts):
    """dU/dt = F(t, U), where F is the sum of all the parts that are given.

    Any of them, and the start, may be complex. Nothing is conjugated: a term is always A U Bᵀ.

    Args:
        initial: U at the start: a `LowRank`, or an array, which is compressed to its
            numerical rank. Several fields may be given one by one, in a mapping by name.
        fields: The names of the unknowns, by default "u" or those of such a mapping. They are
            stacked along the first axis, so U = [u; v] has 2m rows. `axes` are those of one.
        terms: Pairs (A, B), each for the term A U Bᵀ. A and B are arrays, sparse matrices or
            `LinearOperator`s. A third entry c, a function of t, makes it c(t) A U Bᵀ.
        stiff: More such terms: those that an implicit method takes implicitly. Without any, it
            takes all of `terms` so. `rhs` is always explicit.
        rhs: Any function of t and a `LowRank` that returns a `LowRank` or an array.
        source: G: a `LowRank`, an array, or a function of t that returns one.
        conserved: W, n×k, whose columns are moments such as 1, v and v². A method with
            `conserve=True` lets no cut change U @ W, so it keeps the totals that F keeps.
        axes: An `Axis` or `DGSpace` for the rows and one for the columns, for pictures.
        observables: Named functions of the solution, which the dashboard plots.
        exact: The exact solution as a function of t, where it is known.
        known: Values, rates, peaks and invariants of the observables, to check runs against.
        stable_dt: The largest stable step, or a function from a method's order to it.
        name: A title for the problem.
        formula: The equation in TeX, which the dashboard shows.
    """

    initial: LowRank
    shape: tuple[int, int]
    axes: tuple[Axis, Axis]

    def __init__(
        self,
        *,
        initial: Matrix | Mapping[str, Matrix],
        fields: Sequence[str] | None = None,
        terms: Iterable[GivenTerm] | None = None,
        stiff: Iterable[GivenTerm] | None = None,
        rhs: RightHandSide | None = None,
        source: Source | None = None,
        conserved: ArrayLike | None = None,
        axes: tuple[Axis, Axis] | None = None,
        observables: Mapping[str, Observable] | None = None,
        exact: Callable[[float], Matrix] | None = None,
        known: Iterable[Known] = (),
        stable_dt: float | Callable[[int], float] | None = None,
        name: str = "own problem",
        formula: str = "",
    ) -> None:
        if terms is None and stiff is None and rhs is None:
            raise TypeError("give at least one of terms=, stiff= and rhs=")
        checks.callback("rhs", rhs)
        if isinstance(initial, Mapping):
            fields = checked_fields(list(initial) if fields is None else fields)
            initial = _stacked_start(initial, fields)
        super().__init__(
            initial=compressed_copy("initial", initial),
            fields=("u",) if fields is None else fields,
            axes=axes,
            observables=observables,
            exact=exact,
            known=known,
            stable_dt=stable_dt,
            name=name,
            formula=formula,
        )
        self.conserved = _checked_conserved(conserved, self.shape[1])
        if source is not None and not callable(source):
            source = compressed_copy("source", source, self.shape)
        self.parts = Parts(
            shape=self.shape,
            stiff=() if stiff is None else checked_terms("stiff", stiff, self.shape),
            terms=() if terms is None else checked_terms("terms", terms, self.shape),
            function=rhs,
            source=source,
            conserved=self.conserved,
            field_count=len(self.fields),
        )
        self.step_limit = StepLimit(self.step_limit.stated, self.parts, self.initial)
        self._given_axes = axes

    def rhs(self, t: float, u: LowRank) -> LowRank:
        """F(t, u), factored. Its `rank` is the bound ρ; `F @ Q` and `F.T @ Q` are thin."""
        return self.parts.rhs(t, u)

    def as_solution(self, name: str, value: Any) -> LowRank:
        return as_matrix(name, value, self.shape)

    def as_state(self, result: Any) -> LowRank:
        return as_state(self.as_solution("the result of step", result))

    def __repr__(self) -> str:
        return f"<MatrixODE {self.name!r}, {self.shape[0]}×{self.shape[1]}>"


def _stacked_start(starts: Mapping[str, Matrix], fields: tuple[str, ...]) -> LowRank:
    if set(starts) != set(fields):
        raise ValueError(f"initial has the fields {tuple(starts)}, but must have {fields}")
    return stacked(
        [compressed_copy(f"initial[{name!r}]", starts[name]) for name in fields]
    ).truncate()


def _checked_conserved(conserved: Any, n: int) -> Array | None:
    if conserved is None:
        return None
    moments = checks.finite_array("conserved", conserved).copy()
    if len(moments) != n:
        raise ValueError(
            f"conserved has shape {moments.shape}, but initial has {n} columns, "
            f"so it must have {n} rows, and a column for each moment"
        )
    if not moments.any():
        raise ValueError("conserved is zero, so it names nothing to conserve")
    moments.setflags(write=False)
    return moments
