"""Work out from their names which matrices are operators, the start and the source."""

import re
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple

from scipy import sparse

from dlra_app.files.inputs import suffix_of
from dlra_app.files.readers import Matrices, is_matrix, split_reference
from dlra_app.files.readers.recognition import COMPRESSED
from dlra_app.files.readers.roles import SOURCE, START, Role, is_reserved, role_of, side_in_terms
from dlra_app.files.recipe import IDENTITY, Recipe

NAMING_RULE = "name the operators A1, B1, A2, B2, …, the start U0 and a source G"

_STATE_SPACE = "a state-space model, E x′ = A x + B u and y = C x"
_LYAPUNOV = 'To build its Lyapunov equation, see "A state-space model" in docs/own-problem.md'
_OUTPUT_OR_MASS = re.compile(r"(?:.*[_.])?[CE]")
_MOST_LISTED = 12


class _Variable(NamedTuple):
    file: str
    name: str
    shape: tuple[int, ...] | None

    @property
    def reference(self) -> str:
        return f"{self.file}:{self.name}" if self.name else self.file

    @property
    def size(self) -> str:
        return (
            "no array of numbers"
            if self.shape is None
            else "×".join(map(str, self.shape or (1, 1)))
        )


def recipe_by_names(files: Sequence[str], matrices: Matrices) -> Recipe:
    """Pair each A with the B of the same number. One file with no telling name is the start."""
    found: dict[Role, str] = {}
    spare = []
    for file in files:
        matrices.pass_over_unreadable(file)
        roles = _roles_in(file, matrices)
        if not roles:
            spare.append(file)
        for role, reference in roles:
            if found.setdefault(role, reference) != reference:
                raise ValueError(f"{found[role]} and {reference} are both named as {''.join(role)}")
    passed_over = {
        named_as: variable
        for file in files
        for variable in _variables(file, matrices)
        if (named_as := role_of(variable.name)) and named_as not in found
    }
    named = {role: _variable(reference, matrices) for role, reference in found.items()}
    _refuse_state_space(passed_over | named)
    if len(spare) > 1 or any(len(matrices.names(file)) > 1 for file in spare):
        raise ValueError(f"it is not clear what is in {', '.join(spare)}: {NAMING_RULE}")
    initial = found.get(START)
    if spare and initial and not matrices.is_picture(spare[0]):
        raise ValueError(f"{initial} is the start, so what is {spare[0]}? Please {NAMING_RULE}")
    numbers = sorted({k for side, k in found if side in ("A", "B")}, key=lambda k: (len(k), k))
    for k in numbers:
        _require_partners(k, found, passed_over)
    recipe = Recipe(
        terms=tuple((found["A", k], found["B", k]) for k in numbers),
        initial=spare[0] if spare else initial,
        source=found.get(SOURCE),
    )
    _warn_of_ignored(files, recipe, matrices)
    terms = tuple((_operator(A, matrices), _operator(B, matrices)) for A, B in recipe.terms)
    return recipe.replace(terms=terms)


def recipe_of_uploads(files: Sequence[str], matrices: Matrices) -> Recipe:
    """One dense matrix is a start whatever its name, since half of all matrices are called A."""
    alone = len(files) == 1 and len(matrices.names(files[0])) == 1
    if not alone or sparse.issparse(matrices.read(files[0])):
        return recipe_by_names(files, matrices)
    variables = _variables(files[0], matrices)
    if any(side_in_terms(variable.name) is not None for variable in variables):
        return recipe_by_names(files, matrices)
    if any(_OUTPUT_OR_MASS.fullmatch(variable.name) for variable in variables):  # not just A x = b
        _refuse_state_space({role: v for v in variables if (role := role_of(v.name))})
    recipe = Recipe(initial=files[0])
    _warn_of_ignored(files, recipe, matrices)
    return recipe


def _warn_of_ignored(files: Sequence[str], recipe: Recipe, matrices: Matrices) -> None:
    """Name the matrices, and the variables with reserved names, that the recipe leaves out."""
    references = [*(file for term in recipe.terms for file in term), recipe.initial, recipe.source]
    used = {_variable(reference, matrices) for reference in references if reference}
    has_plain_pair = {("A", ""), ("B", "")} <= {role_of(variable.name) for variable in used}
    for file in files:
        ignored = [variable for variable in _variables(file, matrices) if variable not in used]
        reserved = [v for v in ignored if is_reserved(v.name) and not is_matrix(v.shape)]
        of_model = [
            v
            for v in ignored
            if has_plain_pair and _OUTPUT_OR_MASS.fullmatch(v.name) and max(v.shape or [0]) > 1
        ]
        unused = [v for v in ignored if is_matrix(v.shape) or v in of_model]
        if reserved:
            hint = ""
            if any(_is_scalar_operator(variable) for variable in reserved):
                hint = " A scalar stands for a multiple of I only in the cell array terms."
            matrices.warn(
                file,
                f"{_are_ignored(reserved)}, since only a matrix can be an operator, "
                f"the start or a source.{hint}",
            )
        if unused:
            hint = f" It looks like {_STATE_SPACE}, but is read as dU/dt = A U Bᵀ. {_LYAPUNOV}."
            matrices.warn(file, f"{_are_ignored(unused)}.{hint if of_model else ''}")


def _roles_in(file: str, matrices: Matrices) -> list[tuple[Role, str]]:
    """A file with one matrix goes by its own name first, and any other by its variables'."""
    names = matrices.names(file)
    path = PureWindowsPath(file)
    own = role_of(PureWindowsPath(path.stem).stem if suffix_of(file) in COMPRESSED else path.stem)
    if matrices.is_picture(file):
        return [(own, file)] if own == SOURCE else []
    multiples = [
        name
        for name, shape in matrices.shapes(file).items()
        if shape == (1, 1) and side_in_terms(name) is not None
    ]
    if len(names) == 1 and own and not multiples:
        return [(own, file)]
    return [(role, f"{file}:{name}") for name in names + multiples if (role := role_of(name))]


def _variables(file: str, matrices: Matrices) -> list[_Variable]:
    return [_Variable(file, name, shape) for name, shape in matrices.shapes(file).items()]


def _variable(reference: str, matrices: Matrices) -> _Variable:
    file, name = split_reference(reference)
    name = name or matrices.names(file)[0]
    return _Variable(file, name, matrices.shapes(file)[name])


def _refuse_state_space(named: dict[Role, _Variable]) -> None:
    """A square A beside a B with as many rows, but a column for each input."""
    A, B = named.get(("A", "")), named.get(("B", ""))
    if A and B and is_matrix(A.shape) and B.shape and len(B.shape) == 2:
        states, inputs = B.shape
        if A.shape == (states, states) and inputs != states:
            raise ValueError(
                f"{A.reference} is {A.size} and {B.reference} is {B.size}, which looks like "
                f"{_STATE_SPACE}, and not like a term A U Bᵀ. {_LYAPUNOV}"
            )


def _require_partners(k: str, found: dict[Role, str], passed_over: dict[Role, _Variable]) -> None:
    for side, other in ("AB", "BA"):
        if (other, k) in found:
            continue
        advice = f"add {other}{k}"
        if unfit := passed_over.get((other, k)):
            advice = f"{unfit.name} is {unfit.size}, so make it a square matrix"
        raise ValueError(
            f"{found[side, k]} has no partner: {advice}, "
            "an identity matrix if the term acts on one side only"
        )


def _operator(reference: str, matrices: Matrices) -> str:
    """The reference itself, unless it is a scalar in `terms` whose I has no known size."""
    file, name, shape = _variable(reference, matrices)
    if shape != (1, 1) or side_in_terms(name) is None or matrices.identity_size(file, name):
        return reference
    if matrices.read(reference)[0, 0] == 1:
        return IDENTITY
    raise ValueError(
        f"{reference} is a multiple of I, but nothing in the file gives the size of I: "
        "save the matrix itself, or the start U0 along with it"
    )


def _is_scalar_operator(variable: _Variable) -> bool:
    return variable.shape in ((), (1, 1)) and role_of(variable.name) not in (None, START, SOURCE)


def _are_ignored(variables: list[_Variable]) -> str:
    """Every reserved name is given, and of the others the first few."""
    listed = [v for k, v in enumerate(variables) if k < _MOST_LISTED or role_of(v.name)]
    words = [f"{variable.name} ({variable.size})" for variable in listed]
    if len(listed) < len(variables):
        words.append(f"{len(variables) - len(listed)} more")
    if len(words) == 1:
        return f"{words[0]} is ignored"
    return f"{', '.join(words[:-1])} and {words[-1]} are ignored"
