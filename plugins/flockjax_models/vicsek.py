"""Vicsek et al. (1995); strategy 3 of Samiloglu, Gazi and Koku (2008)."""

from typing import ClassVar, Literal

import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import HeadingModel, forward


@fj.component
class Vicsek(HeadingModel):
    """Head along the sum of unit velocities, own included, plus noise.

    A zero sum keeps the heading. Angular noise is a turn uniform in ±noise/2; in 3D, a direction
    uniform on the cap of that half-angle. Vectorial noise (Grégoire and Chaté, 2004) adds a random
    vector of length noise * (1 + n) to the sum instead.

    Under `max_turn` the agent turns the short way. Eq. 10 of Samiloglu et al., `turn_kind=printed`,
    turns by atan2 - theta, which brings a seam back into a rule that they show to favor no
    direction. `unwrapped` turns by the difference of two angles in [0, 2 pi).
    """

    noise_kind: Literal["angular", "vectorial"] = fj.param(
        "angular", help="Whether noise turns the result or is added to the sum."
    )
    turn_kind: Literal["short", "unwrapped", "printed"] = fj.param(
        "short", help="Under max_turn: the short way, never across 0, or as in Samiloglu's eq. 10."
    )

    planar: ClassVar[bool] = False

    def check(self, experiment: fj.Experiment) -> None:
        super().check(experiment)
        if self.turn_kind != "short" and experiment.space.dim != 2:
            raise fj.InputError(
                f"model.turn_kind={self.turn_kind} subtracts angles. Set space.dim=2."
            )

    def wish(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        """The vector to head along, before noise and limit."""
        return me.direction + near.sum(near.direction)

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        ahead, dim = forward(me), len(me.velocity)
        total = self.wish(me, near)
        angular = self.noise_kind == "angular"
        if not angular:
            total += self.noise * (1 + near.count) * now.direction(dim)
        target = direction_of(total, ahead)

        if dim == 2 and self.max_turn is not None:
            desired = fj.angle_of(fj.dot(ahead, target), fj.cross(ahead, target))
            desired = fj.wrap_angle(desired)
            if self.turn_kind != "short":
                # Eq. 10 takes an atan2, and subtracts a heading in [0, 2 pi).
                angle = fj.heading_of(target)
                angle = fj.wrap_angle(angle) if self.turn_kind == "printed" else angle
                desired = angle - me.heading
            return self.turned(me, desired + (self.jitter(now) if angular else 0))
        if angular:
            target = fj.rotate(target, self.jitter(now)) if dim == 2 else self._on_cap(target, now)
        if self.max_turn is not None:
            within = fj.angle_between(ahead, target) <= self.max_turn
            target = jnp.where(within, target, fj.turn(ahead, target, self.max_turn))
        return me.replace(velocity=self.speed * target)

    def _on_cap(self, center: Array, now: fj.Tick) -> Array:
        half_angle = jnp.minimum(self.noise / 2, jnp.pi)
        tilt = 2 * jnp.arcsin(jnp.sqrt(now.uniform()) * jnp.sin(half_angle / 2))
        return fj.turn(center, now.direction(3), tilt)


def direction_of(total: Array, ahead: Array) -> Array:
    """Opposite headings cancel only to rounding (sin pi is 1e-16), and that counts as zero."""
    rounding = 4 * float(jnp.finfo(total.dtype).eps)
    return fj.unit(jnp.where(fj.dot(total, total) > rounding**2, total, ahead))
