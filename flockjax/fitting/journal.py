"""The results of a fit's steps so far. They show its progress, and let it resume."""

import contextlib
import hashlib
import io
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from flockjax.ensemble.block import Report

Arrays = Sequence[np.ndarray]

_SECONDS_PER_SAVE = 2.0
_MAKER = "maker"


class Journal:
    """A fit is deterministic, so a second one asks for the same steps, and finds them here.

    Saved steps count only if they have the same `maker`, which stands for the code.
    """

    def __init__(
        self,
        report: Report,
        maker: str = "",
        saved: bytes | None = None,
        save: Callable[[bytes], None] | None = None,
    ) -> None:
        self._report, self._save, self._saved_at = report, save, -math.inf
        self._arrays: dict[str, np.ndarray] = {}
        with contextlib.suppress(Exception):  # There are none, or they are damaged.
            self._arrays = dict(np.load(io.BytesIO(saved or b"")))
        if str(self._arrays.get(_MAKER)) != maker:
            self._arrays = {_MAKER: np.array(maker)}
        self._stage, self._left, self._expected = "", 0.0, 1

    @contextlib.contextmanager
    def stage(self, name: str, weight: float, steps: int) -> Iterator[None]:
        """A part of the work, of about so many steps."""
        self._stage, self._left, self._expected = name, weight, steps
        yield
        self._report(self._left)

    def step(self, work: Callable[[], Arrays], *inputs: Any) -> list[np.ndarray]:
        """What `work` gives. Within a stage, the `inputs` must tell it from any other step."""
        content = b"|".join(np.asarray(each).tobytes() for each in (self._stage, *inputs))
        name = hashlib.sha256(content).hexdigest()[:24]
        if name not in self._arrays:
            found = work()
            self._arrays |= {f"{name}_{n}": np.asarray(each) for n, each in enumerate(found)}
            self._arrays[name] = np.array(len(found))
            if time.monotonic() - self._saved_at > _SECONDS_PER_SAVE:
                self.save()
        self._expected -= 1
        self._report(share := self._left / max(self._expected + 1, 4))
        self._left -= share
        return [self._arrays[f"{name}_{n}"].copy() for n in range(int(self._arrays[name]))]

    def save(self) -> None:
        if self._save is not None:
            np.savez(buffer := io.BytesIO(), **self._arrays)  # type: ignore[arg-type]
            self._save(buffer.getvalue())
            self._saved_at = time.monotonic()
