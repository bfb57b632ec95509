"""Statistics of a rule's errors, in the tracks and in simulated tracks that are spoiled alike."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from flockjax.fitting.evaluation.flights import Flights
from flockjax.fitting.evaluation.noises import spreads_of
from flockjax.fitting.evaluation.predictor import Predictor
from flockjax.fitting.problem.clips import EARLIER, WINDOWS, Clips, Starts

VARIANCE, PERSISTENCE, FIRST_KEY = range(3)
"""The places of the moments. Those of the noises follow those of the keys."""

_SIMULATED, _MOST_COPIES = 16_000, 16
_FIRST_SEED = 2**24


class Moments(NamedTuple):
    """Sums and counts over the predictions in each block of time, both `(blocks, moments)`."""

    sums: np.ndarray
    counts: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(self.sums.sum(axis=0) / np.maximum(self.counts.sum(axis=0), 1))

    @property
    def sway(self) -> np.ndarray:
        """What each block adds to the error of the mean."""
        total = np.maximum(self.counts.sum(axis=0), 1)
        return np.asarray((self.sums - self.counts * self.mean) / total)


def moments_of(
    predictor: Predictor, clips: Clips, point: np.ndarray, keys: np.ndarray, is_edge: np.ndarray
) -> Moments:
    """Those of the errors at a point.

    They are the variance of the next frame's error, its covariance with the one before, for each
    key the slope of the loss, and for each noise its `Spread`.
    """
    windows = clips.windows()
    error, weight, slope, *_ = predictor.slopes(point, keys, windows, is_edge)
    pull, scored = error * weight[..., None], weight[:, 0] > 0
    first = pull[:, 0]
    is_later = (np.arange(len(first)) % WINDOWS > 0)[:, None]
    step = np.nan_to_num(windows.steps[:, 0])
    along = np.einsum("wad,wad->wa", first, step) ** 2 / np.maximum((step**2).sum(axis=-1), 1e-300)
    squares = (first**2).sum(axis=-1)
    terms = [
        squares.sum(axis=1),
        np.einsum("wad,wad->w", first * is_later[..., None], np.roll(first, 1, axis=0)),
        *np.einsum("kwhad,whad->kw", slope, pull),
        *(
            (squares - each.sideways * along * step.shape[-1])[:, each.agents].sum(axis=1)
            for each in spreads_of(predictor.rule, predictor.noises)
        ),
    ]
    counts = [scored.sum(axis=1)] * len(terms)
    counts[PERSISTENCE] = (scored & np.roll(scored, 1, axis=0) & is_later).sum(axis=1)
    by_block = (windows.block == np.unique(windows.block)[:, None]).astype(float)
    return Moments(*(np.einsum("bw,mw->bm", by_block, each) for each in (terms, counts)))


@dataclasses.dataclass(frozen=True)
class Mimic:
    """Makes tracks like the clips: from the same flocks, with the same frames and gaps.

    Short runs from the tracks stay close to them, however wrong the rule is in the long run. The
    random draws are always the same, so the result is a smooth function of the values.
    """

    flights: Flights
    clips: Clips
    seed: int

    @staticmethod
    def frames(lead_in: int, horizon: int) -> int:
        """How many its flights must have."""
        return lead_in + WINDOWS - 1 + horizon

    @property
    def copies(self) -> int:
        """How many simulated clips there are for each real one."""
        count = np.isfinite(self.clips.seen[:, EARLIER : EARLIER + WINDOWS, :, 0]).sum()
        return min(max(math.ceil(_SIMULATED / count), 2), _MOST_COPIES)

    def __call__(self, point: np.ndarray, tracking_noise: float, copies: int) -> Clips:
        like = self.clips.at(np.tile(np.arange(len(self.clips.block)), copies))
        random = np.random.default_rng(self.seed)
        seeds = _FIRST_SEED + random.integers(2**31) + np.arange(len(like.block))
        (ways,) = self.flights(point[None], Starts(*like.outset), seeds)
        true = like.outset.position[:, None] + np.concatenate([0 * ways[:, :1], ways], axis=1)
        seen = true[:, -like.seen.shape[1] :] + 0 * like.seen
        seen += tracking_noise * random.standard_normal(seen.shape)
        return dataclasses.replace(like, seen=np.where(np.isfinite(seen), seen, np.nan))
