"""Read `key=value` overrides: Hydra's grammar, and the forms that it lacks or gets wrong."""

import dataclasses
import decimal
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, IntervalSweep, Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import grammar_parser
from omegaconf.errors import GrammarParseError

from flockjax.config.settings import Settings, flatten
from flockjax.config.sobol import Interval
from flockjax.config.study import MOST_RUNS
from flockjax.core import registry
from flockjax.core.experiment import CHOICES
from flockjax.errors import InputError

_VERBATIM = ("out", "start.path", "executor.address")
_LISTS = ("record.metrics", "tune.params", "zip")
_SERIES = re.compile(r"(range|linspace|logspace|interval)\(([^()]*)\)")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(deg)?")


@dataclasses.dataclass(frozen=True)
class Several:
    """The values of a sweep, as opposed to one value that is a list."""

    values: list[Any] | Interval


def split(override: str) -> tuple[str, str]:
    """The key, without Hydra's `+`, and the text of the value. `~key` sets it to null."""
    key, equals, text = override.partition("=")
    if key.startswith("~"):
        return key[1:], "null"
    if not equals or not re.fullmatch(r"\+{0,2}[\w./@]+", key.strip()):
        hint = " To rerun a store, use --from." if Path(override[:255]).is_dir() else ""
        raise InputError(f"Expected key=value, not '{override}'.{hint}")
    key = key.strip().lstrip("+")
    if "${" in text:
        try:
            grammar_parser.parse(text)
        except GrammarParseError as error:
            raise InputError(
                f"Cannot read {key}={text}: {error}. Write \\${{ for the text."
            ) from None
    return key.removesuffix(".name") if key.removesuffix(".name") in CHOICES else key, text


def is_for_hydra(override: str) -> bool:
    """Whether Hydra composes this override. The others are laid over what it composes."""
    return re.match(r"[+~]*(hydra[./]|experiment=)", override) is not None


def parse(overrides: Iterable[str]) -> tuple[Settings, Settings]:
    """The overrides with one value, and those with several. A later one replaces an earlier."""
    typed: Settings = {}
    swept: Settings = {}
    for key, text in (split(each) for each in overrides if not is_for_hydra(each)):
        value = read_value(key, text)
        typed.pop(key, None)
        swept.pop(key, None)
        if isinstance(value, Several):
            swept[key] = value.values
        else:
            typed |= flatten(value, f"{key}.") if isinstance(value, dict) else {key: value}
    return typed, swept


def read_value(key: str, text: str) -> Any:
    """One value, or `Several`."""
    if key in _VERBATIM:
        return _verbatim(key, text)
    text = re.sub(r"\s*°", "deg", text.strip()).replace("\u2212", "-")
    if _is_one_formula(text):  # Hydra's grammar cannot nest them.
        return text
    if series := _SERIES.fullmatch(text):
        return Several(_series(key, series[1], series[2]))
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except (HydraException, ValueError) as error:
        raise InputError(f"Cannot read {key}={text}: {str(error).splitlines()[0]}.") from None
    if not override.is_sweep_override():
        return override.value()
    values = _swept_values(key, override)
    return values if key in _LISTS else Several(values)


def _is_one_formula(text: str) -> bool:
    depths = list(itertools.accumulate((each == "{") - (each == "}") for each in text[1:]))
    return text.startswith("${") and 0 not in depths[:-1]


def _verbatim(key: str, text: str) -> Any:
    """A path is taken as typed. Commas part several start files, unless they are in one's name."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]:
        return text[1:-1]
    if key == "start.path" and "," in text and not Path(text).expanduser().exists():
        return Several([_verbatim(key, each) for each in text.split(",")])
    return None if text == "null" else text


def _swept_values(key: str, override: Override) -> list[Any] | Interval:
    sweep = override.value()
    if isinstance(sweep, IntervalSweep):
        return Interval(sweep.start, sweep.end, "log" if "log" in sweep.tags else "linear")
    if isinstance(sweep, Glob):
        if key not in CHOICES and key != "record.metrics":
            raise InputError(f"{key}: glob picks among the names of a group, such as model.")
        return sweep.filter(registry.names(key if key in CHOICES else "metric"))
    return [Override._convert_value(each) for each in override.sweep_iterator()]


def _series(key: str, function: str, arguments: str) -> list[Any] | Interval:
    """Worked out in decimals, so that values are what one would type and a range omits its end."""
    given = [each.rpartition("=") for each in arguments.split(",")]
    order = {"": 0, "start": 1, "stop": 2, "end": 2, "step": 3, "num": 3}
    given.sort(key=lambda each: order.get(each[0].strip(), 4))
    matches = [_NUMBER.fullmatch(each[2].strip()) for each in given]
    numbers: list[Any] = [decimal.Decimal(match[1]) for match in matches if match]
    counts = {"range": (1, 2, 3), "interval": (2,)}.get(function, (3,))
    if len(numbers) != len(given) or len(numbers) not in counts:
        usage = {"range": "start,stop,step", "interval": "low,high"}.get(
            function, "start,stop,count"
        )
        raise InputError(f"{key}: write {function}({usage}) with numbers, not ({arguments}).")
    unit = "deg" if any(match and match[2] for match in matches) else ""

    def shown(number: Any) -> Any:
        whole = all(each.as_tuple().exponent == 0 for each in numbers) and number == int(number)
        return f"{float(number)}{unit}" if unit else int(number) if whole else float(number)

    if function == "interval":
        return Interval(*map(shown, numbers))
    if function == "range":
        start, stop, step = [*numbers, 1][:3] if len(numbers) > 1 else (0, *numbers, 1)
        count: Any = math.ceil((stop - start) / step) if step else 0
    else:
        start, stop, count = numbers
        step = (stop - start) / (count - 1) if count > 1 else 0
    if count < 1:
        raise InputError(f"{key}={function}({arguments}) is empty.")
    if count != int(count) or count > MOST_RUNS // 100:
        raise InputError(
            f"{key}={function}({arguments}) has {count:,} values; "
            f"it must be a whole number, and the limit is {MOST_RUNS // 100:,}."
        )
    points = [start + place * step for place in range(int(count))]
    if function == "logspace":
        with np.errstate(over="ignore"):
            return [float(f"{each:.15g}") for each in 10 ** np.array(points, float)]
    return [shown(round(point, 20) if abs(point) < 10**7 else point) for point in points]


def for_stock_sweeper(overrides: Sequence[str]) -> list[str]:
    """The overrides in Hydra's own grammar, for a sweeper that parses them itself."""

    def spelled(value: Any) -> str:
        if isinstance(value, list):
            return f"[{','.join(map(spelled, value))}]"
        if isinstance(value, str):
            return QuotedString(value, Quote.single).with_quotes()
        return "null" if value is None else str(value)

    typed, swept = parse(overrides)
    if any(isinstance(values, Interval) for values in swept.values()):
        raise InputError("interval() needs the flockjax sweeper. Leave hydra/sweeper out.")
    return [
        *filter(is_for_hydra, overrides),
        *(f"{key}={spelled(value)}" for key, value in typed.items()),
        *(f"{key}={','.join(map(spelled, values))}" for key, values in swept.items()),
    ]
