"""How well the flock holds a course."""

import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_metrics._memory import remembered


@fj.component
class Accuracy(fj.Metric):
    """The cosine of the angle between the mean velocity and a direction; 0 at rest.

    By default the direction is the mean of the agents' memory `preferred`, and it is NaN if they
    have none.
    """

    direction: Array | None = fj.param(
        None, help="The course, at any length; by default what the agents prefer."
    )

    def check(self, experiment: fj.Experiment) -> None:
        given, dim = self.direction, experiment.space.dim
        if given is not None and (jnp.shape(given) != (dim,) or not given.any()):
            raise fj.InputError(
                f"{self.key('direction')} must be {dim} numbers that are not all 0, "
                f"not {given.tolist()}."
            )

    def measure(self, flock: fj.Flock) -> Array:
        travel = fj.unit(flock.mean(flock.velocity))
        if self.direction is not None:
            return fj.dot(travel, fj.unit(self.direction))
        cure = f"Use model=informed, or give a course as {self.key('direction')}=[1,0]."
        knowing, preferred = remembered(flock, "preferred", self, cure)
        if jnp.shape(preferred) != flock.velocity.shape:
            raise fj.InputError(f"The memory 'preferred' is not one vector per agent. {cure}")
        course = fj.unit(knowing.mean(fj.unit(preferred)))
        return jnp.where(course.any(), fj.dot(travel, course), jnp.nan)
