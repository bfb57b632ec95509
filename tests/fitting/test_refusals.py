"""What a fit cannot serve is refused, with the reason."""

import numpy as np
import pytest

import flockjax as fj
from fitting.invented import TRUTH, tracks
from flockjax_models import VelocityMatching

pytestmark = pytest.mark.filterwarnings("ignore:.*periodic box")


@fj.component
class Seasonal(fj.Model):
    gain: float = 0.1

    def steer(self, me, near, now):
        return me.replace(velocity=me.velocity + self.gain * now.time)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"model": "swarmalator"}, "memory .*phase"),
        ({"model": Seasonal()}, "reads the time"),
        ({"scheduler": "subgroups"}, "whose turn"),
        ({"leaders": fj.Leaders(count=1)}, "leaders"),
        ({"neighbors": fj.Radius(hold=3)}, "hold"),
        ({"space": fj.Reflecting(size=5.0)}, "beyond the walls"),
        ({"space": fj.Periodic(size=[15.0, 15.0, 15.0], dim=3)}, "space.dim is 3"),
        ({"dt": 1e-6}, "Check the frame rate"),
    ],
)
def test_an_experiment(changes, reason):
    with pytest.raises(fj.InputError, match=reason):
        fj.fit(TRUTH.replace(**changes), tracks())


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"params": "model.matchin"}, "model.matching"),
        ({"params": "space.size"}, "only floats of a model or a neighborhood"),
        ({"params": "neighbors.field_of_view"}, "set it to a number"),
        ({"params": "model.noise", "fixed": "model.noise"}, "neither swept nor"),
        ({"sweep": {"dt": [0.5, 1]}}, "follows the tracks"),
        ({"horizon": 60}, "too few"),
        ({"horizn": 2}, "horizon"),
    ],
)
def test_an_option(options, reason):
    with pytest.raises(fj.InputError, match=reason):
        fj.fit(TRUTH, tracks(), **options)


def test_tracks_that_wrap_around_a_box_that_nobody_named():
    with pytest.raises(fj.InputError, match=r"periodic box of about 1[45].*Set space\.size"):
        fj.fit(fj.Experiment(model=VelocityMatching()), tracks())


def test_tracks_in_which_nothing_moves():
    still = fj.read_tracks(np.zeros((50, 4, 2)) + np.arange(4)[:, None], fps=1)
    with pytest.raises(fj.InputError, match="Nothing moves"):
        fj.fit(TRUTH, still)
