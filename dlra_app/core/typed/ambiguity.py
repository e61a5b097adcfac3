"""Where a reader may understand a text otherwise than the grammar does, it is refused.

Each check gets the cursor just after the part in question, and the index at which that begins.
`skip` reads one more factor, to find how far the other reading reaches.
"""

from collections.abc import Callable

from dlra_app.core.typed.cursor import Cursor
from dlra_app.core.typed.errors import Rewording, TextError, listed
from dlra_app.core.typed.names import DEFINITION, OPERATORS, Suspicion
from dlra_app.core.typed.tokens import Token
from dlra_app.core.typed.tree import FUNCTIONS, ONE, Node, name

Skip = Callable[[], Node]


def ambiguous(
    cursor: Cursor, token: Token, *readings: Rewording, literal: Rewording | None = None
) -> TextError:
    """The refusal. The first reading is the `literal` one, unless another is given."""
    typed = cursor.text[readings[0].start : readings[0].end]
    reason = f"{typed} is ambiguous: write {listed([r.text for r in readings], 'or')}"
    return TextError(reason, token.start, readings, literal=literal or readings[0])


def question(token: Token, doubt: Suspicion) -> TextError:
    """The same for an undeclared word."""
    word = token.text
    reason = f"unknown {doubt.kind} {word}{': ' * bool(doubt.cause)}{doubt.cause}."
    if doubt.readings:
        reason += f" Did you mean {listed(doubt.readings, 'or')}?"
    reason += f" If {word} is a parameter, give it a value."
    readings = [Rewording(token.start, token.end, text) for text in doubt.readings]
    return TextError(reason, token.start, readings, parameter=word)


def check_name(cursor: Cursor, token: Token) -> None:
    """Ask about ru, H(x) or U, and about any undeclared name unless the names are open."""
    word, names = token.text, cursor.names
    is_called = cursor.next.kind in ("(", "[")
    inside = {other.text for other in cursor.in_next_bracket()} if is_called else set()
    is_of_variables = "," in inside and inside <= {",", *names.coordinates, *names.fields}
    if is_of_variables and names.is_parameter(word):
        reason = (
            f"a text cannot name a function: write {word} alone, and define it as in {word} = x*y"
        )
        raise TextError(reason, token.start)
    if names.is_known(word):
        return
    if names.is_factor(word) and inside & {"+", "-"} and inside & set(names.fields):
        is_called = False
    doubt = names.doubt(word, is_called=is_called, is_base=cursor.next.kind == "^")
    if not (doubt and doubt.readings):
        _check_difference(cursor, cursor.at - 1)
    if not names.is_open:
        doubt = doubt or Suspicion()
        if not doubt.readings and (slips := names.nearest(word)):
            doubt = Suspicion(readings=slips)
    if doubt is not None:
        raise question(token, doubt)


def check_comparison(cursor: Cursor, first: int, sign: Token, side: Node) -> None:
    """Refuse u_t = u_xx + x > 0."""
    has_terms = side.arguments[0].kind in ("+", "-") or side.arguments[-1].kind in ("+", "-")
    if has_terms or cursor.names.has_field(side):
        reason = "a comparison needs its own brackets, as in (x > 0), or it takes in the whole side"
        raise TextError(reason, sign.start, literal=cursor.reading("(", (first, cursor.at), ")"))


def factor_after_divisor(cursor: Cursor, first: int, divisor: int, skip: Skip) -> Node:
    """Read the u_xx of 1/2 u_xx, by which nobody means to divide, and refuse 1/2x."""
    token, middle, is_tight = cursor.next, cursor.at, cursor.is_tight()
    factor = skip()
    is_derivative = factor.kind in ("derivative", "laplace", "grad", "div")
    if is_derivative and not is_tight:
        return factor
    apart = cursor.reading((first, middle), "*", (middle, cursor.at))
    joined = cursor.reading((first, divisor), "(", (divisor, cursor.at), ")")
    raise ambiguous(cursor, token, apart, joined)


def check_operand(cursor: Cursor, first: int, operand: Node, skip: Skip) -> None:
    """Refuse Δx, ∂_x(u)^2 and ∇·D∇u. The operator stands before `first`."""
    operator, head, last = cursor.tokens[first - 1], (first - 1, first), cursor.at
    literal = cursor.reading(head, "(", (first, last), ")")
    if [token.kind for token in cursor.tokens[first:last][:4]] == ["(", "name", ")", "^"]:
        outside = cursor.reading("(", (first - 1, first + 3), ")", (first + 3, last))
        raise ambiguous(cursor, operator, literal, outside)
    if not cursor.names.has_field(operand):
        _check_difference(cursor, first, literal)
    elif len(cursor.names.fields) == 1 or cursor.next.kind != "name":  # but ∂_x h u may be (hu)_x
        return
    if cursor.is_at_factor() or (not cursor.is_after_bracket(first) and cursor.take("*", "·")):
        middle = cursor.at
        skip()
        while cursor.is_at_factor():
            skip()
        sign = (last, middle) if middle > last else "*"
        short = cursor.reading("(", (first - 1, last), ")", sign, (middle, cursor.at))
        long = cursor.reading(head, "(", (first, cursor.at), ")")
        is_scalar = operator.text == "div" and operand.kind == "name"
        raise ambiguous(cursor, operator, long, *[short] * (not is_scalar), literal=literal)


def pass_arguments(cursor: Cursor, first: int) -> None:
    """After a field: pass over the bracket of u(x, t), refuse u(t - 1), and leave u(1 - u)."""
    names, inside, end = cursor.names, cursor.in_next_bracket(), cursor.end_of_bracket(cursor.at)
    words = {token.text for token in inside if token.kind == "name"}
    has_comma = any(token.kind == "," for token in inside)
    is_list = len(inside) == 2 * len(words) - 1 and {token.kind for token in inside[1::2]} <= {","}
    word = cursor.tokens[first].text
    if word in names.with_role(DEFINITION) and is_list and words & set(names.fields):
        alone = cursor.reading((first, end))._replace(text=cursor.reading((first, cursor.at)).text)
        times = cursor.reading((first, cursor.at), "*", (cursor.at, end))
        reason = (
            f"a definition takes no arguments: write {alone.text}, or {times.text} for a product"
        )
        raise TextError(reason, cursor.tokens[first].start, [alone, times])
    if words & set(names.fields) or cursor.tokens[end - 1].kind != ")":
        return
    if is_list and has_comma and words <= set(names.coordinates):
        cursor.at = end
    elif not words or words & set(names.coordinates):
        field, call = (cursor.reading((first, last)).text for last in (cursor.at, end))
        products = [] if has_comma else [cursor.reading((first, cursor.at), "*", (cursor.at, end))]
        reason = (
            f"{call} reads as {field} at another time or place, which is not offered. "
            f"Write {field} alone for its value here and now"
        )
        reason += "".join(f", or {product.text} for a product" for product in products)
        raise TextError(reason, cursor.tokens[first].start, products)


def check_subscript(cursor: Cursor, first: int, middle: int, base: Node) -> None:
    """Refuse u^2_x. The exponent begins at `middle`."""
    at, last = middle, cursor.at
    while at < last and cursor.tokens[at].kind != "subscript":
        at = cursor.end_of_bracket(at)
    if at >= last:
        return
    literal = cursor.reading((first, middle), "(", (middle, last), ")")
    outer = cursor.reading("(", (first, at), ")", (at, last))
    inner = cursor.reading("(", (first, middle - 1), (at, last), ")", (middle - 1, at))
    is_of_base = cursor.names.has_field(base) or cursor.tokens[middle].kind == "{"
    other = inner if is_of_base else literal
    raise ambiguous(cursor, cursor.tokens[at], outer, other, literal=literal)


def check_exponent(cursor: Cursor, first: int, middle: int, power: Node, skip: Skip) -> None:
    """Refuse e^-2t, e^-t/2 and x^1/2, but not x^2y or 10^-3 u. The exponent begins at `middle`."""
    (base, exponent), token, last = power.arguments, cursor.next, cursor.at
    is_constant = not cursor.names.varies(exponent)
    is_e = base == name("e") and not cursor.names.is_parameter("e")
    if cursor.is_at_factor():
        is_monomial = exponent.kind == "number" and base.kind != "number" and not is_e
        is_unclear = (cursor.is_tight() and not is_monomial) or (is_e and is_constant)
    elif token.kind == "/":
        is_unclear = cursor.is_tight() and (is_e or exponent == ONE)
    else:
        is_unclear = token.kind == "*" and cursor.is_tight() and is_e and is_constant
    if not is_unclear or cursor.is_after_bracket(middle):
        return
    times = "" if cursor.take("*", "/") else "*"
    skip()
    while cursor.is_at_factor() and cursor.is_tight():
        skip()
    short = cursor.reading((first, middle), "(", (middle, last), ")", times, (last, cursor.at))
    long = cursor.reading((first, middle), "(", (middle, cursor.at), ")")
    raise ambiguous(cursor, token, short, long)


def check_real_part(cursor: Cursor, token: Token, function: str) -> None:
    """Refuse 1/Re(…), and Re (…) if Re is also a parameter."""
    is_divisor = cursor.at > 1 and cursor.tokens[cursor.at - 2].kind == "/"
    if is_divisor or (token.text in cursor.names.parameters and not cursor.is_tight()):
        word, bracket = (cursor.at - 1, cursor.at), (cursor.at, cursor.end_of_bracket(cursor.at))
        product = cursor.reading(word, "*", bracket)
        call = product._replace(text=function + cursor.reading(bracket).text)
        raise ambiguous(cursor, token, call, product)


def bare_argument(cursor: Cursor, first: int, skip: Skip) -> Node:
    """Read the 2πx of sin 2πx cos y, and refuse sin x/2. The function stands at `first`.

    The argument ends before a function or a derivative, and must end with its first variable.
    """
    names, function, start = cursor.names, cursor.tokens[first], cursor.at
    if function.text == "noise" or (not cursor.is_at_factor() and cursor.next.kind != "number"):
        typed = cursor.typed(function)
        word = typed if typed == function.text and typed not in FUNCTIONS else ""
        reason = f"{typed} needs brackets, as in {typed}(…)"
        reason += f". If {word} is a parameter, give it a value." * bool(word)
        raise TextError(reason, function.start, parameter=word)
    argument, end = skip(), cursor.at
    takes_one = function.kind == "call" or function.text in OPERATORS  # as √ does
    while _is_at_plain_factor(cursor):
        is_complete = takes_one or names.varies(argument)
        argument = Node("*", (argument, skip()), None, function.start)
        end = end if is_complete else cursor.at
    ahead = cursor.tokens[min(cursor.at + 1, len(cursor.tokens) - 1)]
    is_times = cursor.next.kind in ("*", "·") and not names.function(ahead.text)
    if end == cursor.at and (is_times or cursor.next.kind in ("/", "(", "[")):
        cursor.take("*", "·", "/")
        skip()
    if end == cursor.at:
        return argument
    short = cursor.reading((first, start), "(", (start, end), ")", (end, cursor.at))
    long = cursor.reading((first, start), "(", (start, cursor.at), ")")
    raise ambiguous(cursor, function, short, long)


def _check_difference(cursor: Cursor, at: int, literal: Rewording | None = None) -> None:
    """Refuse Δx and Δp, whose x or p is the token `at`. As Laplacians they would be 0."""
    before, token = cursor.tokens[at - 1], cursor.tokens[at]
    is_delta = before.kind == "operator" and cursor.typed(before).strip() in ("Δ", "∆", r"\Delta")
    if is_delta and token.kind == "name" and not cursor.names.function(token.text):
        word = f"Δ{token.text}"
        reason = f"Δ is the Laplacian, and no step or difference, but {token.text} has no equation."
        if word in cursor.names.parameters:  # it is part of a longer word
            raise TextError(f"{reason} Put a * after {word}.", before.start)
        reason += f" If {word} is a parameter, give it a value."
        raise TextError(reason, before.start, literal=literal, parameter=word)


def _is_at_plain_factor(cursor: Cursor) -> bool:
    """Whether a fraction follows, or a name that is no function and no derivative."""
    token = cursor.next
    if token.kind != "name":
        return token.kind == "⟦"
    is_derivative = cursor.tokens[cursor.at + 1].kind == "subscript"
    return not is_derivative and not cursor.names.function(token.text)
