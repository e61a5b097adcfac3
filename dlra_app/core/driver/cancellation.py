"""The one way to stop work: whoever is asked raises `CancelledError` between two steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from dlra_app.core.kernels.threads import Abandoned, watched


class CancelledError(Exception):
    """The user asked to stop."""


class Cancellation:
    """A user's `cancel=` argument: None, a `threading.Event`, or a function that says when."""

    def __init__(self, cancel: Any = None) -> None:
        self._is_set = (lambda: False) if cancel is None else getattr(cancel, "is_set", cancel)
        self._was_set = False
        if not callable(self._is_set):
            raise TypeError(
                f"cancel must be a threading.Event or a function, not {type(cancel).__name__}"
            )

    def check(self) -> None:
        """Raise `CancelledError` if the user has asked to stop."""
        self._was_set = self._was_set or bool(self._is_set())
        if self._was_set:
            raise CancelledError

    @contextmanager
    def within(
        self, on_progress: Callable[[str, float], object] = lambda *_: None
    ) -> Iterator[None]:
        """For set-up, which has no steps. Each call of F checks, and progress is reported."""
        stopped: list[BaseException] = []

        def guarded(function: Callable[..., Any], *arguments: Any) -> Any:
            try:
                return function(*arguments)
            except Exception as error:  # or the estimate would take it for a failure of F
                stopped.append(error)
                raise Abandoned from None

        try:
            with watched(partial(guarded, self.check), partial(guarded, on_progress)):
                yield
        except Abandoned:
            if stopped:
                raise stopped[0] from None
            raise
