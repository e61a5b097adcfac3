"""Problems that are made from files, and remember which."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from dlra_app.core import Axis, LowRank, MatrixODE, integrator
from dlra_app.core.equation.stability import has_constant_jacobian
from dlra_app.core.matrices.lowrank import orthonormal
from dlra_app.experiment import Experiment
from dlra_app.experiment.definition import numeric_options
from dlra_app.experiment.limits import Limits, check_problem_size
from dlra_app.files.fields import compressed, resampled
from dlra_app.files.inputs import Disk, FilePath, base_name, named_errors, suffix_of
from dlra_app.files.pairing import NAMING_RULE, recipe_by_names
from dlra_app.files.readers import PICTURES, READERS, Matrices
from dlra_app.files.recipe import IDENTITY, Recipe, recipe_from_data, reference

Terms = list[tuple[Any, Any]]


class FileProblem(MatrixODE):
    """A `MatrixODE` with its recipe, for TOML and scripts, and its parts, for saved runs.

    Attributes:
        terms: The operators that were read; none on top of a built-in problem.
        fields: "initial" and "source" on the grid, with orthonormal bases,
            where the recipe names them.
    """

    def __init__(
        self, recipe: Recipe, terms: Terms, fields: Mapping[str, LowRank], limits: Limits
    ) -> None:
        # In the memory order in which a saved run reopens, so that it repeats to the last bit.
        fields = {
            key: orthonormal(*map(np.ascontiguousarray, (field.left, field.core, field.right)))
            for key, field in fields.items()
        }
        self.recipe, self.terms, self.fields = recipe, terms, fields
        if terms:
            parts: dict[str, Any] = {"terms": terms, **fields}
        else:
            parts = _parts_on_top_of(_built_in(recipe, limits), fields)
        start = f" from {base_name(recipe.initial)}" if recipe.initial else ""
        super().__init__(name=f"{recipe.name or 'own operators'}{start}", **parts)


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
    return problem_from_data({k: v for k, v in data.items() if v is not None}, Matrices(Disk()))


def problem_table(name: str) -> dict[str, Any]:
    """The table that a bare name stands for."""
    return {"file" if suffix_of(name) in READERS else "name": name}


def problem_from_data(data: Mapping[str, Any], matrices: Matrices) -> FileProblem:
    """Read the files that a problem's table names."""
    data = dict(data)
    if "file" in data:
        file = reference("file", data.pop("file"))
        if "terms" in data:
            raise ValueError(f"give either terms or a file that holds them ({file}), not both")
        named = recipe_by_names([file], matrices)
        if not named.terms:
            raise ValueError(f"{file} holds no operators: {NAMING_RULE}")
        data = {**named.to_data(), **data}
    return problem_from_recipe(recipe_from_data(data), matrices)


def problem_from_recipe(recipe: Recipe, matrices: Matrices) -> FileProblem:
    """Read the recipe's files and put them together."""
    limits = matrices.inputs.limits
    recipe = recipe.replace(folder=matrices.inputs.folder)
    if not recipe.terms:
        fields = _read_fields(recipe, matrices, _built_in(recipe, limits).axes)
        return FileProblem(recipe, [], fields, limits)
    if recipe.initial is None:
        raise ValueError("the operators need a start: add a picture, a table or a matrix named U0")
    limits.require("the number of terms", len(recipe.terms), limits.terms)
    left, right = (
        _operators([term[side] for term in recipe.terms], matrices, recipe.initial, side)
        for side in (0, 1)
    )
    axes = Axis(left[0].shape[0]), Axis(right[0].shape[0])
    fields = _read_fields(recipe, matrices, axes, exact_tables=True)
    return FileProblem(recipe, list(zip(left, right, strict=True)), fields, limits)


def with_fields(experiment: Experiment, given: Recipe, matrices: Matrices) -> MatrixODE:
    """The experiment's problem, with the start or the source that `given` names."""
    problem, limits = experiment.problem, matrices.inputs.limits
    own_terms = isinstance(problem, FileProblem) and bool(problem.terms)
    fields = _read_fields(given, matrices, experiment.ode.axes, exact_tables=own_terms)
    given = given.replace(folder=matrices.inputs.folder)
    if isinstance(problem, str):
        return FileProblem(
            given.replace(name=problem, options=experiment.options), [], fields, limits
        )
    if not isinstance(problem, FileProblem):
        return MatrixODE(name=problem.name, **_parts_on_top_of(problem, fields))
    recipe = problem.recipe.seen_from(given.folder).replace(
        folder=given.folder, **{key: getattr(given, key) for key in fields}
    )
    return FileProblem(recipe, problem.terms, {**problem.fields, **fields}, limits)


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
            if not exact_tables or suffix_of(file) in PICTURES:
                fields[key] = resampled(values, axes, limits)
            elif values.shape == (m, n):
                fields[key] = compressed(values, limits)
            else:
                hint = ": transpose it" if values.shape == (n, m) else ""
                raise ValueError(f"it is {_size(values)}, but the operators need {m}×{n}{hint}")
    return fields


def _parts_on_top_of(base: MatrixODE, fields: Mapping[str, LowRank]) -> dict[str, Any]:
    """The arguments of a `MatrixODE` like `base`, with another start or a further source."""
    return {
        "rhs": base.rhs,
        "initial": base.initial,
        "axes": base.axes,
        "observables": base.observables,
        "stable_dt": base.stable_dt if has_constant_jacobian(base) else None,
        **fields,
    }


def _built_in(recipe: Recipe, limits: Limits) -> MatrixODE:
    assert recipe.name is not None
    check_problem_size({**numeric_options(recipe.name), **recipe.options}, limits)
    lanes = [integrator("full-euler")]  # an experiment checks the options, and shares the set-up
    return Experiment(recipe.name, lanes, dt=1, t_end=1, options=recipe.options).ode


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
