"""Where blocks put their results: a dataset in memory, or a store."""

import dataclasses
import functools
import io
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from flockjax.store.place import PRIVATE, Place
from flockjax.store.writing import open_arrays


class Checkpoint(NamedTuple):
    """The state of some runs of a block after `step` steps. Records up to then are stored."""

    step: int
    runs: np.ndarray
    state: list[np.ndarray]


@dataclasses.dataclass(frozen=True)
class Results:
    """The arrays of a dataset in `memory`, or of the store at `place`."""

    place: Place | None = None
    memory: Mapping[str, np.ndarray] | None = None

    @functools.cached_property
    def arrays(self) -> Mapping[str, Any]:
        """Each variable, to be read and assigned by slices."""
        return open_arrays(self.place) if self.place else self.memory or {}

    def __getstate__(self) -> dict[str, object]:
        return {"place": self.place, "memory": self.memory}

    def save(self, block: str, checkpoint: Checkpoint) -> None:
        """Keep a block's checkpoint, if there is a store to keep it in."""
        if self.place:
            np.savez(buffer := io.BytesIO(), checkpoint.step, checkpoint.runs, *checkpoint.state)
            self.place.write(_file(block), buffer.getvalue())

    def load(self, block: str) -> Checkpoint | None:
        """A block's last checkpoint, if it has a readable one."""
        content = self.place.read(_file(block)) if self.place else None
        if content is None:
            return None
        try:
            with np.load(io.BytesIO(content)) as saved:
                step, runs, *state = (saved[f"arr_{i}"] for i in range(len(saved)))
        except (ValueError, EOFError, zipfile.BadZipFile):
            return None
        return Checkpoint(int(step), runs, state)

    def forget(self, block: str) -> None:
        """Remove the checkpoint of a finished block."""
        if self.place:
            self.place.remove(_file(block))


def _file(block: str) -> str:
    return f"{PRIVATE}/checkpoints/{block}.npz"
