"""A mistake in a plugin is reported with the author's line, which is marked `# here`."""

import linecache
import math
import re

import jax.numpy as jnp
import numpy as np
import pytest

import flockjax as fj


@fj.component
class Mistaken(fj.Model):
    gain: float = fj.param(1.0)
    mistake: str = fj.param("if")

    def init(self, me, now):
        return me.replace(memory=0)

    def steer(self, me, near, now):
        match self.mistake:
            case "if":
                if self.gain > 1:  # here
                    return me
            case "numpy":
                np.exp(near.distance)  # here
            case "math":
                math.cos(me.heading)  # here
            case "mask":
                near.heading[near.distance < 1]  # here
            case "range":
                range(near.index[0])  # here
            case "axes":
                near.velocity - me.velocity  # here
            case "assignment":
                me.velocity = 0  # here
            case "helper":
                helper(near)
        return me


def helper(near):
    return near.speeds  # here


@fj.component
class Returning(fj.Model):
    mistake: str = fj.param("shape")

    def init(self, me, now):
        return me.replace(memory=0)

    def steer(self, me, near, now):
        results = {
            "shape": me.replace(velocity=near.velocity),
            "list": me.replace(velocity=[1.0, 0.0]),
            "array": me.velocity,
            "position": me.replace(position=me.position + 1),
            "memory": me.replace(memory=jnp.zeros(3)),
            "rounding": me.replace(memory=me.memory + 0.5),
        }
        return results[self.mistake]  # here


@fj.component
class Misscheduled(fj.Scheduler):
    mistake: str = fj.param("bare")

    def schedule(self, memory, now):
        results = {
            "bare": fj.Together(),
            "shape": (fj.Together(jnp.ones(3, bool)), None),
            "order": (fj.OneByOne([0, 1]), None),
            "memory": (fj.Together(), now.step),
        }
        return results[self.mistake]  # here


@fj.component
class Unreduced(fj.Metric):
    def measure(self, flock):
        return fj.norm(flock.velocity)  # here


@fj.component
class Impatient(fj.RunMetric):
    def init(self, flock):
        return 0.0

    def update(self, memory, flock):
        return max(memory, flock.position.max())  # here


def assert_points_at_the_line(message, cure):
    file, line = re.search(r'File "(.+)", line (\d+)', message).groups()
    source = linecache.getline(file, int(line)).strip()
    assert (file, source[-6:]) == (__file__, "# here")
    assert source in message
    assert cure in message
    assert len(message.splitlines()) <= 4


@pytest.mark.parametrize(
    ("parts", "cure"),
    [
        ({"model": Mistaken(mistake="if")}, "jnp.where"),
        ({"model": Mistaken(mistake="numpy")}, "jnp.exp for np.exp"),
        ({"model": Mistaken(mistake="math")}, "jnp.cos for math.cos"),
        ({"model": Mistaken(mistake="mask")}, "near.mean(values, mask)"),
        ({"model": Mistaken(mistake="range")}, "static=True"),
        ({"model": Mistaken(mistake="axes")}, "[:, None]"),
        ({"model": Mistaken(mistake="assignment")}, "me.replace"),
        ({"model": Mistaken(mistake="helper"), "scheduler": "sequential"}, "AttributeError"),
        ({"model": Returning(mistake="shape")}, "(2, 5), not (2,)"),
        ({"model": Returning(mistake="list")}, "one array"),
        ({"model": Returning(mistake="array")}, "me.replace(velocity"),
        ({"model": Returning(mistake="position")}, "the engine moves"),
        ({"model": Returning(mistake="memory")}, "init()"),
        ({"model": Returning(mistake="rounding")}, "0.0, not 0"),
        ({"scheduler": Misscheduled(mistake="bare")}, "memory may be None"),
        ({"scheduler": Misscheduled(mistake="shape")}, "(5,)"),
        ({"scheduler": Misscheduled(mistake="order")}, "all 5 agents"),
        ({"scheduler": Misscheduled(mistake="memory")}, "init()"),
        ({"record": fj.Record(metrics=[Unreduced()])}, ".mean()"),
        ({"record": fj.Record(metrics=[Impatient()])}, "jnp.maximum"),
    ],
)
def test_simulate(parts, cure):
    with pytest.raises(fj.InputError) as caught:
        fj.simulate(fj.Experiment(**{"model": "cucker_smale"} | parts, agents=5, steps=2), 0)
    assert_points_at_the_line(str(caught.value), cure)


def test_run_says_the_same_and_writes_nothing(tmp_path):
    with pytest.raises(fj.InputError) as caught:
        fj.run(fj.Experiment(model=Mistaken(), agents=5), out=tmp_path / "store")
    assert_points_at_the_line(str(caught.value), "jnp.where")
    assert not list(tmp_path.iterdir())


def test_a_missing_method_is_named():
    @fj.component
    class Idle(fj.Model):
        pass

    with pytest.raises(fj.InputError, match=r"Idle must define steer\(me, near, now\)"):
        fj.simulate(fj.Experiment(model=Idle(), agents=5, steps=2), 0)
