"""Taking samples side by side, so that whatever disturbs one contender disturbs them all."""

import math
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from dlra_app.core.checks import Array

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Options:
    """What the command line asks of every section."""

    quick: bool = False
    repeats: int = 5
    clock: Callable[[], float] = time.perf_counter
    plot: Path | None = None
    against: Path | None = None

    def seconds(self, action: Callable[[], object], calls: int = 1) -> float:
        """The mean time of some calls."""
        started = self.clock()
        for _ in range(calls):
            action()
        return (self.clock() - started) / calls

    def in_turns(self, actions: Mapping[Key, Callable[[], object]]) -> dict[Key, Array]:
        """Seconds per call, once for each repeat. A first call warms up, and is not counted."""
        sample_seconds = 0.03 if self.quick else 0.2
        calls = {}
        for key, action in actions.items():
            action()
            calls[key] = math.ceil(sample_seconds / max(self.seconds(action), 1e-4))
        rounds = [
            [self.seconds(action, calls[key]) for key, action in actions.items()]
            for _ in range(self.repeats)
        ]
        return dict(zip(actions, np.transpose(rounds), strict=True))
