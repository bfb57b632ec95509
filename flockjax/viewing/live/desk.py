"""What a tab may ask of its live flock."""

from typing import Any, NamedTuple

import numpy as np

from flockjax.config.seeds import seed_numbers
from flockjax.core.axes.space import Open
from flockjax.core.declaring.fields import Field
from flockjax.core.identity.rules import Structure
from flockjax.core.stepping.experiment import MOST_STEPS, Experiment
from flockjax.ensemble.stepper import explained
from flockjax.errors import RunError
from flockjax.viewing.flying.flight import Flight, Moment
from flockjax.viewing.flying.frames import frame_of, motion_of
from flockjax.viewing.flying.perceiving import perceived
from flockjax.viewing.flying.readings import gauges_of
from flockjax.viewing.flying.scenery import scenery_of
from flockjax.viewing.live.command import Origin, command_for
from flockjax.viewing.live.controls import controls_of, options_of
from flockjax.viewing.live.editing import edited
from flockjax.viewing.serving.lanes import Desk, Tell
from flockjax.viewing.serving.wire import Message

_SECONDS_PER_FRAME = 0.02
_OF_THE_START = ("start.", "leaders.heading")


class Outset(NamedTuple):
    """What every tab begins with."""

    experiment: Experiment
    seed: int
    platform: str = "auto"
    origin: Origin = Origin()


class Live:
    """One tab's flock. A change that fails leaves it as it was."""

    def __init__(self, outset: Outset, tell: Tell) -> None:
        self._outset, self._tell = outset, tell
        self._experiment, self._seed = outset.experiment, outset.seed
        self._flight: Flight | None = None
        self._moment = Moment(0, [])
        self._runs, self._changed = 0, False

    def desk(self) -> Desk:
        requests = (self.setup, self.restart, self.reset, self.set, self.frame, self.command)
        return {each.__name__: each for each in requests}

    def setup(self) -> Message:
        """The controls, and once a flock runs, what is needed to draw it."""
        experiment, flight = self._experiment, self._flight
        found = {
            "run": self._runs,
            "seed": self._seed,
            "panels": controls_of(experiment),
            "metrics": [each.variable for each in experiment.record.metrics],
            "all_metrics": options_of("metric"),
        }
        if flight is None:
            return found
        return found | {
            "scenery": scenery_of(experiment),
            "gauges": gauges_of(experiment),
            "backend": explained([flight.program.stepper]),
        }

    def restart(self, seed: Any = None) -> Message:
        """Begin again, with the present settings."""
        seed = self._seed if seed is None else seed_numbers(seed, 1)[0]
        return self._begin(self._experiment, seed)

    def reset(self) -> Message:
        """Begin again, with the first settings."""
        return self._begin(self._outset.experiment, self._outset.seed)

    def _begin(self, experiment: Experiment, seed: int) -> Message:
        flight = Flight(experiment, seed, self._outset.platform, self._tell)
        self._experiment, self._seed = experiment, seed
        self._flight, self._moment = flight, flight.start
        self._runs, self._changed = self._runs + 1, False
        return self.setup()

    def set(self, key: str, value: Any) -> Message:
        """Change a setting: in the running flock if it can be, and else for a new one."""
        old, flight = self._experiment, self._flight
        new = edited(old, key, value, self._outset.experiment)
        if flight is None:  # It may take several changes to arrive at a flock that runs.
            self._experiment = new
        same = Structure.of(new) == Structure.of(old) and not key.startswith(_OF_THE_START)
        resized = key == "space.size" and not isinstance(new.space, Open)
        same &= not (resized and new.space.obstacles)  # Agents could land inside one.
        if flight is None or not same or not self._moment.step or self._moment.diverged:
            return self._begin(new, self._seed)
        if resized:
            factors = np.broadcast_to(np.divide(new.space.size, old.space.size), new.space.dim)
            self._moment = flight.stretched(self._moment, factors)
        flight.adopt(new)
        self._experiment, self._changed = new, self._changed or key != "steps"
        return self.setup()

    def frame(self, steps: int, agent: int | None = None, run: int | None = None) -> Message:
        """The flock after up to that many more steps, its metrics, and whom `agent` perceives.

        Steps that were meant for an earlier `run` are not taken.
        """
        if (flight := self._flight) is None:
            raise RunError("No flock is running. Change a setting, or restart.")
        steps = min(
            Field(kind=int, min=0).check("steps", steps), flight.steps_in(_SECONDS_PER_FRAME)
        )
        goes_on = run in (None, self._runs) and not self._moment.diverged
        end = min(self._moment.step + steps * goes_on, MOST_STEPS)
        self._moment, records, totals = flight.fly(self._moment, end, [end])
        found: Message = {"run": self._runs, "step": end, "diverged": self._moment.diverged}
        if self._moment.diverged:
            return found
        values = {name: each[0] for name, each in records.items()} | totals
        found["readings"] = [[name, x.ravel()] for name, x in values.items()]
        if agent is not None and agent < self._experiment.agents:
            found["sight"] = perceived(flight, self._moment, agent, self._tell)
        return found | frame_of(end, *motion_of(self._experiment, flight.state(self._moment)))

    def command(self) -> Message:
        """The command for the present settings, and how its run differs from this one."""
        text, caveats = command_for(self._experiment, self._seed, self._outset.origin)
        if self._changed:
            caveats.append("It has these values from its first step. Restart to see that run.")
        return {"text": text, "caveats": caveats}
