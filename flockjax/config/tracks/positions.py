"""Choose the columns of a table that hold positions."""

import re

from flockjax.config.tables import units
from flockjax.config.tables.names import Rank, listed, words_of
from flockjax.config.tables.table import Column, Table
from flockjax.config.tracks.identity import candidates
from flockjax.config.tracks.labels import TrackNaming
from flockjax.config.tracks.sightings import Account, Keys, chosen_keypoint
from flockjax.errors import InputError

Owners = dict[str, list[Column]]
"""The columns x, y[, z] of each agent in a wide table. A long one has the one owner ""."""

_BODY = re.compile(r"head|tail\w*|nose|snout|neck|thorax|abdomen|body|ear|eye|beak|centroid")


def choose_positions(
    table: Table, naming: TrackNaming, keys: Keys, account: Account
) -> tuple[Owners, bool]:
    """The columns by owner, and whether they are longitude and latitude."""
    found = {x: meant for x in table.columns if (meant := naming.coordinate(x))}
    groups: dict[tuple[str, bool], list[Column]] = {}
    for column, meant in found.items():
        groups.setdefault((meant.owner, meant.geographic), []).append(column)
    for (owner, geographic), columns in groups.items():  # Beside degrees, a z may be any sensor.
        lengths = groups.get((owner, False), []) if geographic else []
        columns += [x for x in lengths if x.name == "z" and x.rank == Rank.NAMED]
    whole = {key: x for key, x in groups.items() if {"x", "y"} <= {each.name for each in x}}
    if not whole:
        raise InputError(
            f"'{table.path}' has no x and y, nor lon and lat, but "
            f"{listed(x.label for x in table.columns)}. Name them, as in "
            f"{table.key}=[east:x,north:y]."
        )
    named = [key for key in whole if any(x.rank == Rank.NAMED for x in whole[key] if x.name != "z")]
    if not named and ("", True) in whole and ("", False) in whole:
        lon, lat = _axes(table, whole["", True])[:2]
        x, y = _axes(table, whole["", False])[:2]
        raise InputError(
            f"'{table.path}' has both '{lon.label}' and '{x.label}'. Choose with "
            f"{table.key}=[{lon.label}:lon,{lat.label}:lat] or [{x.label}:x,{y.label}:y]."
        )
    geographic = all(key[1] for key in named or whole)
    owners = {owner: _axes(table, x) for (owner, kind), x in whole.items() if kind == geographic}
    source = f"'{table.path}'"
    if ("", geographic) in named:
        owners = {"": owners[""]}
    elif any("#" in x.label for x in owners.get("wcentroid", ())):
        account.notes["layout"] = "TRex"
        owners = {owner or "head": columns for owner, columns in owners.items()}
        keys = keys._replace(keypoint=keys.keypoint or "wcentroid")
        owners = {"": owners[chosen_keypoint(owners, keys, source, account)]}
    elif "" in owners and (keys.keypoint is None or len(owners) == 1):
        if not candidates(table) and (more := [x for x in owners if x[-1:].isdigit()]):
            raise InputError(
                f"{source} has x and y beside '{owners[more[0]][0].label}', which may be another "
                f"agent. Name the first as one too, as in {table.key}=[x:x0,y:y0], or take it "
                "alone with [x:x,y:y]."
            )
        owners = {"": owners[""]}
    elif (ids := _identities(table)) or keys.keypoint or (not named and _are_body_parts(owners)):
        other = f" If they are agents, set {table.cure(ids[0])}." if ids else ""
        owners = {"": owners[chosen_keypoint(filter(None, owners), keys, source, account, other)]}
    elif halves := [x for key in groups.keys() - whole.keys() for x in groups[key] if key[0]]:
        account.cautions.append(f"{source}: '{halves[0].label}' lacks its other coordinate.")
    _check_alike(table, owners, geographic)
    return owners, geographic


def _identities(table: Table) -> list[Column]:
    """In a wide table, a column `id` at most counts the rows."""
    return [each for each in candidates(table) if len(set(each.cells)) < len(table)]


def _are_body_parts(owners: Owners) -> bool:
    return any(_BODY.fullmatch(word) for owner in owners for word in words_of(owner))


def _axes(table: Table, columns: list[Column]) -> list[Column]:
    own = Table(table.path, table.key, columns)
    for column in columns:
        if column.name != "z" and not own.named(column.name):
            raise InputError(
                f"'{table.path}' has no number in '{column.label}', which is a coordinate by its "
                f"name. Fill it in, or pass it over with {table.cure(column)}."
            )
    return [found for axis in "xyz" if (found := own.find(axis))]


def _check_alike(table: Table, owners: Owners, geographic: bool) -> None:
    if len({len(each) for each in owners.values()}) > 1:
        lone = next(each[2] for each in owners.values() if len(each) == 3)
        raise InputError(
            f"'{table.path}' has a z for some agents only. Pass it over with {table.cure(lone)}."
        )
    stated = {units.usual(x.unit): x.label for each in owners.values() for x in each if x.unit}
    if len(stated) > 1 and not geographic:
        found = ", ".join(f"{label} in {unit}" for unit, label in stated.items())
        raise InputError(f"'{table.path}' mixes units of length: {found}. Convert them to one.")
