"""A syntax tree in the TeX that Matplotlib's mathtext can set."""

import re

from dlra_app.core.typed.notation import GREEK
from dlra_app.core.typed.tree import Node

_COMPARISON, _SUM, _SIGNED, _PRODUCT, _POWER, _ATOM = range(6)  # how tightly each binds
_AROUND = {
    "abs": r"\left|%s\right|",
    "sqrt": r"\sqrt{%s}",
    "conj": r"\overline{%s}",
    "floor": r"\lfloor %s\rfloor",
}
_SIGNS = {"<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq"}
_OPERATORS = {"laplace": r"\Delta%s ", "grad": r"\nabla%s ", "div": r"\nabla%s \cdot "}


def tex_of(node: Node, at_least: int = _COMPARISON) -> str:
    """The formula, in brackets if it binds less tightly than `at_least`."""
    text, binding = _set(node)
    return text if binding >= at_least else _bracketed(text)


def tex_of_name(word: str) -> str:
    r"""A variable or a parameter.

    >>> tex_of_name("nu"), tex_of_name("x0"), tex_of_name("rate_in")
    ('{\\nu}', 'x_{0}', '\\mathrm{rate}_{in}')
    """
    if word.startswith("Δ"):
        return rf"{{\Delta {tex_of_name(word[1:])}}}"
    stem = re.split("[0-9_]", word)[0]
    index = word.removeprefix(stem).replace("_", "")
    if stem in GREEK.values():
        stem = rf"{{\{stem}}}"
    elif len(stem) > 1:
        stem = rf"\mathrm{{{stem}}}"
    if index in GREEK.values():
        index = f"\\{index}"
    return f"{stem}_{{{index}}}" if index else stem


def _set(node: Node) -> tuple[str, int]:
    kind = node.kind
    if kind == "number":
        return _number(node.value)
    if kind == "name":
        return tex_of_name(node.value), _ATOM
    first, last = node.arguments[0], node.arguments[-1]
    if kind in _SIGNS:
        return f"{tex_of(first, _SUM)} {_SIGNS[kind]} {tex_of(last, _SUM)}", _COMPARISON
    if kind in ("+", "-"):
        return f"{tex_of(first, _SUM)} {kind} {tex_of(last, _PRODUCT)}", _SUM
    if kind == "negative":
        return f"-{tex_of(first, _PRODUCT)}", _SIGNED
    if kind in ("*", "·"):
        left, right = tex_of(first, _SIGNED), tex_of(last, _PRODUCT)
        has_dot = kind == "·" or right[0].isdigit() or right.startswith(r"\frac")
        gap = r" \cdot " if has_dot else r"\,"
        return left + gap + right, _SIGNED if left.startswith("-") else _PRODUCT
    if kind == "/":
        return rf"\frac{{{tex_of(first)}}}{{{tex_of(last)}}}", _POWER
    if kind == "^":
        return f"{tex_of(first, _ATOM)}^{{{tex_of(last)}}}", _POWER
    along = "".join(map(tex_of_name, node.value or ()))
    if kind == "derivative":
        inner = tex_of(first)
        is_bare = first.kind == "name" and "_" not in inner
        return f"{inner if is_bare else _bracketed(inner)}_{{{along}}}", _ATOM
    subscript = f"_{{{along}}}" * bool(along)
    if kind == first.kind == "laplace" and node.value == first.value:
        return rf"\Delta{subscript}^{{2}} {tex_of(first.arguments[0], _ATOM)}", _POWER
    if kind in _OPERATORS:
        return _OPERATORS[kind] % subscript + tex_of(first, _ATOM), _POWER
    inside = ", ".join(map(tex_of, node.arguments))
    if kind == "mean":
        return rf"\langle {inside}\rangle{subscript}", _ATOM
    if kind == "vector":
        return _bracketed(inside), _ATOM
    if kind in _AROUND:
        return _AROUND[kind] % inside, _ATOM
    return rf"\mathrm{{{kind}}}{_bracketed(inside)}", _ATOM


def _number(value: complex) -> tuple[str, int]:
    digits, _, exponent = f"{value.imag or value.real:.12g}".partition("e")
    if exponent:
        digits = rf"{digits} \cdot 10^{{{int(exponent)}}}".removeprefix(r"1 \cdot ")
    return digits + r"\,i" * bool(value.imag), _PRODUCT if exponent or value.imag else _ATOM


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)" if r"\frac" in text else f"({text})"
