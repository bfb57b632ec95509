"""Olfati-Saber (2006), algorithm 3: a lattice that follows a goal and flows around obstacles."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

import flockjax as fj
from flockjax_models._angles import on_circle


@fj.component
class OlfatiSaber(fj.Model):
    """dp_i/dt = u_alpha + u_beta + u_gamma, for the position q and the velocity p.

        u_alpha = sum_j c1_alpha phi_alpha(|q_j - q_i|_sigma) n_ij + c2_alpha a_ij (p_j - p_i)
        u_beta  = sum_k c1_beta phi_beta(|q_k - q_i|_sigma) n_ik + c2_beta b_ik (p_k - p_i)
        u_gamma = -c1_gamma sigma_1(q_i - q_r) - c2_gamma (p_i - p_r)

        a_ij = rho_h(|q_j - q_i|_sigma / r_alpha),  b_ik = rho_h(|q_k - q_i|_sigma / d_beta)
        phi_alpha(z) = rho_h(z / r_alpha) phi(z - d_alpha)
        phi_beta(z)  = rho_h(z / d_beta) (sigma_1(z - d_beta) - 1)
        phi(z) = [(a + b) sigma_1(z + c) + a - b] / 2,  c = (b - a) / sqrt(4 a b)
        sigma_1(z) = z / sqrt(1 + |z|^2)

    j are the neighbors. k are the beta-agents: the agent's projections onto each wall and obstacle.
    The gamma-agent r is the goal, which moves at a constant velocity. rho_h is 1 up to h and falls
    as a cosine to 0 at 1. d_alpha, r_alpha and d_beta are the sigma-norms of d, r and d'.

    - p_k is the part of p along the surface; on a ball of radius R it is scaled by R over the
      distance to the center. Boxes and the wall of a disc count as flat at their nearest point.
    - By default everyone is a neighbor. For a large flock, set `neighbors=radius` with the
      radius r. A smaller one cuts the interaction short.
    - With both gains of the goal at 0 and no walls, this is algorithm 1. A periodic space needs
      `goal_gain=0`, since the pull would jump at its faces.
    - Without that pull, a triangle settles at sides of exactly d. The pull is nearly c1_gamma on
      every agent, however far, so it compresses the lattice, the inner bonds most. A weak one is
      slow to gather a split flock, at a speed of about c1_gamma / c2_gamma.

    Around the goal, a triangle has the side s at which:

        sqrt(3) c1_alpha phi_alpha(|s|_sigma) |n| + c1_gamma sigma_1(s / sqrt(3)) = 0

    The three terms, d, r, d', epsilon, a, b and both h agree with public implementations that cite
    the paper, among them TUHH-ICS/MAS-Simulation. The six gains are our choice.
    """

    spacing: float = fj.param(7.0, above=0.0, help="The distance of the lattice, d.")
    reach: float = fj.param(1.2, above=1.0, help="The range of interaction in spacings, r / d.")
    clearance: float = fj.param(0.6, above=0.0, help="The range of walls in spacings, d' / d.")
    attraction: float = fj.param(5.0, above=0.0, help="The bound of phi from above, a.")
    repulsion: float = fj.param(5.0, above=0.0, help="The bound of -phi from above, b.")
    epsilon: float = fj.param(0.1, above=0.0, help="The parameter of the sigma-norm.")
    plateau: float = fj.param(0.2, min=0.0, max=0.99, help="Where the bump starts to fall, h.")
    wall_plateau: float = fj.param(0.9, min=0.0, max=0.99, help="The same for walls.")
    lattice_gain: float = fj.param(1.0, min=0.0, help="c1_alpha.")
    lattice_damping: float = fj.param(2.0, min=0.0, help="c2_alpha.")
    wall_gain: float = fj.param(20.0, min=0.0, help="c1_beta.")
    wall_damping: float = fj.param(9.0, min=0.0, help="c2_beta.")
    goal_gain: float = fj.param(0.25, min=0.0, help="c1_gamma.")
    goal_damping: float = fj.param(1.0, min=0.0, help="c2_gamma.")
    goal: Array = fj.param(
        np.array([25.0, 25.0]), help="Where the goal is at time 0. In 3D, z is 0 if left out."
    )
    goal_velocity: Array = fj.param(np.zeros(2), help="Its velocity, p_r; z likewise.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Everyone(),
        "space": fj.Open(size=50.0),
        "agents": 50,
        "steps": 2000,
        "dt": 0.03,
    }

    def check(self, experiment: fj.Experiment) -> None:
        dim = experiment.space.dim
        for name in ("goal", "goal_velocity"):
            if (given := len(getattr(self, name))) not in (2, dim):
                raise fj.InputError(f"model.{name} has {given} numbers, but space.dim is {dim}.")
        if experiment.space.wraps and isinstance(self.goal_gain, float) and self.goal_gain > 0:
            raise fj.InputError(
                f"The pull to the goal of {self.name} would jump at the faces of a periodic space. "
                "Set model.goal_gain=0, or use another space."
            )

    def sigma_norm(self, square: Array | float) -> Array:
        """|z|_sigma = (sqrt(1 + epsilon |z|^2) - 1) / epsilon, from |z|^2, without cancellation."""
        return square / (jnp.sqrt(1 + self.epsilon * square) + 1)

    def sigma_gradient(self, offset: Array) -> Array:
        """n = z / sqrt(1 + epsilon |z|^2), for `(dim, ...)`."""
        return offset / jnp.sqrt(1 + self.epsilon * fj.dot(offset, offset))

    def phi(self, z: Array) -> Array:
        """A sigmoid from -b to a, through the origin."""
        a, b = self.attraction, self.repulsion
        return ((a + b) * _sigma_1(z + (b - a) / jnp.sqrt(4 * a * b)) + a - b) / 2

    def alpha(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        """The acceleration toward a lattice and a common velocity."""
        z = self.sigma_norm(near.distance2)
        adjacency = _bump(z / self.sigma_norm((self.reach * self.spacing) ** 2), self.plateau)
        action = adjacency * self.phi(z - self.sigma_norm(self.spacing**2))
        gradient = near.sum(self.sigma_gradient(near.offset), action)
        consensus = near.sum(near.velocity - me.velocity[:, None], adjacency)
        return self.lattice_gain * gradient + self.lattice_damping * consensus

    def beta(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        """The acceleration away from walls and obstacles, and along them."""
        walls, own = near.walls, me.velocity[:, None]
        z = self.sigma_norm(walls.distance**2)
        d_beta = self.sigma_norm((self.clearance * self.spacing) ** 2)
        adjacency = _bump(z / d_beta, self.wall_plateau)
        action = adjacency * (_sigma_1(z - d_beta) - 1)
        # The paper's mu = R / |q - y| for a ball. Inside a disc it would grow without bound.
        mu = 1 / (1 + jnp.maximum(walls.curvature, 0) * jnp.abs(walls.distance))
        sliding = mu * (own - fj.dot(own, walls.normal) * walls.normal)
        gradient = walls.sum(self.sigma_gradient(walls.offset), action)
        return self.wall_gain * gradient + self.wall_damping * walls.sum(sliding - own, adjacency)

    def gamma(self, me: fj.Agent, now: fj.Tick) -> Array:
        """The acceleration toward the goal and its velocity."""
        start, velocity = (
            jnp.pad(each, (0, len(me.position) - len(each)))
            for each in (self.goal, self.goal_velocity)
        )
        away = me.position - (start + now.time * velocity)
        pull = -away / jnp.sqrt(1 + fj.dot(away, away))
        return self.goal_gain * pull + self.goal_damping * (velocity - me.velocity)

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        return fj.Rates(velocity=self.alpha(me, near) + self.beta(me, near) + self.gamma(me, now))


def _sigma_1(z: Array) -> Array:
    return z / jnp.sqrt(1 + z * z)


def _bump(z: Array, plateau: float) -> Array:
    """rho_h: 1 up to h, then half a cosine wave down to 0 at 1."""
    return (1 + on_circle(jnp.pi * jnp.clip((z - plateau) / (1 - plateau), 0, 1))[0]) / 2 * (z < 1)
