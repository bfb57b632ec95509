"""What every layout is read into: a row for each agent at each moment."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from flockjax.config.tables.names import listed
from flockjax.errors import InputError


class Keys(NamedTuple):
    """The checked values of the `tracks.*` keys, but for the path."""

    fps: float | None = None
    columns: tuple[str, ...] | None = None
    axes: tuple[str, ...] | None = None
    array: str | None = None
    keypoint: str | None = None
    min_likelihood: float | None = None
    agents: tuple[int | str, ...] | None = None


@dataclasses.dataclass
class Account:
    """What was understood, by the name of its attribute, and what the user should be told."""

    notes: dict[str, str] = dataclasses.field(default_factory=dict)
    cautions: list[str] = dataclasses.field(default_factory=list)
    heeded: set[str] = dataclasses.field(default_factory=set)
    """The keys that the layout had a use for."""


@dataclasses.dataclass(frozen=True)
class Sightings:
    """Rows in any order, with their clock as the source has it.

    Attributes:
        name: The source, for messages.
        position: `(rows, dim)`, not finite where the agent is unseen.
        agent: `(rows,)` places in `labels`.
        trial: `(rows,)` numbers of recordings that do not continue each other.
        frame: `(rows,)` numbers, if the source has them.
        time: `(rows,)` numbers in `time_unit`, or dates as text, if the source has them.
        rate: The frames per second that the source states, and what states them.
        counted: Whether `frame` only counts the rows.
        parted: Whether the source has its own segments, which jumps do not split.
    """

    name: str
    position: np.ndarray
    agent: np.ndarray
    labels: Sequence[str]
    trial: np.ndarray
    where: Callable[[int], str]
    frame: np.ndarray | None = None
    time: np.ndarray | None = None
    time_label: str = "time"
    time_unit: str = ""
    rate: tuple[float, str] | None = None
    unit: str = ""
    geographic: bool = False
    counted: bool = False
    parted: bool = False

    @property
    def seen(self) -> np.ndarray:
        """`(rows,)`: which have a position."""
        return np.asarray(np.isfinite(self.position).all(axis=1))

    def only(self, kept: np.ndarray) -> "Sightings":
        """The rows that a mask keeps."""
        if kept.all():
            return self
        rows, where = np.flatnonzero(kept), self.where
        cut: dict[str, Any] = {n: x[rows] for n in PER_ROW if (x := getattr(self, n)) is not None}
        return dataclasses.replace(self, where=lambda row: where(rows[row]), **cut)


PER_ROW = ("position", "agent", "trial", "frame", "time")


def in_order(label: str) -> list[Any]:
    """A key that sorts `fish2` before `fish10`, and -2 before -1."""
    if re.fullmatch(r"[-+]?\d{1,99}(\.\d*)?", label):
        return ["", float(label), int(label.partition(".")[0]), label]
    parts = re.split(r"(\d{1,99})", label)
    return [*(int(x) if n % 2 else f" {x}" for n, x in enumerate(parts))]


def coded(cells: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The place of each cell among the distinct ones, and those as text, in their order."""
    places: dict[Any, int] = {}
    values = (cells.astype(str) if cells.dtype.kind == "f" else cells).tolist()
    codes = np.fromiter((places.setdefault(x, len(places)) for x in values), int, len(values))
    texts = [re.sub(r"(?<=\d)\.0$", "", str(each)) for each in places]
    labels = sorted(set(texts), key=in_order)
    ranks = {label: rank for rank, label in enumerate(labels)}
    return np.array([ranks[each] for each in texts], int)[codes], labels


def chosen_keypoint(
    names: Iterable[str], keys: Keys, source: str, account: Account, other_cure: str = ""
) -> str:
    """The one point of the body that stands for an animal."""
    names = list(dict.fromkeys(names))
    account.heeded.add("keypoint")
    if keys.keypoint is None and len(names) > 1:
        raise InputError(
            f"{source} has several keypoints: {listed(names)}. Choose the one that stands for an "
            f"animal, as in tracks.keypoint={names[0]}.{other_cure}"
        )
    name = names[0] if keys.keypoint is None else keys.keypoint
    if name not in names:
        raise InputError(f"tracks.keypoint is {name}, but {source} has only {listed(names)}.")
    account.notes["keypoint"] = name + f", of {listed(names)}" * (len(names) > 1)
    return name


def likely(position: np.ndarray, likelihood: np.ndarray, keys: Keys, account: Account) -> Any:
    """`(..., dim)` positions, unseen where the tracker was less sure than is asked."""
    account.heeded.add("min_likelihood")
    if keys.min_likelihood is not None:
        account.notes["likelihood"] = f"positions below {keys.min_likelihood:g} count as unseen"
        return np.where((likelihood >= keys.min_likelihood)[..., None], position, np.nan)
    if low := int(((likelihood < 0.5) & np.isfinite(position).all(axis=-1)).sum()):
        account.cautions.append(
            f"{low:,} of the positions have a likelihood below 0.5. To count them as unseen, set "
            "tracks.min_likelihood=0.5."
        )
    return position
