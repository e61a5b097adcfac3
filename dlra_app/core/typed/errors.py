"""Errors that point at a place in a text."""

from collections.abc import Iterator
from contextlib import contextmanager

_CONTEXT = 36  # characters shown on each side of the place


class TextError(ValueError):
    """A fault in a text.

    Attributes:
        reason: What is wrong, as a sentence without the place.
        position: The index of the character at fault, or None if it is the text as a whole.
        subject: Which text it is, such as "the equation" or "the start".
    """

    def __init__(self, reason: str, position: int | None = None) -> None:
        super().__init__(reason)
        self.reason, self.position, self.subject = reason, position, ""


@contextmanager
def pointing_into(subject: str, text: str) -> Iterator[None]:
    """Give any `TextError` from within its subject, and a line of the text with a caret."""
    try:
        yield
    except TextError as error:
        if not error.subject:
            error.subject, error.args = subject, (_message(error, subject, text),)
        raise


def _message(error: TextError, subject: str, text: str) -> str:
    if error.position is None:
        return f"{subject}: {error.reason}"
    first = max(error.position - _CONTEXT, 0)
    excerpt = "".join(
        character if character.isprintable() else " "
        for character in text[first : error.position + _CONTEXT]
    )
    caret = " " * (error.position - first) + "^"
    return f"{subject}, at character {error.position + 1}: {error.reason}\n  {excerpt}\n  {caret}"
