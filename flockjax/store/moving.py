"""Give a store the arrays of another, in one move that a kill cannot tear.

The new chunks are put beside the old ones, where no reader looks. Replacing the root then switches
all arrays at once, and only after that is anything removed.
"""

import json
import time
import uuid
from collections.abc import Callable

from flockjax.store import states
from flockjax.store.additions import places_of_users, write_moved
from flockjax.store.chunks import beside, chunks_of, is_spare, key_of
from flockjax.store.damage import side_by_side
from flockjax.store.holdings import members_of, own_names
from flockjax.store.layout import FORMULAS, Layout
from flockjax.store.origins import ORIGINS
from flockjax.store.place import CHECKPOINTS, MOVING, NEXT, PRIVATE, ROOT, STATES, Place
from flockjax.store.reading import IDENTITY, root_attributes
from flockjax.store.writing import commit

_SECONDS_OF_GRACE = 5

Guard = Callable[[], None]
"""Raises if another command has taken over the store."""


def adopt(place: Place, staged: Place, layout: Layout, guard: Guard) -> None:
    """Let `place` hold what `staged` does, and the user's own variables."""
    old, before = members_of(place), root_attributes(place)
    theirs, attributes = members_of(staged), root_attributes(staged)
    places = places_of_users(place, layout, old, before)
    new = {name: each for name, each in old.items() if name not in own_names(before)}
    new |= {name: beside(each, old.get(name)) for name, each in theirs.items()}

    guard()
    place.write(MOVING, json.dumps(sorted({*own_names(before), *theirs, *places})).encode())
    moves = [
        (f"{name}/{key_of(each, chunk)}", f"{name}/{key_of(new[name], chunk)}")
        for name, each in theirs.items()
        for chunk in chunks_of(each)
    ]
    moves += [
        (states.file_of(theirs["status"], chunk), states.file_of(new["status"], chunk))
        for chunk in chunks_of(theirs["status"])
    ]
    moves += [(name, name) for name in staged.files(f"{PRIVATE}/arrays")]
    present = set(staged.files())
    moves = [move for move in moves if move[0] in present]

    def put_beside(move: tuple[str, str]) -> None:
        guard()
        place.copy(staged, move[0], move[1], link=True)

    side_by_side(put_beside, moves)
    for name, where in places.items():
        guard()
        new[name] = write_moved(place, name, old[name], where)

    guard()
    place.remove(CHECKPOINTS)
    place.remove(f"{PRIVATE}/probes")
    kept = {name: x for name, x in before.items() if name not in (ORIGINS, FORMULAS, "coordinates")}
    users = [x for x in before.get("coordinates", "").split() if x not in own_names(before)]
    if listed := " ".join([*attributes.get("coordinates", "").split(), *users]):
        attributes["coordinates"] = listed
    guard()
    commit(place, kept | attributes, dict(sorted(new.items())))
    for name in staged.files(f"{PRIVATE}/probes"):
        place.copy(staged, name, name)
    _tidy(place, guard)


def end_any_move(place: Place, guard: Guard) -> None:
    """Tidy up after a command that was killed, or taken over, while it moved the store."""
    if place.read(MOVING) is not None:
        if place.folder is None:  # Without a lock, its last writes may still be on their way.
            time.sleep(_SECONDS_OF_GRACE)
        _tidy(place, guard)


def _tidy(place: Place, guard: Guard) -> None:
    """Remove what a move has left, on whichever side of its switch it ended."""
    listed, root = place.read(MOVING) or b"[]", place.root() or {}
    members = (root.get("consolidated_metadata") or {}).get("metadata") or members_of(place)
    guard()
    place.write(IDENTITY, uuid.uuid4().hex.encode())
    commit(place, root["attributes"], members)
    spare = [
        file for file in place.files(STATES) if is_spare(members["status"], file.rpartition("/")[2])
    ]
    for name in place.contents(NEXT):
        found = (place.within(f"{NEXT}/{name}").root() or {}).get("attributes", {})
        spare += [f"{NEXT}/{name}"] * (found.get("config") == root["attributes"]["config"])
    for name in json.loads(listed):
        if name.strip(".") and not {"/", "\\"} & {*name}:
            keys = (key for key in place.contents(name) if key != ROOT)
            unused = [f"{name}/{x}" for x in keys if name in members and is_spare(members[name], x)]
            spare += unused if name in members else [name]

    def remove(file: str) -> None:
        guard()
        place.remove(file)

    side_by_side(remove, spare)
    remove(MOVING)
