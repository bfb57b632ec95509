"""Moshtagh, Jadbabaie and Daniilidis (2005): flocking from what one eye can measure."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import forward, glide, left_of, turning


class Image(NamedTuple):
    """What a camera on the turning agent measures of each neighbor.

    In 2D the bearing is the angle beta of eq. 3, and the flow its rate of change. In 3D the
    bearing is a unit vector q, and the flow its rate of change as seen from the turning body.
    `closing` is 1 / tau = (dl/dt) / l, the inverse time to collision.
    """

    bearing: Array
    flow: Array
    closing: Array


def planar_law(image: Image, last_turn: Array) -> Array:
    """Each neighbor's share of the turn rate; it equals v / l * sin(theta_j - theta_i)."""
    beta, flow, closing = image
    return (flow + last_turn) * jnp.sin(beta) - closing * jnp.cos(beta)


def spatial_law(image: Image, last_turn: Array) -> Array:
    """Each neighbor's q / tau + dq/dt + Omega x q; it equals (v_j - v_i) / l."""
    q, flow, closing = image
    return closing * q + flow + fj.cross(last_turn, q)


def range_of(along: Array, size2: Array, speed: float) -> Array:
    """The distance l, from the forward part and the squared size of m = (v_j - v_i) / l.

    Both agents have one speed, so |v_i + l m| = |v_i|. An m as small as rounding tells nothing.
    """
    rounding = float(jnp.finfo(size2.dtype).eps) * speed**2
    return jnp.maximum(-2 * speed * along, 0) / (size2 + rounding)


@fj.component
class Vision(fj.Model):
    """omega = sum_j [(dbeta/dt + omega_last) sin(beta) - cos(beta) / tau].

    The agent turns by dt omega. The law gets each neighbor's bearing beta (eq. 3), its optical flow
    dbeta/dt, its inverse time to collision 1 / tau = (dr/dt) / r, and the agent's own last turn
    rate. It never gets a heading or a distance, yet it equals eq. 8:

        omega = sum_j speed / r * sin(theta_j - theta_i)

    Eq. 9 as printed is right only if the flow is measured at the very turn rate that it solves for.
    A camera has the flow of the turn before, and with that eq. 9 is unstable at any `dt` whenever
    sum sin(beta) > 1/2. So the default adds the last turn back, in place of dividing by
    1 - sum sin(beta). `law=printed` is planar, and needs `euler`.

    In 3D the bearing is a unit vector q and the last turn a body rate W. The agent turns along the
    tangent part of the sum of q / tau + dq/dt + W x q, which equals (v_j - v_i) / r: the geodesic
    law, weighted by 1 / r. `law=unweighted` recovers r from the image, since all have one speed.

    - A neighbor on the very same spot has no bearing and is not seen.
    - The paper's dwell time is `neighbors.hold`, which may differ by species.
    - `attraction_rate` is ours. It adds the pull of the potential sum r: that rate times the sum of
      the sines of the bearings from straight ahead.
    - Sensor noise is normal, and drawn anew for each pair in the one image of each step.
    - Without noise the last turn cancels against its share of the flow, so `heun` and `rk4` solve
      eq. 8 and keep no last turn. They refuse to record it, and they refuse sensor noise.
    """

    speed: float = fj.param(1.0, above=0.0, help="The constant speed.")
    law: Literal["weighted", "printed", "unweighted"] = fj.param(
        "weighted", help="Eq. 8, eq. 9 with the flow of the step before, or eq. 19 and 20."
    )
    attraction_rate: float | None = fj.param(
        None, min=0.0, help="The turn rate toward each neighbor that is abeam, if any."
    )
    bearing_noise: float | None = fj.param(
        None, min=0.0, angle=True, help="The standard deviation of each bearing, if it is noisy."
    )
    flow_noise: float | None = fj.param(
        None, min=0.0, angle=True, help="The same for each optical flow."
    )
    closing_noise: float | None = fj.param(
        None, min=0.0, help="The same for each inverse time to collision."
    )

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=20.0),
        "space": fj.Open(size=10.0),
        "agents": 10,
        "dt": 0.05,
    }

    def check(self, experiment: fj.Experiment) -> None:
        if self.law == "printed" and (experiment.space.dim, experiment.integrator) != (2, "euler"):
            raise fj.InputError(
                "model.law=printed is eq. 9, which is planar and reads the flow of the step "
                "before. Use space.dim=2 and integrator=euler."
            )
        if experiment.integrator == "euler":
            return
        for name in ("bearing_noise", "flow_noise", "closing_noise"):
            if getattr(self, name) is not None:
                raise fj.InputError(
                    f"model.{name} is an error in each image, and the camera takes one image per "
                    f"step, but integrator={experiment.integrator} looks between steps. Use euler."
                )
        if "value" in experiment.record.memory:
            raise fj.InputError(
                f"record.memory asks for the turn rate of the last step, which {self.name} does "
                f"not keep under integrator={experiment.integrator}. Use euler, or the metric "
                "turn_rate."
            )

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        return me.replace(memory=jnp.zeros(() if len(me.velocity) == 2 else 3))

    def turn_rate(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        """omega: a number in 2D, and a vector along the axis of the turn in 3D."""
        image, seen = self.look(me, near), near.distance2 > 0
        if len(me.velocity) == 2:
            return self._planar_rate(image, me.memory, near, seen)
        shares = spatial_law(image, me.memory)
        if self.law == "unweighted":
            distance = range_of(fj.dot(forward(me), shares), fj.dot(shares, shares), self.speed)
            shares *= distance / self.speed
        if self.attraction_rate is not None:
            shares += self.attraction_rate * image.bearing
        return fj.cross(forward(me), near.sum(shares, seen))

    def _planar_rate(self, image: Image, last: Array, near: fj.Neighbors, seen: Array) -> Array:
        beta, flow, closing = image
        shares = planar_law(image, jnp.zeros_like(last) if self.law == "printed" else last)
        if self.law == "unweighted":
            along = closing * jnp.sin(beta) + (flow + last) * jnp.cos(beta)
            shares *= range_of(along, along**2 + shares**2, self.speed) / self.speed
        if self.attraction_rate is not None:
            shares -= self.attraction_rate * jnp.cos(beta)
        if self.law == "printed":
            return near.sum(shares, seen) / (1 - near.sum(jnp.sin(beta), seen))
        return near.sum(shares, seen)

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        ahead = forward(me)
        rate = self.turn_rate(me.replace(velocity=self.speed * ahead), near)
        swerve = rate * left_of(ahead) if len(ahead) == 2 else fj.cross(rate, ahead)
        return turning(me, self.speed, swerve)

    def constrain(self, me: fj.Agent) -> fj.Agent:
        return me.replace(velocity=self.speed * forward(me))

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        rate, ahead = self.turn_rate(me, near), forward(me)
        if len(ahead) == 2:
            turned = fj.rotate(ahead, now.dt * rate)
            if self.law == "printed":  # Its rate grows beyond the angles that have a sine.
                turned = fj.unit(turned, ahead)
            return me.replace(velocity=self.speed * turned, memory=rate)
        ahead = glide(ahead, now.dt * fj.cross(rate, ahead))
        return me.replace(velocity=self.speed * ahead, memory=rate)

    def look(self, me: fj.Agent, near: fj.Neighbors) -> Image:
        """The camera: the only place where the true geometry is used."""
        toward = fj.unit(near.offset)
        distance = jnp.where(near.distance2 > 0, near.distance, 1)
        motion = (near.velocity - me.velocity[:, None]) / distance
        closing = fj.dot(toward, motion)

        def error(deviation: float | None, shape: tuple[int, ...] = ()) -> Array:
            if deviation is None:  # A draw per pair costs more than the rest of the law.
                return jnp.zeros_like(toward if shape else closing)
            return deviation * near.random.normal(shape)

        if len(toward) == 2:
            bearing = fj.wrap_angle(fj.heading_of(toward) - me.heading + jnp.pi / 2)
            return Image(
                bearing + error(self.bearing_noise),
                fj.cross(toward, motion) - me.memory + error(self.flow_noise),
                closing + error(self.closing_noise),
            )

        def across(vector: Array) -> Array:
            return vector - fj.dot(vector, toward) * toward

        return Image(
            fj.unit(toward + across(error(self.bearing_noise, (3,)))),
            across(motion + error(self.flow_noise, (3,))) - fj.cross(me.memory, toward),
            closing + error(self.closing_noise),
        )
