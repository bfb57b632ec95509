"""Metrics of tracks agree with plain NumPy, and with the run that made the tracks."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import flockjax as fj
from flockjax_metrics import FlockingTime, Polarization
from tracking import walk


def test_the_unseen_are_left_out():
    position = walk(12, 5) + 5e6
    position[3:6, 1] = position[8] = np.nan
    names = ["polarization", "mean_distance", "survivors", "mean_squared_displacement"]
    found = fj.measure(fj.read_tracks(position, fps=4), names)
    for frame, seen in ((2, [0, 1, 2, 3, 4]), (4, [0, 2, 3, 4])):
        now, step = position[frame, seen], position[frame, seen] - position[frame - 1, seen]
        order = np.linalg.norm(step.sum(0)) / np.linalg.norm(step, axis=1).sum()
        moved = ((now - position[0, seen]) ** 2).sum(1).mean()
        wanted = [order, pdist(now).mean(), len(seen), moved]
        assert_allclose(found.isel(time=frame).to_array(), wanted, rtol=1e-7)
    assert found.isel(time=8).to_array().isnull().all()


@pytest.mark.filterwarnings("ignore::flockjax.errors.Notice")
def test_the_tracks_of_a_run_give_its_metrics():
    names = ["polarization", "clusters", "cluster_sizes", "mean_squared_displacement", "turn_rate"]
    space, neighbors = fj.Periodic(size=4.0), fj.Radius(radius=1.0)
    experiment = fj.Experiment(
        model="vicsek",
        space=space,
        neighbors=neighbors,
        agents=8,
        steps=10,
        dt=0.5,
        precision="float64",
        backend="xla",
        record=fj.Record(metrics=names, trajectories=1),
    )
    run = fj.run(experiment.set({"model.speed": 0.8, "model.noise": 0.5}), seeds=1)
    assert np.abs(run.position.diff("time")).max() > 3
    found = fj.measure(run, names, neighbors=neighbors, space=space)
    for name in names:
        assert_allclose(found[name][2:], run[name][0, 2:], atol=1e-6)


def test_whole_run_metrics_have_a_value_per_segment():
    def turning(frame):
        """Two agents that fly apart, and side by side from that frame on."""
        steps = np.ones((10, 2, 2))
        steps[:frame, 1] = -1
        return steps.cumsum(axis=0)

    given = xr.DataArray([turning(3), turning(6)], dims=("segment", "time", "agent", "axis"))
    metrics = [FlockingTime(), Polarization(average_from=0)]
    found = fj.measure(fj.read_tracks(given, fps=2), metrics)
    assert_allclose(found.flocking_time.sel(run=[0, 1]), [1.5, 3])
    assert_allclose(found.polarization, [0.7, 0.4])


@pytest.mark.parametrize(
    ("metric", "keys", "message"),
    [
        ("phase_order", {}, "phase_order on tracks: it reads a model's memory"),
        ("clusters", {}, "clusters on tracks: it needs neighbors"),
        ("diameter", {"space": fj.Reflecting(size=2.0)}, "a space runs from 0 to its size"),
        ("diameter", {"space": "periodic"}, "Set its size"),
    ],
)
def test_what_tracks_lack_is_refused(metric, keys, message):
    with pytest.raises(fj.InputError, match=message):
        fj.measure(fj.read_tracks(walk(), fps=1), metric, **keys)
