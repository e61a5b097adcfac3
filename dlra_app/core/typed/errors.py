"""Errors that point at a place in a text."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

_CONTEXT = 36  # characters shown on each side of the place


class Rewording(NamedTuple):
    """What to write in place of `text[start:end]`, so that it has one meaning."""

    start: int
    end: int
    text: str

    def applied_to(self, text: str) -> str:
        """The whole text, so changed."""
        return text[: self.start] + self.text + text[self.end :]


class TextError(ValueError):
    """A fault in a text, or a question about it.

    Attributes:
        reason: What is wrong, as a sentence without the place.
        position: The index of the character at fault, or None if it is the text as a whole.
        readings: What was probably meant.
        literal: What the precedence of its signs alone gives, where that is ambiguous.
        parameter: The name whose declaration would answer the question.
        subject, text: Which text it is, such as "the equation", and that text.
    """

    def __init__(
        self,
        reason: str,
        position: int | None = None,
        readings: Sequence[Rewording] = (),
        *,
        literal: Rewording | None = None,
        parameter: str = "",
    ) -> None:
        super().__init__(reason)
        self.reason, self.position, self.subject, self.text = reason, position, "", ""
        self.readings, self.literal, self.parameter = tuple(readings), literal, parameter


@contextmanager
def pointing_into(subject: str, text: str) -> Iterator[None]:
    """Give any `TextError` from within its subject, and a line of the text with a caret."""
    try:
        yield
    except TextError as error:
        if not error.subject:
            error.subject, error.text = subject, text
            error.args = (_message(error, subject, text),)
        raise


def listed(words: Sequence[str], last: str = "and") -> str:
    """Such as "x, y and t"."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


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
