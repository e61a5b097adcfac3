"""What several studies' figures have: slope guides, ticks, records, and the winners."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dlra_app.display.notation import format_list, format_seconds
from dlra_app.display.settings import value_in_words
from dlra_app.display.sheets import GUIDE_COLOUR, Record, Series

_MOST_TICKS = 6
_SAME_TIME = 1.1  # times within this factor differ by no more than one run does from the next
_GUIDE_GAP = 2  # the factor by which a guide stays below the curves


def slope_guides(curves: Sequence[Series], slopes: Sequence[int | None]) -> list[Series]:
    """For each slope p, a line ∝ Δtᵖ just below the curves that have it, at their finest Δt."""
    guides = []
    for slope in sorted({slope for slope in slopes if slope}):
        own = [curve for curve, p in zip(curves, slopes, strict=True) if p == slope]
        x, y = np.hstack([(curve.x, curve.y) for curve in own])
        x, y = x[y > 0], y[y > 0]
        ends = np.unique(x)[:3]
        if len(ends) > 1:
            height = (y / (x / ends[0]) ** slope)[x <= ends[-1]].min() / _GUIDE_GAP
            line = height * (ends / ends[0]) ** slope
            guides.append(Series(f"slope {slope}", GUIDE_COLOUR, ends, line, "guide"))
    return guides


def ticks_at(key: str, values: Iterable[Any]) -> dict[float, str] | None:
    """Ticks at a setting's values, if they are few and lie well apart on a logarithmic axis."""
    distinct = sorted(set(values))
    if not 0 < len(distinct) <= _MOST_TICKS or distinct[0] <= 0:
        return None
    gaps = np.diff(np.log(distinct))
    if gaps.size and gaps.min() < gaps.sum() / _MOST_TICKS:
        return None
    return {value: value_in_words(key, value) for value in distinct}


def flat(record: Mapping[str, Any]) -> Record:
    """The record with its warnings as one text."""
    return {**record, "warnings": " ".join(record["warnings"])}


def by_sentence(sentences: Iterable[tuple[str, str]]) -> list[str]:
    """From pairs of a name and a sentence, each sentence once, after its names."""
    names: dict[str, dict[str, None]] = {}
    for name, sentence in sentences:
        names.setdefault(sentence, {})[name] = None
    return [f"{', '.join(own)}: " + sentence for sentence, own in names.items()]


def fastest_and_smallest(error: str, costs: Mapping[str, tuple[float | None, float | None]]) -> str:
    """One line on each lane's seconds and vectors at this error. None seconds did not reach it."""
    times = {name: seconds for name, (seconds, _) in costs.items() if seconds is not None}
    sizes = {name: round(size) for name, (_, size) in costs.items() if size and name in times}
    if not times:
        return f"No lane reached {error}."
    if len(times) == 1:
        ((name, seconds),) = times.items()
        size = f" and {sizes[name]:,} vectors" if sizes else ""
        only = "Only " * (len(costs) > 1)
        return f"{only}{name} reached {error}, with {format_seconds(seconds)}{size}."

    def winners(own: Mapping[str, float], margin: float) -> str:
        names = [name for name in own if own[name] <= margin * min(own.values())]
        return f"{format_list(sorted(names, key=own.__getitem__))} {'are' if names[1:] else 'is'}"

    line = f"At {error}, {winners(times, _SAME_TIME)} fastest "
    line += f"({format_seconds(min(times.values()))})"
    if len(sizes) > 1:
        line += f", and {winners(sizes, 1)} smallest ({min(sizes.values()):,} vectors)"
    missed = [name for name in costs if name not in times]
    return line + (f"; {format_list(missed)} did not reach it." if missed else ".")
