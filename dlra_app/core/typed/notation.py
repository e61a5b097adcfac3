"""LaTeX, Unicode and Leibniz's quotients, rewritten in the one notation that is parsed.

In it a Greek letter is spelled out, every subscript has braces, `∂_{x}` acts on what follows it,
and `ð_{x}(…)` on its bracket alone. `⟦…⟧` is a bracket that the author did not write.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Theta Lambda Xi Pi Sigma Phi Psi Omega hbar"
)
GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΘΛΞΠΣΦΨΩħ", _GREEK_NAMES.split(), strict=True))
_LETTER = f"[{''.join(GREEK)}]"
_LOOKALIKES = str.maketrans("−–‐⋅∙•∗÷∆△‖∣⩽⩾\u200b\u2061\u2062", "---···*/ΔΔ||≤≥   ")
_NAMED_IN_LATEX = (
    "sin cos tan cot sec csc sinh cosh tanh coth sech arcsin arccos arctan exp log ln min max erf "
    "Re Im"
)
_COMMANDS = {
    **{word: letter for letter, word in GREEK.items()},
    **{"var" + GREEK[letter]: letter for letter in "εθκρφ"},
    **dict.fromkeys(("vert", "lvert", "rvert", "Vert", "lVert", "rVert", "|"), "|"),
    **dict.fromkeys(("le", "leq", "leqslant"), "≤"),
    **dict.fromkeys(("ge", "geq", "geqslant"), "≥"),
    **{"partial": "∂", "nabla": "∇", "Delta": "Δ", "triangle": "Δ", "ell": "l", "infty": "∞"},
    **{
        "cdot": "·",
        "times": "×",
        "ast": "*",
        "div": "div",
        "lt": "<",
        "gt": ">",
        "{": "(",
        "}": ")",
    },
    **{"langle": "⟨", "rangle": "⟩", "lfloor": "⌊", "rfloor": "⌋"},
    **{word: word for word in _NAMED_IN_LATEX.split()},
}
_LAYOUT = (
    r"\\(?:begin|end|label|tag)\s*\{[^{}]*\}|\\[\\,;:! ()\[\]]|[$&~]"
    r"|\\(?:left|right|[bB]igg?[lr]?|q?quad|(?:display|text)style|nonumber|rm|bf)(?![A-Za-z])"
)
_FONT = r"\\(?:math(?:rm|bf|it|cal|sf)|text(?:rm)?|operatorname|boldsymbol|bm|vec)(?![A-Za-z])"
_EQUALS = re.compile("(?<![<>])=")
_DEEPEST = 12  # brackets within a fraction

OPENING, CLOSING = r"[(\[{⟦]", r"[)\]}⟧]"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:j(?![A-Za-z]))?"
WORD = r"[A-Za-z][A-Za-z0-9]*+"
BALANCED = ""
for _ in range(_DEEPEST):
    BALANCED = rf"(?:[^()\[\]{{}}⟦⟧]|{OPENING}{BALANCED}{CLOSING})*+"
GROUP = OPENING + BALANCED + CLOSING
POWER = r"\^\s*(?:\d|\{\s*\d\s*\})"
_ARGUMENT = rf"\s*(\{{{BALANCED}\}}|[^\s\\{{}}])"  # of a command

Pieces = Sequence[str | int]  # new text, and the numbers of the groups that stay


class Spelling(NamedTuple):
    """A text, and for each of its characters the span of what was typed for it."""

    text: str
    spans: list[tuple[int, int]]

    def span(self, start: int, end: int) -> tuple[int, int]:
        """What was typed for `text[start:end]`."""
        starts, ends = zip(*self.spans[start:end], strict=True)
        return min(starts), max(ends)

    def replaced(self, pattern: str, new: Pieces | Callable[[re.Match[str]], Pieces]) -> "Spelling":
        """Like `re.sub`."""
        parts, done = [], 0
        for match in re.finditer(pattern, self.text):
            parts.append(self._part(done, match.start()))
            for piece in new(match) if callable(new) else new:
                if isinstance(piece, int):
                    parts.append(self._part(*match.span(piece)))
                else:
                    parts.append(Spelling(piece, [self.span(*match.span())] * len(piece)))
            done = match.end()
        parts.append(self._part(done, len(self.text)))
        return Spelling("".join(p.text for p in parts), [span for p in parts for span in p.spans])

    def replaced_within_too(
        self, pattern: str, new: Pieces | Callable[[re.Match[str]], Pieces]
    ) -> "Spelling":
        """The same, also in the groups that stay."""
        before, after = self, self.replaced(pattern, new)
        while after.text != before.text:
            before, after = after, after.replaced(pattern, new)
        return after

    def _part(self, start: int, end: int) -> "Spelling":
        return Spelling(self.text[start:end], self.spans[start:end])


def plain(text: str, variables: Sequence[str], declared: Collection[str]) -> Spelling:
    """The text in that notation. `variables` includes time. A `declared` name stays a name."""
    spelling = Spelling(text.translate(_LOOKALIKES), [(k, k + 1) for k in range(len(text))])
    spelling = _without_latex(_without_unicode(spelling)).replaced(r"\s{2,}", [" "])
    variable = "|".join(map(_spellings, sorted(variables, key=len, reverse=True))) or "(?!)"
    spelling = _without_quotients(spelling, f"(?:{variable})", declared)
    spelling = spelling.replaced(
        rf"∂(\s*{POWER})?\s*_?\s*((?:{variable})+)", ["∂", 1, "_{", 2, "}"]
    )
    greek = "".join(f"|{letter}" for letter, word in GREEK.items() if word in variables)
    bare = rf"(?:[A-Za-z0-9]{greek})+|{_LETTER}"
    spelling = spelling.replaced(rf"_\s*(?:\{{({BALANCED})\}}|({bare}))", _subscript)
    spelling = spelling.replaced(rf"({_LETTER})([0-9]*)", lambda m: [f" {GREEK[m[1]]}{m[2]} "])
    return spelling.replaced(
        rf"(?<![A-Za-z_])(?<![A-Za-z]\d)[dD]((?:{variable})++)(?=\s*[(\[])",
        lambda m: [0] if m[0] in declared else [f"ð_{{{m[1]}}}"],
    )


def pieces_of(text: str) -> list[str]:
    r"""Its equations, each after as many spaces as keep it at its place in the text.

    They are joined by `;`, or by a new line that holds an `=`. Any other line continues the last.

    >>> pieces_of("a = 1\n + 2\nb = 3; c")
    ['a = 1\n + 2', '           b = 3', '                  c']
    """
    first, *rest = re.split(r"(\\\\|(?<!\\);|\n(?!abla))", text)  # \\ is LaTeX's new line
    pieces = [first]
    for sign, line in zip(rest[::2], rest[1::2], strict=True):
        is_next = _EQUALS.search(line) and (_EQUALS.search(pieces[-1]) or not pieces[-1].strip())
        if is_next or (sign == ";" and line.strip() != "}"):  # Wikipedia's texts may end so
            pieces.append(" " * len(pieces[-1] + sign) + line)
        else:
            pieces[-1] += sign + line
    return [piece for piece in pieces if re.sub(_LAYOUT, "", piece).strip()] or [text]


def spelled_out(word: str) -> str:
    r"""A name in that notation, without braces.

    >>> [spelled_out(word) for word in ("ν", r"\nu", "x₀", r"T_{\rm in}")]
    ['nu', 'nu', 'x_0', 'T_in']
    """
    return re.sub(r"^\s+|\s+$|[{}]|\s+(?=_)|(?<=Δ)\s+", "", plain(word, (), ()).text)


def is_command(word: str) -> bool:
    """Whether a backslash makes it LaTeX that is read."""
    return word in _COMMANDS or bool(re.fullmatch(rf"{_LAYOUT}|{_FONT}|\\t?frac", "\\" + word))


def _without_unicode(spelling: Spelling) -> Spelling:
    def decomposed(match: re.Match[str]) -> Pieces:
        character = match[0]
        tag = unicodedata.decomposition(character).partition(" ")[0]
        usual = unicodedata.normalize("NFKC", character).translate(_LOOKALIKES)
        if character == "ᵧ":  # a γ, but Unicode has no subscript y
            usual = "y"
        if tag == "<fraction>":  # 1½ is no product
            is_mixed = match.string[: match.start()].rstrip()[-1:].isdigit()
            return [0] if is_mixed else [f"⟦{usual.replace('⁄', '/')}⟧"]
        return [{"<super>": "\1%s\2", "<sub>": "\3%s\4"}.get(tag, "%s") % usual]

    spelling = spelling.replaced("[\1-\4]", ["\0"]).replaced(r"[^\0-\x7f]", decomposed)
    spelling = spelling.replaced("\2\1|\4\3", [])  # neighbours are one exponent, or one subscript
    return spelling.replaced("\1(.*?)\2", ["^{", 1, "}"]).replaced("\3(.*?)\4", ["_{", 1, "}"])


def _without_latex(spelling: Spelling) -> Spelling:
    def command(match: re.Match[str]) -> Pieces:
        return [f" {_COMMANDS[match[1]]} "] if match[1] in _COMMANDS else [0]

    spelling = spelling.replaced(_LAYOUT, [" "]).replaced(r"\\([A-Za-z]+|[{}|])", command)
    spelling = spelling.replaced_within_too(rf"{_FONT}\s*\{{([^{{}}]*)\}}", _word_or_group)
    spelling = spelling.replaced(_FONT, [" "])
    spelling = spelling.replaced(rf"^\s*\{{({BALANCED})\}}\s*$", [1])  # as Wikipedia has it
    spelling = spelling.replaced(r"[.,;]\s*$", [])
    spelling = spelling.replaced_within_too(
        rf"\{{((?:[^{{}}\\]|\{{{BALANCED}\}})*+)\\over(?![A-Za-z])({BALANCED})\}}",
        ["⟦⟦", 1, "⟧/⟦", 2, "⟧⟧"],
    )
    spelling = spelling.replaced(
        r"\\(d?d)ot(?![A-Za-z])\s*(?:\{\s*(\w+)\s*\}|(\w))(?!\s*_)",
        lambda m: [" ", 2, 3, f"_{{{'t' * len(m[1])}}}"],
    )
    spelling = spelling.replaced_within_too(
        rf"\\[dtc]?frac{_ARGUMENT}{_ARGUMENT}",
        ["⟦⟦", 1, "⟧/⟦", 2, "⟧⟧"],
    )
    spelling = spelling.replaced_within_too(
        rf"\\sqrt\s*\[([^\]]*)\]{_ARGUMENT}", ["⟦", 2, "^{1/{", 1, "}}⟧"]
    )
    spelling = spelling.replaced_within_too(rf"\\sqrt{_ARGUMENT}", ["√(", 1, ")"])
    spelling = spelling.replaced_within_too(rf"⟦\{{({BALANCED})\}}⟧", ["⟦", 1, "⟧"])
    spelling = spelling.replaced_within_too(rf"\{{\s*(⟦{BALANCED}⟧)\s*\}}", [1])
    return spelling.replaced("⌊", [" floor("]).replaced("⌋", [")"])


def _word_or_group(match: re.Match[str]) -> Pieces:
    is_word = re.fullmatch(r"\s*[\w∇∂·]+\s*", match[1])
    return [f" {match[1]} "] if is_word else ["{", 1, "}"]


def _without_quotients(spelling: Spelling, variable: str, declared: Collection[str]) -> Spelling:
    """∂u/∂x, d²u/dx², d(…)/dx and ∂/∂x, also as fractions."""
    order = rf"(?:\s*{POWER}|\d)"
    head = rf"(?:∂|(?<![A-Za-z_])(?<![A-Za-z]\d)d(?!elta))({order})?"
    step = rf"[d∂]\s*({variable})({order})?"
    first, steps = rf"[d∂]\s*{variable}", rf"(?:\s*[d∂]\s*{variable}{order}?)+"
    subscript = r"(?:\s*_\s*(?:\w+|\{[^{}]*\}))?"
    operand = rf"(?:(?:{WORD}|{_LETTER}\d*){{1,4}}{subscript})?\s*(?:{GROUP})?(?:{POWER})?"

    def derivative(match: re.Match[str]) -> Pieces:
        _, power, above, below = match.groups()
        along = [z for z, k in re.findall(step, below) for _ in range(_order(k))]
        top, bottom = (re.findall(r"∂|\w+", part)[0] for part in (match[0], below))
        are_parameters = top in declared and (top != "d" or bottom in declared)
        if are_parameters or len(along) != _order(power):
            return [0]
        letters = "".join(along)
        return [f"ð_{{{letters}}}⟦", 3, "⟧"] if above.strip() else [f"∂_{{{letters}}}"]

    fraction = rf"(⟦)?[⟦(]\s*{head}({BALANCED})[⟧)]\s*/\s*[⟦(]({steps})\s*[⟧)](?(1)⟧)"
    below = rf"(?(2)(?:{steps}|\({steps}\))|{first}(?!\s*\^))(?![A-Za-z0-9_])"
    spelling = spelling.replaced_within_too(fraction, derivative)
    return spelling.replaced_within_too(rf"(){head}\s*({operand})\s*/\s*({below})", derivative)


def _order(power: str | None) -> int:
    return int(re.sub(r"\D", "", power or "1"))


def _spellings(variable: str) -> str:
    """A pattern for it: theta or θ, and x1, x_1 or x_{1}."""
    stem, index = re.findall(r"([A-Za-z]+)_?(.*)", variable)[0]
    letters = "".join(f"|{letter}" for letter, word in GREEK.items() if word == stem)
    ending = rf"(?:\s*_\s*\{{\s*{index}\s*\}}|\s*_\s*{index}|{index})" if index else ""
    return f"(?:{stem}{letters}){ending}"


def _subscript(match: re.Match[str]) -> Pieces:
    inside = re.sub(r"[\s{}_,]", "", match[1] or match[2] or "")
    return ["_{" + "".join(GREEK.get(letter, letter) for letter in inside) + "}"]
