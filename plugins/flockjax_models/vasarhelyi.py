"""Vásárhelyi, Virágh, Somorjai, Nepusz, Eiben and Vicsek (2018): drones, in meters and seconds."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

import flockjax as fj


@fj.component
class Vasarhelyi(fj.Model):
    """A drone follows a desired velocity v_d, from noisy fixes and with limited acceleration.

        v_d = limit(v_flock unit(v_i) + sum_j (v_rep + v_frict) + sum_s v_wall, v_max)
        dv_i = limit((v_d - v_i) / tau, a_max) dt + sqrt(2 sigma_outer) dW

        v_rep   = -p_rep max(r0_rep - r_j, 0) e_j
        v_frict = C_frict excess(v_j - v_i, max(v_slack, D(r_j - r0_frict, a_frict, p_frict)))
        v_wall  = excess(v_shill n_s - v_i, D(r_s - r0_shill, a_shill, p_shill))

    v_rep is a half spring. v_frict takes away the part of a velocity difference that the braking
    curve does not allow at that distance, and v_wall does so against a shill agent.

    limit cuts a vector to a length, and excess is what that would cut off. n_s is the normal at the
    nearest point of a wall or an obstacle, along which a shill agent flies. The braking curve D(r,
    a, p) is 0 below r = 0, then p r up to the speed a / p, then sqrt(2 a r - a^2 / p^2).

    The right sides have positions and velocities as measured. Each drone's errors x and w, the
    memory `position_error` and `velocity_error`, start at 0, and the others receive them with its
    fix:

        dx = w dt,  dw = -(lambda w + k x) dt + sqrt(2 lambda sigma_s) dW

    Their variances settle at sigma_s / k and sigma_s. By default x is about 0.69 m per axis.

    - The delay of a message is the experiment's: `delay.min=10 delay.max=10` makes one second. Who
      is within `neighbors.radius`, the range of the radio, goes by the true, delayed positions.
    - A fix is new in every step; the authors' simulator refreshes it every 0.2 s.
    - The authors' walls are virtual, and a drone can overshoot them. Here a wall also mirrors.

    The braking curve, the controller, both noises with their values, and v_max agree with that
    simulator, csviragh/robotsim. The walls' term and the eleven values of repulsion, friction and
    shills agree with other public implementations; the simulator's own file has other values for
    those, and a range of 100 m.
    """

    speed: float = fj.param(4.0, min=0.0, help="The flocking speed, v_flock.")
    max_speed: float = fj.param(8.0, above=0.0, help="The limit of the desired speed, v_max.")
    repulsion_range: float = fj.param(25.6, min=0.0, help="r0_rep.")
    repulsion_gain: float = fj.param(0.13, min=0.0, help="p_rep.")
    friction: float = fj.param(0.05, min=0.0, help="The strength of alignment, C_frict.")
    friction_slack: float = fj.param(0.63, min=0.0, help="A difference left alone, v_slack.")
    friction_offset: float = fj.param(85.3, help="Where its braking curve ends, r0_frict.")
    friction_gain: float = fj.param(3.2, above=0.0, help="That curve's slope, p_frict.")
    friction_acceleration: float = fj.param(4.16, min=0.0, help="Its deceleration, a_frict.")
    shill_speed: float = fj.param(13.6, min=0.0, help="The speed of shill agents, v_shill.")
    shill_offset: float = fj.param(0.3, help="Where their braking curve ends, r0_shill.")
    shill_gain: float = fj.param(3.55, above=0.0, help="That curve's slope, p_shill.")
    shill_acceleration: float = fj.param(3.02, min=0.0, help="Its deceleration, a_shill.")
    response_time: float = fj.param(1.0, above=0.0, help="The lag of the controller, tau.")
    max_acceleration: float = fj.param(6.0, above=0.0, help="a_max.")
    outer_noise: float = fj.param(0.2, min=0.0, help="The diffusion of v, sigma_outer.")
    sensor_noise: float = fj.param(0.005, min=0.0, help="The variance of w, sigma_s.")
    sensor_damping: float = fj.param(0.1, min=0.0, help="The rate at which w decays, lambda.")
    sensor_stiffness: float = fj.param(0.0105, min=0.0, help="The pull on x, k.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=80.0),
        "space": fj.Reflecting(size=250.0),
        "agents": 30,
        "steps": 2000,
        "dt": 0.1,
    }

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        zero = jnp.zeros_like(me.position)
        return me.replace(memory={"position_error": zero, "velocity_error": zero})

    def desired(self, error: Array, velocity: Array, near: fj.Neighbors) -> Array:
        """v_d, for a drone that measures `velocity`, and its position with `error`."""
        offset = near.offset + near.memory["position_error"] - error[:, None]
        distance = fj.norm(offset)
        overlap = jnp.maximum(self.repulsion_range - distance, 0)
        repulsion = -self.repulsion_gain * near.sum(fj.unit(offset), overlap)

        difference = near.velocity + near.memory["velocity_error"] - velocity[:, None]
        room = distance - self.friction_offset
        allowed = _braking(room, self.friction_acceleration, self.friction_gain)
        excess = _excess(difference, jnp.maximum(allowed, self.friction_slack))
        friction = self.friction * near.sum(excess)

        walls = near.walls
        room = walls.distance + fj.dot(error[:, None], walls.normal) - self.shill_offset
        allowed = _braking(room, self.shill_acceleration, self.shill_gain)
        shill = walls.sum(_excess(self.shill_speed * walls.normal - velocity[:, None], allowed))
        return _limit(self.speed * fj.unit(velocity) + repulsion + friction + shill, self.max_speed)

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        error, drift = me.memory["position_error"], me.memory["velocity_error"]
        measured = me.velocity + drift
        thrust = (self.desired(error, measured, near) - measured) / self.response_time
        return fj.Rates(
            velocity=_limit(thrust, self.max_acceleration),
            memory={
                "position_error": drift,
                "velocity_error": -self.sensor_damping * drift - self.sensor_stiffness * error,
            },
            diffusion=fj.Rates(
                velocity=self.outer_noise,
                memory={"velocity_error": self.sensor_damping * self.sensor_noise},
            ),
        )


def _braking(room: Array, acceleration: float, gain: float) -> Array:
    """D(r, a, p): the greatest speed from which a drone still stops within r."""
    linear, corner = gain * jnp.maximum(room, 0), acceleration / gain
    steady = fj.root(jnp.maximum(2 * acceleration * room - corner**2, 0))
    return jnp.where(linear < corner, linear, steady)


def _excess(vector: Array, length: Array | float) -> Array:
    """The part of `(dim, ...)` vectors beyond a length."""
    return jnp.maximum(fj.norm(vector) - length, 0) * fj.unit(vector)


def _limit(vector: Array, length: float) -> Array:
    return vector * length / jnp.maximum(fj.norm(vector), length)
