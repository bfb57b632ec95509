"""Choose a few of many things."""

import numpy as np


def spread(count: int, most: int) -> np.ndarray:
    """Up to `most` of `count` places, as evenly as can be from the first to the last."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)
