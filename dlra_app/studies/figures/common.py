"""What several studies' figures have: slope guides, ticks at the values run, and records."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dlra_app.display.settings import value_in_words
from dlra_app.display.sheets import GUIDE_COLOUR, Record, Series

_MOST_TICKS = 6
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
