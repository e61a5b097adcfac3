"""The colours, curves and markers of lanes, so that no two lanes differ by colour alone."""

from typing import NamedTuple

from dlra_app.display.sheets import Series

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


def bond_colour(bond: int) -> str:
    """That of a train's bond. The first six are those which lanes get last."""
    return lane_colour(len(_DASHES) + bond)


def dashes_of(colour: str) -> tuple[int, ...]:
    """The pattern of the curves that have this lane's colour. No lengths means a solid line."""
    return _DASHES[_PALETTE.index(colour) % len(_DASHES)] if colour in _PALETTE else ()


# Bokeh's names for the shapes, with Matplotlib's.
SHAPES = {
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "diamond": "d",
    "inverted_triangle": "v",
    "plus": "P",
    "star": "*",
    "hex": "H",
}
# A lane's pattern is mostly ink. These are thinner, and at least half gaps or without any.
_HELPER_DASHES = {"dotted": (1, 4), "dashed": (5, 5), "guide": (2, 3), "reference": ()}
BAR_HEIGHT = 0.7  # of a row
_PLACES = {lane_colour(key): key for key in reversed(range(24))}


class Look(NamedTuple):
    """A line if it has a `width`, and a marker if it has a `shape`. Lengths are in pixels."""

    colour: str
    width: float = 0.0
    dashes: tuple[int, ...] = ()
    alpha: float = 1.0
    shape: str = ""
    filled: bool = True


HOLLOW = Look(REFERENCE_COLOUR, shape="circle", filled=False)  # in a legend


def place_of(colour: str) -> int:
    """Where a lane's colour comes in the palette. All other colours come after."""
    return _PLACES.get(colour, len(_PLACES))


def line_look(series: Series) -> Look:
    """A ghost keeps its lane's pattern, and is faint."""
    if series.style in _HELPER_DASHES:
        return Look(series.colour, 1.3, _HELPER_DASHES[series.style])
    width, alpha = (1.3, 0.3) if series.style == "ghost" else (1.8, 1.0)
    return Look(series.colour, width, dashes_of(series.colour), alpha)


def marker_look(series: Series, filled: bool = True) -> Look:
    """Each lane's colour has its shape."""
    shape = list(SHAPES)[_PLACES.get(series.colour, 0) % len(SHAPES)]
    return Look(series.colour, shape=shape, filled=filled)
