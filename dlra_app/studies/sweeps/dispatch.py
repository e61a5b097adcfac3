"""Hand jobs to an executor, so that runs with one setting share one full-rank reference.

A worker sends back its factors at the sample times, and the errors are taken here. So the
reference, which is large, travels only once, and workers need no shared disk.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field

from dlra_app.core.integrators.traits import RankKind, traits_of
from dlra_app.core.status import Status
from dlra_app.experiment.definition import shared_conditions
from dlra_app.experiment.reference import reference_of
from dlra_app.studies.stored_runs import full_rank_bytes
from dlra_app.studies.sweeps.executors import Serial
from dlra_app.studies.sweeps.jobs import (
    Job,
    SweepRow,
    execute,
    measured,
    source_version,
    unmeasured,
)
from dlra_app.studies.sweeps.store import Store

REFERENCE_BUDGET_BYTES = 2**30  # all that are held at once; a larger one runs beside each lane
_HEAD_START = 8  # runs that may begin before their reference is done; their factors wait here


def run_jobs(
    jobs: Sequence[Job],
    executor: Executor,
    store: Store | None = None,
    on_row: Callable[[int, SweepRow], object] = lambda index, row: None,
) -> list[SweepRow]:
    """A row for each job. `on_row` gets each one with its index, once it is saved."""
    rows = {index: row for index, job in enumerate(jobs) if store and (row := store.load(job))}
    for index, row in rows.items():
        on_row(index, row)
    dispatcher = _Dispatcher(jobs, set(range(len(jobs))) - set(rows), executor, store)
    try:
        for index, row in dispatcher.rows():
            if store:
                store.save(jobs[index], row)
            rows[index] = row
            on_row(index, row)
    finally:
        dispatcher.cancel()
    return [rows[index] for index in range(len(jobs))]


@dataclass(eq=False)
class _Group:
    """The jobs that share `reference`; where that is None, each takes its own errors."""

    reference: Job | None
    size: int = 0  # the bytes of the reference's snapshots
    waiting: deque[int] = field(default_factory=deque)
    unfinished: int = 0
    computed: SweepRow | None = None  # the reference's row
    early: list[tuple[int, SweepRow]] = field(default_factory=list)


_Task = tuple[_Group, int | None]  # a job by its index, or the group's reference


class _Dispatcher:
    def __init__(
        self, jobs: Sequence[Job], to_do: set[int], executor: Executor, store: Store | None
    ) -> None:
        self._jobs, self._executor, self._store = jobs, executor, store
        self._closed = deque(_groups(jobs, sorted(to_do)))
        self._ready: deque[_Task] = deque()
        self._running: dict[Future, _Task] = {}
        self._bytes = 0
        # A serial executor works inside `submit`, and each run must be saved before the next.
        self._slots = 1 if isinstance(executor, Serial) else math.inf

    def rows(self) -> Iterator[tuple[int, SweepRow]]:
        while self._closed or self._ready or self._running:
            while self._closed and self._bytes + self._closed[0].size <= REFERENCE_BUDGET_BYTES:
                self._open(self._closed.popleft())
            while self._ready and len(self._running) < self._slots:
                self._submit(self._ready.popleft())
            # Without a timeout, Windows would not see Ctrl-C.
            for future in wait(self._running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield from self._collect(future)

    def cancel(self) -> None:
        for future in self._running:
            future.cancel()

    def _open(self, group: _Group) -> None:
        self._bytes += group.size
        if group.reference and self._store:
            group.computed = self._store.load(group.reference)
        if group.reference and group.computed is None:
            self._ready.append((group, None))
            self._release(group, _HEAD_START)
        else:
            self._release(group, len(group.waiting))

    def _release(self, group: _Group, count: int) -> None:
        for _ in range(min(count, len(group.waiting))):
            self._ready.append((group, group.waiting.popleft()))

    def _job_of(self, task: _Task) -> Job:
        group, index = task
        if index is None:
            assert group.reference is not None
            return group.reference
        job = self._jobs[index]
        return unmeasured(job.experiment) if group.reference else job

    def _submit(self, task: _Task) -> None:
        job = self._job_of(task)
        try:
            future = self._executor.submit(execute, job, source_version())
        except Exception as error:  # a broken executor, or a job that cannot be sent
            future = Future()
            future.set_exception(error)
        self._running[future] = task

    def _collect(self, future: Future) -> Iterator[tuple[int, SweepRow]]:
        group, index = task = self._running.pop(future)
        row = _row_of(future, self._job_of(task))
        if index is not None:
            group.early.append((index, row))
        else:
            group.computed = row
            if self._store:
                self._store.save(self._job_of(task), row)
            self._release(group, len(group.waiting))
        while group.early and (group.computed or not group.reference):
            index, row = group.early.pop(0)
            if finished := _finished(self._jobs[index], row, group.computed):
                yield index, finished
            else:  # in a race of its own, the reference is refined as far as it needs
                self._ready.append((_Group(None, unfinished=1), index))
            group.unfinished -= 1
        if not group.unfinished:
            self._bytes -= group.size


def _groups(jobs: Sequence[Job], indices: Iterable[int]) -> list[_Group]:
    groups: dict[object, _Group] = {}
    for index in indices:
        experiment = jobs[index].experiment
        resolution = reference_of(experiment).resolution
        key = (shared_conditions(experiment), resolution)
        if key not in groups:
            groups[key] = _Group(None)
            if resolution is not None and traits_of(resolution.method).rank_kind is RankKind.FULL:
                job = unmeasured(experiment.replace(lanes=[resolution.method], seed=0))
                job = dataclasses.replace(job, resolution=resolution)
                size = full_rank_bytes(experiment.ode) * len(job.save_at)
                if size <= REFERENCE_BUDGET_BYTES:
                    groups[key] = _Group(job, size)
        groups[key].waiting.append(index)
        groups[key].unfinished += 1
    return list(groups.values())


def _row_of(future: Future, job: Job) -> SweepRow:
    try:
        return future.result()
    except (Exception, CancelledError) as error:
        message = f"{type(error).__name__}: {error}"
        return SweepRow(experiment=job.experiment, status=Status.FAILED, message=message)


def _finished(job: Job, row: SweepRow, computed: SweepRow | None) -> SweepRow | None:
    if computed is None or row.status == Status.FAILED:
        return dataclasses.replace(row, experiment=job.experiment)
    if computed.status == Status.FAILED:
        message = f"The reference failed: {computed.message}"
        return SweepRow(experiment=job.experiment, status=Status.FAILED, message=message)
    return measured(job, row, computed)
