"""Where runs take place: in this process, in a pool of processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from dlra_app.core import checks

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_CONNECT_SECONDS = 5
_MAX_WORKERS = 1024

logger = logging.getLogger(__name__)


@contextmanager
def open_executor(
    *, workers: int | None = None, scheduler: str | None = None, executor: Executor | None = None
) -> Iterator[Executor]:
    """The executor that the options ask for. One that the caller gave stays open."""
    if sum(option is not None for option in (workers, scheduler, executor)) > 1:
        raise ValueError("give only one of workers, scheduler and executor")
    if executor is not None:
        if not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
                "of a Dask client, pass client.get_executor()"
            )
        yield executor
    elif scheduler is not None:
        with _dask_client(scheduler) as client:
            if not client.nthreads():
                logger.warning("the scheduler at %s has no workers yet: waiting", scheduler)
            yield client.get_executor(pure=False)
    else:
        if workers is not None:
            checks.whole_number("workers", workers, least=1, most=_MAX_WORKERS)
        with Serial() if workers == 1 else Pool(workers) as own:
            yield own


class Serial(Executor):
    """Runs each call in this thread, at once."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class Pool(Executor):
    """Loky processes, which can receive a notebook's classes and lambdas.

    A dead worker breaks a whole loky executor, so each worker has a thread that feeds it, for which
    loky keeps an executor of its own. A death then costs one call, which is tried once more.
    """

    def __init__(self, workers: int | None = None) -> None:
        import loky

        self._threads = ThreadPoolExecutor(workers or loky.cpu_count(), "dlra-sweep")
        self._processes: set[Executor] = set()
        self._starting = threading.Lock()  # no worker starts while the pool shuts down
        self._lifeline, self._held_end = multiprocessing.Pipe(duplex=False)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        return self._threads.submit(self._call, function, args, kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Stop at once: nobody is left to collect a run that is still going."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._starting:
            self._held_end.close()
            for process in self._processes:
                _close_our_end_for_results(process)
        self._threads.shutdown()
        for process in self._processes:
            process.shutdown()
        self._lifeline.close()

    def _call(self, function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        import loky

        start = {"initializer": _follow_parent, "initargs": (self._lifeline,), "env": _ONE_THREAD}
        for _ in range(2):
            with self._starting:
                if self._held_end.closed:
                    raise BrokenExecutor("the pool was shut down")
                process = loky.get_reusable_executor(1, timeout=None, **start)
                self._processes.add(process)
                future = process.submit(function, *args, **kwargs)
            try:
                return future.result()
            except BrokenExecutor as error:
                cause = str(error).splitlines()[0]
        raise BrokenExecutor(f"two workers died on this run. {cause}")


def _close_our_end_for_results(process: Executor) -> None:
    """While that is open, loky waits for good on a worker that exits halfway through a result."""
    with suppress(AttributeError):  # it has shut down already
        process._result_queue._writer.close()  # type: ignore[attr-defined]


def _follow_parent(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and exit when it closes the lifeline or is killed."""

    def wait_and_exit() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait_and_exit, daemon=True).start()


def _dask_client(address: str) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler must be an address such as tcp://HOST:8786, not {address!r}")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('a scheduler needs Dask: in a clone, pip install ".[dask]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from None
