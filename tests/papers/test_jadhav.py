import flockjax as fj
from papers.reproducing import Reproduction, assert_agrees


def test_reference_value_and_verdicts(cli):
    narrowed = "model.matching=0.1,0.5", "model.cohesion=0", "space.size=100", "model.noise=0.1"
    paper = Reproduction(cli, "jadhav", *narrowed, "model.repulsion=0,1", "seeds=128")
    assert_agrees(
        paper.store("jadhav")["alignment"].sel(model_matching=0.5, time=100), 0.412, 0.014
    )
    assert paper.verdict("10 to 50 steps") == "fails"
    assert paper.verdict("higher gain") == "holds"
    assert paper.figures == ["jadhav_maps", "jadhav_time"]


def test_reference_value_in_open_space():
    experiment = fj.Experiment(model="velocity_matching", space=fj.Open(size=100.0))
    runs = fj.run(experiment.set({"record.metrics": ["alignment"]}), seeds=200)
    assert_agrees(runs["alignment"].sel(time=100), 0.288, 0.010)
