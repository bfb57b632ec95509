"""The live flock, asked directly as a tab would ask it."""

import numpy as np
import pytest

import flockjax as fj
from flockjax.core.declaring import registry
from flockjax.viewing.live.controls import controls_of
from flockjax.viewing.live.desk import Live, Outset
from flockjax.viewing.live.editing import edited
from flockjax_models import Boids, Predator, Prey, Swarmalator, Vicsek
from flockjax_models.couzin import Couzin

FLOCK = fj.Experiment(model=Vicsek(noise=1.0), space=fj.Periodic(size=5.0), agents=40, steps=30)


def started(experiment=FLOCK, seed=3, told=None):
    live = Live(Outset(experiment, seed), lambda *x: told is None or told.append(x))
    live.restart()
    return live


def at_step(live, step, agent=None):
    frame = live.frame(0, agent)
    while frame["step"] < step and not frame["diverged"]:
        frame = live.frame(step - frame["step"], agent)
    return frame


def fields(experiment):
    return {x["key"]: x for panel in controls_of(experiment) for x in panel["fields"]}


@pytest.mark.thorough(but="seated")
@pytest.mark.parametrize(
    "changes",
    [{"agents": 3000, "space.size": 40.0}, {"backend": "xla"}, {"precision": "float64"}],
    ids=["seated", "xla", "float64"],
)
def test_frames_have_the_bits_of_a_study(changes):
    experiment = FLOCK.set(changes)
    run = fj.run(experiment.set({"record.trajectories": 1}), seed=[3]).isel(seed=0, replica=0)
    live = started(experiment)
    for step in (0, 7, 30):
        frame, then = at_step(live, step), run.isel(time=step)
        np.testing.assert_array_equal(frame["position"], then["position"])
        np.testing.assert_array_equal(frame["velocity"], then["velocity"])
        assert dict(frame["readings"])["polarization"][0] == then["polarization"]


def test_a_float_acts_on_the_running_flock_without_compiling():
    told = []
    live = started(told=told)
    before = at_step(live, 5)
    told.clear()
    assert live.set("model.speed", 0.25)["run"] == before["run"]
    np.testing.assert_array_equal(live.frame(0)["position"], before["position"])
    moved = (live.frame(1)["position"] - before["position"] + 2.5) % 5 - 2.5
    np.testing.assert_allclose(np.linalg.norm(moved, axis=1), 0.25, rtol=1e-4)
    assert not told
    assert "Restart to see that run" in live.command()["caveats"][0]
    live.restart()
    assert live.command()["caveats"] == []


def test_the_flock_shrinks_with_its_arena():
    live = started(FLOCK.replace(space=fj.Disc(size=5.0)))
    before = at_step(live, 50)["position"]
    live.set("space.size", 0.5)
    np.testing.assert_allclose(live.frame(0)["position"], before / 10, rtol=1e-6)
    assert np.linalg.norm(at_step(live, 90)["position"] - 0.25, axis=1).max() <= 0.25


def test_a_value_of_the_start_begins_a_new_run():
    live = started()
    at_step(live, 5)
    live.set("start.speed", 2.0)
    frame = live.frame(0)
    assert (frame["run"], frame["step"]) == (2, 0)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("model.noise", -1, "model.noise must be at least 0"),
        ("model.noise", "loud", "must be a number"),
        ("model.noise", "1,2", "takes one value"),
        ("model.noise", "", "needs a value"),
        ("agents", "", "needs a value"),
        ("agents", "2.5", "whole number"),
        ("model", "nobody", "Unknown model 'nobody'"),
        ("record.trajectories", 1, "Unknown control"),
        ("start", "file", "Unknown control"),
        ("neighbors.path", "edges.csv", "Unknown control"),
        ("record.metrics", ["phase_order"], "phase"),
    ],
)
def test_a_change_that_fails_leaves_the_flock_as_it_was(key, value, message):
    live, undisturbed = started(), started()
    at_step(live, 5)
    with pytest.raises(fj.InputError, match=message):
        live.set(key, value)
    assert live.setup()["panels"] == undisturbed.setup()["panels"]
    np.testing.assert_array_equal(at_step(live, 9)["position"], at_step(undisturbed, 9)["position"])


def test_a_flock_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("flockjax.viewing.flying.flight.free_memory", lambda: 10)
    with pytest.raises(fj.InputError, match="40 agents need about"):
        started()


def test_a_diverged_flock_says_so_and_begins_again_with_the_next_change(edit):
    model = edit(1.0, "self.gain * me.velocity", "gain: float = 1e6")
    live = started(fj.Experiment(model=model, space=fj.Open(), agents=4))
    frame = at_step(live, 50)
    assert frame["diverged"]
    assert "position" not in frame
    live.set("model.gain", 1.0)
    assert not at_step(live, 50)["diverged"]


def test_a_broken_plugin_can_be_switched_away_from(edit):
    live = Live(Outset(FLOCK.replace(model=edit(1.0, "me.memory['x']")), 0), lambda *_: None)
    with pytest.raises(fj.InputError, match=r"scaling\.steer raised"):
        live.restart()
    assert "scenery" not in live.setup()
    assert "scenery" in live.set("model", "vicsek")


def test_a_restart_takes_up_the_new_code_of_a_plugin():
    @fj.component
    class Drifting(fj.Model):
        def steer(self, me, near, now):
            return me.replace(velocity=0 * me.velocity + speeds[0])

    speeds = [0.5]
    live = started(fj.Experiment(model=Drifting(), agents=2))
    assert live.frame(1)["velocity"][0, 0] == 0.5
    speeds[0] = 0.25
    live.restart()
    assert live.frame(1)["velocity"][0, 0] == 0.25


@pytest.mark.thorough(but="^$")
@pytest.mark.parametrize("model", sorted({*registry.names("model")} - {"predator", "prey"}))
def test_every_model_can_be_switched_to_and_watched(model):
    live = started(fj.Experiment(model=Vicsek()))
    live.set("model", model)
    assert np.isfinite(at_step(live, 3, agent=1)["position"]).all()
    assert live.command() == {"text": f"flockjax run model={model} seed=3 seeds=1", "caveats": []}


def test_species_removed_agents_and_memory_reach_the_page():
    species = {
        "lit": fj.Species(count=3, model=Swarmalator()),
        "prey": fj.Species(count=20, model=Prey()),
        "hawk": fj.Species(count=9, model=Predator()),
    }
    experiment = fj.Experiment(species=species, space=fj.Periodic(size=2.0), steps=40, dt=0.1)
    live = started(experiment)
    kept = experiment.set({"record.trajectories": 1, "record.memory": ["phase"]})
    run = fj.run(kept, seed=[3]).isel(seed=0, replica=0, time=-1)
    frame = at_step(live, 40)
    phase = next(each for each in frame["tints"] if each["name"] == "phase")
    assert phase["cyclic"]
    assert np.isnan(frame["position"]).any()
    np.testing.assert_array_equal(frame["position"], run["position"])
    np.testing.assert_array_equal(phase["values"], run["memory_phase"])
    assert live.setup()["scenery"]["species"][2] == {"name": "hawk", "start": 23, "stop": 32}


@pytest.mark.parametrize("name", registry.names("model"))
def test_every_float_has_a_slider_whose_ends_are_allowed(name):
    cls = registry.lookup("model", name)
    experiment = FLOCK.replace()
    vars(experiment)["model"] = cls()
    found = fields(experiment)
    for field in (x for x in cls.fields.values() if x.kind is float and not x.choices):
        slider = found[f"model.{field.name}"]
        assert slider["kind"] == "slider"
        assert slider["low"] < slider["high"]
        assert 100 <= (slider["high"] - slider["low"]) / slider["step"] <= 2000
        if isinstance(slider["value"], float):
            assert slider["low"] - slider["step"] <= slider["value"] <= slider["high"]
        for end in ("low", "high") if field.parse is None else ():
            assert field.check("", slider[end]) == slider[end]


@pytest.mark.parametrize(
    ("text", "value"), [("90deg", np.pi / 2), (" 1e-1 ", 0.1), ("", None), ("null", None)]
)
def test_text_is_read_as_an_override_is(text, value):
    assert edited(FLOCK, "model.max_turn", text, FLOCK).model.max_turn == value


def test_another_model_brings_its_defaults_but_for_what_was_changed():
    plain = fj.Experiment(model=Vicsek())
    assert edited(plain, "model", "couzin", plain) == fj.Experiment(model=Couzin())
    changed = plain.set({"agents": 7, "space": fj.Disc(size=3.0), "neighbors.hold": 2})
    boids = fj.Experiment(model=Boids(), agents=7, space=fj.Disc(size=3.0))
    assert edited(changed, "model", "boids", plain) == boids.set({"neighbors.hold": 2})


def test_another_space_keeps_the_size_and_the_obstacles():
    first = FLOCK.set({"space.obstacles": [fj.Ball((2.0, 2.0), 0.5)]})
    space = edited(first, "space", "reflecting", first).space
    assert space == fj.Reflecting(size=5.0, obstacles=first.space.obstacles)


def test_a_metric_that_is_added_again_keeps_its_fields():
    first = FLOCK.set({"record.metrics": ["clusters"]}).set({"metric.clusters.average_from": 4})
    without = edited(first, "record.metrics", ["polarization"], first)
    again = edited(without, "record.metrics", ["polarization", "clusters"], first)
    assert again.get("metric.clusters.average_from") == 4


def _apart(frame, agent, side=5.0):
    offset = frame["position"] - frame["position"][agent]
    return offset - side * np.round(offset / side)


def _within(frame, agent, radius):
    return set(np.flatnonzero(np.linalg.norm(_apart(frame, agent), axis=1) < radius)) - {agent}


@pytest.mark.thorough(but="radius|graph")
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, lambda frame, me: _within(frame, me, 1.0)),
        ({"agents": 3000}, lambda frame, me: _within(frame, me, 1.0)),
        (
            {"neighbors": fj.Nearest(k=3)},
            lambda frame, me: set(np.linalg.norm(_apart(frame, me), axis=1).argsort()[1:4]),
        ),
        ({"neighbors": fj.Star()}, lambda _, me: {0} if me else set(range(1, 40))),
    ],
    ids=["radius", "seated", "nearest", "graph"],
)
def test_an_agent_perceives_its_neighbors(changes, expected):
    live = started(FLOCK.set(changes))
    for agent in (0, 17, 39):
        frame = live.frame(2, agent)
        assert set(frame["sight"]["others"]) == expected(frame, agent)


def test_whom_it_perceives_follows_a_slider_and_a_hold():
    live = started(FLOCK.set({"neighbors.hold": 50, "model.speed": 0.2}))
    first, later = live.frame(0, 5), at_step(live, 20, 5)
    assert _within(first, 5, 1.0) != _within(later, 5, 1.0)
    assert set(later["sight"]["others"]) == _within(first, 5, 1.0)
    live.set("neighbors.radius", 2.0)
    assert set(live.frame(0, 5)["sight"]["others"]) == _within(first, 5, 2.0)


def test_a_rule_responds_only_within_its_own_zones():
    model = Couzin(orientation=1.0, attraction=3.0, blind_angle=2.0, noise=0.0)
    frame = started(fj.Experiment(model=model, agents=60)).frame(0, 8)
    offset = np.delete(frame["position"] - frame["position"][8], 8, axis=0)
    distance, ahead = np.linalg.norm(offset, axis=1), frame["velocity"][8]
    behind = offset @ ahead / distance / np.linalg.norm(ahead) < -np.cos(1.0)
    expected = (distance < 1) | ((distance < 5) & ~behind)
    assert 0 < expected.sum() < (distance < 5).sum() < 59 == len(frame["sight"]["others"])
    np.testing.assert_array_equal(frame["sight"]["responds"], expected)


def test_the_walls_of_a_plugin_are_traced():
    from flockjax.viewing.flying.scenery import scenery_of

    @fj.component
    class Ledge(fj.Space):
        def confine(self, position, velocity):
            return position.at[1].max(2.0), velocity

        def walls(self, position):
            return (position[1] - 2.0)[None], (0 * position).at[1].set(1.0)[:, None]

    (wall,) = scenery_of(FLOCK.replace(space=Ledge()))["walls"]
    np.testing.assert_allclose(wall[:, 1], 2.0, atol=1e-5)
    assert np.ptp(wall[:, 0]) > 10
