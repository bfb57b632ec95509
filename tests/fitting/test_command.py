"""`flockjax fit` and its store."""

import numpy as np
import pytest
import xarray as xr
import yaml

import flockjax as fj
from fitting.invented import QUICK, TRUTH, positions, tracks
from flockjax.fitting.estimating import moments
from tracking import long_rows, walk, write

pytestmark = pytest.mark.filterwarnings("ignore:.*periodic box", "ignore:Caution")

WORLD = ["space.size=15", "neighbors.radius=3", "tracks.fps=1"]
FIT = ["fit", "birds.csv", "model=velocity_matching", *WORLD, "fit.params=[model.matching]"]


@pytest.fixture(autouse=True)
def birds(cli):
    write("birds.csv", "frame,id,x,y", long_rows(positions(frames=120)))


def test_a_fit_leaves_a_store_a_figure_and_a_config_that_runs(cli, tmp_path):
    ran = cli(*FIT, "out=a.zarr")
    assert ran.code == 0, ran.err
    assert "Interaction: the rule's error" in ran.out
    results = fj.open_store("a.zarr")
    found = float(results["estimate"].sel(param="model.matching", statistic="value")[0])
    assert found == pytest.approx(0.2, rel=0.15)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")

    assert yaml.safe_load((tmp_path / "a.fitted.yaml").read_text())["model"]["matching"] == found
    assert cli("run", "experiment=a.fitted.yaml", "out=b.zarr", "figure=false").code == 0
    assert "Interaction: the rule's error" in cli("info", "a.zarr").out
    assert cli("plot", "a.zarr", "--out", "again.png").code == 0
    assert cli("export", "a.zarr", "--out", "a.csv").code == 0
    assert "model.matching" in (tmp_path / "a.csv").read_text()
    assert cli("fit", "--from", "a.zarr", "--cfg", "job").out == results.attrs["config"]
    for words in (["run", "--from", "a.zarr"], ["animate", "a.zarr"]):
        assert "fit" in (ran := cli(*words)).err
        assert ran.code == 2


def test_rules_are_ranked(cli):
    ran = cli("fit", "birds.csv", "model=vicsek,velocity_matching", *WORLD, "out=a.zarr")
    assert ran.code == 0, ran.err
    assert fj.open_store("a.zarr")["rank"].values.tolist() == [2, 1]
    assert ran.out.index("1. velocity_matching") < ran.out.index("2. vicsek")


@pytest.mark.parametrize(
    ("words", "space"),
    [([], "open"), (["space=disc"], "disc"), (["space.size=200"], "periodic")],
)
def test_tracks_are_not_folded_into_a_models_own_box(cli, words, space):
    write("far.csv", "frame,id,x,y", long_rows(position := walk(60, 6)))
    ran = cli("fit", "far.csv", "model=vicsek", "tracks.fps=1", *words, "--cfg", "job")
    found = yaml.safe_load(ran.out)["space"]
    assert found["name"] == space
    assert space == "open" or found["size"] >= np.ptp(position, axis=(0, 1)).max()


def test_an_interrupted_fit_resumes_to_the_same_bits(cli, tmp_path, monkeypatch):
    calls, mimic = [], moments.Mimic.__call__

    def interrupted(*given):
        calls.append(None)
        if len(calls) == 8:
            raise KeyboardInterrupt
        return mimic(*given)

    monkeypatch.setattr(moments.Mimic, "__call__", interrupted)
    assert cli(*FIT, "figure=false").code == 130
    (store,) = (tmp_path / "outputs").glob("*.zarr")
    assert "unfinished" in cli("info", store).out
    assert cli(*FIT, "figure=false").code == 0
    resumed = len(calls)
    assert cli(*FIT, "figure=false", "out=whole.zarr").code == 0
    assert resumed - 8 < len(calls) - resumed - 4
    xr.testing.assert_identical(fj.open_store(store), fj.open_store("whole.zarr"))


def test_a_store_goes_by_the_content_of_its_tracks(cli, tmp_path):
    assert cli(*FIT, "figure=false", "out=a.zarr").code == 0
    (tmp_path / "moved.csv").write_bytes((tmp_path / "birds.csv").read_bytes())
    assert cli("fit", "moved.csv", *FIT[2:], "figure=false", "out=a.zarr").code == 0
    write("birds.csv", "frame,id,x,y", long_rows(positions(frames=120, noise=0.01)))
    assert "tracks.digest" in cli(*FIT, "out=a.zarr").err
    assert "'birds.csv' has changed" in cli("fit", "--from", "a.zarr").err


def test_a_store_of_other_code_is_refused(edit, tmp_path):
    def fit(factor):
        model = edit(factor, "self.gain * scaled(me.velocity)", "gain: float = 0.5")
        rule = TRUTH.replace(model=model)
        return fj.fit(rule, tracks(), "model.gain", out=tmp_path / "a.zarr", **QUICK)

    assert fit(1.0).params == fit(1.0).params
    with pytest.raises(fj.InputError, match="changed"):
        fit(2.0)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["model=vicsek"], "Name the file of tracks"),
        (["birds.csv", "model=vicsek"], "no frame rate"),
        (["none.csv", "model=vicsek"], "none.csv"),
        ([*FIT[1:], "seeds=4"], "fit.free_runs"),
        ([*FIT[1:], "tune.iterations=4"], "flockjax tune"),
        ([*FIT[1:], "tracks.fsp=4"], "fps"),
    ],
)
def test_mistakes(cli, tmp_path, words, reason):
    ran = cli("fit", *words)
    assert ran.code == 2
    assert reason in ran.err
    assert not (tmp_path / "outputs").exists()


def test_a_dry_run_writes_nothing(cli, tmp_path):
    assert "80 to fit, 40 held out" in cli(*FIT, "dry_run=true").out
    assert not (tmp_path / "outputs").exists()
