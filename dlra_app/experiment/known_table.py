"""Known answers in words, the same on the terminal, in a notebook and on the page."""

import math
from collections.abc import Sequence
from decimal import Decimal

from dlra_app.core.equation.known import Invariant
from dlra_app.display.notation import scientific
from dlra_app.experiment.known_answers import Check, Finding

KNOWN_TITLE = "Known answers"
_FEWEST_DIGITS, _MOST_DIGITS = 4, 9


def known_headings(checks: Sequence[Check]) -> tuple[str, ...]:
    """The lane, and then what each check compares."""
    return ("Lane", *(check.quantity for check in checks))


def known_rows(checks: Sequence[Check]) -> list[tuple[str, ...]]:
    """The known values, then a row for each lane, then one for the reference."""
    by_lane = zip(*(check.findings for check in checks), strict=True)
    return [
        ("known", *(_number(check.known, _digits_of(check.known)) for check in checks)),
        *((findings[0].name, *map(_cell, checks, findings)) for findings in by_lane),
    ]


def known_notes(checks: Sequence[Check]) -> list[str]:
    """How to read the table, and where its known values come from."""
    values = [check for check in checks if not isinstance(check.statement, Invariant)]
    findings = [finding for check in values for finding in check.findings if not finding.missing]
    sentences = []
    if findings:
        exception = ", or the absolute one from 0" * any(not c.is_relative for c in values)
        sentences.append(f"In brackets: the relative deviation{exception}.")
    if any(finding.uncertainty for finding in findings):
        sentences.append("≈ marks a figure that is read between samples.")
    if len(values) < len(checks):
        exception = " unless that is 0" * any(not c.is_relative for c in checks if c not in values)
        sentences.append(
            f"A drift is the largest change at any sample so far, relative to the start{exception}."
        )
    sources: dict[str, dict[str, None]] = {}
    for check in values:
        if check.source:
            sources.setdefault(check.source, {})[check.statement.observable] = None
    sentences += [f"Source for {', '.join(names)}: {who}." for who, names in sources.items()]
    return [" ".join(sentences)] if sentences else []


def _cell(check: Check, finding: Finding) -> str:
    if finding.value is None or finding.deviation is None:
        return finding.missing
    if isinstance(check.statement, Invariant):
        return _small(finding.value)
    digits = min(max(_digits_of(check.known) + 1, _FEWEST_DIGITS), _MOST_DIGITS)
    if not finding.uncertainty:
        return f"{_number(finding.value, digits)} ({_small(finding.deviation)})"
    # Only the last digit may be in doubt, and a deviation within the doubt is only a bound.
    sure = math.log10(max(abs(finding.value) / finding.uncertainty, 1))
    value = _number(finding.value, int(min(digits, sure + 1)))
    doubt = finding.uncertainty / abs(check.known or 1)
    if finding.deviation < 2 * doubt:
        return f"≈ {value} (< {_rounded_up(finding.deviation + doubt)})"
    return (
        f"≈ {value} ({scientific(finding.deviation, 2 if finding.deviation > 20 * doubt else 1)})"
    )


def _digits_of(known: float) -> int:
    return min(len(Decimal(repr(known)).normalize().as_tuple().digits), _MOST_DIGITS)


def _number(value: float, digits: int) -> str:
    if value == 0:
        return "0"
    rounded = Decimal(f"{value:.{digits - 1}e}")
    return f"{rounded:f}" if 1e-3 <= abs(value) < 1e4 else scientific(value, digits)


def _small(value: float) -> str:
    return scientific(value, 2) if value else "0"


def _rounded_up(bound: float) -> str:
    decade = 10.0 ** math.floor(math.log10(bound))
    return scientific(math.ceil(bound / decade) * decade, 1)
