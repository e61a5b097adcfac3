"""Problems that are made from files, and remember which."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, cast
from warnings import warn

from scipy import sparse

from dlra_app.core import Axis, LowRank, MatrixODE, Problem, checks
from dlra_app.core.equation.parts import Parts
from dlra_app.core.equation.problem import Description, Script
from dlra_app.core.matrices.conversions import contiguous
from dlra_app.core.matrices.fields import stacked
from dlra_app.core.typed.table import TYPED
from dlra_app.experiment import Experiment
from dlra_app.experiment.codec import named_problem
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.description import describe
from dlra_app.experiment.limits import Limits
from dlra_app.files.fields import compressed, resampled
from dlra_app.files.inputs import Disk, FilePath, base_name, named_errors, suffix_of
from dlra_app.files.pairing import NAMING_RULE, recipe_by_names
from dlra_app.files.readers import READERS, Matrices
from dlra_app.files.readers.drawn import drawings_by_field, is_drawing
from dlra_app.files.recipe import IDENTITY, Recipe, recipe_from_data, reference

Terms = list[tuple[Any, Any]]
CSR_PARTS = ("format", "shape", "data", "indices", "indptr")


class FromFiles(Description):
    """A problem with its recipe, for TOML and scripts, and its matrices, for saved runs.

    Attributes:
        terms: The operators that were read; none on top of a built-in problem.
        fields: "initial" and "source" on the grid, where the recipe names them.
    """

    kind = "files"

    def __init__(
        self,
        recipe: Recipe,
        terms: Terms,
        fields: Mapping[str, LowRank],
        limits: Limits,
        warnings: Iterable[str] = (),
    ) -> None:
        self.recipe, self.terms, self.limits = recipe, terms, limits
        self.fields = {key: contiguous(field) for key, field in fields.items()}
        start = f" from {base_name(recipe.initial)}" if recipe.initial else ""
        if is_drawing(recipe.initial):
            start = " from a drawing"
        title = {None: "own operators", TYPED: "typed equation"}.get(recipe.name, recipe.name)
        name = f"{title}{start}"
        if terms:
            initial, source = self.fields["initial"], self.fields.get("source")
            self._ode = MatrixODE(name=name, terms=terms, initial=initial, source=source)
        else:
            self._ode = _on_top_of(_built_in(recipe, limits), self.fields, name)
        self._ode.origin = self
        self._ode.warnings = tuple(dict.fromkeys([*self._ode.warnings, *warnings]))

    def build(self) -> MatrixODE:
        return self._ode

    def to_data(self, folder: Path | None = None) -> dict[str, Any]:
        recipe = self.recipe.without_folders() if folder is None else self.recipe.seen_from(folder)
        return recipe.to_data()

    def to_arrays(self) -> dict[str, Any]:
        groups = {name: field.to_arrays() for name, field in self.fields.items()}
        for number, term in enumerate(self.terms, start=1):
            for side, operator in zip("AB", term, strict=True):
                groups[f"{side}{number}"] = _operator_arrays(operator)
        return {f"{name}/{k}": v for name, arrays in groups.items() for k, v in arrays.items()}

    def without_fields(self) -> dict[str, Any]:
        """The arguments of `Experiment.replace` for the named problem that the fields lie on."""
        table = {"name": self.recipe.name, **self.recipe.options}
        return dict(zip(("problem", "options"), named_problem(table, self.limits), strict=True))

    def paths(self) -> list[Path]:
        return self.recipe.paths()

    def to_python(self, folder: Path | None = None) -> Script:
        data = self.to_data(folder)
        arguments = [repr(data.pop("name"))] if "name" in data else []
        arguments += [f"{key}={value!r}" for key, value in data.items()]
        statements = ["ode = read_problem(", *(f"    {argument}," for argument in arguments), ")"]
        if folder is None and self.paths():
            statements.insert(0, "# Run this in the folder of these files, or add their paths.")
        return Script(["from dlra_app.files import read_problem"], statements, "ode")

    def with_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        matrices = Matrices(Disk(self.recipe.folder or "."))
        recipe = self.recipe.replace(options={**self.recipe.options, **options})
        return {"problem": problem_from_data(recipe.to_data(), matrices)}


def read_problem(
    problem: FilePath | None = None,
    /,
    *,
    terms: Iterable[tuple[FilePath, FilePath]] | None = None,
    initial: FilePath | None = None,
    source: FilePath | None = None,
    **options: Any,
) -> MatrixODE:
    """Make a problem from files. It can be written as TOML, and a saved run holds all of it.

    What was ignored or may have been misread gives a `UserWarning`, and stays with every run.

    Args:
        problem: A built-in problem's name, with its `options`; or a .mat or .npz file whose
            variables are named A1, B1, A2, B2, …, U0 and G.
        terms: In place of `problem`, the files of each pair (A, B). "I" is the identity.
        initial, source: A matrix, a table or a picture.
    """
    data = {
        **({} if problem is None else problem_table(reference("problem", problem))),
        "terms": None if terms is None else list(terms),
        "initial": initial,
        "source": source,
        **options,
    }
    ode = problem_from_data({k: v for k, v in data.items() if v is not None}, Matrices(Disk()))
    for warning in ode.warnings:
        warn(warning, UserWarning, stacklevel=2)
    return ode


def problem_table(name: str) -> dict[str, Any]:
    """The table that a bare name stands for."""
    return {"file" if suffix_of(name) in READERS else "name": name}


def problem_from_data(data: Mapping[str, Any], matrices: Matrices) -> MatrixODE:
    """Read the files that a problem's table names."""
    data = dict(data)
    if "file" in data:
        file = reference("file", data.pop("file"))
        if "terms" in data:
            raise ValueError(f"give either terms or a file that holds them ({file}), not both")
        named = recipe_by_names([file], matrices)
        if not named.terms:
            raise _refusal(f"{file} holds no operators: {NAMING_RULE}", matrices)
        data = {**named.to_data(), **data}
    return problem_from_recipe(recipe_from_data(data), matrices)


def problem_from_recipe(recipe: Recipe, matrices: Matrices) -> MatrixODE:
    """Read the recipe's files and put them together."""
    limits = matrices.inputs.limits
    recipe = recipe.replace(folder=matrices.inputs.folder)
    if not recipe.terms:
        fields = _fields_for(_built_in(recipe, limits), recipe, matrices)
        return FromFiles(recipe, [], fields, limits, matrices.warnings).build()
    if recipe.initial is None:
        raise _refusal(
            "the operators need a start: add a picture, a table or a matrix named U0", matrices
        )
    limits.require("the number of terms", len(recipe.terms), limits.terms)
    left, right = (
        _operators([term[side] for term in recipe.terms], matrices, recipe.initial, side)
        for side in (0, 1)
    )
    axes = Axis(left[0].shape[0]), Axis(right[0].shape[0])
    fields = _read_fields(recipe, matrices, axes, exact_tables=True)
    return FromFiles(
        recipe, list(zip(left, right, strict=True)), fields, limits, matrices.warnings
    ).build()


def takes_fields(ode: Problem) -> bool:
    """Whether a picture, a drawing or a table can be its start or its source."""
    return isinstance(ode, MatrixODE) and not ode.uncertain


def with_fields(experiment: Experiment, given: Recipe, matrices: Matrices) -> MatrixODE:
    """The experiment's problem, with the start or the source that `given` names."""
    if not isinstance(ode := experiment.ode, MatrixODE):
        raise ValueError(
            f"{ode.name} cannot take a start or a source from a file: "
            "it has no equation in matrices to run"
        )
    base, limits = description_of(experiment), matrices.inputs.limits
    earlier = base if isinstance(base, FromFiles) else None
    own_terms = bool(earlier and earlier.terms)
    fields = _fields_for(ode, given, matrices, exact_tables=own_terms)
    if base.is_users_code:
        ode = _on_top_of(ode, fields, base.name)
        ode.warnings += tuple(matrices.warnings)
        return ode
    given = given.replace(folder=matrices.inputs.folder)
    if earlier is None:
        table = base.to_data()
        recipe = given.replace(name=table.pop("name"), options=table)
        return FromFiles(recipe, [], fields, limits, matrices.warnings).build()
    folder = given.folder or earlier.recipe.folder
    recipe = earlier.recipe.seen_from(folder).replace(
        folder=folder, **{key: getattr(given, key) for key in fields}
    )
    fields, warnings = {**earlier.fields, **fields}, [*ode.warnings, *matrices.warnings]
    return FromFiles(recipe, earlier.terms, fields, limits, warnings).build()


def _refusal(cause: str, matrices: Matrices) -> ValueError:
    """The error for a missing part, with the warnings, which may say why it was passed over."""
    return ValueError(". ".join([cause, " ".join(matrices.warnings)]).removesuffix(". "))


def _fields_for(
    ode: MatrixODE, recipe: Recipe, matrices: Matrices, *, exact_tables: bool = False
) -> dict[str, LowRank]:
    """The recipe's start and source for `ode`. A file is of its first field; a drawing says."""
    if not isinstance(ode, MatrixODE):
        raise ValueError(f"{ode.name} cannot take a start or a source from a file")
    fields = {}
    for key, file in (("initial", recipe.initial), ("source", recipe.source)):
        if file is None:
            continue
        files = drawings_by_field(file, ode.fields) if is_drawing(file) else {ode.fields[0]: file}
        own = ode.initial if key == "initial" else (0 * ode.initial).truncate()
        blocks = {name: ode.field(own, name) for name in ode.fields}
        for name, part in files.items():
            alone = Recipe().replace(**{key: part})
            read = _read_fields(alone, matrices, ode.axes, exact_tables=exact_tables)
            blocks[checks.one_of("drawn field", name, ode.fields)] = read[key]
        first, *others = blocks.values()
        fields[key] = stacked([first, *others]).truncate() if others else first
    return fields


def _read_fields(
    recipe: Recipe, matrices: Matrices, axes: tuple[Axis, Axis], *, exact_tables: bool = False
) -> dict[str, LowRank]:
    """The recipe's start and source on this grid. With `exact_tables`, only pictures are fitted."""
    fields, limits = {}, matrices.inputs.limits
    m, n = axes[0].size, axes[1].size
    for key, file in (("initial", recipe.initial), ("source", recipe.source)):
        if file is None:
            continue
        values = matrices.read(file)
        with named_errors(file):
            if not exact_tables or matrices.is_picture(file):
                fields[key] = resampled(values, axes, limits)
            elif values.shape == (m, n):
                fields[key] = compressed(values, limits)
            else:
                hint = ": transpose it" if values.shape == (n, m) else ""
                raise ValueError(f"it is {_size(values)}, but the operators need {m}×{n}{hint}")
    return fields


def _on_top_of(base: MatrixODE, fields: Mapping[str, LowRank], name: str) -> MatrixODE:
    """`base` with another start, or with a further source beside its own."""
    changes: dict[str, Any] = {"name": name, **fields}
    if "source" in fields and base.parts.source is not None:
        changes["source"] = partial(_both_sources, base.parts, fields["source"].svd())
    # The stable step of a linear F depends on neither, and that of any other may depend on both.
    return base.replace(
        **changes, stable_dt=base.step_limit.stated if base.parts.is_linear else None
    )


def _both_sources(base: Parts, further: LowRank, t: float) -> LowRank:
    return base.source_at(t) + further


def _operator_arrays(operator: Any) -> dict[str, Any]:
    if not sparse.issparse(operator):
        return {"dense": operator}
    return {part: getattr(operator, part) for part in CSR_PARTS}


def _built_in(recipe: Recipe, limits: Limits) -> MatrixODE:
    problem, options = named_problem({"name": recipe.name, **recipe.options}, limits)
    return cast(MatrixODE, describe(problem, options).build())


def _operators(files: list[str], matrices: Matrices, initial: str, side: int) -> list[Any]:
    """All the A or all the B, which must be square and of one size."""
    read = {file: matrices.read(file) for file in files if file != IDENTITY}
    size = next(iter(read.values())).shape[0] if read else matrices.read(initial).shape[side]
    for file, operator in read.items():
        if operator.shape[0] != operator.shape[1]:
            raise ValueError(f"{file} is {_size(operator)}, but an operator must be square")
        if operator.shape[0] != size:
            raise ValueError(
                f"{file} is {_size(operator)}, but {next(iter(read))} is {size}×{size}: "
                f"every {'AB'[side]} must have the same size"
            )
    return [read.get(file, sparse.eye_array(size, format="csr")) for file in files]


def _size(matrix: Any) -> str:
    return f"{matrix.shape[0]}×{matrix.shape[1]}"
