"""Each check catches the fault that it is there for."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
import pytest

import flockjax as fj
from flockjax.testing import check
from flockjax.testing.checks import Checks, Failed


def attempt(component, name):
    Checks(component).by_name()[name]()


@fj.component
class Careless(fj.Model):
    def steer(self, me, near, now):
        return me.replace(velocity=near.velocity.mean(axis=-1) + 0.01 * near.sum(near.index))


@fj.component
class Singular(fj.Model):
    suggests: ClassVar = {"neighbors": fj.Everyone()}

    def steer(self, me, near, now):
        closeness = near.total(jnp.linalg.norm(near.offset, axis=0)) / near.count
        return me.replace(velocity=me.velocity * (1 + closeness) / me.speed)


@fj.component
class Frozen(fj.Model):
    def steer(self, me, near, now):
        return me.replace(velocity=me.velocity + np.random.normal(size=2))


@fj.component
class Flat(fj.Model):
    def steer(self, me, near, now):
        return me.replace(velocity=jnp.stack([jnp.cos(me.heading), jnp.sin(me.heading)]))


@fj.component
class Stutter(fj.Scheduler):
    def schedule(self, memory, now):
        return fj.OneByOne(jnp.arange(now.agents) // (1 + now.step // 5)), None


@fj.component
class Favorite(fj.Metric):
    def measure(self, flock):
        return flock.position[0, 1]


@fj.component
class Cancelling(fj.Metric):
    def measure(self, flock):
        return jnp.sin(1e7 * flock.position).sum()


def test_a_singular_model_fails_wherever_it_is_singular():
    checks = Checks(Singular()).by_name()
    with pytest.raises(Failed, match=r"(?s)gradient by start\.position.*jnp\.linalg\.norm"):
        checks["finite gradients"]()
    for name, symptom in {
        "coincident agents": "gradient by",
        "agents at rest": "in the position",
        "lone agent": "in the position",
    }.items():
        with pytest.raises(Failed, match=symptom):
            checks[name]()


def test_reading_indices_and_strangers_is_caught():
    checks = Checks(Careless()).by_name()
    with pytest.raises(Failed, match="Renumbered"):
        checks["relabeling"]()
    with pytest.raises(Failed, match=r"(?s)weight 0.*near\.velocity\.mean"):
        checks["only neighbors"]()


@pytest.mark.parametrize(
    ("component", "name", "message"),
    [
        (Flat, "2D and 3D", r"(?s)shape \(2,\), not \(3,\).*for 2D only"),
        (Stutter, "valid turns", "every agent exactly once"),
        (Favorite, "relabeling", "Renumbered"),
        (Cancelling, "both precisions", "float32 and float64"),
    ],
)
def test_fault(component, name, message):
    with pytest.raises(Failed, match=message):
        attempt(component(), name)


def test_check_raises_with_the_report():
    with pytest.raises(AssertionError, match=r"(?s)model frozen.*FAILED +jit.*np\.random\.normal"):
        check(Frozen)


def test_command(cli):
    passed = cli("check", "alignment")
    assert (passed.code, passed.out.count(" ok ")) == (0, 9)
    failed = cli("check", "frozen")
    assert failed.code == 1
    assert "now.normal()" in failed.out
    misspelled = cli("check", "vicsec")
    assert misspelled.code == 2
    assert "Did you mean 'vicsek'" in misspelled.err


def test_what_is_no_component_is_refused():
    class Unmarked(fj.Model):
        pass

    with pytest.raises(fj.InputError, match=r"@fj\.component"):
        check(Unmarked)
    with pytest.raises(fj.InputError, match="a model, a scheduler or a metric"):
        check(fj.Periodic())
