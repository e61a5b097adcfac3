"""What a problem knows of its own answer. Each statement is about one of its observables."""

from collections.abc import Collection, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from dlra_app.core import checks


@dataclass(frozen=True)
class KnownValue:
    """The observable has this value at the time `t`. `source` says who found that."""

    observable: str
    value: float
    _: KW_ONLY
    t: float
    source: str = ""

    def __post_init__(self) -> None:
        checks.number("value", self.value)
        checks.number("t", self.t, least=0)


@dataclass(frozen=True)
class KnownRate:
    """The observable goes as exp(`rate` t) between two times, or its peaks do."""

    observable: str
    rate: float
    _: KW_ONLY
    between: tuple[float, float]
    of_peaks: bool = False
    source: str = ""

    def __post_init__(self) -> None:
        checks.number("rate", self.rate)
        checks.switch("of_peaks", self.of_peaks)
        _check_interval(self.between)


@dataclass(frozen=True)
class KnownPeak:
    """The observable's largest value between two times."""

    observable: str
    value: float
    _: KW_ONLY
    between: tuple[float, float]
    source: str = ""

    def __post_init__(self) -> None:
        checks.number("value", self.value)
        _check_interval(self.between)


@dataclass(frozen=True)
class Invariant:
    """The equation keeps the observable at its first value, from any start."""

    observable: str


Known = KnownValue | KnownRate | KnownPeak | Invariant


def checked_known(known: Any, observables: Collection[str]) -> tuple[Known, ...]:
    """Check that each statement is of a known kind, and about one of these observables."""
    statements = tuple(known) if isinstance(known, Iterable) else (known,)
    for statement in statements:
        if not isinstance(statement, Known):
            raise TypeError(
                "known must list KnownValue, KnownRate, KnownPeak or Invariant objects, "
                f"not {type(statement).__name__}"
            )
        if statement.observable not in observables:
            raise ValueError(checks.unknown("observable", statement.observable, observables))
    return statements


def _check_interval(between: Any) -> None:
    if not isinstance(between, tuple) or len(between) != 2:
        raise TypeError("between must be a pair of times, such as (0, 30)")
    start = checks.number("the start of between", between[0], least=0)
    checks.number("the end of between", between[1], above=start)
