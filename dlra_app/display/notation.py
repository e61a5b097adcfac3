"""Numbers and lists as text."""

import math
from collections.abc import Iterable
from fractions import Fraction

_MOST_PARTS = 2**24  # 1/n with more digits is harder to read than a power of ten


def scientific(value: float | None, digits: int = 3) -> str:
    """A number to so many digits, or a dash for an unknown one.

    >>> scientific(0.00479), scientific(0.0), scientific(50, 2), scientific(1e6, 2)
    ('4.79e-3', '0', '50', '1.0e6')
    """
    if value is None or value != value:
        return "–"
    text = f"{value:.{digits - 1}e}"
    if value == 0 or 1 <= abs(float(text)) < 1e4:
        return f"{float(text) + 0:g}"
    return _short_exponent(text)


def format_step(dt: float) -> str:
    """A time step, as every sentence, table and axis writes it. It can be typed back in.

    >>> format_step(1 / 512), format_step(0.125), format_step(math.pi / 64), format_step(3e-5)
    ('1/512', '1/8', 'pi/64', '3e-5')
    """
    parts = round(1 / dt) if 1 / _MOST_PARTS <= dt < 0.75 else 0
    if math.isclose(parts * dt, 1, rel_tol=1e-12):
        return f"1/{parts}"
    return share_of_pi(dt) or _short_exponent(f"{dt:.3g}")


def format_step_limit(limit: float) -> str:
    """The longest stable step. A short one is rounded down to 1/n, to compare with Δt.

    >>> format_step_limit(0.002441), format_step_limit(0.3)
    ('1/410', '0.3')
    """
    is_short = 1 / _MOST_PARTS <= limit < 0.1
    return format_step(1 / math.ceil(1 / limit - 1e-9) if is_short else limit)


def format_seconds(seconds: float) -> str:
    """A compute time, to two digits."""
    return f"{_short_exponent(f'{seconds:.2g}')} s" if seconds < 10 else f"{seconds:,.0f} s"


def format_list(names: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def format_bytes(count: float) -> str:
    """An amount of memory.

    >>> format_bytes(480), format_bytes(999_999), format_bytes(8 * 256**10)
    ('480 bytes', '1 MB', '9.67e24 bytes')
    """
    rounded = float(f"{count:.3g}")
    for power, unit in enumerate(("kB", "MB", "GB", "TB", "PB"), start=1):
        if 1000**power <= rounded < 1000 ** (power + 1):
            return f"{rounded / 1000**power:g} {unit}"
    return f"{scientific(rounded)} bytes"


def share_of_pi(value: float) -> str:
    """Such as "3*pi/4", if the value is exactly that, and else ""."""
    if not 1e-12 < value < 1e12:
        return ""
    share = Fraction(value / math.pi).limit_denominator(64)
    if share.numerator > 64 or share.numerator * math.pi / share.denominator != value:
        return ""
    return f"{share.numerator}*pi/{share.denominator}".removesuffix("/1").removeprefix("1*")


def _short_exponent(text: str) -> str:
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
