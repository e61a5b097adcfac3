"""The grammar, by recursive descent. No text ever reaches Python's own parser.

text       = equation {(";" | new line) equation}
equation   = comparison "=" comparison
comparison = sum {("<" | ">" | "<=" | ">=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "·" | "/") signed | signed}
signed     = ("+" | "-" | operator) signed | power
power      = atom {subscript} ["^" signed]
atom       = number | name | function ["^" number] (bracket | power {power}) | bracket
bracket    = "(" comparison {"," comparison} ")" | "|" comparison "|" | "⟨" comparison "⟩
"""

from functools import reduce
from itertools import pairwise

from dlra_app.core.typed import ambiguity
from dlra_app.core.typed.cursor import CLOSING, Cursor
from dlra_app.core.typed.errors import TextError, listed
from dlra_app.core.typed.names import OPERATORS, Names
from dlra_app.core.typed.notation import pieces_of
from dlra_app.core.typed.tokens import Token
from dlra_app.core.typed.tree import ONE, TIME, Node, name, number

MAX_NESTING = 50

_COMPARISONS = ("<", ">", "<=", ">=")
_TYPED_BRACKETS = ("(", "[", "{")
# How many arguments a function takes, if not 1.
_COUNTS = {"min": (2,), "max": (2,), "dot": (2,), "heaviside": (1, 2), "noise": (1, 2)}
_BLANK = name("")  # what the derivatives in (∂_t + ∂_x)u act on, until u is read
_ANY_NAMES = Names(is_open=True)


def parse_equations(text: str, names: Names) -> list[tuple[Node, Node]]:
    """The two sides of each."""
    return [parse_equation(piece, names) for piece in pieces_of(text)]


def parse_equation(text: str, names: Names) -> tuple[Node, Node]:
    """Its two sides."""
    parser = _EquationParser(text, names)
    for sign in [token for token in parser.tokens if token.kind == "="][1:]:
        raise TextError("an equation has one =. Put a ; before the next equation", sign.start)
    left = parser.side()
    parser.expect("=", "an equation needs an =")
    right = parser.side()
    parser.finish(left, right)
    return left, right


def parse_formula(text: str, names: Names = _ANY_NAMES) -> Node:
    """The same for a text without an =."""
    parser = _EquationParser(text, names)
    formula = parser.comparison()
    parser.finish(formula)
    return formula


class _EquationParser(Cursor):
    _nesting = 0

    def expect(self, kind: str, if_at_end: str) -> None:
        token = self.next
        if not self.take(kind):
            reason = if_at_end if token.kind == "end" else f"{self.typed(token)} is out of place"
            raise TextError(reason, token.start)

    def finish(self, *trees: Node) -> None:
        self.expect("end", "")
        if any(_BLANK.value in tree.names for tree in trees):
            raise TextError("a derivative in it has nothing to act on")

    def side(self) -> Node:
        first, left = self.at, self._sum()
        sign, side = self.next, self._compared(left)
        if side is not left:
            ambiguity.check_comparison(self, first, sign, side)
        return side

    def comparison(self) -> Node:
        return self._compared(self._sum())

    def _compared(self, left: Node) -> Node:
        sides, signs = [left], []
        while sign := self.take(*_COMPARISONS):
            signs.append(sign)
            sides.append(self._sum())
        links = [_operation(s, *pair) for s, pair in zip(signs, pairwise(sides), strict=True)]
        return reduce(lambda a, b: Node("*", (a, b), None, b.position), links or sides)

    def _sum(self) -> Node:
        total = self._product()
        while sign := self.take("+", "-"):
            total = _operation(sign, total, self._product())
        return total

    def _product(self) -> Node:
        first, product, divisor = self.at, self._signed(), None
        while True:
            token = self.next
            if self.take("/"):
                divisor, product = self.at, _operation(token, product, self._signed())
                continue
            if sign := self.take("*", "·"):
                factor = self._signed()
            elif not self.is_at_factor():
                return product
            elif divisor is None:
                factor = self._signed()
            else:
                factor = ambiguity.factor_after_divisor(self, first, divisor, self._signed)
            if _BLANK.value not in product.names:
                product = Node(sign.kind if sign else "*", (product, factor), None, token.start)
            elif self.names.has_field(factor) or _BLANK.value in factor.names:
                product = _applied(product, factor)
            else:
                raise TextError("put all that the derivatives act on in one bracket", token.start)
            divisor = None

    def _signed(self) -> Node:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise TextError(f"it is nested over {MAX_NESTING} deep", self.next.start)
        if sign := self.take("+", "-"):
            node = self._signed()
            node = Node("negative", (node,), None, sign.start) if sign.kind == "-" else node
        elif operator := self.take("operator"):
            node = self._differentiated(operator, self._operand())
        else:
            node = self._power()
        self._nesting -= 1
        return node

    def _operand(self) -> Node:
        """What ∂, ∇ or Δ acts on: the next factor, with its power."""
        if self.closing not in ("", "|") and self.next.kind in ("+", "-", "/", self.closing):
            return _BLANK
        first, operand = self.at, self._signed()
        if _BLANK.value not in operand.names:
            ambiguity.check_operand(self, first, operand, self._signed)
        return operand

    def _differentiated(self, token: Token, operand: Node) -> Node:
        """The node of a subscript, an operator, or a call such as laplace(…)."""
        if operand.kind == "name" and operand != _BLANK and not self.names.is_known(operand.value):
            word = Token("name", operand.value, token.start, token.end)
            raise ambiguity.question(word, self.names.no_field(word.text))
        if token.text != "derivative" and TIME in token.along:
            raise TextError(f"{token.text} acts in space, and not in {TIME}", token.start)
        along = token.along or self.names.variables[-1:] * (token.text == "mean")
        return Node(token.text, (operand,), along, token.start)

    def _power(self) -> Node:
        first, base = self.at, self._atom()
        is_field = base.value in self.names.fields and self.at == first + 1
        while subscript := self.take("subscript"):
            if self.tokens[first - 1].kind == "^":  # `check_subscript` has the better refusal
                base = Node("derivative", (base,), subscript.along)
            else:
                start = self.tokens[first].start if is_field else subscript.start
                base = self._differentiated(subscript._replace(start=start), base)
        if is_field and self.next.kind == "(":
            ambiguity.pass_arguments(self, first)
        if not (sign := self.take("^")):
            return base
        middle, power = self.at, _operation(sign, base, self._signed())
        ambiguity.check_subscript(self, first, middle, base)
        ambiguity.check_exponent(self, first, middle, power, self._signed)
        return power

    def _atom(self) -> Node:
        if self.next.kind in CLOSING:
            return self._bracket()
        if not (token := self.take("number", "name", "call")):
            found = f"{self.typed(self.next)} stands" if self.next.text else "the text ends"
            raise TextError(f"{found} where a number, a name or a bracket must", self.next.start)
        if token.kind == "number":
            return number(complex(token.text))
        if function := token.text if token.kind == "call" else self._function(token):
            return self._call(token._replace(text=function))
        ambiguity.check_name(self, token)
        return name(token.text, token.start)

    def _bracket(self) -> Node:
        opening, inside = self.next, self._arguments()
        node = inside[0] if len(inside) == 1 else Node("vector", inside, None, opening.start)
        if opening.kind == "⟨":
            along = subscript.along if (subscript := self.take("subscript")) else ()
            return self._differentiated(opening._replace(text="mean", along=along), node)
        return Node("abs", (node,), None, opening.start) if opening.kind == "|" else node

    def _arguments(self) -> tuple[Node, ...]:
        opening, self.at = self.next, self.at + 1
        outer, self.closing = self.closing, CLOSING[opening.kind]
        inside = [self.comparison()]
        while self.take(","):
            inside.append(self.comparison())
        if self.next.kind in ("end", "="):
            raise TextError(f"this {self.typed(opening)} is never closed", opening.start)
        self.expect(self.closing, "")
        self.closing = outer
        return tuple(inside)

    def _function(self, token: Token) -> str | None:
        """The one that this word calls. Without a bracket, Re is a number, as Reynolds' is."""
        if token.text not in ("Re", "Im"):
            return self.names.function(token.text)
        if self.next.kind not in _TYPED_BRACKETS or token.text in self.names.fields:
            return None
        function = str(_ANY_NAMES.function(token.text))
        ambiguity.check_real_part(self, token, function)
        return function

    def _call(self, token: Token) -> Node:
        first, sign = self.at - 1, self.take("^")
        power = self._function_power(token) if sign else None
        opening = self.next
        if opening.kind in _TYPED_BRACKETS or (opening.kind == "⟦" and token.along):
            inside = self._arguments()
        else:
            inside = (ambiguity.bare_argument(self, first, self._signed),)
        if token.text in OPERATORS and (along := tuple(part.value for part in inside[1:])):
            if not set(along) <= set(self.names.variables) or len(set(along)) < len(along):
                only = listed(self.names.variables, "or")
                raise TextError(f"only variables may follow the formula: {only}", opening.start)
            token, inside = token._replace(along=along), inside[:1]
        if len(inside) not in (counts := _COUNTS.get(token.text, (1,))):
            wanted = "two formulas and a comma" if 2 in counts else "one formula, without a comma"
            raise TextError(f"these brackets must hold {wanted}", opening.start)
        if token.text in (*OPERATORS, "derivative"):
            node = self._differentiated(token, inside[0])
        else:
            node = Node("·" if token.text == "dot" else token.text, inside, None, token.start)
        return _operation(sign, node, power) if sign and power else node

    def _function_power(self, function: Token) -> Node:
        """The 2 of sin²(x). A power of −1 or of an operator would have two meanings."""
        is_braced, digits = self.take("{"), self.take("number")
        if not digits or (is_braced and not self.take("}")) or function.text in OPERATORS:
            reason = "put this power after the bracket, and call an inverse by its name, as asin"
            raise TextError(reason, function.start)
        return number(complex(digits.text))


def _operation(sign: Token, left: Node, right: Node) -> Node:
    return Node(sign.kind, (left, right), position=sign.start)


def _applied(operator: Node, operand: Node) -> Node:
    """An operator such as v∂_x + 1, which has blanks, applied to the operand."""
    if operator == _BLANK:
        return operand
    if _BLANK.value not in operator.names:
        return (
            operand if operator == ONE else Node("*", (operator, operand), None, operator.position)
        )
    kind, parts = operator.kind, operator.arguments
    if kind == "^" and parts[1] == number(2):  # as in (1 + Δ)²u
        return _applied(parts[0], _applied(parts[0], operand))
    if kind in ("+", "-", "negative", "derivative", "laplace", "grad", "div"):
        parts = tuple(_applied(part, operand) for part in parts)
    elif kind in ("*", "·"):
        parts = parts[0], _applied(parts[1], operand)
    elif kind == "/":
        parts = _applied(parts[0], operand), parts[1]
    else:
        raise TextError("write this operator out, term by term", operator.position)
    return Node(kind, parts, operator.value, operator.position)
