import pytest

from papers.reproducing import Reproduction


@pytest.mark.thorough
def test_verdicts(cli):
    narrowed = "model=vision", "neighbors.hold=20", "start.heading_spread=90deg", "seeds=10"
    paper = Reproduction(cli, "moshtagh", *narrowed, "space.dim=3")
    for words in ("settle", "dwell time", "fixed leader", "turning leader", "image alone"):
        claim = paper.claim(words)
        assert (claim["ours"], claim["verdict"]) == (1, "undecided"), "ten runs prove no theorem"
    assert paper.result("turns at 0.1")["ours"] < 0.5
    assert "moshtagh_printed is left out: model.law=printed is eq. 9" in paper.ran.err
    assert paper.verdict("eq. 9", reading="step before") == "not tested"
    assert paper.figures == ["moshtagh_angles", "moshtagh_paths"]
