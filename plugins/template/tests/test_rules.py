"""The components pass the conformance kit, and do what their docstrings say."""

import flockjax as fj
import numpy as np
import pytest
from flockjax.testing import check

from flockjax_starling.model import Starling


@pytest.mark.parametrize("name", ["starling", "starling_turns", "starling_agreement"])
def test_conforms(name):
    check(name)


def test_two_agents_turn_toward_each_other_in_rotation():
    experiment = fj.Experiment(
        model=Starling(speed=1.0, gain=0.5, noise=0.0),
        scheduler="starling_turns",
        neighbors=fj.Everyone(),
        start=fj.Given(position=[[1, 1], [2, 1]], heading=[0, np.pi / 2]),
        record=fj.Record(metrics=["starling_agreement"]),
        steps=2,
    )
    trace = fj.simulate(experiment, 0)
    # At a gain of 1/2, whoever updates halves the angle between them.
    headings = np.arctan2(trace.velocity[..., 1], trace.velocity[..., 0])
    np.testing.assert_allclose(np.degrees(headings), [[0, 90], [45, 90], [45, 67.5]], atol=1e-3)
    agreement = trace.metrics["starling_agreement"]
    np.testing.assert_allclose(agreement, np.cos(np.radians([90, 45, 22.5])), atol=1e-5)
