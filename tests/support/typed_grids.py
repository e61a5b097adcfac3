"""A typed equation on its whole grid."""

import math

import numpy as np

from dlra_app.core.matrices.dense import FullRank


def values_of(formula, ode, t):
    """A formula on the grid, by NumPy alone."""
    x, y = np.meshgrid(*(axis.centres() for axis in ode.axes), indexing="ij")
    return eval(formula.replace("^", "**"), vars(np) | {"x": x, "y": y, "t": t}) + 0 * x


def scale_of(ode):
    return math.sqrt(ode.axes[0].cell_width * ode.axes[1].cell_width)


def slope_of(ode, t, U):
    return ode.rhs(t, FullRank(U.reshape(ode.shape))).to_dense()


def matrix_of(ode, t=0.0):
    return np.array([slope_of(ode, t, unit).ravel() for unit in np.eye(math.prod(ode.shape))]).T
