"""The cells of tables that may have millions of rows."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flockjax.config.tables.delimited import read_text
from flockjax.config.tables.names import Naming
from flockjax.config.tables.numerals import is_missing
from flockjax.config.tables.rows import clean, split
from flockjax.config.tables.table import Column, Table
from flockjax.errors import InputError

_SAMPLE = 300
_BLANKS = frozenset(("", "NA", "-", "--", "#N/A"))
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False)


def read_long_text(text: str, path: Path, naming: Naming) -> Table:
    """As `read_text`, which sees only the two ends of a long text if all its rows are alike."""
    lines = text.rstrip("\n").split("\n")
    if len(lines) > 4 * _SAMPLE:
        with contextlib.suppress(ValueError):
            ends = read_text("\n".join([*lines[:_SAMPLE], *lines[-_SAMPLE:], ""]), path, naming)
            if (whole := _extended(ends, lines)) is not None:
                return whole
    return read_text(text, path, naming)


def _extended(ends: Table, lines: list[str]) -> Table | None:
    first = ends.lines[0]
    body, above = lines[first - 1 :], set(lines[: first - 1])
    if len(ends) != 2 * _SAMPLE - first + 1 or not above.isdisjoint(body):
        return None
    if any(line[:1] in " #%" for line in body) and ends.delimiter != " ":
        return None
    delimiter = ends.delimiter.strip(" ") or None
    grid = np.loadtxt(body, object, delimiter=delimiter, quotechar='"', comments=None, ndmin=2)
    if len(grid) != len(body) or grid.shape[1] != len(split(body[0], ends.delimiter)):
        return None
    columns = []
    for column, cells in zip(ends.columns, grid.T, strict=False):
        if not (joined := "".join(cells)).isascii() or any(each in joined for each in " \t\"'"):
            cells = np.array(list(map(clean, cells)), object)
        if not np.array_equal(cells[: _SAMPLE - first + 1], column.cells[: _SAMPLE - first + 1]):
            return None
        columns.append(dataclasses.replace(column, cells=cells))
    return dataclasses.replace(ends, columns=columns, lines=range(first, len(lines) + 1))


def numbers(table: Table, columns: Sequence[Column]) -> list[np.ndarray]:
    """The values of some columns. An empty cell or `NA` gives NaN, and other text an error."""
    if table.delimiter != ";":  # There, 1.234 may be a thousand and more.
        with contextlib.suppress(ValueError):
            return [_plain(column) for column in columns]
    found = table.numbers(columns, gaps=True)
    for column, values in zip(columns, found, strict=True):
        for row in np.flatnonzero(np.isnan(values)).tolist() if column.is_text else ():
            if not (is_missing(cell := column.cells[row]) or cell in _BLANKS):
                raise InputError(
                    f"{table.where(row)}: {column.label} is {cell[:60]!r}, not a number. Correct "
                    "it, or leave the cell empty."
                )
    return found


def _plain(column: Column) -> np.ndarray:
    if not column.is_text:
        return column.cells.astype(float)
    return np.array([np.nan if x in _BLANKS else float(x) for x in column.cells.tolist()])


def flags(table: Table, column: Column) -> np.ndarray:
    """`(rows,)`: where a column is true."""
    if not column.is_text:
        return np.asarray((column.cells != 0) & ~np.isnan(column.cells.astype(float)))
    truth = {x: False if is_missing(x) else _TRUTH.get(x.lower()) for x in set(column.cells)}
    values = [truth[each] for each in column.cells]
    if None in truth.values():
        row = values.index(None)
        raise InputError(
            f"{table.where(row)}: {column.label} is {column.cells[row][:60]!r}, not true or false. "
            f"If it does not mark rows to leave out, set {table.cure(column)}."
        )
    return np.array(values, bool)
