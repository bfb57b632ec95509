"""Known values come back from tracks, whatever spoils those and whatever rule made them."""

import numpy as np
import pytest

import flockjax as fj
from fitting.invented import QUICK, TRUTH, VICSEK, assert_recovers, positions, tracks
from flockjax_models import CuckerSmale, Social, VelocityMatching

pytestmark = pytest.mark.filterwarnings("ignore:.*periodic box")

KEYS = ["model.matching", "neighbors.radius", "model.noise"]
OUTSET = TRUTH.set({"model.matching": 0.35, "neighbors.radius": 2.0, "model.noise": 0.2})


def plain(fitted, key):
    return float(fitted.results["uncorrected"].sel(param=key)[0])


def test_clean_tracks_give_the_values_back():
    fitted = fj.fit(OUTSET, tracks(), KEYS, **QUICK)
    assert_recovers(fitted, TRUTH, 0.05)
    assert fitted.tracking_noise < 0.008
    assert fitted.undetermined == ()
    assert fitted.experiment.model.matching == fitted.params["model.matching"]


def test_tracking_noise_is_found_and_inflates_only_the_uncorrected_gain():
    fitted = fj.fit(OUTSET, tracks(noise=0.05, missing=0.05), KEYS, **QUICK)
    assert_recovers(fitted, TRUTH, 0.3)
    assert fitted.tracking_noise == pytest.approx(0.05, rel=0.05)
    assert plain(fitted, "model.matching") > 2 * 0.2


def test_a_radius_does_not_stay_where_tracking_noise_has_drawn_it():
    fitted = fj.fit(OUTSET, tracks(noise=0.05, missing=0.05, seed=10), KEYS, **QUICK)
    assert plain(fitted, "neighbors.radius") > 4
    assert fitted.params["neighbors.radius"] == pytest.approx(3, rel=0.05)


def test_a_known_tracking_noise_is_not_fitted():
    fitted = fj.fit(OUTSET, tracks(noise=0.05), KEYS, tracking_noise=0.05, **QUICK)
    assert fitted.tracking_noise == 0.05
    assert_recovers(fitted, TRUTH, 0.3)


def test_coarse_frames_are_corrected():
    fitted = fj.fit(OUTSET, tracks(every=3), KEYS, **QUICK)
    assert int(fitted.results["steps"][0]) == 3
    assert_recovers(fitted, TRUTH, 0.1)


def test_a_join_and_a_swap_of_identities_do_no_harm():
    position = np.concatenate([positions(frames=150), positions(frames=150, seed=1)])
    position[70:, [0, 1]] = position[70:, [1, 0]]
    with pytest.warns(UserWarning, match="jump"):
        spoiled = fj.read_tracks(position, fps=1)
    assert_recovers(fj.fit(OUTSET, spoiled, KEYS, **QUICK), TRUTH, 0.06)


def test_a_key_without_influence_keeps_its_value_and_is_flagged():
    truth = TRUTH.set({"model.repulsion": 0.0})
    fitted = fj.fit(truth, tracks(truth), ["model.matching", "model.repulsion_range"], **QUICK)
    assert fitted.undetermined == ("model.repulsion_range",)
    assert fitted.params["model.repulsion_range"] == truth.model.repulsion_range
    assert "no influence" in repr(fitted)


@fj.component
class Product(fj.Model):
    first: float = fj.param(0.5, min=0.0)
    second: float = fj.param(0.4, min=0.0)
    noise: float = fj.param(0.05, min=0.0)

    def rates(self, me, near, now):
        matching = self.first * self.second * near.mean(near.velocity - me.velocity[:, None])
        return fj.Rates(velocity=matching, diffusion=fj.Rates(velocity=self.noise**2 / 2))


def test_keys_of_a_plugin_that_stand_in_for_each_other_are_flagged():
    truth = TRUTH.replace(model=Product())
    fitted = fj.fit(
        truth.set({"model.first": 1.0}), tracks(truth), fixed="neighbors.radius", **QUICK
    )
    assert fitted.undetermined == ("model.first", "model.second")
    assert np.isnan(fitted.intervals["model.first"]).all()
    assert fitted.params["model.first"] * fitted.params["model.second"] == pytest.approx(0.2, 0.1)


SPECIES = {
    "slow": fj.Species(count=10, model=VelocityMatching(matching=0.1, noise=0.05)),
    "quick": fj.Species(count=10, model=VelocityMatching(matching=0.4, noise=0.1)),
}
OTHERS = {
    "vicsek": (VICSEK, ["model.speed", "model.noise", "neighbors.radius"]),
    "social": (
        fj.Experiment(model=Social(), space=fj.Disc(size=10.0), agents=20),
        ["model.alignment", "model.avoidance", "model.noise"],
    ),
    "no noise": (
        fj.Experiment(model=CuckerSmale(gain=0.02), agents=10, dt=0.1),
        ["model.gain"],
    ),
    "3d": (TRUTH.set({"space.dim": 3, "space.size": 8.0}), KEYS),
    "delay": (TRUTH.replace(delay=fj.Delay(min=2, max=2)), ["model.matching"]),
    "poisson": (TRUTH.replace(scheduler="poisson"), ["model.matching"]),
    "sequential": (TRUTH.replace(scheduler="sequential"), ["model.matching"]),
    "move_first": (TRUTH.replace(order="move_first"), ["model.matching"]),
    "together": (TRUTH.replace(order="together"), ["model.matching"]),
    "nearest": (TRUTH.replace(neighbors=fj.Nearest(k=3)), ["model.matching"]),
    "graph": (TRUTH.replace(neighbors="ring"), ["model.matching"]),
    "species": (
        fj.Experiment(species=SPECIES, neighbors=TRUTH.neighbors, space=TRUTH.space),
        [f"species.{x}.model.{key}" for x in SPECIES for key in ("matching", "noise")],
    ),
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.thorough(but="vicsek|species")
def test_other_rules_and_worlds(name):
    truth, keys = OTHERS[name]
    outset = truth.set({key: 1.5 * truth.get(key) for key in keys})
    fitted = fj.fit(outset, tracks(truth), keys, free_runs=2)
    assert_recovers(fitted, truth, 0.15)
    # With half of the turns skipped at random, going straight on is the best guess.
    assert fitted.interaction == (name != "poisson")
