"""A typed equation as format version 2 stored it, rewritten to mean the same today."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.names import Names
from dlra_app.core.typed.notation import spelled_out
from dlra_app.core.typed.parser import parse_equation, parse_formula
from dlra_app.core.typed.tree import Node

# How version 2 cut a text into tokens. None of this may change.
_LONGEST = 1000
_LOOKALIKES = str.maketrans("−–·⋅×∗÷∆µϵϕ", "--****/Δμεφ")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:j(?![A-Za-z]))?)"
    r"|(?P<quotient>[d∂]u ?/ ?[d∂][xyt](?![A-Za-z0-9])"
    r"|[d∂](?:²|\^2) ?u ?/ ?[d∂][xyt](?:²|\^2| ?[d∂][xyt]))"
    r"|(?P<laplacian>Δ|∇(?:²|\^2))"
    r"|(?P<name>(?:[A-Za-z][A-Za-z0-9]*|[αβγδεζηθκλμνξπρστφχψωΓΛΩ][0-9]*)"
    r"(?:_[A-Za-z0-9]+|_\{[a-z]+\})?)"
    r"|(?P<subscript>_[xyt]+(?![A-Za-z0-9])|_\{[xyt]+\})"
    r"|(?P<space>\s+)|(?P<sign>.)"
)
_LETTERS_IN_A_ROW = re.compile(r"(i?[xyt]{0,3}u{0,2})((?<=u)_[xyt]+)?")
_FUNCTIONS = (
    "sin cos tan atan sinh cosh tanh sech exp log sqrt erf abs sign step real imag conj min max "
    "laplace mean ln arctan heaviside lap laplacian"
)
_RESPELLED = {"Re": "real", "Im": "imag", "²": "^2", "³": "^3"}

Parse = Callable[[str, Names], Any]


def from_version_2(table: Mapping[str, Any]) -> dict[str, Any]:
    """The [problem] table of version 3. What is faulty in it stays, for its reader to refuse."""
    new = dict(table)
    declared: set[str] = set()
    if isinstance(given := table.get("parameters"), Mapping):
        new["parameters"] = {key: _numbers(value) for key, value in given.items()}
        declared = {spelled_out(str(key)[:_LONGEST]) for key in given}
    names = Names(("x", "y"), ("u",), declared)
    for key, parse in (("equation", parse_equation), ("start", parse_formula)):
        if key in table:
            new[key] = _text(table[key], parse, names)
    for key, upgraded in (("x", _numbers), ("y", _numbers), ("boundary", _walls)):
        if key in table:
            new[key] = upgraded(table[key])
    return new


def _walls(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return ["neumann" if wall == "reflecting" else wall for wall in value]
    return "neumann" if value == "reflecting" else value


def _numbers(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_text(part, parse_formula, Names()) for part in value]
    return _text(value, parse_formula, Names())


def _text(text: Any, parse: Parse, names: Names) -> Any:
    """The text itself if it is still read as it was, or else one that is."""
    if not isinstance(text, str) or len(text) > _LONGEST:
        return text
    explicit = _with_every_sign(text)
    for _ in range(len(text)):
        try:
            meant = parse(explicit, names)
        except TextError as error:
            if error.literal is None:
                break
            explicit = error.literal.applied_to(explicit)  # version 2 went by precedence alone
            continue
        with suppress(TextError):
            if _plain(parse(text, names)) == _plain(meant):
                break
        return explicit
    return text


def _plain(tree: Node | tuple[Node, ...]) -> Any:
    """For comparing: a dot between scalars is a product."""
    if isinstance(tree, tuple):
        return tuple(map(_plain, tree))
    return {"·": "*"}.get(tree.kind, tree.kind), tree.value, _plain(tree.arguments)


def _with_every_sign(text: str) -> str:
    """The text with a * in each product, and with u_x for each quotient such as du/dx."""
    written: list[str] = []
    brackets: list[str] = []
    gap, before, has_operand = "", None, False  # the last says whether a factor has just ended
    for match in _TOKEN.finditer(text.translate(_LOOKALIKES)):
        kind, word = match.lastgroup, _RESPELLED.get(match[0], match[0])
        if kind == "space":
            gap = " "
            continue
        closes = word in ")]}" or (word == "|" and has_operand and brackets[-1:] == ["|"])
        opens = word in "([{|" and not closes
        brackets = [*brackets, word] if opens else brackets[:-1] if closes else brackets
        if has_operand and (opens or kind in ("name", "quotient", "laplacian")):
            gap = "*"
        pieces = [word]
        if kind == "quotient":
            pieces = ["u_" + "".join(re.findall("[xyt]", word)) * (2 if word[-1] in "²2" else 1)]
        elif kind == "laplacian":
            pieces = ["Δ"]
        elif kind == "subscript" and before == "name":  # it is no part of that name
            written[-1] = f"({written[-1]})"
        elif kind == "name" and (letters := _LETTERS_IN_A_ROW.fullmatch(re.sub("[{}]", "", word))):
            pieces = [*"*".join(letters[1])]
            pieces[-1] += letters[2] or ""
        written += [gap, *pieces]
        is_operand = kind not in ("sign", "laplacian") and word not in _FUNCTIONS.split()
        gap, before, has_operand = "", kind, closes or is_operand or word in ("^2", "^3")
    return re.sub(r"Δ[-+Δ\s]*[-+]", _signs_first, "".join(written))


def _signs_first(match: re.Match[str]) -> str:
    """Δ-u as -Δu: a Δ before a sign is now an operator by itself, as in (Δ - 1)u."""
    return re.sub(r"[Δ\s]", "", match[0]) + "Δ" * match[0].count("Δ")
