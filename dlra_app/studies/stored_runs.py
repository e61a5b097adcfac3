"""One reference for all the runs of a study: its solutions are kept, on disk if need be."""

import math
import os
import tempfile
from collections.abc import Callable, Collection, Hashable
from contextlib import ExitStack
from functools import cache, partial
from typing import IO

import numpy as np

from dlra_app.core import Problem, Solution, State
from dlra_app.core.driver.cancellation import Cancellation, CancelledError
from dlra_app.core.driver.history import History
from dlra_app.core.driver.measurer import Measurer
from dlra_app.core.driver.reference import Reference, Start
from dlra_app.core.matrices.conversions import from_arrays, tagged_arrays
from dlra_app.core.status import Status
from dlra_app.experiment.definition import Experiment
from dlra_app.experiment.reference import reference_run

MEMORY_BUDGET_BYTES = 256 * 2**20


def stored_runs(experiment: Experiment, files: ExitStack) -> Start:
    """Starts each reference only once. `files` closes whatever they keep on disk."""
    return cache(partial(reference_run, experiment, store=_SpooledSolutions(files)))


def study_run(
    measurer: Measurer,
    reference: Reference,
    steps: Collection[int],
    cancellation: Cancellation,
    on_state: Callable[[State], bool | None] = lambda _: None,
) -> History:
    """`Reference.measure`, but it raises a cancellation, and only a finished run has errors."""
    cancellation.check()
    history = reference.measure(measurer, steps, cancellation, on_state)
    if history.status is Status.CANCELLED:
        raise CancelledError
    return history if history.status is Status.FINISHED else history.without_errors()


def full_rank_bytes(ode: Problem) -> int:
    """Those of one whole solution. A real start becomes complex under a complex F."""
    try:
        is_complex = ode.initial.is_complex or ode.rhs(0.0, ode.initial).is_complex
    except Exception:  # a fault in the user's F is for the run to report
        is_complex = False
    return (16 if is_complex else 8) * math.prod(ode.shape)


class _SpooledSolutions:
    """Solutions by key, bit for bit: in memory up to a budget, and then in a temporary file."""

    def __init__(self, files: ExitStack) -> None:
        self._files = files
        self._file: IO[bytes] | None = None
        self._room = MEMORY_BUDGET_BYTES
        self._held: dict[Hashable, Solution] = {}
        self._places: dict[Hashable, tuple[int, list[str]]] = {}  # the offset, and arrays' names

    def __setitem__(self, key: Hashable, u: Solution) -> None:
        if u.nbytes <= self._room:
            self._held[key] = u
            self._room -= u.nbytes
            return
        if self._file is None:
            self._file = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        arrays = tagged_arrays(u)
        self._places[key] = self._file.seek(0, os.SEEK_END), list(arrays)
        for array in arrays.values():
            np.save(self._file, array)

    def __getitem__(self, key: Hashable) -> Solution:
        if key in self._held:
            return self._held[key]
        assert self._file is not None
        offset, names = self._places[key]
        self._file.seek(offset)
        return from_arrays({name: np.load(self._file) for name in names}, is_orthonormal=True)
