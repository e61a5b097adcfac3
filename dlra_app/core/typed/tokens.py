"""A text as numbers, names and signs, with one spelling for each."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from dlra_app.core.typed.errors import TextError

MAX_LENGTH = 1000

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega Gamma Lambda Omega"
)
GREEK = dict(zip("αβγδεζηθκλμνξπρστφχψωΓΛΩ", _GREEK_NAMES.split(), strict=True))
_LOOKALIKES = str.maketrans("−–·⋅×∗÷∆µϵϕ", "--****/Δμεφ")
_SYNONYMS = {
    "**": "^",
    "ln": "log",
    "arctan": "atan",
    "heaviside": "step",
    "lap": "laplace",
    "laplacian": "laplace",
    "Re": "real",
    "Im": "imag",
}
_PATTERNS = {
    "number": r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:j(?![A-Za-z]))?",
    "quotient": r"[d∂]u ?/ ?[d∂][xyt](?![A-Za-z0-9])"
    r"|[d∂](?:²|\^2) ?u ?/ ?[d∂][xyt](?:²|\^2| ?[d∂][xyt])",
    "laplacian": r"Δ|∇(?:²|\^2)",
    "name": rf"(?:[A-Za-z][A-Za-z0-9]*|[{''.join(GREEK)}][0-9]*)(?:_[A-Za-z0-9]+|_\{{[a-z]+\}})?",
    "subscript": r"_[xyt]+(?![A-Za-z0-9])|_\{[xyt]+\}",
    "power": "[²³]",
    "sign": r"\*\*|[-+*/^=<>,|()\[\]{}]",
    "space": r"\s+",
    "other": r".",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _PATTERNS.items()))
_LETTERS_IN_A_ROW = re.compile(r"i?[xyt]{0,3}u{0,2}")  # such as xy, or the uu of uu_x


class Token(NamedTuple):
    """`kind` is "number", "name", "subscript", "laplacian", "end", or the sign itself."""

    kind: str
    text: str
    position: int


def tokens_of(text: str) -> list[Token]:
    """The tokens, of which the last is the end."""
    if len(text) > MAX_LENGTH:
        raise TextError(f"it has {len(text):,} characters, above the limit of {MAX_LENGTH:,}")
    matches = _TOKEN.finditer(text.translate(_LOOKALIKES))
    found = [token for m in matches for token in _read(str(m.lastgroup), m.group(), m.start())]
    return [*found, Token("end", "", len(text))]


def spelled_out(word: str) -> str:
    """A name with its Greek letter in Latin ones, so that ν and nu are the same."""
    word = word.translate(_LOOKALIKES)
    return GREEK.get(word[:1], word[:1]) + word[1:]


def _read(kind: str, text: str, position: int) -> Iterator[Token]:
    if kind == "other":
        raise TextError(f"{text!r} has no meaning here", position)
    if kind == "number" and not math.isfinite(float(text.removesuffix("j"))):
        raise TextError("this number is too large", position)
    if kind == "name":
        yield from _names(re.sub("[{}]", "", text), position)
    elif kind == "quotient":
        variables = re.findall("[xyt]", text) * (2 if text[-1] in "²2" else 1)
        yield from (Token("name", "u", position), Token("subscript", "".join(variables), position))
    elif kind == "power":
        yield from (Token("^", "^", position), Token("number", str("²³".find(text) + 2), position))
    elif kind == "sign":
        yield Token(_SYNONYMS.get(text, text), text, position)
    elif kind != "space":
        yield Token(kind, text.strip("_{}"), position)


def _names(word: str, position: int) -> Iterator[Token]:
    """One name, or the factors of a word such as xu_y."""
    stem, _, subscript = word.partition("_")
    is_derivative = stem.endswith("u") and re.fullmatch("[xyt]+", subscript)
    if _LETTERS_IN_A_ROW.fullmatch(stem) and (is_derivative or not subscript):
        yield from (Token("name", letter, position + k) for k, letter in enumerate(stem))
        if subscript:
            yield Token("subscript", subscript, position + len(stem) - 1)
    elif is_derivative:
        raise TextError(f"write {stem[:-1]}*u_{subscript}, if that is what {word} means", position)
    elif re.fullmatch("u[xyt]+", word):
        raise TextError(f"write u_{word[1:]} for a derivative, or u*{word[1:]}", position)
    elif stem == "u":
        raise TextError("u has derivatives in x, y and t only, such as u_x or u_xy", position)
    else:
        yield Token("name", _SYNONYMS.get(word) or spelled_out(word), position)
