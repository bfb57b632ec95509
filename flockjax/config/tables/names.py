"""What the label of a column means."""

import dataclasses
import enum
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from flockjax.config.tables import units
from flockjax.errors import InputError

MEASURES = ("x", "y", "z", "vx", "vy", "vz", "heading", "speed")
SKIP = "_"

_PLAIN = re.compile(r"(v[ _]?[xyz]|[a-z]+)\s*(?:[(\[](.*)[)\]]|(?:[_/]|\sin\s)\s*(\S+)|(°))?")
_PLAIN_SUFFIX = re.compile(r"[kcmuμn]?m(_s)?|px|deg\w*|rad\w*")
_STATED = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|\sin\s+(.+)|(°))")
_OWNER = "(?:initial|init|start|agent)?"
_PLACE = "(?:pos|position|loc|location|coord|coordinate|cor|center|centre|centroid)"
_RATE = "(?:v|vel|velocity|speed|dot)"
_NUMBER = "(?:id|no|nr|num|number|idx|index)"
_ALIASES = {
    **{axis: f"{_OWNER}(?:{_PLACE}?{axis}|{axis}{_PLACE})" for axis in "xyz"},
    **{f"v{axis}": f"{_OWNER}(?:{_RATE}{axis}|{axis}{_RATE})" for axis in "xyz"},
    "heading": f"{_OWNER}(?:heading|theta|θ|angle|yaw|orientation|direction)(?:angle)?",
    "speed": f"{_OWNER}(?:ground|swim|flight|linear|abs)?(?:speed|spd|vel|velocity|v0)",
    "compass": "compass(?:heading)?",
    "frame": f"(?:frame|step|timestep|tick|iter|iteration)(?:s|{_NUMBER})?",
    "time": "t|times?|timestamps?|datetime|positiont",
    "id": f"ids?|who|(?:agent|track|trajectory|particle|individual){_NUMBER}?"
    "|(?:animal|bird|fish|robot|drone|boid|object|tag)id",
    **{letter: letter for letter in "uvw"},
}


class Rank(enum.IntEnum):
    """Of two columns with one meaning, the lower rank counts."""

    NAMED = 0
    EXACT = 1
    ALIAS = 2
    OTHER = 3


class Meaning(NamedTuple):
    """A usual name, such as `x` for `pos_x`, or else the label in lower case; and the unit."""

    name: str
    unit: str
    rank: Rank


def words_of(label: str) -> list[str]:
    """`posX`, `Pos X` and `pos.x` as `["pos", "x"]`."""
    return re.findall(r"[^\s_./:#-]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())


def meaning(label: str) -> Meaning:
    """What a label says by itself."""
    label = label[:200].rstrip(":*")
    if plain := _PLAIN.fullmatch(label.lower()):
        name, unit = re.sub("[ _]", "", plain[1]), plain[2] or plain[3] or plain[4] or ""
        suffix = "_" in label and plain[3] and not _PLAIN_SUFFIX.fullmatch(unit)
        if name in MEASURES and not suffix:
            return Meaning(name, units.usual(unit), Rank.EXACT)
    unit = ""
    if stated := _STATED.fullmatch(label):
        label, unit = stated[1], units.usual(stated[2] or stated[3] or stated[4] or "")
    words = words_of(label)
    in_seconds = len(words) > 1 and words[-1] == "s"  # time_s is no plural.
    for cut in range(len(words) - in_seconds, 0, -1):
        tail = "_".join(words[cut:])
        # In speed_min and frame_step, the last word is no unit.
        if tail and (unit or not units.is_known(tail) or tail in ("min", "step", "frame", "d")):
            continue
        for name, pattern in _ALIASES.items():
            if re.fullmatch(pattern, "".join(words[:cut])):
                tail = "m/s" if tail == "ms" and name in MEASURES else tail
                return Meaning(name, unit or units.usual(tail), Rank.ALIAS)
    return Meaning(label.lower(), unit, Rank.OTHER)


@dataclasses.dataclass(frozen=True)
class Naming:
    """A user's names for columns: one for each in order, or pairs `label:name`."""

    key: str
    in_order: tuple[str, ...]
    pairs: dict[str, str]

    @classmethod
    def of(cls, key: str, entries: Iterable[str]) -> "Naming":
        parts = [entry.rpartition(":") for entry in entries]
        in_order = tuple(name for _, colon, name in parts if not colon)
        pairs = {label.strip().lower(): name.strip() for label, colon, name in parts if colon}
        if in_order and pairs:
            raise InputError(
                f"{key} either names every column in order, like [x,y,_,heading], or has only "
                "pairs, like [east:x,north:y]."
            )
        if len(in_order) + len(pairs) < len(parts):
            raise InputError(f"{key} names a column twice. Name each once.")
        return cls(key, in_order, pairs)

    def meaning(self, label: str, name: str | None = None) -> Meaning:
        """What a label means, given the user's names. It keeps its unit unless they state one."""
        own = meaning(label)
        name = name or next((self.pairs[each] for each in _keys(label) if each in self.pairs), None)
        if name is None:
            return own
        new = meaning(name)
        return Meaning(new.name, new.unit or own.unit or _suffix(label), Rank.NAMED)

    def check(self, labels: Iterable[str], where: str) -> None:
        """Refuse a pair whose label the file does not have."""
        labels = list(filter(None, labels))
        known = {key for label in labels for key in _keys(label)}
        if absent := [label for label in self.pairs if label not in known]:
            raise InputError(
                f"{self.key} names '{absent[0]}', but {where} has only {listed(labels)}."
            )


def read_names(key: str, value: Any) -> tuple[str, ...]:
    """A user's names for columns as a tuple of text, which configs can store."""
    if isinstance(value, Mapping):
        value = [f"{label}:{name or SKIP}" for label, name in value.items()]
    entries = value.split(",") if isinstance(value, str) else value
    if not isinstance(entries, (list, tuple)) or not all(
        each is None or isinstance(each, str) for each in entries
    ):
        raise InputError(
            f"{key} must be a list of names, like [x,y,vx,vy] or [east:x,north:y], not {value!r}."
        )
    return tuple((each or "").strip() or SKIP for each in entries)


def without_unit(label: str) -> str:
    """`Phase (deg)` as `Phase`."""
    stated = _STATED.fullmatch(label[:200].rstrip(":*"))
    return stated[1] if stated else label.rstrip(":*")


def _keys(label: str) -> tuple[str, str]:
    return label.lower(), without_unit(label).lower()


def _suffix(label: str) -> str:
    words = words_of(label[:200])
    tails = ("_".join(words[cut:]) for cut in range(1, len(words)))
    return units.usual(next(filter(units.is_known, tails), ""))


def listed(labels: Iterable[str], most: int = 12) -> str:
    """Labels for a message, on one line of bounded length."""
    shown = [" ".join(label.split())[:40] for label in labels]
    return ", ".join(shown[:most]) + f" and {len(shown) - most:,} more" * (len(shown) > most)
