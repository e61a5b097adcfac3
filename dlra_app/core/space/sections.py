"""A solution on many axes, cut down to a picture: by slices, means and standard deviations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dlra_app.core.checks import Array
from dlra_app.core.kernels import truncation
from dlra_app.core.matrices.base import Factored, Solution
from dlra_app.core.matrices.dense import FullRank
from dlra_app.core.space.axes import Axis
from dlra_app.core.space.pictures import Viewpoint, sample_count
from dlra_app.core.trains.train import TensorTrain, as_train, train_of
from dlra_app.display.notation import format_list
from dlra_app.display.settings import numbered

_NO_AXIS = Axis(1, label="")  # the second axis of a curve
_MOST_POINTS = 384  # a side: a deviation is not of low rank, so it is formed whole


@dataclass(frozen=True)
class CrossSection:
    """What a `Viewpoint` comes to on one problem. Axes go by their numbers.

    Attributes:
        uncertain: The axes that are parameters. They are the last.
        shown: The axes across and upwards, or the one axis of a curve.
        places: For each other axis, where it is sliced, or None for the mean over it.
        spread: Those of the means that give way to a standard deviation.
    """

    axes: tuple[Axis, ...]
    uncertain: tuple[int, ...]
    shown: tuple[int, ...]
    places: Mapping[int, float | None]
    spread: tuple[int, ...] = ()

    @property
    def names(self) -> list[str]:
        """The axes' labels, no two alike."""
        return _names(self.axes)

    @property
    def variables(self) -> list[int]:
        """The axes that are no parameters, and have more than one entry."""
        return _variables(self.axes, self.uncertain)

    @property
    def may_spread(self) -> tuple[int, ...]:
        """The axes over which a standard deviation can be taken."""
        if any(k in self.uncertain for k in self.shown):
            return ()
        return tuple(k for k in self.uncertain if self.places[k] is None)

    @property
    def picture_axes(self) -> tuple[Axis, Axis]:
        """Across and upwards."""
        across, *up = (self.axes[k] for k in self.shown)
        return across, up[0] if up else _NO_AXIS

    def picture(self, solution: Solution) -> tuple[Factored, tuple[Axis, Axis]]:
        """The matrix that is drawn of one field, and the axes on which it is given."""
        weights = {
            k: self.axes[k].mean_weights() if place is None else self.axes[k].weights_at(place)
            for k, place in self.places.items()
            if k not in self.spread
        }
        rest: Any = as_tensor(solution).contract(weights) if weights else solution
        axes = self.picture_axes
        if self.spread:
            across, up = (
                Axis(sample_count(axis, _MOST_POINTS), interval=axis.interval, label=axis.label)
                for axis in axes
            )
            points = dict(zip(self.shown, (across.centres(), up.centres()), strict=False))
            kept = [self.axes[k] for k in sorted([*self.shown, *self.spread])]
            _, rest = statistics(rest, kept, [points[k] for k in sorted(points)])
            axes = across, up
        if isinstance(rest, np.ndarray):
            rest = FullRank(rest.reshape(len(rest), -1))
        matrix = rest.picture()
        if list(self.shown) == sorted(self.shown):
            return matrix, axes
        return FullRank(matrix.as_array().T) if matrix.is_dense else matrix.T, axes

    def label(self, quantity: str, *, in_full: bool = False) -> str:
        """Such as "u at z = 0.5" or "u, mean over k". A short one counts what it cannot list."""
        names, most = self.names, math.inf if in_full else 2
        others = {k: place for k, place in self.places.items() if self.axes[k].size > 1}
        sliced = [f"{names[k]} = {at:.3g}" for k, at in others.items() if at is not None]
        if sliced:
            quantity += f" at {', '.join(sliced)}" if len(sliced) <= most else " on a slice"
        averaged = [k for k, at in others.items() if at is None and k not in self.spread]
        for words, axes in (("mean", averaged), ("deviation", self.spread)):
            if axes:
                listed = format_list(names[k] for k in axes)
                quantity += f", {words} over {listed if len(axes) <= most else f'{len(axes)} axes'}"
        return quantity


def section_of(
    view: Viewpoint, axes: Sequence[Axis], uncertain: int, focus: Sequence[float]
) -> CrossSection:
    """By default the first two variables, sliced through `focus`, and the mean over parameters."""
    names, parameters = _names(axes), tuple(range(len(axes) - uncertain, len(axes)))
    usual = _variables(axes, parameters)[:2] or [0]
    wanted = [names.index(name) for name in dict.fromkeys(view.axes) if name in names]
    is_whole = len(usual) <= len(wanted) == len(view.axes) <= 2
    shown = tuple(wanted if is_whole and all(axes[k].size > 1 for k in wanted) else usual)
    chosen, places = dict(view.places), dict[int, float | None]()
    for k, axis in enumerate(axes):
        if k not in shown:
            default = None if k in parameters else focus[k]
            at = chosen.get(names[k], default)
            places[k] = at if at is None or axis.interval[0] <= at <= axis.interval[1] else default
    section = CrossSection(tuple(axes), parameters, shown, places)
    spread = section.may_spread if view.deviation else ()
    return CrossSection(tuple(axes), parameters, shown, places, spread)


def focus_of(start: Solution, axes: Sequence[Axis]) -> tuple[float, ...]:
    """A point through which slices show something of the start.

    Axis by axis it is the middle, unless the slice there has under half the norm of the largest.
    """
    row, point = np.ones((1, 1)), []
    for core, axis in zip(as_tensor(start).orthonormalised().cores, axes, strict=True):
        slices = np.tensordot(row, core, 1)  # the cores to their right are orthonormal
        by_cell = slices.reshape(-1, axis.cells, axis.size // axis.cells * core.shape[2])
        norms, cell = np.linalg.norm(by_cell, axis=(0, 2)), axis.cells // 2
        if norms[cell] < norms.max() / 2:
            cell = int(norms.argmax())
        point.append(float(axis.centres()[cell]))
        row = truncation.triangle(by_cell[:, cell].reshape(-1, core.shape[2]))
    return tuple(point)


def statistics(u: Solution, axes: Sequence[Axis], points: Sequence[Array]) -> tuple[Array, Array]:
    """The mean and the standard deviation at `points` of the first axes, over all the others.

    Those are uniformly distributed, and are summed by the midpoint rule.
    """
    train, kept = as_tensor(u), len(points)
    nodes = [*points, *(axis.centres(axis.size) for axis in axes[kept:])]
    if train.is_dense:
        values = train.to_dense()
        for k, (axis, at) in enumerate(zip(axes, nodes, strict=True)):
            values = _evaluated(values, k, axis, at)
        over = tuple(range(kept, len(axes)))
        return values.mean(axis=over), values.std(axis=over)
    cores = [
        _evaluated(c, 1, axis, at) for c, axis, at in zip(train.cores, axes, nodes, strict=True)
    ]
    # What lies right of a bond has this mean, and the covariance spread spreadᴴ. Each core adds
    # its own fluctuation, so that nothing cancels, as it would in E|u|² − |Eu|².
    mean, spread = np.ones((1, 1)), np.zeros((1, 1))
    for core in cores[: kept - 1 : -1]:
        means = core @ mean
        mean = means.mean(axis=1)
        columns = np.concatenate([core @ spread, means - mean[:, None]], axis=2)
        spread = truncation.triangle(columns.reshape(len(core), -1).T).T / math.sqrt(core.shape[1])
    values = train_of([*cores[:kept], np.hstack([mean, spread])[..., None]]).to_dense()
    return values[..., 0], np.linalg.norm(values[..., 1:], axis=-1)


def as_tensor(solution: Solution) -> TensorTrain:
    """A train as it is, and a matrix as one of two cores."""
    return as_train("solution", solution)


def _evaluated(array: Array, k: int, axis: Axis, points: Array) -> Array:
    """With values at `points` in place of the coefficients along its axis k."""
    return np.moveaxis(axis.evaluate(np.moveaxis(array, k, 0), points), 0, k)


def _names(axes: Sequence[Axis]) -> list[str]:
    return numbered([axis.label for axis in axes])


def _variables(axes: Sequence[Axis], uncertain: Sequence[int]) -> list[int]:
    return [k for k, axis in enumerate(axes) if k not in uncertain and axis.size > 1]
