import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import flockjax as fj

SMALL = ["agents=12", "steps=40", "model.speed=0.3", "seeds=3"]


def test_the_first_command_leaves_a_store_a_figure_and_a_summary(cli):
    code, out, err = cli("run", "experiment=vicsek_transition", "agents=12", "steps=40", "seeds=3")
    assert code == 0
    figure, store = sorted(Path("outputs").iterdir())
    assert f"Store:  {store}" in out
    assert f"Figure: {figure}" in out
    assert "63 done" in out
    assert "left" in err
    assert figure.read_bytes().startswith(b"\x89PNG")
    order = xr.open_zarr(store).polarization.isel(time=-1).mean("seed")
    assert order.sel(model_noise=0.25) > order.sel(model_noise=5)
    assert "model_noise (21): 0, 0.25, 0.5, ..., 5" in cli("info", store).out


def test_a_multirun_is_one_store_equal_to_the_python_one(cli):
    sweep = ["model=vicsek,relative_angle", "model.noise=linspace(0,5,3)"]
    assert cli("run", "-m", *SMALL, *sweep, "out=mes données/a,b=c.zarr", "figure=false").code == 0
    experiment = fj.Experiment(model="vicsek", agents=12, steps=40)
    models = [
        type(fj.Experiment(model=name).model)(speed=0.3) for name in ("vicsek", "relative_angle")
    ]
    wanted = fj.run(experiment, {"model": models, "model.noise": [0, 2.5, 5]}, seeds=3)
    stored = xr.open_zarr("mes données/a,b=c.zarr")
    assert stored.model.values.tolist() == ["vicsek", "relative_angle"]
    np.testing.assert_array_equal(stored.polarization, wanted.polarization)
    assert stored.attrs["config"] == wanted.attrs["config"]

    Path("again.yaml").write_text(cli("info", "mes données/a,b=c.zarr", "--config").out)
    assert cli("run", "experiment=again.yaml", "out=again", "figure=false").code == 0
    xr.testing.assert_identical(xr.open_zarr("again"), stored)


def test_the_stock_sweeper_makes_a_store_per_point(cli):
    words = [*SMALL, "model.noise=linspace(0,90deg,2)", "figure=false"]
    assert cli("run", *words, "hydra/sweeper=basic", "out=each one").code == 0
    assert cli("run", *words, "out=fused").code == 0
    np.testing.assert_array_equal(
        fj.open_store("each one/1.zarr").polarization, fj.open_store("fused").polarization[1]
    )


def test_a_changed_start_file_is_another_study(cli):
    Path("a.csv").write_text("x,y,heading\n1,2,0\n")
    words = ["run", "start=file", "start.path=a.csv", "steps=1", "out=a", "figure=false"]
    assert cli(*words).code == 0
    Path("a.csv").write_text("x,y,heading\n1,3,0\n")
    code, _, err = cli(*words)
    assert code == 2
    assert "start.position" in err


def test_a_figure_never_replaces_the_users_own(cli):
    Path("a.png").write_bytes(b"mine")
    assert "a-2.png" in cli("run", *SMALL, "out=a.zarr").out
    assert Path("a.png").read_bytes() == b"mine"


def test_a_dry_run_writes_nothing(cli):
    code, out, _ = cli("run", "agents=12,13", "model.noise=range(10)", "seeds=100", "--dry-run")
    assert code == 0
    assert "runs         2,000" in out
    assert "compilations 2" in out
    assert "disk         up to 810.0 kB" in out  # 101 records of 4 bytes, and a status, per run.
    assert "memory" in out
    assert not list(Path().iterdir())


def test_list(cli):
    listed = json.loads(cli("list", "--json").out)
    assert listed["model"]["cucker_smale"]["fields"]["beta"]["default"] == 0.25
    assert "subgroups" in listed["scheduler"]
    assert "diameter" in listed["metric"]
    assert listed["experiment"]["vicsek_transition"]["summary"].startswith("Order against noise")
    assert "model.noise=0.0" in cli("list", "vicsek").out
    assert "Did you mean 'vicsek'" in cli("list", "vicsec").err
    assert "Did you mean 'list'" in cli("lst").err


def test_a_terminal_without_unicode(spawn):
    process = spawn("list", "vicsek", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert "\\xb1noise/2" in process.communicate()[0]


def test_help_does_not_import_jax():
    script = """
import sys
from flockjax.cli.main import main
assert main([]) == 0
assert not {"jax", "numpy", "hydra"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_tab_completion_in_bash():
    script = """
eval "$(flockjax run -sc install=bash)"
COMP_LINE="flockjax run sched" COMP_POINT=18 COMP_CWORD=2 COMP_WORDS=(flockjax run sched)
hydra_bash_completion
echo "${COMPREPLY[@]}"
"""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ran = subprocess.run(
        ["bash", "-c", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=True,
    )
    assert ran.stdout.split() == ["scheduler="], ran.stderr


def test_an_unused_gpu_is_pointed_out(cli, tmp_path, monkeypatch):
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho Some GPU\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("jax.default_backend", lambda: "cpu")
    assert "has a GPU (Some GPU)" in cli("run", *SMALL, "figure=false").err
    tuning = ["tune.params=[model.speed]", "tune.maximize=polarization", "tune.iterations=1"]
    quick = ["tune.estimator=perturbation", "tune.holdout=2", "figure=false"]
    ran = cli("tune", *SMALL, *tuning, *quick)
    assert ran.code == 0
    assert "has a GPU (Some GPU)" in ran.err
