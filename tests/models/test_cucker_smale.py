import numpy as np

import flockjax as fj
from flockjax_models import CuckerSmale
from models.plain_flock import flock, given, simulate


def test_the_mean_velocity_is_conserved():
    velocity = simulate(flock(CuckerSmale(), neighbors=fj.Everyone(), steps=50)).velocity
    np.testing.assert_allclose(velocity.mean(axis=1) - velocity[0].mean(axis=0), 0, atol=1e-14)
    assert velocity[-1].std(axis=0).max() < 1e-3


def test_two_agents_stay_bounded_exactly_below_half_pi():
    """With beta = 1, the relative speed is its first value less the arctangent of the distance."""

    def gap_and_speed(speed):
        settings = {
            "dt": 0.002,
            "record": fj.Record(every=250_000),
            "velocity": [[0, 0], [speed, 0]],
        }
        trace = simulate(given(CuckerSmale(beta=1.0), [[0, 0]] * 2, 250_000, **settings))
        return np.diff(trace.position[-1, :, 0])[0], np.diff(trace.velocity[-1, :, 0])[0]

    gap, speed = gap_and_speed(np.pi / 2 - 0.2)
    np.testing.assert_allclose([gap, speed], [np.tan(np.pi / 2 - 0.2), 0], rtol=0.02, atol=1e-6)
    gap, speed = gap_and_speed(np.pi / 2 + 0.2)
    assert gap > 100
    np.testing.assert_allclose(speed, 0.2 + np.arctan(1 / gap), atol=0.005)
