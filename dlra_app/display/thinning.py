"""Long series, thinned for drawing."""

import numpy as np


def thinned(values: np.ndarray, most: int = 1000) -> np.ndarray:
    """Indices of about `most` entries that draw like the whole series: no spike is lost."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    starts = np.arange(0, len(values) - width + 1, width)
    blocks = values[: len(starts) * width].reshape(-1, width)
    rest = starts[-1] + width - 1
    ends = [0, rest + values[rest:].argmin(), rest + values[rest:].argmax(), len(values) - 1]
    return np.unique(np.concatenate([starts + blocks.argmin(1), starts + blocks.argmax(1), ends]))
