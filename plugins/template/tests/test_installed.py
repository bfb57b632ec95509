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


def test_sweeps_with_every_scheduler_under_delay(listed, tmp_path):
    schedulers = [name for name, entry in listed["scheduler"].items() if "error" not in entry]
    store = tmp_path / "sweep.zarr"
    command(
        *("run", "model=starling", "model.gain=0,0.5", f"scheduler={','.join(schedulers)}"),
        *("delay.max=2", "agents=16", "space.size=4", "steps=40", "seeds=8"),
        *("figure=false", f"out={store}"),
    )
    order = fj.analysis.final(fj.open_store(store), "polarization")
    gained = fj.analysis.paired_difference(order, "model.gain", 0.5, 0)
    assert gained["scheduler"].values.tolist() == schedulers
    assert (gained["low"] > 0).all()


def test_every_search_gives_the_same_run():
    runs = fj.run(SMALL, {"neighbors.search": ["pairs", "cells"]}, seeds=2)
    pairs, cells = runs["polarization"]
    assert np.isfinite(pairs).all()
    np.testing.assert_allclose(pairs, cells, atol=1e-4)


def test_is_tunable():
    tuned = fj.tune(SMALL, ["model.gain"], maximize="polarization", seeds=8, iterations=15)
    assert tuned.improved
    assert tuned.params["model.gain"] > SMALL.model.gain
