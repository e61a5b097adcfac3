"""A lane's singular values: charts of one moment's, and of all moments' against time."""

import math
from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from dlra_app.core import Problem
from dlra_app.core.checks import Array
from dlra_app.core.kernels.linalg import dense_singular_values
from dlra_app.core.space.pictures import DEFAULT_VIEW, Viewpoint
from dlra_app.display.looks import REFERENCE_COLOUR
from dlra_app.display.sheets import Series
from dlra_app.experiment import LaneFrame
from dlra_app.ui import widgets
from dlra_app.ui.charts import Chart, fitted_range

_LINE_COLOUR = "#3e5c76"  # a lane's own comes with dashes, in which close lines get lost
_HEADROOM = 1.3  # so that the frame cuts no marker
_MOST_LINES = 12
_HEIGHT = 230
_ROUNDING = 1e-14  # of σ₁
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_ABOUT_TOLERANCE = "τ is for all that a step leaves out, so a term below it may stay."
_NOTE = {"color": "#52606d", "font-size": "12px"}

Moments = Sequence[tuple[float, LaneFrame]]


class SpectrumNow:
    """The singular values of one solution, against τ."""

    def __init__(self) -> None:
        self.chart = Chart(
            "term k", "singular value σₖ", log_y=True, height=_HEIGHT, hollow="not in the picture"
        )
        self.chart.figure.xaxis.ticker.min_interval = 1
        self.note = widgets.Text(styles=_NOTE)

    def show(self, lane: LaneFrame, colour: str, sigma: Array, count: int | None) -> None:
        """The first `count` are in the picture, or all with None."""
        drawn, tol = above_rounding(sigma), tolerance(lane)
        span = (0, max(fitted_range(np.array([0, len(drawn)]), log=False)[1], 5))
        places = np.arange(1, len(drawn) + 1)
        hollow = None if count is None else places > count
        points = (
            [Series("σₖ", colour, places, drawn, "markers", hollow=hollow)] if len(drawn) else []
        )
        heights = np.concatenate([drawn * _HEADROOM, drawn / _HEADROOM, [tol]])
        level = _tolerance_curve(span, [tol, tol])
        self.chart.show(level + points, x_range=span, y_range=fitted_range(heights, log=True))
        note = "σₖ is the size of term k. " + (_ABOUT_TOLERANCE if tol else "This method has no τ.")
        if len(lane.solution.shape) > 2:
            note = "σₖ is the size of term k of the picture, which shows two of the axes."
        lost = len(sigma) - len(drawn)
        self.note.say(note + f" Not drawn: {lost:,} at the level of rounding." * bool(lost))

    def clear(self) -> None:
        """Show nothing."""
        self.chart.show()
        self.note.say("")


class SpectrumHistory:
    """Singular values against time. It remembers each moment's for as long as its frame lives."""

    def __init__(self) -> None:
        self.chart = Chart("time t", "singular values", log_y=True, height=_HEIGHT)
        self.note = widgets.Text(styles=_NOTE)
        self._view = DEFAULT_VIEW
        self._known: WeakKeyDictionary[LaneFrame, Array] = WeakKeyDictionary()

    def learner(self, ode: Problem, view: Viewpoint) -> Callable[[LaneFrame], None]:
        """Turn to this view. Any thread may call the result, to compute one moment's values."""
        if view != self._view:
            self._view, self._known = view, WeakKeyDictionary()
        known = self._known  # so that a task for an earlier view cannot write to the next

        def learn(lane: LaneFrame) -> None:
            u, _ = ode.picture(lane.solution, view)
            sigma = dense_singular_values(u.small_equivalent()) if u.rank else np.zeros(0)
            known[lane] = above_rounding(sigma)

        return learn

    def missing(self, moments: Moments) -> list[LaneFrame]:
        """The moments whose values are not known yet."""
        return [lane for _, lane in moments if lane not in self._known]

    def show(self, moments: Moments, t_end: float, *, working: bool) -> None:
        """Draw the moments that are known. `working` says that the others will follow."""
        known = [(t, lane, self._known[lane]) for t, lane in moments if lane in self._known]
        times, most = [t for t, _, _ in known], max((len(s) for _, _, s in known), default=0)
        curves = [
            Series(
                f"σ{k}".translate(_SUBSCRIPTS),
                _LINE_COLOUR,
                times,
                [sigma[k - 1] if k <= len(sigma) else math.nan for _, _, sigma in known],
            )
            for k in chosen_terms(most)
        ]
        names = ", ".join(curve.name for curve in curves)
        note = f"From the top: {names}. A line has gaps while its term is missing." * bool(curves)
        tols = [tolerance(lane) for _, lane, _ in known]
        self.chart.show(curves + _tolerance_curve(times, tols), x_range=(0, t_end))
        self.note.say(note + " More is being computed…" * (working and len(known) < len(moments)))


def chosen_terms(most: int) -> list[int]:
    """All of a few terms, and ever fewer of many, so that one hover can list them.

    >>> chosen_terms(5), chosen_terms(40)
    ([1, 2, 3, 4, 5], [1, 2, 3, 4, 6, 8, 12, 16, 24, 32])
    """
    if most <= _MOST_LINES:
        return list(range(1, most + 1))
    doublings = [2**power for power in range(most.bit_length())]
    between = [3 * k for k in doublings if 3 * k <= most]
    return sorted(doublings + between * (len(doublings + between) <= _MOST_LINES))


def tolerance(lane: LaneFrame) -> float:
    """τ = tol + rtol ‖U‖. It is 0 for a method without one, and where it cuts no picture."""
    if len(lane.solution.shape) > 2:
        return 0.0
    rtol = lane.lane.options.get("rtol")
    return float((lane.tol or 0) + (rtol * lane.solution.norm() if rtol else 0))


def above_rounding(sigma: Array) -> Array:
    """The singular values that are more than noise beside the largest."""
    return sigma[sigma > _ROUNDING * sigma.max(initial=0)]


def _tolerance_curve(x: Sequence[float], tols: Sequence[float]) -> list[Series]:
    return [Series("τ", REFERENCE_COLOUR, x, tols, "dashed")] if any(tols) else []
