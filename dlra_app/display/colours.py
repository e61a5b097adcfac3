"""The lanes' colours, on the page and on paper."""

# Okabe and Ito's colour-blind-safe palette without its yellow, then darker ones from Paul Tol's.
_PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9"),
    *("#332288", "#999933", "#882255", "#117733", "#AA4499", "#44AA99"),
)
# Lengths of ink and gap in turn, so that curves differ without their colours too.
_DASHES = ((), (7, 2), (2, 2), (9, 2, 2, 2), (12, 4), (7, 2, 2, 2, 2, 2))
REFERENCE_COLOUR = "#555555"
COMPARISON_COLOUR = "#000000"  # of the second run that a lesson shows


def lane_colour(key: int) -> str:
    """The colour of the lane with this key on the page, or at this position on paper."""
    return _PALETTE[key % len(_PALETTE)]


def dashes_of(colour: str) -> tuple[int, ...]:
    """The pattern of the curves that have this lane's colour. No lengths means a solid line."""
    return _DASHES[_PALETTE.index(colour) % len(_DASHES)] if colour in _PALETTE else ()
