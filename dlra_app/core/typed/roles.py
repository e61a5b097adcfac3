"""Which name each equation of a text is for. It is found before parsing, which depends on it."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from dlra_app.core.typed.errors import TextError, listed
from dlra_app.core.typed.names import DEFINITION, EVOLUTION, POISSON, Names
from dlra_app.core.typed.notation import (
    BALANCED,
    CLOSING,
    GREEK,
    GROUP,
    NUMBER,
    POWER,
    WORD,
    pieces_of,
    plain,
)
from dlra_app.core.typed.tree import CONSTANTS, TIME

MAX_EQUATIONS = 24
KINDS = (
    "an equation is an evolution, as u_t = …, a definition, as mu = …, "
    "or a Poisson equation, as laplace(psi) = …"
)
_UNDER_OPERATOR = (
    rf"[∇Δ]\s*(?:{POWER})?\s*({WORD})|(?:lap|laplace|laplacian|grad)\s*\(\s*({WORD})\s*[,)]"
)


def with_fields(text: str, names: Names) -> Names:
    """The table with the name of each equation.

    That of an evolution has a derivative in time, that of a definition stands alone on the left,
    and that of a Poisson equation is what remains.
    """
    pieces = pieces_of(text)
    if len(pieces) > MAX_EQUATIONS:
        raise TextError(f"it has {len(pieces)} equations, above the limit of {MAX_EQUATIONS}")
    texts = [plain(piece, names.coordinates, names.parameters).text for piece in pieces]
    places = [len(p) - len(p.lstrip()) if len(pieces) > 1 else None for p in pieces]
    lefts = [_left_name(k, texts, names) if len(texts) > 1 else "" for k in range(len(texts))]
    choices = [_evolving(equation, names, lefts, len(texts) > 1) for equation in texts]
    if not any(choices):
        raise TextError("it has no u_t or other derivative in time, so nothing changes")
    roles: dict[int, tuple[str, str]] = {}

    def untaken(words: Iterable[str]) -> list[str]:
        return [word for word in words if word and word not in [n for _, n in roles.values()]]

    def give(k: int, role: str, words: list[str]) -> None:
        word, what = words[0], "the field" if role == EVOLUTION else "an equation's unknown"
        if len(words) > 1:
            reason = f"it is unclear which of {listed(words)} is the field. Is {word} a parameter?"
            raise TextError(f"{reason} Then give it a value.", places[k], parameter=word)
        if word in names.coordinates:
            reason = f"{word} cannot be both {what} and a variable, as the domain has it"
            raise TextError(reason, places[k])
        if word in names.parameters and not names.is_open:
            raise TextError(f"{word} cannot be both {what} and a parameter", places[k])
        roles[k] = role, word

    # Those with one candidate go first, so that in v_t = u_t - v only v is left.
    for k in sorted(range(len(texts)), key=lambda k: len(choices[k])):
        if words := untaken(choices[k]):
            has_own_rate = words[0] in _candidates(_in_time(texts[k], names), names, (), alone=True)
            give(k, EVOLUTION, words[:1] if has_own_rate and len(texts) > 1 else words)
    for k, word in enumerate(lefts):
        stem, _, subscript = word.partition("_")
        if k not in roles and untaken([word]) and (untaken([stem]) or not names.along(subscript)):
            give(k, DEFINITION, [word])
    for k, equation in enumerate(texts):
        if k in roles:
            continue
        known = replace(names, fields=tuple(word for _, word in roles.values()))
        if choices[k] or not (words := _potentials(equation, known)):
            raise TextError(_why_not(equation, [*choices[k], lefts[k]], known), places[k])
        give(k, POISSON, words)
    kinds, fields = zip(*(roles[k] for k in sorted(roles)), strict=True)
    return replace(names, fields=fields, roles=kinds, parameters=set(names.parameters) - {*fields})


def _why_not(equation: str, words: list[str], names: Names) -> str:
    """The reason why an equation is for no name."""
    word = words[0]
    if word not in names.fields:
        return KINDS
    reason = f"{word} has an equation already"
    if "=" in equation and len(words) == 1:
        return f"{reason}. Its start and its walls are given apart from the equations"
    z = names.variables[0]
    has_component = (word, z) in _words(equation) or (word, names.variables[-1]) in _words(equation)
    return reason + f". {word}_{z} is its derivative: call a component {word}{z}" * has_component


def _left_name(k: int, texts: list[str], names: Names) -> str:
    """The name that stands alone on the left of that equation, if it can be defined."""
    found = re.match(rf"\s*({WORD})\s*(?:_\{{(\w+)\}})?\s*(\([\w\s,]*\))?\s*=", texts[k])
    if not found or (found[3] and (names.function(found[1]) or found[1] in names.parameters)):
        return ""
    stem, subscript = found[1], found[2] or ""
    along, is_used = names.along(subscript), _words(" ".join(texts)).count((stem, subscript)) > 1
    is_derivative = TIME in along or (len(along) > 1 and not is_used)  # as psi_xx = … has
    return "" if is_derivative else f"{stem}_{subscript}".removesuffix("_")


def _evolving(text: str, names: Names, defined: Collection[str], is_system: bool) -> list[str]:
    """The names that may be the field of this equation, which has a derivative in time of it."""
    mentioned = [stem for stem, _ in _words(text) if stem not in defined]
    in_time = _in_time(text, names)
    words = _candidates(in_time, names, mentioned)
    free = [word for word in words if word not in CONSTANTS and not names.is_known(word)]
    alone = _candidates(in_time, names, mentioned, alone=True)
    if likely := [word for word in alone if word in free]:
        return likely if is_system else [max(likely, key=mentioned.count)]  # the rest is asked
    if is_system:
        return [word for word in free if word not in defined] or free or alone[:1]
    return _differentiated_in_space(free, text, names, mentioned) or alone[:1]


def _potentials(text: str, names: Names) -> list[str]:
    """The names that may be the unknown of this Poisson equation."""
    mentioned = [stem for stem, _ in _words(text)]
    words = [word for word in _candidates([text], names, mentioned) if word not in CONSTANTS]
    free = [word for word in words if not names.is_known(word)]
    has_derivative = re.search(r"[∇Δ∂ð]|\b(lap|laplace|laplacian|div)\b", text) or any(
        len(names.along(subscript)) > 1 for _, subscript in _words(text)
    )
    # On the page, a name has a value from before it got its equation.
    under = _candidates(_in_space(text, names), names, mentioned, alone=True)
    declared = [word for word in under if word in names.parameters]
    if declared and not set(under) & set(free):
        return declared
    return _differentiated_in_space(free, text, names, mentioned) if has_derivative else []


def _differentiated_in_space(
    words: list[str], text: str, names: Names, mentioned: Collection[str]
) -> list[str]:
    """Those of the words that are, or else all."""
    for alone in (False, True):
        found = _candidates(_in_space(text, names), names, mentioned, alone=alone)
        words = [word for word in words if word in found] or words
    return words


def _candidates(
    formulas: Iterable[str], names: Names, mentioned: Collection[str], *, alone: bool = False
) -> list[str]:
    """The names within the formulas, or only those that are a formula `alone`."""
    found = []
    for words in map(_words, formulas):
        for stem, subscript in words if len(words) == 1 or not alone else ():
            if names.function(stem) or f"{stem}_{subscript}" in names.parameters:
                continue
            has_label = len(words) == 1 and subscript and not names.along(subscript)  # as c_1
            word = f"{stem}_{subscript}" if has_label else _last_factor(stem, names, mentioned)
            found.append(word)
    return list(dict.fromkeys(found))


def _words(text: str) -> list[tuple[str, str]]:
    """Each name's stem and subscript."""
    found = re.findall(rf"{NUMBER}|_\{{\w*\}}|({WORD})\s*(?:_\{{(\w*)\}})?", text)
    return [(stem, subscript) for stem, subscript in found if stem]


def _in_time(text: str, names: Names) -> list[str]:
    return _differentiated(text, names, lambda along: TIME in along)


def _in_space(text: str, names: Names) -> list[str]:
    bare = [a or b for a, b in re.findall(_UNDER_OPERATOR, text)]
    return bare + _differentiated(text, names, lambda along: TIME not in along)


def _differentiated(
    text: str, names: Names, counts: Callable[[tuple[str, ...]], bool]
) -> list[str]:
    """The words and brackets under those derivatives whose variables count."""
    power, subscript = rf"(?:\s*{POWER})?", r"\s*_\{(?P<along>\w+)\}"
    coordinate = "|".join(z.replace("_", "") for z in names.coordinates)
    word = rf"{WORD}(?:\s*_\{{(?!(?:{coordinate})++\}})\w+\}})?"  # with its label
    operand = rf"\s*(?P<operand>{GROUP}|{word})"
    patterns = (
        rf"(?<![A-Za-z])(?P<operand>{word}{subscript})",
        rf"(?=(?P<operand>{GROUP}){subscript})",
        rf"[∂ð]{power}{subscript}{power}(?=(?:\s*[∂∇Δ]{power}(?:_\{{\w+\}})?{power}){{0,4}}{operand})",
        # As in (∂_t + …)u:
        rf"∂{power}{subscript}{power}(?=\s*(?:[-+]{BALANCED})?{CLOSING}[\s*]*{operand})",
    )
    matches = (match for pattern in patterns for match in re.finditer(pattern, text))
    return [m["operand"] for m in matches if (z := names.along(m["along"])) and counts(z)]


def _last_factor(stem: str, names: Names, mentioned: Collection[str]) -> str:
    """The u of iu or xu, and of cu if u also stands alone."""
    last = stem[-1]
    if stem in GREEK.values() or names.is_known(stem) or not last.isalpha():
        return stem
    is_product = len(replace(names, fields=(last,)).factors(stem)) > 1
    return last if is_product or (last in mentioned and not names.is_known(last)) else stem
