"""Solutions by SciPy on the whole grid, which share no step control with the product."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp

from dlra_app.core import problem
from dlra_app.core.matrices.dense import FullRank


def true_solution(ode, times, jumps=()):
    """A function of each of `times`. F may jump at the times in `jumps`."""
    y = ode.initial.to_dense() + 0 * ode.rhs(times[0], ode.initial).to_dense()
    found = {times[0]: y}
    for start, end in itertools.pairwise(sorted({*times, *jumps})):

        def slope(t, y, inside=(start + 1e-13, end - 1e-13)):
            return ode.rhs(np.clip(t, *inside), FullRank(y.reshape(ode.shape))).to_dense().ravel()

        ivp = solve_ivp(slope, (start, end), y.ravel(), "DOP853", [end], rtol=1e-10, atol=1e-12)
        y = found[end] = ivp.y[:, -1].reshape(ode.shape)
    return found.__getitem__


def with_pulse(name, cells, start, length=0.02):
    """The problem from a zero start, with a source that is on only for a while; and its jumps."""
    ode = problem(name, cells=cells)
    shape, end = ode.initial / length, start + length
    pulsed = ode.replace(initial=0 * shape, source=lambda t: float(start <= t < end) * shape)
    return pulsed, (start, end)
