"""The grammar, by recursive descent. No text ever reaches Python's own parser.

equation   = comparison "=" comparison
comparison = sum [("<" | ">") sum]
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed | power}
signed     = ("+" | "-" | "Δ") signed | power
power      = atom {subscript} ["^" signed]
atom       = number | name | function "(" comparison {"," comparison} ")"
           | "(" comparison ")" | "|" comparison "|"
"""

import difflib
from collections.abc import Collection, Iterable

from dlra_app.core.typed.errors import TextError
from dlra_app.core.typed.tokens import GREEK, Token, tokens_of
from dlra_app.core.typed.tree import CONSTANTS, FUNCTIONS, Node, name, number, walk

MAX_NESTING = 24

_CALLS = (*FUNCTIONS, "laplace", "mean")
_VARIABLES = ("u", "x", "y", "t", *CONSTANTS)
_CLOSING = {"(": ")", "[": "]", "{": "}", "|": "|"}


def parse_equation(text: str, parameters: Collection[str] | None = None) -> tuple[Node, Node]:
    """Its two sides. Without a list of `parameters`, any new name counts as one."""
    parser = _Parser(text, parameters)
    left = parser.comparison()
    parser.expect("=", "an equation needs an =, as in u_t = u_xx")
    return left, parser.last_formula()


def parse_formula(text: str, parameters: Collection[str] | None = None) -> Node:
    """The same for a text without an =."""
    return _Parser(text, parameters).last_formula()


def parameters_in(*trees: Node) -> list[str]:
    """The names of their parameters, in the order of the text."""
    names = (node.value for tree in trees for node in walk(tree) if node.kind == "name")
    return [word for word in dict.fromkeys(names) if word not in _VARIABLES]


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the most similar name, if there is one."""
    by_lower_case = {option.lower(): option for option in known}
    found = difflib.get_close_matches(word[:40].lower(), by_lower_case, n=1, cutoff=0.6)
    return f" Did you mean {by_lower_case[found[0]]}?" if found else ""


class _Parser:
    def __init__(self, text: str, parameters: Collection[str] | None) -> None:
        self._waiting = tokens_of(text)[::-1]
        self._parameters = parameters
        self._nesting = 0
        self._closing = ""  # what ends the innermost bracket

    def last_formula(self) -> Node:
        formula = self.comparison()
        self.expect("end", "")
        return formula

    def expect(self, kind: str, if_at_end: str) -> None:
        token = self._waiting[-1]
        if not self._take(kind):
            reason = if_at_end if token.kind == "end" else f"{token.text} is out of place"
            raise TextError(reason, token.position)

    def comparison(self) -> Node:
        left = self._sum()
        sign = self._take("<", ">")
        return _operation(sign, left, self._sum()) if sign else left

    def _take(self, *kinds: str) -> Token | None:
        return self._waiting.pop() if self._waiting[-1].kind in kinds else None

    def _sum(self) -> Node:
        total = self._product()
        while sign := self._take("+", "-"):
            total = _operation(sign, total, self._product())
        return total

    def _product(self) -> Node:
        product, after_division = self._signed(), False
        while True:
            token = self._waiting[-1]
            if self._take("*", "/"):
                product = _operation(token, product, self._signed())
                after_division = token.kind == "/"
            elif token.kind == self._closing or token.kind not in ("name", "laplacian", *_CLOSING):
                return product
            elif after_division:
                raise TextError("a/b c is ambiguous: write a/b*c or a/(b c)", token.position)
            else:
                product = Node("*", (product, self._signed()), position=token.position)

    def _signed(self) -> Node:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise TextError(f"it is nested over {MAX_NESTING} deep", self._waiting[-1].position)
        sign = self._take("+", "-", "laplacian")
        node = self._signed() if sign else self._power()
        if sign and sign.kind != "+":
            node = Node("negative" if sign.kind == "-" else "laplace", (node,), None, sign.position)
        self._nesting -= 1
        return node

    def _power(self) -> Node:
        base = self._atom()
        while subscript := self._take("subscript"):
            base = Node("derivative", (base,), subscript.text, subscript.position)
        sign = self._take("^")
        return _operation(sign, base, self._signed()) if sign else base

    def _atom(self) -> Node:
        token = self._waiting.pop()
        if token.kind == "number":
            return number(complex(token.text))
        if token.kind in _CLOSING:
            (inside,) = self._bracketed(token, 1)
            return Node("abs", (inside,), None, token.position) if token.kind == "|" else inside
        if token.kind != "name":
            found = "the text ends" if token.kind == "end" else f"{token.text} stands"
            raise TextError(f"{found} where a number, a name or a bracket must", token.position)
        if token.text not in _CALLS:
            self._check_name(token)
            return name(token.text, token.position)
        if not (bracket := self._take("(", "[", "{")):
            raise TextError(f"{token.text} needs brackets, as in {token.text}(…)", token.position)
        arguments = self._bracketed(bracket, 2 if token.text in ("min", "max") else 1)
        return Node(token.text, arguments, position=token.position)

    def _bracketed(self, opening: Token, count: int) -> tuple[Node, ...]:
        outer, self._closing = self._closing, _CLOSING[opening.kind]
        inside = [self.comparison()]
        while self._take(","):
            inside.append(self.comparison())
        if self._waiting[-1].kind in ("end", "="):
            raise TextError(f"this {opening.text} is never closed", opening.position)
        self.expect(self._closing, "")
        if len(inside) != count:
            wanted = "one formula, without a comma" if count == 1 else "two formulas and a comma"
            raise TextError(f"these brackets must hold {wanted}", opening.position)
        self._closing = outer
        return tuple(inside)

    def _check_name(self, token: Token) -> None:
        word, given = token.text, self._parameters
        if word in _VARIABLES or word in (given or ()):
            return
        is_called = self._waiting[-1].kind == "(" and len(word) > 2 and word not in GREEK.values()
        if is_called:
            hint = nearest(word, [*_CALLS, *(given or ())]) or f" For a factor, write {word}*(…)."
            raise TextError(f"unknown function {word}.{hint}", token.position)
        if given is not None:
            hint = nearest(word, [*_VARIABLES, *_CALLS, *given])
            reason = f"unknown name {word}.{hint} A parameter needs a value."
            raise TextError(reason, token.position)


def _operation(sign: Token, left: Node, right: Node) -> Node:
    return Node(sign.kind, (left, right), position=sign.position)
