"""What a tab may ask about the stored run in one of its players."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from flockjax.analysis.statistics import metric_names, swept_dims
from flockjax.analysis.thinning import spread
from flockjax.core.declaring.fields import Field
from flockjax.ensemble.replay import experiment_of, kept_motion, ways_of
from flockjax.ensemble.selection import Source, one_run
from flockjax.errors import InputError, RunError
from flockjax.plots.style import metric_text
from flockjax.store.layout import DIVERGED
from flockjax.viewing.serving.lanes import Desk, Tell
from flockjax.viewing.serving.wire import Message
from flockjax.viewing.stored.axes import place_in, point_label
from flockjax.viewing.stored.films import Kept, Replay
from flockjax.viewing.stored.study import unchanged

_SECONDS_PER_ANSWER, _BYTES_PER_ANSWER = 0.15, 2**22
_MOST_RECORDS = 2000


class Player:
    """Replays a run by each backend of its store in turn. Failing that, it reads its motion."""

    def __init__(self, source: Source, tell: Tell) -> None:
        self._source, self._tell = source, tell
        self._film: Replay | Kept | None = None
        self._others: list[Callable[[], Replay | Kept]] = []

    def desk(self) -> Desk:
        return {each.__name__: each for each in (self.open, self.more, self.sights)}

    def open(self, layout: str, at: dict[str, Any], seed: int) -> Message:
        """A run's title, its stored metrics, and the `film` that `more` gives the frames of."""
        self._film, dataset = None, unchanged(self._source, layout)
        swept = swept_dims(dataset)
        at = {dim: place for dim, place in place_in(dataset, at).items() if dim in swept}
        run = one_run(dataset.isel({dim: [place] for dim, place in at.items()}), None, seed)
        self._others, failure = [], None
        try:
            for way in ways_of(run, experiment_of(run)):
                self._others.append(functools.partial(Replay, run, *way, self._tell))
        except InputError as error:
            failure = error
        if (kept := kept_motion(run)) is not None:
            self._others.append(functools.partial(Kept, kept))
        return {
            "title": ", ".join(filter(None, [point_label(run, swept, dataset), f"seed {seed}"])),
            "diverged": int(run["status"]) == DIVERGED,
            "curves": [_curve(run[x]) for x in metric_names(dataset) if run[x].dims == ("time",)],
            "film": self._next_film(failure),
        }

    def _next_film(self, failure: Exception | None) -> Message:
        self._film = None
        while self._film is None:
            if not self._others:
                raise failure or RunError("The run cannot be played.")
            try:
                self._film = self._others.pop(0)()
            except InputError as error:
                failure = error
        kept = isinstance(self._film, Kept)
        return {
            "scenery": self._film.scenery,
            "steps": self._film.steps,
            "kept": kept and str(failure),
        }

    def more(self) -> Message:
        """The next frames; or a new `film`, if the replay has turned out to be another run."""
        if (film := self._film) is None:
            raise RunError("No run is open.")
        try:
            frames = film.more(_SECONDS_PER_ANSWER, _BYTES_PER_ANSWER)
        except RunError as error:
            return {"film": self._next_film(error), "frames": [], "ended": False}
        return {"frames": frames, "ended": film.ended, "checked": film.checked}

    def sights(self, agent: int, frame: int) -> Message:
        """Whom an agent perceives in some frames, from that one on."""
        if not isinstance(self._film, Replay):
            raise InputError("Kept trajectories do not tell whom an agent perceives.")
        first = Field(kind=int, min=0).check("frame", frame)
        return {"sights": list(self._film.sights(agent, first, _SECONDS_PER_ANSWER))}


def _curve(values: xr.DataArray) -> Message:
    steps, numbers = values["step"].values, values.values
    known = np.flatnonzero(np.isfinite(numbers))
    known = known[spread(len(known), _MOST_RECORDS)]
    label = metric_text(values)
    return {"name": values.name, "label": label, "steps": steps[known], "values": numbers[known]}
