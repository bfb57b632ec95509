"""`flockjax reproduce` itself."""

import pytest

from papers.reproducing import Reproduction

PAPERS = ["jadbabaie", "jadhav", "ma_lai", "moshtagh", "samiloglu"]
SMALL = "agents=10", "scheduler.groups=1", "model.beta=0.25,2", "steps=40"


def test_no_name_lists_the_papers(cli):
    ran = cli("reproduce")
    assert ran.code == 0
    assert [line.split()[0] for line in ran.out.splitlines()] == PAPERS


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("malai", "Did you mean 'ma_lai'?"),
        ("seeds=3", "Name a paper"),
        ("ma_lai seeds=0", "seeds"),
        ("ma_lai seeds=3,4", "seeds takes one value"),
        ("ma_lai model.gian=2", "gain"),
        ("ma_lai agents=5", "scheduler.groups is 6"),
        ("ma_lai model.gain=1,2", "model.gain takes one value"),
        ("ma_lai record.metrics=[diameter]", "record.metrics cannot be set"),
        ("ma_lai experiment=jadhav", "experiment cannot be set"),
        ("samiloglu space.dim=3", "only in the plane"),
        ("moshtagh agents=5", "In the experiment moshtagh_switching"),
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, words, cause):
    ran = cli("reproduce", *words.split())
    assert ran.code == 2
    assert cause in ran.err
    assert not list(tmp_path.iterdir())


def test_an_experiment_that_the_overrides_forbid_is_left_out(cli):
    ran = cli("reproduce", "ma_lai", *SMALL, "dry_run=true")
    assert ran.code == 0
    assert "ma_lai_continuous is left out: Unknown key of synchronous" in ran.err


def test_out_must_be_a_folder(cli, tmp_path):
    (tmp_path / "notes").write_text("mine")
    ran = cli("reproduce", "ma_lai", *SMALL, "out=notes")
    assert (ran.code, (tmp_path / "notes").read_text()) == (2, "mine")


def test_one_seed_decides_nothing_and_more_extend_the_stores(cli, tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper/claims.md").write_text("mine")
    few = Reproduction(cli, "ma_lai", *SMALL, "seeds=1")
    assert {claim["verdict"] for claim in few.claims} == {"undecided", "not tested"}
    more = Reproduction(cli, "ma_lai", *SMALL, "seeds=20", "figure=false")
    assert more.store("ma_lai").sizes["seed"] == 20
    assert more.verdict("Table 1", reading="eq. 7") == "fails"
    assert (tmp_path / "paper/claims.md").read_text() == "mine"
    assert "with 20 seeds" in (tmp_path / "paper/claims-2.md").read_text()

    changed = cli("reproduce", "ma_lai", *SMALL, "out=paper", "seeds=20", "model.gain=2")
    assert changed.code == 2
    assert "model.gain" in changed.err


def test_stores_that_xla_made_go_on_with_xla(cli):
    Reproduction(cli, "ma_lai", *SMALL, "seeds=1", "figure=false", "backend=xla")
    more = Reproduction(cli, "ma_lai", *SMALL, "seeds=2", "figure=false").store("ma_lai")
    assert (more.sizes["seed"], more.attrs["backend"]) == (2, "xla")
    assert "origins" not in more.attrs


def test_runs_that_blow_up_are_counted_and_decide_nothing(cli):
    paper = Reproduction(cli, "ma_lai", *SMALL, "seeds=20", "model.gain=1e30", "figure=false")
    assert "0 done, 40 diverged" in paper.ran.out
    assert "Fewer than 72 seeds cannot show" in paper.ran.out
    claim = paper.claim("Table 1", reading="eq. 7")
    assert (claim["verdict"], claim["ours"]) == ("undecided", None)
    assert "runs without a value: 40" in claim["note"]


def test_a_variable_reaches_only_the_experiment_that_has_it(cli):
    ran = cli("reproduce", "jadbabaie", "model=laplacian", "vars.graph=cut_off", "dry_run=true")
    assert [line.split()[1] for line in ran.out.splitlines() if "block" in line] == [
        "200",
        "200",
        "1,800",
        "800",
    ]


def test_the_default_folder_and_a_dry_run(cli, tmp_path):
    assert "ma_lai_beta.zarr" in cli("reproduce", "ma_lai", *SMALL, "dry_run=true").out
    assert not list(tmp_path.iterdir())
    assert cli("reproduce", "ma_lai", *SMALL, "seeds=2", "figure=false").code == 0
    [folder] = (tmp_path / "outputs").iterdir()
    names = {file.name for file in folder.iterdir()}
    stores = {f"ma_lai{x}.zarr" for x in ("", "_beta", "_constant", "_ticks")}
    assert names == {"claims.json", "claims.md", *stores}


def test_an_edited_model_gets_new_runs_and_not_the_old_verdicts(cli, monkeypatch):
    command = "reproduce", "ma_lai", *SMALL, "dry_run=true"
    before = cli(*command).out
    assert cli(*command).out == before
    monkeypatch.setattr("flockjax_models.CuckerSmale.steer", lambda self, me, near, now: me)
    assert cli(*command).out != before
