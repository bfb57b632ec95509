"""Find named columns of numbers in a table as spreadsheets and people write it."""

import csv
import math
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flockjax.errors import InputError

_DELIMITERS = ("\t", ";", ",", "|", " ")
_WORD = re.compile(r""""[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?""")
_HEADER = re.compile(r"(v[ _]?[xyz]|[a-z]+)\s*(?:[(\[](.*)[)\]]|(?:[_/]|\sin\s)\s*(\S+)|(°))?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average)\b:?", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?!\d+$|N/A$|[A-Z/0]+[!?]$)")  # Not the id #7, nor Excel's #DIV/0!.
_DEGREES = re.compile(r"\s*(°|deg)$")


class Column(NamedTuple):
    """The numbers under one name, their unit (empty if not stated) and their line numbers."""

    values: np.ndarray
    unit: str
    lines: list[int]


def read_columns(text: str, path: Path, names: Collection[str]) -> dict[str, Column]:
    """Those of `names` that the table has. Its header is the first line with `x` and `y`."""
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines, path)
    places: dict[str, int] = {}
    units: dict[str, str] = {}
    for place, cell in enumerate(header):
        name, unit = _name_and_unit(cell)
        if name in places:
            raise InputError(f"'{path}', line {start + 1}: two columns are called {name}.")
        if name in names:
            places[name], units[name] = place, unit

    rows: dict[int, list[str]] = {}
    for number, cells in _rows(lines, start + 1, delimiter, path):
        if not any(cells) or _COMMENT.match(cells[0]) or cells == header:
            continue
        where = f"'{path}', line {number}"
        short = delimiter == " " and len(cells) < len(header)
        if any(cells[len(header) :]) or len(cells) <= max(places.values()) or short:
            hint = " With decimal commas, separate columns by ';'." if delimiter == "," else ""
            raise InputError(
                f"{where} has {len(cells)} cells, but the header has {len(header)}."
                + (hint if len(cells) > len(header) else "")
            )
        if any(_SUMMARY.fullmatch(cell) for cell in cells):
            raise InputError(f"{where} looks like a summary, not an agent. Remove that row.")
        wanted = [cells[place] for place in places.values()]
        if not rows and all(re.fullmatch(r"[^\d]+", cell) for cell in wanted) and not _nan(wanted):
            units = {n: cell.strip("()[]").lower() for n, cell in zip(places, wanted, strict=True)}
            continue
        rows[number] = wanted
    if not rows:
        raise InputError(f"'{path}' has a header on line {start + 1} but no rows below it.")

    mark = _decimal_mark(rows, delimiter, path)
    columns = {}
    for place, name in enumerate(places):
        cells = [row[place] for row in rows.values()]
        if name == "heading" and all(map(_DEGREES.search, cells)):
            cells, units[name] = [_DEGREES.sub("", cell) for cell in cells], "deg"
        values = [
            _number(cell, mark, f"'{path}', line {number}: {name}")
            for number, cell in zip(rows, cells, strict=True)
        ]
        columns[name] = Column(np.array(values), units[name], list(rows))
    return columns


def _nan(cells: list[str]) -> bool:
    return any(
        cell.lower().lstrip("+-") in ("nan", "na", "n/a", "inf", "null", "") for cell in cells
    )


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°"))
        cell = cell.replace("\u2212", "-").replace("\u200b", "")
    return cell.strip().strip("\"'").strip()


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return list(map(_clean, _WORD.findall(line)))
    return list(map(_clean, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))))


def _rows(lines: list[str], first: int, delimiter: str, path: Path) -> list[tuple[int, list[str]]]:
    """Line numbers and cells. A quoted cell may run over several lines."""
    if delimiter == " ":
        return [(n, _split(line, " ")) for n, line in enumerate(lines[first:], first + 1)]
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    rows, number = [], first + 1
    try:
        for cells in reader:
            if reader.line_num == len(lines) - first > number - first and len(lines[-1]) == 0:
                raise csv.Error("a quote is never closed")
            rows.append((number, list(map(_clean, cells))))
            number = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"'{path}', line {number}: {error}.") from None
    return rows


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = _HEADER.fullmatch(cell.lower().rstrip(":*"))
    if match is None:
        return cell, ""
    unit = (match[2] or match[3] or match[4] or "").strip()
    if "_" in cell and match[3] and not re.fullmatch(r"[kcmuμn]?m(_s)?|px|deg\w*|rad\w*", unit):
        return cell, ""  # x_error is another column, not x in a unit.
    return re.sub("[ _]", "", match[1]), unit.replace("_", "/")


def _find_header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    partial = None
    for number, line in enumerate(lines[:200]):
        for delimiter in _DELIMITERS:
            cells = _split(line.lstrip("#% ")[:10_000], delimiter) if line.strip("#% ") else []
            names = {_name_and_unit(cell)[0] for cell in cells}
            if {"x", "y"} <= names:
                if names & {"vx", "vy", "heading"}:
                    return number, delimiter, cells
                partial = partial or (number, delimiter, cells)  # Perhaps only a title.
    if partial:
        return partial
    first = next((line.strip() for line in lines if line.strip()), None)
    found = (
        "is empty" if first is None else f"has no header with x and y (it begins {first[:60]!r})"
    )
    raise InputError(f"'{path}' {found}. It needs the columns x,y[,z] and vx,vy[,vz] or heading.")


def _decimal_mark(rows: dict[int, list[str]], delimiter: str, path: Path) -> str:
    """The mark that the numbers themselves show. `1,234` shows nothing: it may be 1234."""
    shown: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    both = False
    for number, cells in rows.items():
        for cell in cells:
            if "." in cell and "," in cell:
                both = True
                shown.setdefault(max(".,", key=cell.rfind), (number, cell))
            elif "." in cell or "," in cell:
                mark = "." if "." in cell else ","
                (doubtful if _GROUPED[mark].fullmatch(cell) else shown).setdefault(
                    mark, (number, cell)
                )
    if len(shown) == 2:
        (a, first), (b, second) = sorted(shown.values())
        raise InputError(
            f"'{path}' mixes decimal marks: {first} on line {a}, {second} on line {b}. Use one."
        )
    mark = next(iter(shown), "," if delimiter == ";" else ".")
    other = "," if mark == "." else "."
    if other in doubtful and not both:
        number, cell = doubtful[other]
        raise InputError(
            f"'{path}', line {number}: {cell} may mean {cell.replace(other, '')} or a number "
            "with decimals. Save the file with decimal points, commas between columns and no "
            "thousands separators."
        )
    return mark


def _number(cell: str, mark: str, where: str) -> float:
    whole, found, decimals = cell.partition(mark)
    if re.fullmatch(r"[-+]?\d{1,3}([ '\u2019.,]\d{3})+", whole):
        whole = re.sub(r"[^-+\d]", "", whole)
    try:
        value = float(f"{whole}.{decimals}" if found else whole) if "_" not in cell else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{where} is {repr(cell) if cell else 'empty'}, not a finite number.")
    return value
