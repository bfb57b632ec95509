import pytest

from papers.reproducing import Reproduction, assert_agrees

# From a separate float64 implementation. By agents and groups: the flocking time and the flocking
# diameter, each with its standard error.
REFERENCE = {
    (10, 1): (3.58, 0.06, 4.72, 0.05),
    (10, 10): (3.29, 0.06, 4.46, 0.04),
    (50, 1): (4.44, 0.07, 5.92, 0.03),
    (50, 10): (3.83, 0.05, 5.53, 0.03),
}


@pytest.mark.thorough
def test_reference_table_and_verdicts(cli):
    narrowed = "agents=10,50", "scheduler.groups=1,10", "model.beta=0.25,2", "steps=40"
    paper = Reproduction(cli, "ma_lai", *narrowed)
    store = paper.store("ma_lai").sel(start_speed_spread=0)
    for (agents, groups), row in REFERENCE.items():
        runs = store.sel(agents=agents, scheduler_groups=groups)
        assert_agrees(runs["flocking_time"], *row[:2])
        assert_agrees(runs["flocking_diameter"], *row[2:])

    claim = paper.claim("four times", reading="eq. 7")
    assert (claim["ours"], claim["verdict"]) == (pytest.approx(0.92, rel=0.06), "fails")
    assert paper.result("substeps")["ours"] == pytest.approx(9.2, rel=0.06)
    assert paper.result("tick", "flocking time, 10")["ours"] == pytest.approx(10.8, rel=0.06)
    assert paper.result("tick", "diameter")["ours"] == pytest.approx(1.32, rel=0.03)
    assert paper.verdict("Table 1", reading="eq. 7") == "fails"
    assert paper.verdict("β below") == paper.verdict("β above") == "holds"
    assert paper.verdict("Doubling", reading="eq. 7") == "not tested"
    ours = store["flocking_diameter"].sel(agents=50, scheduler_groups=10).mean().item()
    assert f"{ours:.2f} / 1.95" in (paper.folder / "claims.md").read_text().splitlines()[-1]
    assert paper.figures == ["ma_lai_asynchrony", "ma_lai_convergence"]


def test_another_scheduler_takes_the_groups_with_it(cli):
    paper = Reproduction(cli, "ma_lai", "scheduler=poisson", "agents=10", "steps=40", "seeds=20")
    store = paper.store("ma_lai")
    assert "poisson" in store.attrs["config"]
    assert "scheduler_groups" not in store.dims
    assert paper.verdict("Asynchrony lengthens", reading="eq. 7") == "not tested"
    assert abs(paper.claim("speeds take longer", reading="eq. 7")["ours"]) < 0.1
