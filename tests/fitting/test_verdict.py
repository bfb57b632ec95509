"""The comparisons on held-out frames, and the free runs."""

import numpy as np
import pytest
from scipy.signal import lfilter

import flockjax as fj
from fitting.invented import TRUTH, VICSEK, positions, tracks
from flockjax.fitting.judging import controls

pytestmark = pytest.mark.filterwarnings("ignore:.*periodic box", "ignore:Caution")

KEYS = ["model.matching", "neighbors.radius"]


@pytest.fixture(scope="module")
def fitted():
    return fj.fit(TRUTH, tracks(), KEYS)


def test_a_true_interaction_is_claimed(fitted):
    assert fitted.interaction
    error = fitted.results["error"].isel(rule=0).sel(statistic="value")
    assert error.sel(predictor=controls.RULE) < 0.95 * error.sel(predictor=controls.SHUFFLED)
    assert error.sel(predictor=controls.ALONE) == pytest.approx(1)


def test_the_error_at_constant_velocity_is_that_of_the_last_third(fitted):
    held = positions()[200:]
    bends = (np.diff(held, 2, axis=0) + 7.5) % 15 - 7.5
    assert fitted.results["scored"] == bends[..., 0].size
    assert fitted.results["constant_error"] == pytest.approx(np.linalg.norm(bends, axis=-1).mean())


def test_held_out_frames_do_not_touch_the_values(fitted):
    position = positions()
    position[200:] += np.random.default_rng(0).normal(0, 0.01, position[200:].shape)
    other = fj.fit(TRUTH, fj.read_tracks(position, fps=1), KEYS)
    assert other.params == fitted.params
    assert other.results["constant_error"] > fitted.results["constant_error"]


def test_agents_that_ignore_each_other_get_no_claim():
    """They slow down, so any neighbor is a useful drag, and the rule does beat having none."""
    random = np.random.default_rng(0)
    velocity = lfilter([0.2], [1, -0.7], random.standard_normal((300, 20, 2)), axis=0)
    position = (random.uniform(0, 15, (20, 2)) + velocity.cumsum(axis=0)) % 15
    alone = fj.fit(TRUTH, fj.read_tracks(position, fps=1), KEYS)
    contrast = alone.results["contrast"].isel(rule=0).sel(statistic="high")
    assert contrast.sel(predictor=controls.ALONE) < 1
    assert not alone.interaction
    assert "No interaction is claimed" in repr(alone)


def test_free_runs_of_the_true_rule_move_like_the_tracks():
    fitted = fj.fit(VICSEK, tracks(VICSEK), "model.speed", holdout=0)
    motion = fitted.results["motion"].isel(rule=0).sel(quantile=0.5, method="nearest")
    real, free = (motion.sel(source=each).values for each in ("tracks", "rule"))
    way = (np.diff(positions(VICSEK), axis=0) + 4) % 8 - 4
    order = np.linalg.norm(way.mean(axis=1), axis=-1) / 0.3
    np.testing.assert_allclose(real[:2], [np.median(order), 0.3], rtol=1e-4)
    np.testing.assert_allclose(free, real, rtol=0.2)


def test_a_paired_interval_covers_as_often_as_it_says():
    random = np.random.default_rng(0)
    others = random.uniform(1, 3, (1000, 10))
    ratios = [controls.ratio(0.9 * each + random.normal(0, 0.1, 10), each) for each in others]
    assert np.mean([low < 0.9 < high for _, low, high in ratios]) == pytest.approx(0.95, abs=0.025)
