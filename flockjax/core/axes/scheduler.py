"""The base class of schedulers, and the two kinds of turn that they can hand out."""

import dataclasses
from typing import Any, ClassVar

from jax import Array

from flockjax.core.declaring.component import Component
from flockjax.core.views.agents import Tick


@dataclasses.dataclass(frozen=True)
class Together:
    """The `active` agents update at once, all from the same state; the rest move straight on.

    `active` is boolean `(agents,)`, or None for everyone. As `(substeps, agents)` it divides the
    step: in each substep all drift for `dt / substeps`, and one row makes a full update.
    """

    active: Array | None = None


@dataclasses.dataclass(frozen=True)
class OneByOne:
    """Agents update in turn, each seeing the updates before it.

    `order` is a permutation of the agents, or None for index order. With `move_at_once` each
    agent moves during its own turn; otherwise all move together.
    """

    order: Array | None = None
    move_at_once: bool = False


class Scheduler(Component):
    """Decides who updates in each step. Mark subclasses with `@fj.component`.

    The kind of turn and the number of substeps may depend on static fields and on `now.agents`, but
    not on the step or on a float field. Its draws come from a stream of their own, so another
    scheduler leaves the start and the model's noise as they were.
    """

    group: ClassVar[str] = "scheduler"

    def init(self, now: Tick) -> Any:
        """The scheduler's memory before the first step: any pytree of arrays."""
        return None

    def schedule(self, memory: Any, now: Tick) -> tuple[Together | OneByOne, Any]:
        """This step's turns, and the next memory."""
        raise NotImplementedError(f"{type(self).__name__} must define schedule(memory, now).")
