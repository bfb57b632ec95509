"""Once installed, the plugin works with all of flockjax, with no config file."""

import json
import subprocess
import sys

import flockjax as fj
import numpy as np
import pytest

SMALL = fj.Experiment(model="starling", space=fj.Periodic(size=4.0), agents=16, steps=20)


def command(*words):
    return subprocess.check_output([sys.executable, "-m", "flockjax", *words], text=True)


@pytest.fixture(scope="module")
def listed():
    return json.loads(command("list", "--json"))


def test_is_listed(listed):
    assert "gain" in listed["model"]["starling"]["fields"]
    assert "period" in listed["scheduler"]["starling_turns"]["fields"]
    assert "error" not in listed["metric"]["starling_agreement"]


def test_is_sweepable(tmp_path):
    store = tmp_path / "sweep.zarr"
    command(
        *("run", "model=starling", "model.gain=0,0.5", "scheduler=starling_turns"),
        *("record.metrics=[starling_agreement]", "seeds=8", "figure=false", f"out={store}"),
    )
    agreement = fj.analysis.final(fj.open_store(store), "starling_agreement")
    assert fj.analysis.paired_difference(agreement, "model.gain", 0.5, 0)["low"] > 0


def test_aligns_with_every_scheduler_under_delay(listed):
    delayed = SMALL.set({"delay.max": 2, "model.gain": 0.5, "model.noise": 0.0, "steps": 200})
    for name in (name for name, entry in listed["scheduler"].items() if "error" not in entry):
        order = fj.simulate(delayed.replace(scheduler=name), 0).metrics["polarization"]
        assert order[0] < 0.5, name
        assert order[-1] > 0.9, name


def test_every_search_gives_the_same_run():
    pairs, cells = (
        fj.simulate(SMALL.set({"neighbors.search": search}), 0).velocity
        for search in ("pairs", "cells")
    )
    assert np.isfinite(pairs).all()
    np.testing.assert_allclose(pairs, cells, atol=1e-4)


def test_is_tunable():
    tuned = fj.tune(SMALL, ["model.gain"], maximize="polarization", seeds=8, iterations=15)
    assert tuned.improved
    assert tuned.params["model.gain"] > SMALL.model.gain
