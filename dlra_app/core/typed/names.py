"""What each word of a text stands for, and the question to ask where that is in doubt."""

import difflib
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from dlra_app.core.typed.errors import listed
from dlra_app.core.typed.notation import GREEK
from dlra_app.core.typed.tree import CONSTANTS, FUNCTIONS, TIME, Node

# Functions of z (and h) that are written out in the others.
DERIVED = {
    "cot": "1/tan(z)",
    "sec": "1/cos(z)",
    "csc": "1/sin(z)",
    "coth": "1/tanh(z)",
    "asin": "2*atan(z/(1 + sqrt(1 - z^2)))",
    "acos": "pi/2 - asin(z)",
    "log10": "log(z)/log(10)",
    "erfc": "1 - erf(z)",
    "ceil": "-floor(-z)",
    "heaviside": "step(z) + (h - 0.5)*(1 - sign(z)^2)",  # h is its value at 0
}
OPERATORS = ("laplace", "grad", "div", "mean")  # variables may follow their argument
EVOLUTION, DEFINITION, POISSON = "evolution", "definition", "Poisson"  # the roles of equations
_CALLS = (*FUNCTIONS, *DERIVED, *OPERATORS, "dot", "noise")
_SYNONYMS = {
    **{"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "sgn": "sign"},
    **{"Heaviside": "heaviside", "lap": "laplace", "laplacian": "laplace"},
    **{"Re": "real", "Im": "imag"},
}
_ELSEWHERE = {  # what these words mean in other programs
    **{"I": "i", "j": "i", "Pi": "pi", "PI": "pi"},
    **{"nabla": "∇", "del": "∇", "Delta": "Δ", "partial": "∂"},
}
_RANDOM = ("rand", "randn", "random", "noise")
_USUALLY_FUNCTIONS = ("f", "g", "F", "G", "H", "delta", "theta", "Theta")
_USUALLY_VARIABLES = ("x", "y", "z")


class Suspicion(NamedTuple):
    """Why a word may be no parameter, and what it may stand for instead."""

    cause: str = ""
    readings: tuple[str, ...] = ()
    kind: str = "name"


@dataclass(frozen=True)
class Names:
    """The table of a text's names.

    Attributes:
        variables: Those of space, in the order of the axes.
        fields: Every name that has an equation, in the order of the equations.
        parameters: The declared ones. They win over every word of the grammar.
        is_open: Whether any other name is a new parameter, unless it is in doubt.
        roles: That of each field's equation.
    """

    variables: tuple[str, ...] = ()
    fields: tuple[str, ...] = ()
    parameters: Collection[str] = ()
    is_open: bool = False
    roles: tuple[str, ...] = ()

    def with_role(self, role: str) -> tuple[str, ...]:
        """The fields whose equations are of that kind."""
        return tuple(
            word for word, own in zip(self.fields, self.roles, strict=False) if own == role
        )

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The variables and time."""
        return (*self.variables, TIME)

    def is_known(self, word: str) -> bool:
        """Whether it stands for a value."""
        return word in (*self.coordinates, *self.fields, *CONSTANTS) or word in self.parameters

    def is_parameter(self, word: str) -> bool:
        """Whether this name in a tree is a parameter, declared or new."""
        return word in self.parameters or not self.is_known(word)

    def has_field(self, node: Node) -> bool:
        """Whether the formula depends on the solution."""
        return not node.names.isdisjoint(self.fields)

    def varies(self, node: Node) -> bool:
        """Whether it depends on the solution, a variable or time."""
        return not node.names.isdisjoint((*self.fields, *self.coordinates))

    def function(self, word: str) -> str | None:
        """The function that the word stands for, if any."""
        meant = _SYNONYMS.get(word, word)
        return meant if meant in _CALLS and not self.is_known(word) else None

    def along(self, subscript: str) -> tuple[str, ...]:
        """The coordinates that it lists, or none if it is something else."""
        by_spelling = {z.replace("_", ""): z for z in sorted(self.coordinates, key=len)[::-1]}
        found = re.findall("|".join(by_spelling), subscript)
        return tuple(by_spelling[z] for z in found) if "".join(found) == subscript else ()

    def factors(self, stem: str) -> list[str]:
        """The word, or its letters if it is a product such as xy, ixt or the uu of uu_x."""
        is_word = stem in GREEK.values() or self.is_known(stem) or self.function(stem)
        letters = re.fullmatch(
            f"i?{_one_of(self.coordinates)}{{0,3}}{_one_of(self.fields)}{{0,2}}", stem
        )
        return list(stem) if letters and not is_word else [stem]

    def only_these(self) -> str:
        """A sentence for a derivative in something else."""
        return (
            f"there are derivatives in {listed(self.coordinates)} only. "
            "The domain names the variables"
        )

    def doubt(self, word: str, *, is_called: bool, is_base: bool) -> Suspicion | None:
        """What else an undeclared word may be. It may stand before a bracket, or before a ^."""
        stem, _, subscript = word.partition("_")
        lower = stem.lower()
        if lower in _RANDOM:
            return Suspicion("a random field is written noise(length), such as noise(0.1)")
        if word in _ELSEWHERE or (word == "E" and is_base):
            return Suspicion("", (_ELSEWHERE.get(word, "e"),))
        others = [z for z in (*self.fields, *self.variables) if z != stem and z.lower() == lower]
        if others:
            return Suspicion("", (others[0] + word.removeprefix(stem),))
        if word in _USUALLY_VARIABLES or (word == "r" and is_base):
            radius = f"sqrt({' + '.join(z + '^2' for z in self.variables)})"
            cause = f"the domain has {listed(self.variables) or 'no variable'}, and no {word}"
            return Suspicion(cause, (radius,) if word == "r" and self.variables else ())
        if stem in self.fields and subscript == "n" and self.variables:
            z = self.variables[0]
            return Suspicion(
                f"the slope across a wall of {z} is {stem}_{z}, along +{z} at both walls"
            )
        if is_called and stem in ("d", "D") and self.along(subscript):
            return Suspicion("", (f"∂_{subscript}",), "function")
        is_label = subscript.isdigit() or len(set(subscript)) > 2  # as in u_0 or u_max
        if stem in self.fields and (not is_label or subscript.startswith((*GREEK.values(),))):
            return Suspicion(self.only_these())
        if word[0] == "d" and self.along(word[1:]):
            return Suspicion(f"it is no step of the grid, and a derivative is written {word}(…)")
        if readings := self._as_product(word):
            return Suspicion("", readings)
        along = self.along(subscript)
        if len(along) > 1 or along == (TIME,):
            return self.no_field(stem)
        return self._as_function(word) if is_called else None

    def no_field(self, word: str) -> Suspicion:
        """For a derivative of this word."""
        return Suspicion(
            f"{word} has no equation. Add {word}_t = … or {word} = … after a semicolon"
        )

    def is_factor(self, word: str) -> bool:
        """Whether it may stand before a sum with the field, as in r(1 - u), without doubt."""
        return word not in _USUALLY_FUNCTIONS and bool(re.fullmatch(_symbol() + r"(_\w+)?", word))

    def nearest(self, word: str) -> tuple[str, ...]:
        """The known name that it may be a slip for."""
        return _nearest(word, [*self.coordinates, *self.fields, *self.parameters])

    def _as_product(self, word: str) -> tuple[str, ...]:
        """The readings of a word such as kx, ru_x, uxx, u2 or sinx."""
        if word.partition("_")[0].rstrip("0123456789") in GREEK.values() and "_" not in word:
            return ()
        letter, field = _one_of((*self.coordinates, *self.fields)), _one_of(self.fields)
        if (found := re.fullmatch(f"({field})(.+)", word)) and self.along(found[2]):
            return f"{found[1]}_{found[2]}", "*".join((found[1], *self.along(found[2])))
        if found := re.fullmatch(f"({letter})([2-9])", word):
            return (f"{found[1]}^{found[2]}",)
        if found := re.fullmatch(f"({'|'.join(FUNCTIONS)})({letter})", word):
            return () if found[1] in ("min", "max") else (f"{found[1]}({found[2]})",)
        if found := re.fullmatch(f"({letter}|i)([A-Za-z])", word):
            return (f"{found[1]}*{found[2]}",)
        symbol = _symbol(self.parameters)
        found = re.fullmatch(rf"(i??)({symbol})({letter}{{1,3}})(_\w+)?", word)
        if not found or word.partition("_")[0] in GREEK.values():
            return ()
        if found[4] and not (
            word.partition("_")[0][-1] in self.fields and self.along(found[4][1:])
        ):
            return ()
        return ("*".join([*found[1], found[2], *found[3]]) + (found[4] or ""),)

    def _as_function(self, word: str) -> Suspicion:
        if word in ("H", "theta", "Theta"):
            return Suspicion("", ("heaviside",), "function")
        if word == "delta":
            return Suspicion(
                "Dirac's δ is not offered, but a narrow Gaussian can stand for it", (), "function"
            )
        # These are functions of their own, and no slips.
        is_other = re.fullmatch(r"(a|ar|arc)(sin|cos|tan)h|sinc|a(rc)?tan2|log2|expm1|csch", word)
        readings = () if is_other or "_" in word else _nearest(word, [*_CALLS, *_SYNONYMS])
        return Suspicion("" if readings else "write its formula in its place", readings, "function")


def _one_of(words: Iterable[str]) -> str:
    """A pattern for those that are one letter."""
    letters = "".join(word for word in words if len(word) == 1)
    return f"[{letters}]" if letters else "(?:(?!))"


def _symbol(declared: Iterable[str] = ()) -> str:
    """A pattern for what is plainly one name: a letter with its number, or a declared name."""
    words = "|".join(map(re.escape, [*GREEK.values(), *declared]))
    return rf"(?:{words}|[A-Za-z])(?:_?[0-9]+)?"


def _nearest(word: str, known: Iterable[str]) -> tuple[str, ...]:
    by_lower_case = {option.lower(): option for option in list(known)[::-1]}
    found = difflib.get_close_matches(word[:40].lower(), by_lower_case, n=1, cutoff=0.75)
    return tuple(by_lower_case[match] for match in found)
