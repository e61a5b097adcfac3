"""The one way to stop work: whoever is asked raises `CancelledError` between two steps."""

from typing import Any


class CancelledError(Exception):
    """The user asked to stop."""


class Cancellation:
    """A user's `cancel=` argument: None, a `threading.Event`, or a function that says when."""

    def __init__(self, cancel: Any = None) -> None:
        self._is_set = (lambda: False) if cancel is None else getattr(cancel, "is_set", cancel)
        if not callable(self._is_set):
            raise TypeError(
                f"cancel must be a threading.Event or a function, not {type(cancel).__name__}"
            )

    def check(self) -> None:
        """Raise `CancelledError` if the user has asked to stop."""
        if self._is_set():
            raise CancelledError
