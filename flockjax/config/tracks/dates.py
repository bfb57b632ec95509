"""Dates and times of day as seconds."""

import contextlib
import datetime
import functools
import re
import warnings
from collections.abc import Callable

import numpy as np

from flockjax.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*Z?")
_STAMP = re.compile(
    r"(?:(?P<date>.*?)[T ,_]+)??(?P<hour>\d+):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<part>\d\d)?)?",
    re.IGNORECASE,
)
_DAY = 86_400
_CURE = "Write dates like 2024-03-31 17:05:09."


def seconds_of(cells: np.ndarray, where: Callable[[int], str]) -> tuple[np.ndarray, str]:
    """`(rows,)` seconds since the earliest of some dates, and that one as it is written."""
    texts = cells.tolist()
    distinct = list(dict.fromkeys(texts))
    values = _microseconds(distinct, lambda place: where(texts.index(distinct[place])))
    by_text = dict(zip(distinct, ((values - values.min()) / 1e6).tolist(), strict=True))
    return np.array([by_text[each] for each in texts]), distinct[values.argmin()]


def _microseconds(texts: list[str], where: Callable[[int], str]) -> np.ndarray:
    if all(map(_ISO.fullmatch, texts)):
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            return np.array(texts, "datetime64[us]").astype(np.int64)
    dates, clock = [], []
    for place, text in enumerate(texts):
        found = _STAMP.fullmatch(text[:100])
        if found and not (found["date"] or found["second"] or found["half"]):
            raise InputError(f"{where(place)}: {text} may be hours or minutes. Write H:MM:SS.")
        dates.append((found["date"] or "") if found else text)
        clock.append(_time_of_day(found) if found else 0.0)
    if not any(dates):
        if (back := np.diff(clock) < -_DAY / 2).any():
            raise InputError(
                f"{where(int(back.argmax()) + 1)}: the time runs back, as if past midnight. Add a "
                "column called date."
            )
        return np.round(1e6 * np.array(clock)).astype(np.int64)
    days = _days(list(dict.fromkeys(dates)), lambda date: where(dates.index(date)))
    whole = np.array([days[each] for each in dates], np.int64) * _DAY * 10**6
    return np.asarray(whole + np.round(1e6 * np.array(clock)).astype(np.int64))


def _time_of_day(found: re.Match[str]) -> float:
    hour = int(found["hour"][:9])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    zone = 60 * int(found["zone"] or 0) + int(found["part"] or 0)
    minutes = 60 * hour + int(found["minute"]) + (zone if found["sign"] == "-" else -zone)
    return 60 * minutes + float((found["second"] or "0").replace(",", "."))


def _days(dates: list[str], where: Callable[[str], str]) -> dict[str, int]:
    """A number for each date. Whether day or month comes first matters only between dates."""
    readings = [{date: _day(date, first) for date in dates} for first in (True, False)]
    whole = [each for each in readings if all(each.values())]
    if not whole:
        best = min(readings, key=lambda each: list(each.values()).count(0))
        date = next(each for each in dates if not best[each])
        raise InputError(f"{where(date)}: {date[:60]!r} is no date or time. {_CURE}")
    spans = [[day - each[dates[0]] for day in each.values()] for each in whole]
    if spans[0] != spans[-1]:
        date = next(each for each in dates if whole[0][each] != whole[1][each])
        raise InputError(f"{where(date)}: in {date}, the day or the month may be first. {_CURE}")
    return whole[0]


@functools.lru_cache(4096)
def _day(date: str, day_first: bool) -> int:
    """Its ordinal, or 0 if it is none when read that way."""
    date = re.sub(r"[ T]0?0:00(:00)?$", "", date)  # As a spreadsheet gives a date alone.
    numbers = re.findall(r"\d+", date)
    named = [n for n, month in enumerate(_MONTHS, 1) if month in date.lower()]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) + len(named) != 3 or len(named) > 1:
        return 0
    if len(numbers[0]) == 4:
        year, month, day = numbers[0], (named or numbers[1:])[0], numbers[-1]
    elif named:
        year, month, day = numbers[1], named[0], numbers[0]
    else:
        day, month = numbers[:2] if day_first or "." in date else numbers[1::-1]
        year = numbers[2]
    with contextlib.suppress(ValueError, OverflowError):
        return datetime.date(int(year) + 2000 * (len(year) < 3), int(month), int(day)).toordinal()
    return 0
