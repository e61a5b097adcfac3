"""What an integrator declares about itself. Nothing else looks at its attributes."""

import numbers
from enum import StrEnum
from typing import Any, NamedTuple


class RankKind(StrEnum):
    """Who chooses the rank."""

    FULL = "full"
    FIXED = "fixed"
    ADAPTIVE = "adaptive"


class Family(StrEnum):
    """Methods that rest on one idea."""

    FULL_RANK = "Full rank"
    PREDICTOR_CORRECTOR = "Predictor-corrector"
    BASIS_UPDATE = "Basis update and Galerkin"
    PROJECTION = "Projection on the tangent space"
    STEP_TRUNCATION = "Step truncation"
    IMPLICIT = "Implicit and exponential"
    OWN = "Your own"


class Needs(StrEnum):
    """What a method needs of F. Each asks for more than the one before."""

    VALUES = "values"
    TERMS = "terms"  # a stiff part Σ Aₖ U Bₖᵀ, which it takes implicitly
    ONE_SIDED_TERMS = "one-sided terms"  # a stiff part A U + U Bᵀ
    CONSTANT_ONE_SIDED_TERMS = "constant one-sided terms"


class Card(NamedTuple):
    """A method, explained to someone who is choosing one.

    Attributes:
        formulas: Its step from U = CSDᵀ to U₁, as lines of TeX.
        use: When to choose it.
        source: Whom it is due to.
    """

    summary: str
    formulas: tuple[str, ...] = ()
    use: str = ""
    source: str = ""


class Traits(NamedTuple):
    """An integrator's attributes of these names, with defaults for those that it lacks.

    Attributes:
        title: The method in plain words.
        card: Without one, the first line of the class's docstring is its summary.
        stability_order: The order of the Runge–Kutta method whose stable Δt it has. By default,
            its own.
        stable_multiples: In place of that, pairs (q, k): it is stable up to k times the stable Δt
            of order q, for any of them.
        rank_kind: Follows from `full_rank` and `rank`.
        explicit: Whether the problem's stable Δt limits it. If not, only the explicit part of
            `ode.split()` does.
        kinds: The tags of the kinds of solution that it takes. Without any, it is offered all.
        needs: What it needs of F.
        sees_all_of_f: Whether it looks at F outside its bases. Otherwise it can stall.
        substeps: The equal parts in which it takes each step, each within the stable Δt.
        cost: The work of a step, in steps of first order. By default q(q + 1)/2 at order q, since
            stage k sums k slopes.
        error_order: The power of h in what it gives `Context.offer_error`, or 0 if it gives none.
        sees_jumps: Whether that estimate shows a jump of F in t, wherever in the step it is.
        tol, rank, start_rank, max_rank: Its settings, or None. The start is cut or padded to
            the ranks.
    """

    name: str
    title: str
    card: Card
    family: Family
    order: int
    stability_order: int
    stable_multiples: tuple[tuple[int, float], ...]
    rank_kind: RankKind
    explicit: bool
    kinds: tuple[str, ...]
    needs: Needs
    sees_all_of_f: bool
    substeps: int
    cost: float
    error_order: int
    sees_jumps: bool
    tol: float | None
    rank: int | None
    start_rank: int | None
    max_rank: int | None


def traits_of(integrator: object) -> Traits:
    """Read them. A class with nothing but a `step` counts as explicit and of first order."""

    def declared(trait: str, default: Any = None) -> Any:
        return getattr(integrator, trait, default)

    name, rank = str(declared("name", type(integrator).__name__)), declared("rank")
    order = int(declared("order", 1))
    low_rank_kind = RankKind.FIXED if rank else RankKind.ADAPTIVE
    return Traits(
        name=name,
        title=str(declared("title", name)),
        card=card if isinstance(card := declared("card"), Card) else _card_of(type(integrator)),
        family=declared("family", Family.OWN),
        order=order,
        stability_order=int(declared("stability_order") or declared("order", 1)),
        stable_multiples=tuple(declared("stable_multiples", ())),
        rank_kind=RankKind.FULL if declared("full_rank") else low_rank_kind,
        explicit=bool(declared("explicit", True)),
        kinds=kinds if isinstance(kinds := declared("kinds"), tuple) else (),
        needs=needs if isinstance(needs := declared("needs"), Needs) else Needs.VALUES,
        sees_all_of_f=bool(declared("sees_all_of_f", False)),
        substeps=substeps if isinstance(substeps := declared("substeps"), int) else 1,
        cost=cost if isinstance(cost := declared("cost"), int) else order * (order + 1) / 2,
        error_order=power if isinstance(power := declared("error_order"), int) else 0,
        sees_jumps=bool(declared("sees_jumps", declared("explicit", True))),
        tol=float(tol) if isinstance(tol := declared("tol"), numbers.Real) else None,
        rank=rank,
        start_rank=declared("start_rank"),
        max_rank=declared("max_rank"),
    )


def _card_of(method: type) -> Card:
    summary = (method.__doc__ or "").strip().partition("\n")[0]
    is_signature = summary.startswith(f"{method.__name__}(")  # a dataclass's stand-in docstring
    return Card("" if is_signature else summary)
