"""`--from` at other values than a store was made with: settings follow, or the user is told."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

import flockjax as fj
from flockjax.store import layout

SMALL = "steps=2", "seeds=2", "figure=false"
DENSITY = "vars.density=4", "space.size=${sqrt:${div:${agents},${vars.density}}}"


def config(cli, *words):
    ran = cli("run", *words, "--cfg", "job")
    assert ran.code == 0, ran.err
    return yaml.safe_load(ran.out)


def by_case(found, key):
    return [case["set"][key] for case in found["cases"]]


def test_a_formula_of_a_swept_integer_holds_for_new_values_and_seeds(cli):
    assert cli("run", *SMALL, *DENSITY, "agents=4,16", "out=a").code == 0
    for more in ("seeds=3", "agents=4,9,16"):
        assert cli("run", "--from", "a", "out=a", "figure=false", more).code == 0
        runs = fj.open_store("a")
        np.testing.assert_allclose(runs["agents"] / runs["space_size"] ** 2, 4)
    assert cli("run", *SMALL, *DENSITY, "agents=4,9,16", "seeds=3", "out=b").code == 0
    xr.testing.assert_identical(runs, fj.open_store("b"))

    assert config(cli, "--from", "a", "agents=36")["space"]["size"] == 3
    assert by_case(config(cli, "--from", "a", "vars.density=1"), "space.size") == [2, 3, 4]
    assert config(cli, "--from", "a", "space.size=7")["space"]["size"] == 7
    Path("study.yaml").write_text(cli("info", "a", "--config").out)
    assert config(cli, "experiment=study.yaml", "agents=36")["space"]["size"] == 3


@pytest.mark.parametrize("more", [["agents=4,16", "seeds=3"], ["agents=4,9,16"]])
def test_a_store_forgets_a_formula_that_its_last_command_did_not_have(cli, more):
    assert cli("run", *SMALL, "agents=4,16", "space.size=${div:${agents},4}", "out=a").code == 0
    sizes = {4: 1, 9: 7, 16: 4}
    cases = [{"when": {"agents": n}, "set": {"space.size": x}} for n, x in sizes.items()]
    Path("cases.yaml").write_text(yaml.dump({"cases": cases}))
    assert cli("run", *SMALL, "experiment=cases.yaml", *more, "out=a").code == 0
    found = config(cli, "--from", "a")
    assert by_case(found, "space.size") == [sizes[n] for n in found["sweep"]["agents"]]
    assert cli("run", "--from", "a", "agents=36").code == 2


def test_swept_variables_ramps_and_files_follow_too(cli):
    for n in (2, 3, 4):
        Path(f"{n}.csv").write_text("x,y,heading\n" + "".join(f"{i},1,0\n" for i in range(n)))
    words = "start=file", "start.path=${vars.n}.csv", "model.noise=ramp([0,${vars.n}],[0,1])"
    assert cli("run", *SMALL, *words, "vars.n=2,3", "out=a").code == 0
    Path("2.csv").unlink()
    found = config(cli, "--from", "a", "vars.n=2,4")
    assert by_case(found, "agents") == [2, 4]
    assert by_case(found, "model.noise") == [f"ramp([0.0,{n}.0],[0.0,1.0])" for n in (2, 4)]


def test_without_the_formula_only_new_values_are_refused(cli, monkeypatch):
    monkeypatch.setattr(layout, "formulas_of", lambda study: {})  # As version 0.1 wrote stores.
    assert cli("run", *SMALL, *DENSITY, "agents=4,16", "out=a").code == 0
    for new in ("agents=9", "agents=4,9,16"):
        ran = cli("run", "--from", "a", new)
        assert ran.code == 2
        assert "its own space.size for each value of agents, and none for agents=9" in ran.err
    assert config(cli, "--from", "a", "agents=16")["space"]["size"] == 2
    assert config(cli, "--from", "a", "agents=36", *DENSITY)["space"]["size"] == 3
    # The coordinate that the formula gave outlives it.
    for more in ("seeds=3", "model.noise=0,1"):
        assert cli("run", "--from", "a", "out=a", "figure=false", more).code == 0
        assert fj.open_store("a")["space_size"].to_series().to_dict() == {4: 1, 16: 2}


def test_new_pairs_of_zipped_keys_follow_a_formula_or_are_named(cli, monkeypatch):
    words = *SMALL, "zip=[agents,delay.max]", "space.size=${add:${agents},${delay.max}}"
    assert cli("run", *words, "agents=4,8", "delay.max=1,2", "out=a").code == 0
    assert by_case(config(cli, "--from", "a", "delay.max=2,1"), "space.size") == [6, 9]
    assert "keeps" not in cli("run", "--from", "a", "delay.max=2,1", "--dry-run").err

    monkeypatch.setattr(layout, "formulas_of", lambda study: {})
    assert cli("run", *words, "agents=4,8", "delay.max=1,2", "out=b").code == 0
    for new in (["delay.max=2,1"], ["agents=8,4"], ["agents=8", "delay.max=1"], ["zip=[]"]):
        ran = cli("run", "--from", "b", *new, "--dry-run")
        assert ran.code == 0
        assert ran.err.count("space.size keeps its stored value for each value of agents") == 1
    for known in (["agents=8,4", "delay.max=2,1"], ["delay.max=2,1", "space.size=3"], ["seeds=3"]):
        ran = cli("run", "--from", "b", *known, "--dry-run")
        assert ran.code == 0
        assert "keeps" not in ran.err

    assert cli("run", *words, "agents=4,4,8", "delay.max=1,2,1", "out=c").code == 0
    assert "none for agents=8, delay.max=2" in cli("run", "--from", "c", "delay.max=1,2,2").err
    assert "none for agents=8, delay.max=2" in cli("run", "--from", "c", "agents=4,8,8").err
    assert config(cli, "--from", "c", "agents=4", "delay.max=2")["space"]["size"] == 6


@pytest.mark.parametrize("key", ["model.noise", "vars.level"])
def test_cases_may_go_by_a_float_or_a_variable(cli, key):
    cases = [{"when": {key: 2.0}, "set": {"model.speed": 0.5}}]
    Path("two.yaml").write_text(yaml.dump({"sweep": {key: [1.0, 2.0]}, "cases": cases}))
    words = *SMALL, "agents=4", "record.metrics=[mean_speed]"
    assert cli("run", *words, "experiment=two.yaml", "out=a").code == 0
    assert cli("run", "--from", "a", "seeds=3", "figure=false", "out=a").code == 0
    speed = fj.analysis.final(fj.open_store("a"), "mean_speed")
    np.testing.assert_allclose(speed, [[0.03] * 3, [0.5] * 3], rtol=1e-5)


@pytest.mark.parametrize("chosen", [False, True])
def test_a_new_model_brings_its_suggestions_unless_the_old_ones_were_changed(cli, chosen):
    cases = [{"when": {"model": "vicsek"}, "set": {"space.size": 9}}] * chosen
    Path("two.yaml").write_text(
        yaml.dump({"sweep": {"model": ["vicsek", "boids"]}, "cases": cases})
    )
    assert cli("run", *SMALL, "agents=4", "experiment=two.yaml", "out=a").code == 0
    if chosen:
        assert "its own space.size" in cli("run", "--from", "a", "model=cucker_smale").err
    else:
        assert config(cli, "--from", "a", "model=cucker_smale")["space"]["size"] == 4


def test_a_formula_of_a_fixed_key_keeps_its_value_with_a_notice(cli):
    assert cli("run", *SMALL, *DENSITY, "agents=4", "out=a").code == 0
    ran = cli("run", "--from", "a", "agents=16", "space=reflecting", "--dry-run")
    assert ran.err.count("space.size keeps its stored value") == 1
    assert config(cli, "--from", "a", "agents=16")["space"]["size"] == 1
    cure = ran.err.split("'")[1::2]
    assert config(cli, "--from", "a", "agents=16", *cure)["space"]["size"] == 2
    for other in (["model.noise=1"], ["agents=16", *cure]):
        assert "keeps" not in cli("run", "--from", "a", *other, "--dry-run").err
