"""The lanes' colours, on the page and on paper."""

# Okabe and Ito's colour-blind-safe palette without its yellow, then darker ones from Paul Tol's.
_PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9"),
    *("#332288", "#999933", "#882255", "#117733", "#AA4499", "#44AA99"),
)
REFERENCE_COLOUR = "#555555"


def lane_colour(index: int) -> str:
    """The colour of the lane at this position."""
    return _PALETTE[index % len(_PALETTE)]
