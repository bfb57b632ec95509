import pytest

import flockjax as fj
from papers.reproducing import Reproduction, assert_agrees


def test_reference_value_and_verdicts(cli):
    narrowed = "model.matching=0.1,0.5", "model.cohesion=0", "space.size=100", "model.noise=0.1"
    narrowed += "space=periodic", "agents=100", "steps=100"
    paper = Reproduction(cli, "jadhav", *narrowed, "model.repulsion=0,1", "seeds=128")
    assert_agrees(
        paper.store("jadhav")["alignment"].sel(model_matching=0.5, time=100), 0.412, 0.014
    )
    assert paper.verdict("10 to 50 steps", reading="its code") == "not tested"
    assert paper.verdict("goes to zero", reading="with its noise") == "fails"
    assert paper.result("repulsion")["low"] > 1
    assert paper.figures == ["jadhav_maps", "jadhav_time"]


@pytest.mark.thorough
def test_the_limit_depends_on_the_noise(cli):
    paper = Reproduction(
        cli, "jadhav", "agents=100", "model.cohesion=0", "seeds=24", "figure=false"
    )
    for words in ("goes to zero", "one flock"):
        assert paper.verdict(words, reading="without noise") == "holds"
        assert paper.verdict(words, reading="with its noise") == "fails"
    assert paper.verdict("10 to 50 steps", reading="its code") == "fails"
    assert paper.verdict("more speed") == paper.verdict("whole box") == "holds"


def test_reference_value_in_open_space():
    experiment = fj.Experiment(model="velocity_matching", space=fj.Open(size=100.0))
    runs = fj.run(experiment.set({"record.metrics": ["alignment"]}), seeds=200)
    assert_agrees(runs["alignment"].sel(time=100), 0.288, 0.010)
