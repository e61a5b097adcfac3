"""Work beside the race, such as a search for tolerances, that must not hold up the page."""

import logging
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from dlra_app.core.kernels.threads import Abandoned, one_blas_thread

Result = TypeVar("Result")
_log = logging.getLogger(__name__)


class Task(Generic[Result]):
    """Runs `work(cancel)` in its own thread. Read `result` or `error` once it is not `running`."""

    def __init__(self, work: Callable[[threading.Event], Result]) -> None:
        self.result: Result | None = None
        self.error = ""
        self._cancel = threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=[work], name="dlra-task", daemon=True
        )
        self._thread.start()

    @property
    def running(self) -> bool:
        """Whether the work is still going on."""
        return self._thread.is_alive()

    @property
    def cancelled(self) -> bool:
        """Whether the work was asked to stop."""
        return self._cancel.is_set()

    def cancel(self) -> None:
        """Ask the work to stop."""
        self._cancel.set()

    def wait(self, seconds: float) -> None:
        """Block until the work is over, but no longer than this."""
        self._thread.join(seconds)

    def _run(self, work: Callable[[threading.Event], Result]) -> None:
        try:
            with one_blas_thread():
                self.result = work(self._cancel)
        except Abandoned:
            pass
        except ValueError as error:
            self.error = str(error)
        except Exception as error:
            _log.exception("A background task failed")
            self.error = _in_words(error)


def _in_words(error: BaseException) -> str:
    """An unexpected error for a reader who does not know Python's exceptions."""
    if isinstance(error, MemoryError):
        return "it needs more memory than this machine has"
    return f"something went wrong ({error}), and the log has the details".replace(" ()", "")
