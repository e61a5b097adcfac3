"""One integrator in a race."""

import dataclasses
import unicodedata
from dataclasses import dataclass
from typing import Any

from dlra_app.core import Integrator, checks, integrators
from dlra_app.core.driver.step import MAX_SEED
from dlra_app.core.integrators.protocol import check_integrator
from dlra_app.core.integrators.traits import traits_of

MAX_NAME_LENGTH = 60


@dataclass(frozen=True, init=False)
class Lane:
    """An integrator in a race. `name` defaults to the method's, and `seed` to the experiment's.

    `local_tol` turns on step control: the lane then crosses each Δt in steps of its own, each
    with an estimated error within this. Its τ follows too, so a method's name is enough.

    >>> Lane("rapc-rk3", local_tol=1e-5).order
    3
    """

    integrator: Integrator
    name: str
    seed: int | None
    local_tol: float | None

    def __init__(
        self,
        integrator: Integrator | str,
        *,
        name: str = "",
        seed: int | None = None,
        local_tol: float | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise TypeError(f"name must be text, not {type(name).__name__}")
        if len(name) > MAX_NAME_LENGTH:
            raise ValueError(
                f"name must be at most {MAX_NAME_LENGTH} characters, not {len(name):,}"
            )
        if unfit := [character for character in name if not _fits_in_a_name(character)]:
            raise ValueError(f"name must be printable, but has the character {unfit[0]!r}")
        if seed is not None:
            checks.whole_number("seed", seed, most=MAX_SEED)
        if local_tol is not None:
            local_tol = checks.number("local_tol", local_tol, above=0)
        if isinstance(integrator, str):
            integrator = method_of(integrator, local_tol)
        vars(self).update(integrator=check_integrator(integrator), seed=seed, local_tol=local_tol)
        vars(self).update(name=name.strip() or self.method[:MAX_NAME_LENGTH])

    @property
    def method(self) -> str:
        """The integrator's name."""
        return traits_of(self.integrator).name

    @property
    def order(self) -> int:
        """The integrator's order in time."""
        return traits_of(self.integrator).order

    @property
    def tol(self) -> float | None:
        """The absolute τ, or None for a method without one, and under step control."""
        return None if self.local_tol else traits_of(self.integrator).tol

    @property
    def options(self) -> dict[str, Any]:
        """The settings that `with_options` can change: the fields of a dataclass integrator."""
        if not dataclasses.is_dataclass(self.integrator):
            return {}
        fields = dataclasses.fields(self.integrator)
        return {field.name: getattr(self.integrator, field.name) for field in fields if field.init}

    def with_options(self, **options: Any) -> "Lane":
        """This lane with some of its integrator's settings changed."""
        known = self.options
        for option in options:
            if option not in known:
                raise TypeError(checks.unknown(f"{self.method} option", option, known))
        if not options:
            return self
        changed = dataclasses.replace(self.integrator, **options)  # type: ignore[type-var]
        return dataclasses.replace(self, integrator=changed)


def method_of(name: str, local_tol: float | None, /, **options: Any) -> Integrator:
    """A lane's integrator. Under step control it needs no τ: `local_tol` stands in for it."""
    if local_tol is not None and "tol" in integrators.option_names(name) and "rtol" not in options:
        options.setdefault("tol", checks.number("local_tol", local_tol, above=0))
    return integrators.integrator(name, **options)


def _fits_in_a_name(character: str) -> bool:
    """`isprintable` alone refuses every space but the plain one, and some scripts' joiners."""
    is_space = unicodedata.category(character) == "Zs"
    return character.isprintable() or is_space or character in "\u00ad\u200c\u200d"


def scale_tolerance(lane: Lane, factor: float) -> Lane:
    """The lane with `tol` and `rtol` multiplied, where it has them, or else its `local_tol`."""
    if lane.local_tol:
        return dataclasses.replace(lane, local_tol=factor * lane.local_tol)
    options = lane.options
    return lane.with_options(**{k: options[k] * factor for k in ("tol", "rtol") if options.get(k)})


def identity_of(integrator: Integrator) -> object:
    """A key that two integrators share only if they take the same steps."""
    try:
        hash(integrator)
    except TypeError:  # a user's mutable dataclass; whoever holds the key holds the object too
        return id(integrator), repr(integrator)
    return integrator, repr(traits_of(integrator))  # a plain class's hash ignores its settings
