"""Find the column that tells the agents of a long table apart, and doubt it."""

import re
from collections.abc import Sequence

import numpy as np

from flockjax.config.tables.names import Rank, listed, words_of
from flockjax.config.tables.numerals import is_missing
from flockjax.config.tables.table import Column, Table
from flockjax.config.tracks.labels import QUANTITY
from flockjax.config.tracks.sightings import Account, coded
from flockjax.errors import InputError

_RELATIVE = re.compile(r"ids?|identi\w+|track\w*|traj\w*|individual|animal|agent|name|tag|label")


def candidates(table: Table) -> list[Column]:
    """The columns that are named like an identity. The user's own choice stands alone."""
    if any(each.rank == Rank.NAMED for each in table.named("id")):
        return [each for each in [table.find("id")] if each]

    def is_relative(column: Column) -> bool:
        words = words_of(column.label)
        return any(map(_RELATIVE.fullmatch, words)) and not any(map(QUANTITY.fullmatch, words))

    relatives = (each for each in table.columns if each.rank == Rank.OTHER and is_relative(each))
    return [*table.named("id"), *relatives]


def choose_identity(
    table: Table, moment: np.ndarray | None, rows: np.ndarray, account: Account
) -> Column | None:
    """The column of identities; None for one animal. `moment` numbers the frames of `rows`."""
    found = {each: coded(each.cells[rows]) for each in candidates(table)}
    is_group = moment is not None and _repeats(moment) > len(rows) // 10
    if any(each.rank == Rank.NAMED for each in found):
        return next(iter(found))
    counters = [each for each in found if len(found[each][1]) == len(rows) > 1]
    empty = [each for each in found if all(map(is_missing, found[each][1]))]
    left = [each for each in found if each not in (*counters, *empty)]
    if not left and counters and moment is not None and not moment.any():
        return counters[0]  # There is only one frame.
    if not left and is_group:
        cause = f" '{counters[0].label}' has another value in every row." if counters else ""
        raise InputError(
            f"'{table.path}' has several rows per frame, but no column that tells the agents "
            f"apart.{cause} Name it with {table.key}=[LABEL:id]; the columns are "
            f"{listed(each.label for each in table.columns)}."
        )
    if moment is not None:
        clashes = {x: _repeats(moment * len(found[x][1]) + found[x][0]) for x in left}
        # A few duplicate rows must not hand the choice to a rival.
        left = [each for each in left if clashes[each] <= len(rows) // 10] or left[:1]
    if any(not _same(found[left[0]][0], found[each][0]) for each in left[1:]):
        counting = [x for x in left if moment is not None and _counts(found[x][0], moment)]
        described = ", ".join(
            f"'{x.label}' ({len(found[x][1]):,} values"
            + ", which count the rows of each frame" * (x in counting)
            + ")"
            for x in left
        )
        example = [each for each in left if each not in counting] or left
        raise InputError(
            f"'{table.path}': the identity is in doubt, since these columns disagree: {described}. "
            f"Name the one that follows an animal, as in {table.cure(example[-1], 'id')}."
        )
    if left and moment is not None and _counts(found[left[0]][0], moment):
        account.cautions.append(
            f"'{left[0].label}' of '{table.path}' may only count the rows of each frame: whenever "
            f"agents are missing, they are the last. If it is the identity, say so with "
            f"{table.cure(left[0], 'id')}."
        )
    elif left and left[0].rank == Rank.OTHER and len(found[left[0]][1]) > 1:
        account.cautions.append(
            f"'{left[0].label}' of '{table.path}' is taken as the identity. Confirm that with "
            f"{table.cure(left[0], 'id')}, or pass it over with {table.cure(left[0])}."
        )
    return left[0] if left else None


def _repeats(values: np.ndarray) -> int:
    return int((np.diff(np.sort(values)) == 0).sum())


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two numberings group the rows alike."""
    return bool(len(a) - _repeats(a * (b.max() + 1) + b) == a.max() + 1 == b.max() + 1)


def _counts(codes: np.ndarray, moment: np.ndarray) -> bool:
    """Whether the rows per frame often change in number, yet always have the first values."""
    sizes, highest = np.bincount(moment), np.full(moment.max() + 1, -1)
    np.maximum.at(highest, moment, codes)
    return bool((highest + 1 == sizes).all() and np.count_nonzero(np.diff(sizes)) > 2)


def look_alikes(labels: Sequence[str]) -> list[str]:
    """The first labels that differ only in letter case, spaces or a last period."""
    groups: dict[str, list[str]] = {}
    for label in labels:
        groups.setdefault("".join(label.casefold().split()).rstrip("."), []).append(label)
    return next((each for each in groups.values() if len(each) > 1), [])


def swapped_share(position: np.ndarray, segment: np.ndarray) -> float:
    """In a sample of steps, how often another agent ends far nearer to where one should be."""
    steps = np.flatnonzero(np.diff(segment) == 0)
    swapped = total = 0
    for frame in steps[:: len(steps) // 100 + 1]:
        pair = position[frame : frame + 2]
        if (pair := pair[:, ~np.isnan(pair).any(axis=(0, 2))]).shape[1] > 1:
            before, after = pair - pair.mean(axis=1, keepdims=True)
            apart = np.linalg.norm(before[:50, None] - after, axis=-1)
            swapped += int((apart.diagonal() > 5 * apart.min(axis=1)).sum())
            total += len(apart)
    return swapped / total if total >= 20 else 0.0
