"""Whether the tracks determine a key."""

import enum

import numpy as np

from flockjax.fitting.evaluation.predictor import Predictor
from flockjax.fitting.problem.clips import Windows

_ALIKE = 1e-4  # The share of a key's effect that must be its own.
_UNFELT = 1e-7  # The effect of doubling a value, in units of the errors' scale.


class Standing(enum.IntEnum):
    """What a fit can say of a key."""

    ABSENT = 0
    FIXED = 1
    DETERMINED = 2
    LOOSE = 3
    TIED = 4
    NO_INFLUENCE = 5


def screen(
    predictor: Predictor, windows: Windows, point: np.ndarray, keys: np.ndarray
) -> list[np.ndarray]:
    """For each of the keys: its standing so far, and whether its equation can be solved."""
    slopes = predictor.slopes(point, keys, windows)
    matrix, count = slopes.normal()[0], slopes.weight.sum()
    size = np.sqrt(np.diag(matrix))
    felt = size * predictor.sizes(point)[keys] > _UNFELT * np.sqrt(count)
    standing = np.where(felt, Standing.DETERMINED, Standing.NO_INFLUENCE)
    kept: list[int] = []
    alike = matrix / np.outer(*[np.where(felt, size, 1)] * 2)
    for key in np.flatnonzero(felt).tolist():
        mix = np.linalg.solve(alike[np.ix_(kept, kept)], alike[kept, key])
        if 1 - mix @ alike[kept, key] > _ALIKE:
            kept.append(key)
        else:
            standing[[key, *np.array(kept)[np.abs(mix) > 0.05]]] = Standing.TIED
    spread = np.sqrt(np.mean(slopes.error[slopes.weight > 0] ** 2))
    errors = spread * np.sqrt(np.diag(np.linalg.inv(alike[np.ix_(kept, kept)]))) / size[kept]
    # Newton's step for such a key would go far beyond where its slope holds.
    weak = np.array(kept, int)[errors > slopes.reach[kept]]
    standing[weak] = np.maximum(standing[weak], Standing.LOOSE)
    return [standing, np.isin(np.arange(len(keys)), np.setdiff1d(kept, weak))]
