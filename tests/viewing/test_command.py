"""The command that the page copies, read back as `flockjax run` reads it."""

import shlex
from pathlib import Path

import numpy as np
import pytest

import flockjax as fj
from flockjax.cli import view
from flockjax.cli.main import _commands
from flockjax.cli.shared.composition import Command
from flockjax.config.settings import describe
from flockjax.config.sources import builtin_folder
from flockjax.viewing.live.command import Origin, command_for
from flockjax.viewing.live.editing import edited
from flockjax_models import NeuralPolicy, Vicsek

EXPERIMENTS = sorted(each.stem for each in (builtin_folder() / "experiment").glob("*.yaml"))
pytestmark = pytest.mark.filterwarnings("ignore:A live flock has one value")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parsed(name, words):
    arguments = _commands()[1][name].parse_intermixed_args(words)
    return arguments, Command.parsed(arguments).request()


def round_trip(words, changes=()):
    outset = view._outset(*parsed("view", words))
    experiment = outset.experiment
    for key, value in dict(changes).items():
        experiment = edited(experiment, key, value, outset.experiment)
    text, caveats = command_for(experiment, outset.seed, outset.origin)
    assert caveats == []
    study = parsed("run", shlex.split(text)[2:])[1].study()
    assert (len(study.axes), list(study.seeds)) == (0, [outset.seed])
    assert describe(study.cases[0].experiment) == describe(experiment)
    return text


def test_it_names_only_what_is_not_a_default():
    text = round_trip(["model=couzin", "seed=7", "seeds=99", "out=x.zarr"], {"model.noise": 0.1})
    assert text == "flockjax run model=couzin model.noise=0.1 seed=7 seeds=1"


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_first_point_of_every_experiment_has_one(name):
    has_arrays = name == "samiloglu_deadlock"  # Only its file gives those.
    assert ("experiment=" in round_trip([f"experiment={name}"])) == has_arrays


def test_switches_ramps_and_renamed_metrics_are_spelled():
    words = ["model.noise=ramp([0,50],[0,1])", "record.metrics=[polarization,late]"]
    words += ["metric.late=polarization", "metric.late.average_from=5", "space.size=[4,6]"]
    changes = {"neighbors": "nearest", "scheduler": "subgroups", "space": "reflecting"}
    assert "neighbors=nearest" in round_trip(words, changes | {"model.max_turn": "10deg"})


def test_files_are_named_as_they_were_given():
    Path("my start; $x.csv").write_text("x,y,vx,vy\n0,0,1,0\n1,1,0,1\n2,0,1,1\n")
    Path("edges.csv").write_text("source,target\n0,1\n1,2\n")
    words = ["start=file", "start.path=my start; $x.csv", "neighbors=file"]
    round_trip([*words, "neighbors.path=edges.csv"], {"model.noise": 0.5, "model": "boids"})


def test_arrays_come_from_the_config_that_named_their_file():
    weights = {name: 1 + np.asarray(x) for name, x in NeuralPolicy().weights.items()}
    np.savez("weights.npz", **weights)
    words = ["model=neural_policy", "model.weights=weights.npz"]
    assert "model.weights=weights.npz" in round_trip(words, {"agents": "9"})
    config = "model: {name: neural_policy, weights: weights.npz}\nsweep: {agents: [4, 5]}\n"
    Path("mine.yaml").write_text(config)
    assert "experiment=mine.yaml" in round_trip(["experiment=mine.yaml"], {"dt": 0.5})


def test_what_no_command_can_give_is_said():
    @fj.component
    class Homemade(Vicsek):
        pass

    start = fj.Given(position=np.eye(2), velocity=np.eye(2))
    _, caveats = command_for(fj.Experiment(model=Homemade(), start=start), 0, Origin())
    assert "model homemade is not installed as a plugin" in caveats[0]
    assert "does not give start.position, start.velocity" in caveats[-1]
