"""A text as numbers, names, operators and signs."""

import math
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.names import Names
from dlra_app.core.typed.notation import (
    GREEK,
    NUMBER,
    POWER,
    WORD,
    Spelling,
    is_command,
    pieces_of,
    plain,
)

MAX_LENGTH = 4000

_SUBSCRIPT = r"_\{[A-Za-z0-9]+\}"
_PATTERNS = {
    "number": NUMBER,
    "operator": rf"∇(?:\s*{_SUBSCRIPT})?\s*[·*.]|[∂ð∇Δ](?:\s*(?:{POWER}|{_SUBSCRIPT})){{0,2}}",
    "name": rf"{WORD}(?:\s*{_SUBSCRIPT})?",
    "subscript": _SUBSCRIPT,
    "sign": r"\*\*|[<>]=|[-+*·×/^=<>≤≥,;|()\[\]{}⟦⟧⟨⟩√]",
    "space": r"\s+",
    "other": r"\\[A-Za-z]+|.",
}
_ESCAPES = dict(zip("\a\b\f\n\r\t\v", "abfnrtv", strict=True))
_SAME_SIGNS = {"**": "^", "×": "*", "≤": "<=", "≥": ">="}
_HINTS = {
    **dict.fromkeys(("∫", r"\int"), ": mean(…) times the interval's length is an integral"),
    **dict.fromkeys(("∈", r"\in"), ": the domain is given apart from the equation"),
    **dict.fromkeys("'′", ": a derivative names its variable, as in u_x"),
}


class Token(NamedTuple):
    """A piece of a text, typed at `start:end`.

    Attributes:
        kind: "number", "name", "subscript", "operator", "call", "end", or the sign itself.
            An operator acts on what follows it, and a call on its bracket.
        text: The number, the name, or the kind of node that it makes.
        along: The variables of a subscript, an operator or a call.
    """

    kind: str
    text: str
    start: int
    end: int
    along: tuple[str, ...] = ()


def check_text(text: str, parameters: Collection[str]) -> None:
    """Refuse a text that would take long to read, or whose LaTeX has lost its backslashes."""
    if len(text) > MAX_LENGTH:
        raise TextError(f"it has {len(text):,} characters, above the limit of {MAX_LENGTH:,}")
    escape = re.compile(f"([{''.join(_ESCAPES)}])([a-z]+)")
    for match in (match for piece in pieces_of(text) for match in escape.finditer(piece)):
        word = _ESCAPES[match[1]] + match[2]
        may_be_a_line = word == "nu" and word not in parameters and "\\" not in text
        if is_command(word) and not may_be_a_line:
            reason = (
                f"the backslash of \\{word} was taken for an escape. "
                'Write LaTeX as r"…" in Python, and in single quotes in TOML'
            )
            raise TextError(reason, match.start())


def tokens_of(text: str, names: Names) -> list[Token]:
    """The tokens, of which the last is the end."""
    check_text(text, names.parameters)
    spelling = plain(text, names.coordinates, names.parameters)
    steps = [rf"Δ\s*{re.escape(p[1:])}(?!\w)" for p in names.parameters if p.startswith("Δ")]
    patterns = {"step": "|".join(steps) or "(?!)"} | _PATTERNS
    pattern = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in patterns.items())
    is_latex = bool(re.search(r"\\|[_^]\{", text))
    tokens: list[Token] = []
    for match in re.finditer(pattern, spelling.text):
        token = Token(str(match.lastgroup), match[0], *spelling.span(*match.span()))
        if token.kind == "name":
            is_exponent = bool(tokens) and tokens[-1].kind == "^"
            tokens += _names(match, spelling, names, is_latex=is_latex, is_exponent=is_exponent)
        elif token.kind != "space":
            tokens += _others(token, names, text)
    return [*tokens, Token("end", "", len(text), len(text))]


def _names(
    match: re.Match[str], spelling: Spelling, names: Names, *, is_latex: bool, is_exponent: bool
) -> Iterator[Token]:
    """One name, or the factors and the subscript of a word such as xu_y."""
    stem, subscript = re.findall(r"([A-Za-z0-9]+)(?:\s*_\{(.*)\})?", match[0])[0]
    word, along = f"{stem}_{subscript}" if subscript else stem, names.along(subscript)
    factors = names.factors(stem)
    is_word = stem in GREEK.values() or names.is_known(stem) or names.function(stem)
    is_step = stem[0] == "d" and names.along(stem[1:])
    if (
        is_latex and not is_word and not is_step and all(map(names.is_known, stem))
    ):  # there, kx is k times x
        factors = list(stem)
    is_derivative = along and (factors[-1] in names.fields or is_exponent)
    if names.is_known(word) or (subscript and not is_derivative):
        yield Token("name", word, *spelling.span(*match.span()))
        return
    at = match.start()
    for factor in factors:
        yield Token("name", factor, *spelling.span(at, at := at + len(factor)))
    if subscript:
        span = spelling.span(match.start() + match[0].index("_"), match.end())
        yield Token("subscript", "derivative", *span, along)


def _others(token: Token, names: Names, text: str) -> list[Token]:
    if token.kind == "other":
        typed = text[token.start : token.end]
        shown = typed if typed.isprintable() else ascii(typed)
        raise TextError(f"{shown} has no meaning here{_HINTS.get(typed, '')}", token.start)
    if token.kind == "number" and not math.isfinite(float(token.text.removesuffix("j"))):
        raise TextError("this number is too large", token.start)
    if token.kind == "step":
        return [token._replace(kind="name", text="".join(token.text.split()))]
    if token.text == "√":
        return [token._replace(kind="call", text="sqrt")]
    if token.kind == "sign":
        return [token._replace(kind=_SAME_SIGNS.get(token.text, token.text))]
    if token.kind == "number":
        return [token]
    subscripts = re.findall(r"_\{(.*?)\}", token.text)
    along = names.along("".join(subscripts))
    if subscripts and not along:
        raise TextError(names.only_these(), token.start)
    token = token._replace(along=along)
    if token.kind == "subscript":
        return [token._replace(text="derivative")]
    return _operators(token, names)


def _operators(token: Token, names: Names) -> list[Token]:
    sign, powers = token.text[0], re.findall(r"\^\D*(\d)", token.text)
    power = math.prod(map(int, powers))
    if sign in "∂ð":
        if not token.along or not power or (powers and len(token.along) not in (1, power)):
            z = names.coordinates[0]
            reason = f"write a derivative as ∂_{z} u, ∂u/∂{z} or ∂²u/∂{z}²; {names.only_these()}"
            raise TextError(reason, token.start)
        along = token.along * power if len(token.along) == 1 else token.along
        return [Token("call" if sign == "ð" else "operator", "derivative", *token[2:4], along)]
    if sign == "∇" and power == 1:
        return [token._replace(text="div" if token.text[-1] in "·*." else "grad")]
    if not power or (sign == "∇" and power % 2):
        raise TextError(f"{sign} has no power {power}", token.start)
    return [token._replace(text="laplace")] * (power // 2 if sign == "∇" else power)
