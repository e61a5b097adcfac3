"""Files to and from a page. Nothing here touches the server's disk."""

import io
import math
from collections.abc import Hashable, Mapping
from typing import Any

from scipy import sparse

from dlra_app.core import MatrixODE
from dlra_app.core.space.pictures import picture
from dlra_app.experiment import Experiment, Recording
from dlra_app.experiment.definition import description_of
from dlra_app.experiment.frame import with_reference
from dlra_app.experiment.limits import Limits
from dlra_app.files.experiments import experiment_as_toml, experiment_in
from dlra_app.files.exports import exporter
from dlra_app.files.inputs import Uploads, base_name, suffix_of
from dlra_app.files.pairing import recipe_of_uploads
from dlra_app.files.problems import FromFiles, problem_from_recipe, with_fields
from dlra_app.files.readers import Matrices
from dlra_app.files.readers.drawn import is_drawing
from dlra_app.files.recipe import Recipe
from dlra_app.files.runs.loading import is_run, recording_in
from dlra_app.files.runs.saving import write_run

_FIELDS = ("initial", "source")
_GRIDS_KEPT = 4
_SMALL_FILE_BYTES = 16 * 2**20
_LEAST_FRAMES = 40  # so that it still plays like a film
_SIDE_OF_TABLE = 1024


class UploadedFields:
    """A start, a source or both, as they were uploaded, so that they can be fitted to any grid."""

    def __init__(self, *layers: tuple[Recipe, Matrices]) -> None:
        self._layers = layers
        self._fitted: dict[Hashable, MatrixODE] = {}

    @property
    def names(self) -> list[str]:
        """The files that are used."""
        files = (getattr(recipe, field) for recipe, _ in self._layers for field in _FIELDS)
        return [file for file in files if file]

    @property
    def start(self) -> str | None:
        """The file or the drawing that is the start."""
        return next((recipe.initial for recipe, _ in self._layers if recipe.initial), None)

    @property
    def limits(self) -> Limits:
        """Those under which they were read."""
        return self._layers[0][1].inputs.limits

    @classmethod
    def taken_from(
        cls, experiment: Experiment, matrices: Matrices | None = None
    ) -> "tuple[Experiment, UploadedFields | None]":
        """The named problem under an experiment's fields, and those, so that both can be edited.

        Without the `matrices` that they were read from, their values on the grid stand in.
        """
        files = description_of(experiment)
        if not isinstance(files, FromFiles) or files.recipe.name is None:
            return experiment, None
        recipe = Recipe(initial=files.recipe.initial, source=files.recipe.source)
        if matrices is None and files.paths() and files.recipe.folder is not None:
            return experiment, None  # they are on disk, where a script may name them again
        named = experiment.replace(**files.without_fields())
        fields = cls((recipe, matrices or _OnGrid(files)))
        fields._fitted[named.problem, named.options] = files.build()
        return named, fields

    def without_start(self) -> "UploadedFields | None":
        """Just the source, if there is one."""
        rest = [(recipe.replace(initial=None), matrices) for recipe, matrices in self._layers]
        layers = [layer for layer in rest if layer[0] != Recipe()]
        return UploadedFields(*layers) if layers else None

    def after(self, earlier: "UploadedFields") -> "UploadedFields":
        """These fields, and of the earlier ones those that they do not replace."""
        replaced = {f: None for recipe, _ in self._layers for f in _FIELDS if getattr(recipe, f)}
        rest = [(recipe.replace(**replaced), matrices) for recipe, matrices in earlier._layers]
        return UploadedFields(*(old for old in rest if old[0] != Recipe()), *self._layers)

    def put_into(self, experiment: Experiment) -> Experiment:
        """The experiment with these fields, and so without an exact solution.

        The same grid gives the same `MatrixODE`, so that lanes can be replayed from the cache.
        """
        grid = experiment.problem, experiment.options
        reference = "auto" if experiment.reference == "exact" else experiment.reference
        ode = self._fitted.pop(grid, None)
        if ode is None:
            for recipe, matrices in self._layers:
                ode = with_fields(experiment, recipe, matrices)
                experiment = experiment.replace(problem=ode, options=None)
        assert ode is not None
        self._fitted = dict([*self._fitted.items(), (grid, ode)][-_GRIDS_KEPT:])
        return experiment.replace(problem=ode, options=None, reference=reference)


class _OnGrid(Matrices):
    """The start and the source of a saved run, whose files are not at hand, as tables."""

    def __init__(self, files: FromFiles) -> None:
        super().__init__(Uploads({}, files.limits))
        self._ode = files.build()
        self._matrices = {getattr(files.recipe, key): field for key, field in files.fields.items()}

    def read(self, reference: str) -> Any:
        if is_drawing(reference):
            return super().read(reference)
        return picture(*self._ode.picture(self._matrices[reference]), _SIDE_OF_TABLE)


class DroppedFiles:
    """The files on a page, and what their names say. Every error is a `ValueError` fit to show.

    Attributes:
        whole: The saved run or TOML experiment among them, which says all by itself, or "".
        matrices: Without one, a reference to each matrix that can be given a role.
        roles: The roles that the names suggest.
        doubt: Why the names do not settle the roles, or "".
    """

    def __init__(self, files: Mapping[str, bytes], limits: Limits) -> None:
        self._uploads = Uploads(files, limits)
        self._read = Matrices(self._uploads)
        names = [base_name(name) for name in files]
        if not names:
            raise ValueError("there is no file to open")
        wholes = [n for n in names if suffix_of(n) == ".toml" or is_run(n, self._uploads)]
        if len(wholes) > 1:
            raise ValueError(f"{' and '.join(wholes)} are each a whole experiment: keep one")
        self.whole = wholes[0] if wholes else ""
        self.matrices = [] if wholes else [ref for n in names for ref in self._references(n)]
        self.roles, self.doubt = (Recipe(), "") if wholes else self._guess(names)

    def open(
        self, roles: Recipe | None = None
    ) -> Recording | Experiment | MatrixODE | UploadedFields:
        """A whole run or experiment, own operators, or fields for the present problem."""
        if self.whole and suffix_of(self.whole) == ".toml":
            return experiment_in(self.whole, self._uploads, self._uploads)
        if self.whole:
            return recording_in(self.whole, self._uploads)
        if roles is None and self.doubt:
            raise ValueError(self.doubt)
        as_named = roles is None or (roles == self.roles and not self.doubt)
        # Reading afresh drops the warnings that were about the names' roles.
        read = self._read if as_named else Matrices(self._uploads)
        roles = roles or self.roles
        if roles.terms:
            return problem_from_recipe(roles, read)
        if not (roles.initial or roles.source):
            raise ValueError("no file has a role yet: choose a start, a source or operators")
        return UploadedFields((roles, read))

    def taken_apart(self, opened: Experiment) -> tuple[Experiment, UploadedFields | None]:
        """For a TOML file that puts fields on a named problem, that problem and the fields."""
        return UploadedFields.taken_from(opened, self._read)

    def _references(self, file: str) -> list[str]:
        variables = self._read.names(file)
        return [file] if len(variables) == 1 else [f"{file}:{name}" for name in variables]

    def _guess(self, names: list[str]) -> tuple[Recipe, str]:
        """The roles by the names, or else just the last dense matrix as the start, and why."""
        try:
            return recipe_of_uploads(sorted(names), self._read), ""
        except ValueError as doubt:
            lone = [name for name in reversed(names) if name in self.matrices]
            return Recipe(initial=next(filter(self._is_dense, lone), None)), str(doubt)

    def _is_dense(self, reference: str) -> bool:
        return not sparse.issparse(self._read.read(reference))


def with_fewer_frames(recording: Recording) -> Recording:
    """Every so many frames, to fit a small file. The last holds the whole series, and stays."""
    *earlier, last = recording.frames
    size = sum(lane.solution.nbytes for frame in earlier for lane in with_reference(frame))
    stride = min(math.ceil(size / _SMALL_FILE_BYTES), len(earlier) // _LEAST_FRAMES)
    return Recording((*earlier[:: max(stride, 1)], last))


def download(recording: Recording, suffix: str) -> bytes:
    """The saved run (".npz"), its experiment (".toml"), or an export."""
    suffix = suffix.lower()
    if suffix == ".toml":
        return experiment_as_toml(recording.experiment).encode()
    file = io.BytesIO()
    (write_run if suffix == ".npz" else exporter(suffix))(recording, file)
    return file.getvalue()
