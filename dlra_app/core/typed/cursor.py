"""A place among a text's tokens, and the ways to quote and rewrite what was typed around it."""

from dlra_app.core.typed.errors import Rewording
from dlra_app.core.typed.names import Names
from dlra_app.core.typed.tokens import Token, tokens_of

CLOSING = {"(": ")", "[": "]", "{": "}", "⟦": "⟧", "|": "|", "⟨": "⟩"}

Run = tuple[int, int]  # the indices of a first token, and of the one after the last


class Cursor:
    """The tokens of a text, as far as they have been read.

    Attributes:
        at: The index of the next token.
        closing: What ends the innermost open bracket.
    """

    def __init__(self, text: str, names: Names) -> None:
        self.text, self.names, self.tokens = text, names, tokens_of(text, names)
        self.at, self.closing = 0, ""

    @property
    def next(self) -> Token:
        """The token that has not been read yet."""
        return self.tokens[self.at]

    def take(self, *kinds: str) -> Token | None:
        """Read the next token if it is of one of these kinds."""
        if self.next.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def is_at_factor(self) -> bool:
        """Whether a factor follows without a sign."""
        kind = self.next.kind
        return kind != self.closing and kind in ("name", "operator", "call", *CLOSING)

    def is_tight(self) -> bool:
        """Whether no space stands before the next token."""
        return self.next.start == self.tokens[self.at - 1].end

    def is_after_bracket(self, first: int) -> bool:
        """Whether all that was read from `first` on is one bracket."""
        return self.tokens[first].kind in "([{⟦" and self.end_of_bracket(first) == self.at

    def end_of_bracket(self, opening: int) -> int:
        """The index after its closing token."""
        depth = 0
        for at in range(opening, len(self.tokens) - 1):
            depth += (self.tokens[at].kind in "([{⟦") - (self.tokens[at].kind in ")]}⟧")
            if not depth:
                return at + 1
        return len(self.tokens) - 1

    def in_next_bracket(self) -> list[Token]:
        """The tokens between the next token and the one that closes it."""
        return self.tokens[self.at + 1 : self.end_of_bracket(self.at) - 1]

    def typed(self, token: Token) -> str:
        """What was typed for it."""
        return self.text[token.start : token.end]

    def reading(self, *pieces: str | Run) -> Rewording:
        """New text and runs of tokens, as they were typed, in place of those tokens."""
        spans = {piece: self._span(piece) for piece in pieces if not isinstance(piece, str)}
        parts = (p if isinstance(p, str) else self.text[slice(*spans[p])] for p in pieces)
        starts, ends = zip(*spans.values(), strict=True)
        return Rewording(min(starts), max(ends), "".join(parts))

    def _span(self, run: Run) -> tuple[int, int]:
        tokens = self.tokens[slice(*run)]
        return min(token.start for token in tokens), max(token.end for token in tokens)
