"""What the problems in three and more variables share: their grids, and integrals over them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from dlra_app.core import checks
from dlra_app.core.checks import Array
from dlra_app.core.problems.square import as_figure
from dlra_app.core.space.axes import Axis
from dlra_app.core.space.dg import DGSpace
from dlra_app.core.space.differences import CENTRAL_WIDTH
from dlra_app.core.trains.shapes import MOST_AXES
from dlra_app.core.trains.train import TensorTrain

Cells = int | tuple[int, ...]


def cube_shape(options: Mapping[str, Any]) -> tuple[int, ...]:
    """The cells of each axis, from `cells` and from `dimensions`, which is 3 if it is fixed."""
    cells = options["cells"]
    d = checks.whole_number("dimensions", options.get("dimensions", 3), least=2, most=MOST_AXES)
    counts = cells if isinstance(cells, tuple | list) else [cells] * d
    if len(counts) != d:
        raise ValueError(f"cells must be one whole number or {d}, one for each axis, not {cells!r}")
    return tuple(checks.whole_number("cells", count, least=1) for count in counts)


def periodic_axis(cells: int, interval: tuple[float, float], label: str) -> DGSpace:
    """One with enough cells for central differences."""
    cells = checks.whole_number("cells", cells, least=CENTRAL_WIDTH)
    return DGSpace(cells, interval=interval, label=label, periodic=True)


def sampled_product(axes: Sequence[Axis], values: Sequence[Array]) -> TensorTrain:
    """The product of functions with these values at the centres, scaled for the L² norm."""
    return TensorTrain.product(
        [math.sqrt(axis.cell_width) * own for axis, own in zip(axes, values, strict=True)]
    )


def moment(axes: Sequence[Axis], powers: Mapping[int, int], u: TensorTrain) -> Any:
    """∫ u Π xₖ^powers[k] dx."""
    return u.contract(
        {k: math.sqrt(x.cell_width) * x.centres() ** powers.get(k, 0) for k, x in enumerate(axes)}
    )


def total(axes: Sequence[Axis], u: TensorTrain) -> float:
    """∫ u dx, or its modulus if it is complex."""
    return as_figure(moment(axes, {}, u))
