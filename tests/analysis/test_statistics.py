import numpy as np
import pytest
import xarray as xr
from scipy import stats

import flockjax as fj
from flockjax.analysis import slabs
from invented_runs import invented

NOISE = {"model.noise": [0.5, 1.0, 2.0]}


@pytest.fixture(params=[2**20, 7], autouse=True)
def _in_one_slab_and_in_many(request, monkeypatch):
    monkeypatch.setattr(slabs, "VALUES_PER_SLAB", request.param)


@pytest.fixture
def runs():
    dataset = invented(NOISE, seeds=12, agents=30)
    dataset["status"][0, :2] = [0, 2]
    return dataset


def test_mean_interval_is_students_over_the_finished_runs(runs):
    band = fj.analysis.mean_interval(fj.analysis.final(runs, "polarization"), 0.9)
    values = runs["polarization"].values[0, 2:, -1].astype(float)
    wanted = stats.ttest_1samp(values, 0).confidence_interval(0.9)
    np.testing.assert_allclose([band["low"][0], band["high"][0]], wanted)
    assert band["count"].values.tolist() == [10, 12, 12]
    assert band["mean"].attrs["long_name"] == "polarization"


@pytest.mark.filterwarnings("error")
def test_too_few_values_give_no_interval():
    band = fj.analysis.mean_interval(xr.DataArray([[1, np.nan], [np.nan] * 2], dims=["x", "seed"]))
    np.testing.assert_equal(band["mean"].values, [1, np.nan])
    assert band["low"].isnull().all()


def test_paired_difference_is_a_paired_t_test(runs):
    last = fj.analysis.final(runs, "polarization")
    band = fj.analysis.paired_difference(last, "model.noise", 2, 0.5)
    values = runs["polarization"].values[:, 2:, -1].astype(float)
    wanted = stats.ttest_rel(values[2], values[0]).confidence_interval()
    np.testing.assert_allclose([band["low"], band["high"]], wanted)
    assert band["count"] == 10


def test_steady_state_includes_the_record_at_the_burn_in(runs):
    found = fj.analysis.steady_state(runs, "polarization", burn_in=4)
    wanted = runs["polarization"].values[..., 4:].mean(axis=-1)
    wanted[0, :2] = np.nan
    np.testing.assert_allclose(found, wanted, rtol=1e-6)


def test_burn_in_is_a_time_also_when_dt_is_swept():
    runs = invented({"dt": [0.5, 1.0]})
    found = fj.analysis.steady_state(runs, "polarization", burn_in=4)
    for place, first in enumerate([8, 4]):
        wanted = runs["polarization"].values[place, :, first:].mean(axis=-1)
        np.testing.assert_allclose(found[place], wanted, rtol=1e-6)


@pytest.mark.parametrize(
    "sweep",
    [
        {"steps": [4, 10]},
        {("space", "steps"): [("open", 4), ("periodic", 10)]},
        {"cases": [{"when": {"space": "open"}, "set": {"steps": 4}}]},
    ],
)
def test_final_is_each_runs_own_last_step(sweep):
    if "cases" in sweep:
        runs = invented({"space": ["open", "periodic"]}, **sweep)
    else:
        runs = invented(sweep)
    values = runs["polarization"].values
    np.testing.assert_equal(
        fj.analysis.final(runs, "polarization").values, [values[0, :, 4], values[1, :, 10]]
    )


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (fj.analysis.susceptibility, lambda m: 30 * m.var()),
        (fj.analysis.binder_cumulant, lambda m: 1 - (m**4).mean() / (3 * (m**2).mean() ** 2)),
    ],
)
def test_fluctuations_and_their_jackknife(runs, function, formula):
    band = function(runs, "polarization", burn_in=3).isel(model_noise=0)
    values = runs["polarization"].values[0, 2:, 3:].astype(float)
    error = 3 * np.std([formula(np.delete(values, seed, 0)) for seed in range(10)])
    assert band["mean"] == pytest.approx(formula(values))
    assert band["high"] - band["mean"] == pytest.approx(error * stats.t.ppf(0.975, 9))


def test_susceptibility_takes_each_points_own_flock_size():
    runs = invented({"model": ["boids", "cucker_smale"]}, agents=None)
    found = fj.analysis.susceptibility(runs, "polarization", 0)["mean"]
    np.testing.assert_allclose(found / runs["polarization"].var(["seed", "time"]), [200, 50], 1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda runs: fj.analysis.final(runs, "order"), "Choose from: polarization"),
        (lambda runs: fj.analysis.final(runs["polarization"], "x"), "whole dataset"),
        (lambda runs: fj.analysis.steady_state(runs, "polarization", 11), "end at the time 10"),
        (lambda runs: fj.analysis.steady_state(runs, "polarization", -1), "burn_in"),
        (lambda runs: fj.analysis.mean_interval(runs["polarization"], 95), "below 1"),
        (lambda runs: fj.analysis.mean_interval(runs), "one metric"),
        (
            lambda runs: fj.analysis.paired_difference(runs["polarization"], "model.noise", 1, 3),
            "The values are: 0.5, 1, 2",
        ),
    ],
)
def test_bad_input(runs, call, message):
    with pytest.raises(fj.InputError, match=message):
        call(runs)
