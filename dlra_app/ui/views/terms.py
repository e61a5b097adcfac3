"""A solution as a sum of terms σₖ xₖ yₖᵀ, sampled for a picture, and what its first few hold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dlra_app.core import Axis, Problem, Solution
from dlra_app.core.checks import Array
from dlra_app.core.kernels.linalg import background_svd
from dlra_app.core.space.pictures import picture, sample_count
from dlra_app.display.notation import scientific

PIXELS = 384
MOST_TERMS = 128  # that the browser adds up one by one; the rest come at once


@dataclass(frozen=True, eq=False)
class Terms:
    """The SVD of a solution.

    Attributes:
        sigma: All its singular values.
        across, up: The leading xₖ and yₖ as columns, at the picture's points.
        whole: The picture of all terms.
    """

    shape: tuple[int, int]
    sigma: Array
    across: Array
    up: Array
    whole: Array


def terms_of(solution: Solution, axes: Sequence[Axis]) -> Terms:
    """Take the solution's picture apart. Zero has no terms."""
    u, axes = solution.picture(), axes[:2]
    x, y = (axis.centres(sample_count(axis, PIXELS)) for axis in axes)
    if u.rank == 0 or u.norm() == 0:
        across, up = np.zeros((len(x), 0)), np.zeros((len(y), 0))
        return Terms(u.shape, np.zeros(0), across, up, across @ up.T)
    if u.is_dense:
        left, sigma, right = background_svd(u.as_array())
        left, right = left[:, :MOST_TERMS], right[:, :MOST_TERMS]
        across, up = axes[0].evaluate(left, x), axes[1].evaluate(right, y)
    else:
        # Sampled before they are turned, so that a fine grid costs no more than a coarse one.
        C, S, D = (u if u.is_orthonormal else u.svd()).factors
        left, sigma, right = background_svd(S)
        across = axes[0].evaluate(C, x) @ left[:, :MOST_TERMS]
        up = axes[1].evaluate(D, y) @ right[:, :MOST_TERMS]
    # An SVD leaves each pair's sign or phase open. A lopsided weight settles it, for odd and even
    # vectors alike, so that they do not flip from frame to frame.
    weight = np.exp(np.linspace(-1, 1, len(x))) @ across
    turn = np.divide(weight, abs(weight), out=np.ones_like(weight), where=weight != 0)
    return Terms(u.shape, sigma, across / turn, up * turn, picture(u, axes, PIXELS))


def svd_work(u: Solution, ode: Problem) -> int:
    """Roughly the multiplications in the SVD of its picture, up to a constant."""
    if u.is_dense:
        return math.prod(u.shape) * u.rank
    if ode.uncertain:  # a picture of the deviation is a whole array
        return min(max(u.shape), PIXELS) ** 3
    is_own_picture = len(ode.fields) == 1 and len(u.shape) == 2
    return u.rank**2 * (u.rank if u.is_orthonormal and is_own_picture else sum(u.shape))


def stops(terms: Terms) -> list[int]:
    """The numbers of terms that can be shown."""
    return sorted({*range(terms.across.shape[1] + 1), len(terms.sigma)})


def sentence(terms: Terms, count: int, whole: str = "a full grid") -> str:
    """How near the first `count` terms come, ‖U − Uₖ‖ / ‖U‖, and what they take to store."""
    (m, n), rank = terms.shape, len(terms.sigma)
    if rank == 0:
        return "The solution is zero, so it has no terms."
    if count == 0:
        return "No terms yet. Each is one curve along the top times one along the side."
    cost = f"{_percent(count * (m + n + 1) / (m * n))} as many numbers as {whole}"
    if count == rank:
        return f"Its one term takes {cost}." if rank == 1 else f"All {rank:,} terms take {cost}."
    scaled = terms.sigma / terms.sigma[0]
    rest = float(np.linalg.norm(scaled[count:]) / np.linalg.norm(scaled))
    share = "rounding" if rest < 1e-14 else _percent(rest)
    subject = "1 term comes" if count == 1 else f"{count} terms come"
    return f"{subject} within {share} of all {rank:,}, with {cost}."


def _percent(share: float) -> str:
    if share < 1e-5:
        return f"{scientific(100 * share, 1)}%"
    return f"{share:.0%}" if share >= 0.1 else f"{100 * share:.2g}%"
