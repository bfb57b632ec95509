import numpy as np
import pytest

import flockjax as fj
from papers.reproducing import Reproduction, assert_agrees

MODELS = ["heading_average", "relative_angle", "vicsek"]

# From a separate float64 implementation. By space, bound and turn limit, for each model: the mean
# distance and the clusters at the last step, each with its standard error.
REFERENCE = {
    ("open", 0, 1): [
        (578.1, 1.6, 17.44, 0.13),
        (622.8, 1.4, 17.97, 0.13),
        (617.6, 1.6, 16.88, 0.12),
    ],
    ("open", 0, 10): [(163.3, 3.8, 3.58, 0.06), (443.4, 6.8, 5.26, 0.08), (394.5, 7.5, 4.39, 0.07)],
    ("open", 10, 180): [
        (248.4, 5.2, 6.10, 0.12),
        (494.0, 5.2, 8.89, 0.12),
        (447.5, 6.7, 6.89, 0.11),
    ],
    ("reflecting", 0, 10): [
        (18.92, 0.58, 1.40, 0.04),
        (1.85, 0.11, 1.01, 0.01),
        (2.81, 0.39, 1.03, 0.01),
    ],
    ("reflecting", 10, 180): [
        (4.64, 0.04, 1.005, 0.005),
        (21.0, 1.3, 1.57, 0.04),
        (6.35, 0.5, 1.05, 0.02),
    ],
}


@pytest.mark.thorough
def test_reference_table_and_verdicts(cli):
    paper = Reproduction(cli, "samiloglu", "seeds=32", "model.max_turn=1deg,10deg,180deg")
    store = paper.store("samiloglu")
    for (space, bound, limit), rows in REFERENCE.items():
        runs = store.sel(space=space, delay_max=bound, time=500 if space == "open" else 1000)
        runs = runs.sel(model_max_turn=np.radians(limit), method="nearest")
        for model, row in zip(MODELS, rows, strict=True):
            assert_agrees(runs["mean_distance"].sel(model=model), *row[:2])
            assert_agrees(runs["clusters"].sel(model=model), *row[2:])

    assert "fails in 0 of 18" in paper.claim("strategy 2 in open", reading="wrapped")["note"]
    assert paper.verdict("strategy 3 between walls", reading="wrapped") == "fails"
    assert "fails in 0 of 18" in paper.claim("strategy 3 between", reading="printed")["note"]
    for words in ("to the heading π", "drifts to 0", "120°"):
        assert paper.verdict(words) == "holds"
    printed, wrapped = (paper.claim("3 favors no", reading=x) for x in ("printed", "wrapped"))
    assert printed["verdict"] == "fails" != wrapped["verdict"]
    assert paper.figures == ["samiloglu_drift", "samiloglu_limits", "samiloglu_turning"]


def test_eq_10_as_printed_drifts_to_a_quarter_turn(cli):
    """A plain loop of eq. 7 and 10, from flockjax's starts, ends up flying the same way."""
    words = "experiment=samiloglu_printed_drift", "seeds=16", "figure=false", "out=drift"
    assert cli("run", *words).code == 0
    runs = fj.open_store("drift").squeeze("model_turn_kind")
    position, velocity = (runs[x].isel(time=0).values for x in ("position", "velocity"))
    heading = np.arctan2(velocity[..., 1], velocity[..., 0]).astype(float) % (2 * np.pi)
    for _ in range(500):
        near = np.linalg.norm(position[:, :, None] - position[:, None], axis=-1) <= 20
        total = (near * np.exp(1j * heading)[:, None]).sum(axis=-1)
        heading = (heading + np.clip(np.angle(total) - heading, -np.pi, np.pi)) % (2 * np.pi)
        position = position + np.stack([np.cos(heading), np.sin(heading)], axis=-1)
    plain = np.sin(heading).mean(axis=1)
    assert plain.mean() > 0.9
    ours = runs["velocity"].isel(time=-1).sel(axis="y").mean("agent")
    assert_agrees(ours, plain.mean(), plain.std(ddof=1) / 4)
