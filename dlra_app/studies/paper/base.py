"""What a study is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dlra_app.studies.paper.report import Block, Record
from dlra_app.studies.sweeps.jobs import Job, SweepRow

Plan = dict[Any, Job]
Rows = Mapping[Any, SweepRow]


@dataclass(frozen=True, kw_only=True)
class Size:
    """How large to make the studies. `seeds` overrules each study's own number."""

    quick: bool = False
    seeds: int | None = None

    def seed_range(self, paper: int, quick: int) -> range:
        """The seeds of a study that repeats its runs."""
        return range(self.seeds or (quick if self.quick else paper))


@dataclass(frozen=True, kw_only=True)
class Study:
    """Runs, and what to make of them.

    Attributes:
        minutes: About how long it takes alone on one core, at the paper's size.
        plan: Its runs, under keys of its own choice.
        present: Its part of the report, from the rows under those keys.
        extra_data: CSV files beyond its table, its runs and their series.
    """

    name: str
    title: str
    minutes: float
    plan: Callable[[Size], Plan]
    present: Callable[[Size, Rows], list[Block]]
    extra_data: Mapping[str, Callable[[Rows], list[Record]]] = field(default_factory=dict)
    in_paper: bool = True
