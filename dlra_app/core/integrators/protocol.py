"""What an integrator is: a `step`, with what it receives and what it returns."""

from collections.abc import Callable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from dlra_app.core.matrices.base import Solution


class Step(NamedTuple):
    """The new solution, and what the step wants known.

    The driver reads `diagnostics["memory"]`, the vectors held at once; `"decision"`, one of
    "add", "keep" and "cull"; and `"capped"`, true where `max_rank` overruled the tolerance.
    """

    solution: Any  # a `Solution`, of the kind that the step received
    diagnostics: Mapping[str, Any] = MappingProxyType({})


class Context:
    """What a step gets besides the mathematics: its number, counted from 1, and `rng`."""

    def __init__(self, seed: int = 0, step: int = 1) -> None:
        self._seed = seed
        self.step = step
        self.used_rng = False

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator fixed by the seed and the step's number, so that any step can be replayed."""
        self.used_rng = True
        key: Any = (self._seed, self.step)
        if 0 <= min(key) <= max(key) < 2**32:
            key = np.array(key, np.uint32)  # gives the same stream as the tuple, in less time
        return np.random.Generator(np.random.PCG64(key))

    @property
    def takes_notes(self) -> bool:
        """Whether anyone reads the notes, so that a step can skip those that cost work."""
        return type(self).note is not Context.note

    def note(self, event: str, solution: Solution, **details: Any) -> None:
        """Tell the inspector of a step what happened. In an ordinary run this does nothing.

        Built-in methods call it for each event in turn, with the `solution` that it left:

        - "stage": one RAPC step, with `predictor`, `residual`, `estimate`, `decision`, `uncut`
          and `tol`. A Runge–Kutta method has several. On a train, `bonds` tells each bond's part.
        - "cut": a truncation of `uncut`, to `tol` or else to a fixed rank.
        - "solve": one implicit stage, with the `outcome` of its half sweeps and `tol`.
        - "rejection": the step starts again, in larger bases.
        - "cap": `max_rank` cut `uncut` further than τ allows.
        """

    def offer_error(self, difference: Callable[[], Solution]) -> None:
        """Offer the result less that of an embedded method, if the trait `error_order` is set.

        Only step control asks for it, and at once. The offers of a step's substeps add up.
        """


class Integrator(Protocol):
    """Anything with a `step`. It may also declare the attributes that `traits_of` reads.

    It may make its own start, as the result of a method `starting_point(ode, t, context)`.
    """

    def step(self, ode: Any, u: Any, t: float, h: float, context: Context) -> Step:
        """Advance `u` from t to t + h.

        A `LowRank` has orthonormal bases and a square core, and a train is right-orthogonal.
        """
        ...


def check_integrator(integrator: Any) -> Integrator:
    """Return `integrator` if it can take a step."""
    if isinstance(integrator, type):
        raise TypeError(f"integrator must be an instance: write {integrator.__name__}(…)")
    if not callable(getattr(integrator, "step", None)):
        raise TypeError(
            f"integrator must have a step method, but is a {type(integrator).__name__}: "
            'make one with integrator("rapc-proj", tol=1e-4)'
        )
    return integrator
