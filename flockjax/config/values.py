"""Read the value of an override: Hydra's grammar, with the functions that it lacks or botches."""

import contextlib
import dataclasses
import itertools
import random
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hydra._internal.grammar.functions import FunctionCall, Functions
from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.core.override_parser.types import ChoiceSweep, IntervalSweep, Quote, QuotedString, Sweep
from hydra.errors import HydraException

from flockjax.config import ramps
from flockjax.config.limits import MOST_VALUES, brief, check_depth, depth_of
from flockjax.config.series import PARAMETERS, Interval, series
from flockjax.config.yaml_file import integer, is_path, names_file
from flockjax.core.declaring import registry
from flockjax.core.declaring.component import accept
from flockjax.core.declaring.fields import Field
from flockjax.core.declaring.ramp import PARTS, parts_of
from flockjax.core.stepping.experiment import group_of, is_choice
from flockjax.errors import InputError, unknown

_LISTS = (
    "record.metrics",
    "record.memory",
    "record.by_species",
    "start.columns",
    "start.axes",
    "start.agents",
    "tracks.columns",
    "tracks.axes",
    "tracks.agents",
    "tune.params",
    "fit.params",
    "fit.fixed",
    "zip",
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})*,000(,\d{3})*")


@dataclasses.dataclass(frozen=True)
class Several:
    """The values of a sweep, as opposed to one value that is a list."""

    values: list[Any] | Interval


def read_value(key: str, text: str) -> Any:
    """One value, or `Several`."""
    check_depth(key, depth_of(text))
    if is_path(key):
        return _verbatim(key, text)
    text = re.sub(r"\s*°", "deg", text.strip()).replace("\u2212", "-")
    if text.startswith("${") and 0 not in _braces(text)[1:-1]:  # Hydra cannot nest formulas.
        return text
    if "${" in text and parts_of(text):
        return text
    if _THOUSANDS.fullmatch(text):
        raise InputError(f"{key}={text}: commas part a sweep. Write {text.replace(',', '')}.")
    try:
        value = OverridesParser(_Functions(key)).parse_override(f"key={text}")._value
    except (HydraException, ValueError) as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        reason = brief(str(error).splitlines()[0])
        raise InputError(f"Cannot read {key}={brief(text)}: {reason}.") from None
    if isinstance(value, IntervalSweep):
        return Several(Interval(value.start, value.end, "log" if "log" in value.tags else "linear"))
    if not isinstance(value, ChoiceSweep):
        return _plain(key, value)
    values = [_plain(key, each) for each in _joined(value.list)]
    return values if key in _LISTS else Several(values)


def _braces(text: str) -> list[int]:
    """How many braces are open after each character."""
    return list(itertools.accumulate((each == "{") - (each == "}") for each in text))


def _verbatim(key: str, text: str) -> Any:
    """A path is taken as typed. Commas part several files, unless they are in one's name."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]:
        return text[1:-1]
    commas = [
        place for place, depth in enumerate(_braces(text)) if text[place] == "," and not depth
    ]
    if names_file(key) and commas and not _exists(text):
        ends = itertools.pairwise([-1, *commas, len(text)])
        return Several([_verbatim(key, text[start + 1 : end]) for start, end in ends])
    return None if text == "null" else text


def _exists(path: str) -> bool:
    try:
        return Path(path).expanduser().exists()
    except OSError:  # Too long for one name.
        return False


def _plain(key: str, value: Any, listed: bool = False) -> Any:
    """Hydra leaves `010` as text. A field reads that by its type, but not inside a list."""
    if isinstance(value, Sweep):
        raise InputError(
            f"{key}: a sweep cannot stand inside brackets, nor an interval among other values."
        )
    if isinstance(value, list):
        return [_plain(key, each, key not in _LISTS) for each in value]
    if isinstance(value, dict):
        return {name: _plain(key, each) for name, each in value.items()}
    if isinstance(value, QuotedString):
        return value.text
    return integer(value) if listed and isinstance(value, str) else value


def _joined(parts: Iterable[Any]) -> list[Any]:
    return [x for part in parts for x in (part.list if isinstance(part, ChoiceSweep) else [part])]


class _Functions(Functions):
    """Each sweep is spelled out at once, so that the functions around it act on its values."""

    def __init__(self, key: str) -> None:
        stock = create_functions()
        super().__init__(stock.definitions, stock.functions)
        self.key, self.count = key, 0

    def eval(self, func: FunctionCall) -> Any:
        if func.name in PARAMETERS:
            return self._series(func)
        if func.name == "ramp":
            parts = dict(zip(PARTS, func.args, strict=False)) | func.kwargs
            if len(parts) != len(func.args) + len(func.kwargs) or parts.keys() != set(PARTS):
                raise InputError(
                    f"{self.key}: write ramp(TIMES,VALUES), as in ramp([0,100],[0,2])."
                )
            lists = {name: _plain(self.key, each) for name, each in parts.items()}
            return QuotedString(ramps.spelled(**lists), Quote.single)
        if func.name in ("sort", "shuffle"):
            return self._ordered(func)
        if func.name not in self.functions:
            raise unknown(
                f"function in {self.key}", func.name, {*self.functions, *PARAMETERS, "ramp"}
            )
        if func.name == "choice" and func.args and not func.kwargs:
            return ChoiceSweep(list=_joined(func.args))
        if func.name == "glob":
            if not is_choice(self.key) and self.key != "record.metrics":
                raise InputError(f"{self.key}: glob picks among the names of a group, like model.")
            names = registry.names(group_of(self.key) or "metric")
            return ChoiceSweep(list=list(super().eval(func).filter(names)))
        if func.name != "tag" and len(func.args) > 1:
            func = FunctionCall(func.name, [ChoiceSweep(list=_joined(func.args))], func.kwargs)
        value = super().eval(func)
        if func.name == "int" and isinstance(value, IntervalSweep):
            raise InputError(f"{self.key}: an interval gives floats. For integers, use range.")
        return QuotedString(value, Quote.single) if isinstance(value, str) else value

    def _series(self, call: FunctionCall) -> Sweep:
        unnamed = [_plain(self.key, each) for each in call.args]
        named = {name: _plain(self.key, each) for name, each in call.kwargs.items()}
        values = series(self.key, call.name, unnamed, named)
        if isinstance(values, Interval):
            return IntervalSweep(start=values.low, end=values.high)
        self.count += len(values)
        if self.count > MOST_VALUES:
            raise InputError(f"{self.key} has too many values; the limit is {MOST_VALUES:,}.")
        return ChoiceSweep(list=values)

    def _ordered(self, call: FunctionCall) -> Any:
        named = dict(call.kwargs)
        reverse = named.pop("reverse", False) if call.name == "sort" else False
        parts = [*call.args, *(named.pop(name) for name in ("sweep", "list") if name in named)]
        if named or not parts or not isinstance(reverse, bool):
            usage = "sort(VALUES,reverse=true)" if call.name == "sort" else "shuffle(VALUES)"
            raise InputError(f"{self.key}: write {usage}.")
        several = len(parts) > 1 or isinstance(parts[0], Sweep)
        if not several and not isinstance(parts[0], list):
            return parts[0]
        values = _joined(parts if several else parts[0])
        if call.name == "sort":
            values.sort(key=self._rank, reverse=reverse)
        else:  # The same order every time, or the same command could not finish its store.
            random.Random(self.key).shuffle(values)
        return ChoiceSweep(list=values) if several else values

    def _rank(self, value: Any) -> tuple[bool, Any]:
        """Numbers and angles by size, and then words."""
        value = _plain(self.key, value)
        if isinstance(value, str):
            with contextlib.suppress(InputError):
                value = accept(Field(kind=float, angle=True), self.key, value)
        return isinstance(value, str), value
