"""How well velocities agree."""

from typing import ClassVar

import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_metrics._pairs import mean_over_pairs


@fj.component
class Polarization(fj.Metric):
    """|sum v| / sum |v|: 1 when all fly one way; 0 when all are at rest."""

    def measure(self, flock: fj.Flock) -> Array:
        speeds = fj.norm(flock.velocity).sum()
        return fj.norm(flock.velocity.sum(axis=-1)) / jnp.where(speeds > 0, speeds, 1)


@fj.component
class Alignment(fj.Metric):
    """The length of the mean unit velocity."""

    def measure(self, flock: fj.Flock) -> Array:
        return fj.norm(flock.direction.mean(axis=-1))


@fj.component
class VelocitySpread(fj.Metric):
    """The root mean square of |v_i - mean v|."""

    units: ClassVar[str] = "length/time"

    def measure(self, flock: fj.Flock) -> Array:
        return fj.root(flock.velocity.var(axis=-1).sum())


@fj.component
class HeadingDisagreement(fj.Metric):
    """The mean over pairs of the angle between their velocities."""

    units: ClassVar[str] = "rad"

    def measure(self, flock: fj.Flock) -> Array:
        return mean_over_pairs(flock, lambda me, all: fj.angle_between(me.direction, all.direction))


@fj.component
class TurnRate(fj.Metric):
    """The mean angle turned in the last step, per unit time; 0 at the start."""

    units: ClassVar[str] = "rad/time"

    def measure(self, flock: fj.Flock) -> Array:
        turned = fj.angle_between(fj.unit(flock.previous_velocity), flock.direction)
        same = (flock.previous_velocity == flock.velocity).all(axis=0)
        return jnp.where(same, 0, turned).mean() / flock.dt


@fj.component
class LeaderError(fj.Metric):
    """The mean angle between a follower's velocity and that of the first leader."""

    units: ClassVar[str] = "rad"

    def check(self, experiment: fj.Experiment) -> None:
        if experiment.leaders.count == 0:
            raise fj.InputError("The metric leader_error needs a leader. Set leaders.count=1.")

    def measure(self, flock: fj.Flock) -> Array:
        angles = fj.angle_between(flock.direction[:, 0], flock.direction[:, flock.leaders :])
        return angles.sum() / max(angles.size, 1)
