"""What the label of a column means in a table of tracks."""

import functools
import re
from typing import NamedTuple

from flockjax.config.tables import units
from flockjax.config.tables.names import Meaning, Naming, Rank, meaning, without_unit, words_of
from flockjax.config.tables.numerals import is_numeral
from flockjax.config.tables.table import Column

KEY = "tracks.columns"

_AXIS = r"(?P<axis>(?i:[xyz]|lon(?:g(?:itude)?)?|lng|lat(?:itude)?|easting|northing))"
_PLACE = r"(?i:(?:pos|position|location|gps|utm)[\s_.:-]*)?"
_FORMS = (
    re.compile(rf"{_PLACE}{_AXIS}(?P<owner>)"),
    re.compile(rf"{_PLACE}{_AXIS}(?:[\s_.#:-]+|(?=\d))(?P<owner>.+)"),
    re.compile(rf"(?P<owner>.+?)(?:[\s_.:-]+|(?<=\d)|(?<=[a-z])(?=[A-Z])){_PLACE}{_AXIS}"),
)
_UNIT = re.compile(r"(.+)_([kcmu]?m|px|deg)", re.IGNORECASE)
QUANTITY = re.compile(
    r"v|d|vel\w*|speed|acc|accel\w*|gyro\w*|mag|force|err|error|std|sd|sigma|var|size|dir|direction"
    r"|heading|score|length|count|min|max|offset|target|goal|memory|duration|quality|conf\w*"
)
"""Words that make a label another quantity than a position or an identity."""

_ROLES = {
    "id": "identity|(?:animal|individual|subject|fish|bird)(?:name|localidentifier)?|individuals",
    "date": "(?:utc|gps|local)?date",
    "time": "(?:utc|gps|local|elapsed|video|trial)time|(?:date)?time(?:stamp)?utc|seconds",
    "segment": "(?:segment|trial|replica|replicate|run|seed|session|experiment|video)(?:id|no)?",
    "keypoint": "keypoints?|bodyparts?",
    "likelihood": "likelihood|confidence",
    "ignore": "ignored?|missing|excluded?|outlier",
}


class Coordinate(NamedTuple):
    """A column of positions: along which axis, of whom, and whether in degrees on the globe."""

    axis: str
    owner: str
    geographic: bool


@functools.lru_cache(4096)
def coordinate(label: str) -> Coordinate | None:
    """That of `x`, `lon`, `x3`, `fish3_x` or `X#wcentroid (cm)`."""
    if (name := meaning(label).name) in ("x", "y", "z") and "#" not in label:
        return Coordinate(name, "", False)
    bare = without_unit(label[:200])
    bare = suffixed[1] if (suffixed := _UNIT.fullmatch(bare)) else bare
    for found in filter(None, (form.fullmatch(bare) for form in _FORMS)):
        if any(map(QUANTITY.fullmatch, words_of(found["owner"]))):
            return None
        word = found["axis"].lower()
        axis = word if len(word) == 1 else "y" if word.startswith(("lat", "n")) else "x"
        return Coordinate(axis, found["owner"], word.startswith("l"))
    return None


class TrackNaming(Naming):
    """Every column of positions is called x, y or z, so that the start's reader finds a header."""

    def meaning(self, label: str, name: str | None = None) -> Meaning:
        if name is None and not self.pairs and is_numeral(label):
            return Meaning(label, "", Rank.OTHER)
        usual, word = super().meaning(label, name), name or self._called(label)
        rank = Rank.ALIAS if usual.rank == Rank.OTHER else usual.rank
        if found := coordinate(word):
            suffix = _UNIT.fullmatch(word)
            return Meaning(found.axis, usual.unit or units.usual(suffix[2] if suffix else ""), rank)
        letters = "".join(words_of(without_unit(word)))
        role = next((role for role in _ROLES if re.fullmatch(_ROLES[role], letters)), None)
        return usual if role is None else Meaning(role, usual.unit, rank)

    def coordinate(self, column: Column) -> Coordinate | None:
        """What position a column gives, if any."""
        return coordinate(self._called(column.label)) if column.name in ("x", "y", "z") else None

    def _called(self, label: str) -> str:
        return self.pairs.get(label.lower()) or self.pairs.get(without_unit(label).lower(), label)


def naming_of(columns: tuple[str, ...] | None) -> TrackNaming:
    """The user's names for columns."""
    plain = Naming.of(KEY, columns or ())
    return TrackNaming(KEY, plain.in_order, plain.pairs)
