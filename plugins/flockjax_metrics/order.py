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
        speeds = flock.sum(fj.norm(flock.velocity))
        return fj.norm(flock.sum(flock.velocity)) / jnp.where(speeds > 0, speeds, 1)


@fj.component
class Alignment(fj.Metric):
    """The length of the mean unit velocity."""

    def measure(self, flock: fj.Flock) -> Array:
        return fj.norm(flock.mean(flock.direction))


@fj.component
class VelocitySpread(fj.Metric):
    """The root mean square of |v_i - mean v|."""

    units: ClassVar[str] = "length/time"

    def measure(self, flock: fj.Flock) -> Array:
        return fj.root(flock.var(flock.velocity).sum())


@fj.component
class MeanSpeed(fj.Metric):
    """The mean of |v|."""

    units: ClassVar[str] = "length/time"

    def measure(self, flock: fj.Flock) -> Array:
        return flock.mean(fj.norm(flock.velocity))


@fj.component
class HeadingDisagreement(fj.Metric):
    """The mean over pairs of the angle between their velocities."""

    wrapped: bool = fj.param(True, help="If false, 1 and 359 degrees are 358 apart, in the plane.")

    units: ClassVar[str] = "rad"

    def check(self, experiment: fj.Experiment) -> None:
        if not self.wrapped and experiment.space.dim != 2:
            raise fj.InputError(
                f"metric.{self.variable}.wrapped=false subtracts angles. Set space.dim=2."
            )

    def measure(self, flock: fj.Flock) -> Array:
        if not self.wrapped:
            return mean_over_pairs(flock, lambda me, all: jnp.abs(me.heading - all.heading))
        return mean_over_pairs(flock, lambda me, all: fj.angle_between(me.direction, all.direction))


@fj.component
class TurnRate(fj.Metric):
    """The mean angle turned in the last step, per unit time; 0 at the start."""

    units: ClassVar[str] = "rad/time"

    def measure(self, flock: fj.Flock) -> Array:
        turned = fj.angle_between(fj.unit(flock.previous_velocity), flock.direction)
        same = (flock.previous_velocity == flock.velocity).all(axis=0)
        return flock.mean(jnp.where(same, 0, turned)) / flock.dt


@fj.component
class LeaderError(fj.Metric):
    """The mean angle between a follower's velocity and that of the first leader."""

    units: ClassVar[str] = "rad"

    def check(self, experiment: fj.Experiment) -> None:
        if experiment.leaders.count == 0:
            raise fj.InputError("The metric leader_error needs a leader. Set leaders.count=1.")

    def measure(self, flock: fj.Flock) -> Array:
        if not flock.leaders:  # A species without one.
            return jnp.array(jnp.nan)
        angles = fj.angle_between(flock.direction[:, 0], flock.direction[:, flock.leaders :])
        followers = jnp.maximum(flock.count - flock.leaders, 1)
        return jnp.where(flock.alive[flock.leaders :], angles, 0).sum() / followers
