"""A study's charts and players, asked directly as a tab would ask them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import flockjax as fj
from flockjax.analysis import final, mean_interval, steady_state
from flockjax.viewing.stored.player import Player
from flockjax.viewing.stored.study import Study
from flockjax_models import Vicsek
from invented_runs import invented, stored

STORES = Path(__file__).parents[1] / "store"
FLOCK = fj.Experiment(model=Vicsek(noise=1.0), space=fj.Periodic(size=5.0), agents=40, steps=30)
GRID = {"model.noise": [2.0, 0.5, 1.0], "scheduler": ["synchronous", "poisson"], "agents": [5, 6]}


def quiet(*_):
    pass


def study(source):
    return Study(source, quiet)


def played(source, at, seed):
    """The player, what it said of the run, its last answer, and the frames of its last film."""
    player, frames = Player(source, quiet), []
    opened = player.open(study(source).chart()["layout"], at, seed)
    while True:
        more = player.more()
        opened["film"] = more.get("film", opened["film"])
        frames = [] if "film" in more else frames + more["frames"]
        if more["ended"]:
            return player, opened, more, frames


@pytest.mark.parametrize("burn_in", [None, "4"])
@pytest.mark.parametrize("slab", [2**20, 40])
def test_lines_have_the_numbers_of_the_analysis(burn_in, slab, monkeypatch):
    monkeypatch.setattr("flockjax.analysis.slabs.VALUES_PER_SLAB", slab)
    dataset = invented(GRID, seeds=80)
    dataset["status"][0, 0, 1, :3], dataset["status"][1, 1, 1, :5] = 2, 0
    asked = {"x": "model_noise", "second": "scheduler", "held": {"agents": 1}, "burn_in": burn_in}
    chart = study(dataset).chart(**asked)
    own = dataset.isel(agents=1).sortby("model_noise")
    values = steady_state(own, "polarization", 4) if burn_in else final(own, "polarization")
    values = values.transpose("scheduler", "model_noise", "seed")
    for name, expected in mean_interval(values).items():
        np.testing.assert_allclose(chart[name], expected.values.ravel(), rtol=1e-6)
    np.testing.assert_allclose(chart["deviation"], values.std("seed", ddof=1).values.ravel(), 1e-5)
    assert chart["x"]["texts"] == ["0.5", "1", "2"]
    assert chart["x"]["places"].tolist() == [1, 2, 0]
    assert chart["x"]["values"].tolist() == [0.5, 1, 2] * 2
    assert (chart["diverged"].tolist(), chart["pending"].tolist()) == (
        [0, 0, 3, 0, 0, 0],
        [0, 0, 0, 5, 0, 0],
    )
    for end, found in (("lowest", values.idxmin("seed")), ("highest", values.idxmax("seed"))):
        np.testing.assert_array_equal(chart[end]["seeds"][:, 0], found.values.ravel())


def test_a_map_has_a_row_for_each_value_of_its_second_key():
    dataset = invented({"model.noise": np.linspace(1, 0, 6), "space.size": [5, 3, 4, 7, 6]})
    chart = study(dataset).chart()
    means = final(dataset, "polarization").mean("seed").sortby(["model_noise", "space_size"])
    assert (chart["kind"], chart["choice"]["x"]) == ("map", "model_noise")
    np.testing.assert_allclose(chart["mean"].reshape(5, 6), means.T, rtol=1e-6)


@pytest.mark.parametrize(
    ("sweep", "config", "kind", "x"),
    [
        ({}, {}, "lines", "time"),
        ({}, {"metrics": ["flocking_time"]}, "lines", None),
        ({}, {"metrics": ["pair_correlation"]}, "lines", "pair_correlation_distance"),
        ({}, {"model.noise": "ramp([0,10],[0,1])"}, "lines", "ramp_model_noise"),
        ({"dt": [1.0, 0.5], "steps": [4, 10]}, {}, "lines", "dt"),
        ({"model.max_turn": [None, 0.1]}, {}, "lines", "time"),
        ({("agents", "space.size"): [(4, 2.0), (4, 3.0), (5, 3.0)]}, {}, "lines", "time"),
        (fj.sobol({"model.noise": (0, 1), "model.speed": (1, 2)}, 8), {}, "scatter", "model_noise"),
    ],
)
def test_every_choice_of_axes_gives_the_means_of_its_points(sweep, config, kind, x):
    dataset = invented(sweep, **config)
    desk = study(dataset)
    first = desk.chart()
    assert (first["kind"], first["choice"]["x"]) == (kind, x)
    names = [each["name"] for each in first["axes"]]
    for asked in [{"x": a, "second": b, "map": True} for a in names for b in (None, *names)] or [
        {}
    ]:
        chart = desk.chart(**asked)
        axes = [each for each in (chart["x"], chart["second"]) if each]
        at = chart["choice"]["held"] | {each["dim"]: int(each["places"][-1]) for each in axes}
        seeds = desk.seeds(chart["layout"], chart["choice"]["metric"], at)
        assert seeds["values"].mean() == pytest.approx(chart["mean"][-1])


def test_many_seeds_are_thinned_but_keep_their_outliers():
    dataset = invented(seeds=2000, metrics=["flocking_time"])
    dataset["flocking_time"][[70, 1500]], dataset["status"][[8, 9]] = [9.0, -9.0], [2, 0]
    desk = study(dataset)
    found = desk.seeds(desk.chart()["layout"], "flocking_time", {})
    assert (found["count"], found["diverged_seeds"].tolist(), found["pending"]) == (1998, [8], 1)
    assert (found["seeds"][0], found["seeds"][-1]) == (1500, 70)
    assert len(found["seeds"]) < 350
    assert float(dataset["flocking_time"][found["typical"]]) == pytest.approx(0.5, abs=0.05)


def test_a_store_is_read_in_slabs_and_only_where_the_chart_needs_it(tmp_path, monkeypatch):
    dataset = invented({"model.noise": np.linspace(0, 1, 500), "agents": [4, 5]}, seeds=40)
    path, sizes = stored(dataset, tmp_path / "large.zarr"), []
    reader = xr.backends.zarr.ZarrArrayWrapper
    read = reader.__getitem__

    def counted(self, key):
        found = read(self, key)
        sizes.append(found.size * (found.dtype == np.float32))
        return found

    monkeypatch.setattr(reader, "__getitem__", counted)
    monkeypatch.setattr("flockjax.analysis.slabs.VALUES_PER_SLAB", 2000)
    assert study(path).tally()["done"] == 40_000
    chart = study(path).chart(x="model_noise")
    assert chart["thinned"] == ["400 of the 500 values of model.noise (rad)"]
    assert (max(sizes), sum(sizes)) == (2000, 400 * 40)


def test_a_replay_has_the_frames_of_the_stored_run_and_writes_nothing(tmp_path):
    experiment = FLOCK.set({"record.trajectories": 2, "record.every": 4})
    dataset = fj.run(experiment, {"model.noise": [0.5, 2]}, seeds=2, out=tmp_path / "a.zarr")

    def files():
        return {x: (x.stat().st_mtime_ns, x.stat().st_size) for x in tmp_path.rglob("*")}

    before = files()
    player, opened, last, frames = played(tmp_path / "a.zarr", {"model_noise": 1}, 1)
    run = dataset.isel(model_noise=1, seed=1, replica=1)
    assert opened["title"] == "model.noise = 2, seed 1"
    assert (opened["film"]["kept"], last["checked"]) == (False, 30)
    assert opened["film"]["steps"] == [each["step"] for each in frames] == list(range(31))
    np.testing.assert_array_equal(
        [frames[n]["position"] for n in run["step"].values], run["position"]
    )
    np.testing.assert_array_equal(opened["curves"][0]["values"], run["polarization"])
    offset = (frames[22]["position"] - frames[22]["position"][3] + 2.5) % 5 - 2.5
    near = set(np.flatnonzero(np.linalg.norm(offset, axis=1) < 1)) - {3}
    assert set(player.sights(3, 22)["sights"][0]["others"]) == near
    assert files() == before


def test_a_long_run_has_fewer_frames_than_records_and_keeps_few_states(monkeypatch):
    monkeypatch.setattr("flockjax.viewing.stored.films._MOST_FRAMES", 4)
    monkeypatch.setattr("flockjax.viewing.stored.films._BYTES_OF_MOMENTS", 1)
    dataset = fj.run(FLOCK.set({"steps": 1001, "record.every": 1}), seeds=1)
    player, _, last, frames = played(dataset, {}, 0)
    assert ([each["step"] for each in frames], last["checked"]) == ([0, 251, 502, 753, 1001], 1001)
    offset = (frames[2]["position"] - frames[2]["position"][3] + 2.5) % 5 - 2.5
    near = set(np.flatnonzero(np.linalg.norm(offset, axis=1) < 1)) - {3}
    assert set(player.sights(3, 2)["sights"][0]["others"]) == near
    dataset["polarization"][0, 333] += 0.01
    with pytest.raises(fj.RunError, match="polarization at step 333"):
        played(dataset, {}, 0)


def test_a_replay_with_changed_code_is_refused_or_gives_way_to_the_kept_motion(edit, tmp_path):
    record = fj.Record(metrics=["velocity_spread"], trajectories=1)
    experiment = fj.Experiment(model=edit(0.9), agents=4, steps=10, record=record)
    dataset = fj.run(experiment, seeds=2, out=tmp_path / "a.zarr")
    edit(0.8)
    with pytest.raises(fj.RunError, match="The replay is not the stored run"):
        played(tmp_path / "a.zarr", {}, 1)
    player, opened, _, frames = played(tmp_path / "a.zarr", {}, 0)
    assert "The replay is not the stored run" in opened["film"]["kept"]
    np.testing.assert_array_equal([each["velocity"] for each in frames], dataset["velocity"][0])
    with pytest.raises(fj.InputError, match="do not tell whom"):
        player.sights(0, 0)


@pytest.mark.thorough(but="format1.zarr")
@pytest.mark.parametrize("name", ["format1.zarr", "format1_rules.zarr", "format2.zarr"])
def test_stores_of_every_format_replay(name):
    dataset = fj.open_store(STORES / name)
    at = {dim: dataset.sizes[dim] - 1 for dim in dataset["status"].dims[:-1]}
    _, opened, last, _ = played(STORES / name, at, int(dataset["seed"][-1]))
    assert (opened["film"]["kept"], last["checked"]) == (False, int(dataset["step"][-1]))


def test_a_store_that_grows_is_followed_and_old_places_are_refused(tmp_path):
    path = tmp_path / "a.zarr"
    fj.run(FLOCK, {"model.noise": [1, 2]}, seeds=2, out=path)
    desk = study(path)
    whole, chart = desk.tally(), desk.chart()
    zarr.open_array(path / "status")[1] = 0
    assert desk.tally()["stamp"] != whole["stamp"]
    assert desk.chart()["count"].tolist() == [2, 0]
    with pytest.raises(fj.InputError, match="still pending"):
        played(path, {"model_noise": 1}, 0)
    fj.run(FLOCK, {"model.noise": [3, 4]}, seeds=2, out=path, overwrite=True)
    assert desk.tally()["stamp"] != whole["stamp"]
    with pytest.raises(fj.InputError, match="has changed since this chart"):
        Player(path, quiet).open(chart["layout"], {"model_noise": 0}, 0)
    shutil.rmtree(path)
    with pytest.raises(fj.InputError, match="There is no store"):
        desk.tally()


def test_a_selection_of_a_dataset_is_viewed_as_it_is():
    dataset = fj.run(FLOCK, {"model.noise": [1, 2], "model.speed": [0.1, 0.2]}, seeds=3)
    part = dataset.isel(model_speed=1, seed=slice(1, None), time=slice(5, 20))
    assert study(part).chart()["count"].tolist() == [2, 2]
    _, _, last, frames = played(part, {"model_noise": 0}, 2)
    assert last["checked"] == 19
    np.testing.assert_allclose(np.linalg.norm(frames[-1]["velocity"], axis=1), 0.2, rtol=1e-5)
