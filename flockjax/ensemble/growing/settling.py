"""Ready a store whose chunks can stay: mend it, lengthen its seeds, and note who makes what."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from flockjax.ensemble.continuing import Rules
from flockjax.ensemble.growing.kinship import Kinship, Share
from flockjax.ensemble.plan import Plan
from flockjax.ensemble.results import Results
from flockjax.store import origins
from flockjax.store.chunks import chunk_shape, chunks_of, region_of
from flockjax.store.damage import side_by_side
from flockjax.store.holdings import dims_of, grown_shapes, open_array, own_names, stored_chunks
from flockjax.store.layout import ARRAYS, FORMAT, FORMULAS, PENDING
from flockjax.store.place import CHECKPOINTS, LOST
from flockjax.store.writing import commit, write_coordinate, write_members

_FEW_BLOCKS = 16


def chunks_in_place(own: Kinship) -> dict[str, int] | None:
    """The store's chunks, if it can take the plan's runs without moving any."""
    plan, attributes, members = own.plan, own.attributes, own.inspector.members
    layout, current = (
        plan.layout,
        own.inspector.complete and attributes["flockjax_format"] == FORMAT,
    )
    if not (current and has_layout(own)):
        return None
    undivided = {axis.name for axis in plan.study.axes if not axis.batched}
    chunks = stored_chunks(own.place, layout, members, undivided)
    same_size = len(own.seeds) == len(own.outline.seeds)
    return chunks if chunks and (same_size or suit(plan, chunks)) else None


def has_layout(own: Kinship) -> bool:
    """Whether the store is that of the plan, but for seeds at the end."""
    layout, members = own.plan.layout, own.inspector.members
    names = {*map(str, layout.frame.coords), *layout.variables}
    listed = own_names(own.attributes) if ARRAYS in own.attributes else names & members.keys()
    return (
        own.keeps_order
        and names == listed
        and own.records_alike
        and not own.remakes
        and all(dims_of(members[str(name)]) == x.dims for name, x in layout.frame.coords.items())
    )


def suit(plan: Plan, chunks: dict[str, int]) -> bool:
    """Whether chunks from an earlier size of a study still make about the blocks that it needs."""
    needed = plan.block_count
    return needed / 2 <= plan.with_chunks(chunks).block_count <= max(_FEW_BLOCKS, 2 * needed)


def with_old_chunks(plan: Plan, own: Kinship) -> Plan:
    """The plan of a move, with the store's chunks if they suit it. Whole files then move."""
    status, layout = own.inspector.members["status"], plan.layout
    held = dict(zip(status["dimension_names"], chunk_shape(status), strict=True))
    chunks = {x.name: held.get(x.name, 1) if x.batched else 1 for x in plan.study.axes}
    chunks["seed"] = held["seed"]
    timed = (x for name, x in own.inspector.members.items() if name in layout.variables)
    for metadata in (x for x in timed if "time" in x["dimension_names"]):
        chunks["time"] = chunk_shape(metadata)[metadata["dimension_names"].index("time")]
    sizes = [math.prod(x.values()) for x in (chunks, {dim: plan.chunks[dim] for dim in chunks})]
    if plan.replicas or own.remakes or not suit(plan, chunks) or sizes[0] > 2 * sizes[1]:
        return plan
    return plan.with_chunks(chunks)


def settle(own: Kinship, rules: Rules, donors: Sequence[Kinship], results: Results) -> np.ndarray:
    """Do all that must precede copying and running. Returns the status of the plan's runs."""
    place, layout, members = own.place, own.plan.layout, dict(own.inspector.members)
    status = own.carried(own.damage.status, PENDING)
    shapes = grown_shapes(place, layout, members)
    attributes = _with_origins(own, donors, status)
    attributes.pop(FORMULAS, None)  # Those of an earlier command need not hold for these runs.
    attributes |= {k: x for k, x in layout.frame.attrs.items() if k in ("config", FORMULAS, ARRAYS)}

    results.guard()
    if own.sequel.new_origin or own.damage.faults:  # Runs that are half made start over.
        place.remove(CHECKPOINTS)
    if own.sequel.new_origin or attributes["rules"] != own.attributes.get("rules"):
        for name, content in rules.files().items():
            place.write(name, content)
    members |= {name: members[name] | {"shape": shape} for name, shape in shapes.items()}
    # The harmed runs become pending before their files go, and new runs before they are listed.
    touched = own.carried(own.damage.harmed, True)
    array = open_array(place, "status", members["status"])
    boxes = (region_of(members["status"], chunk) for chunk in chunks_of(members["status"]))
    side_by_side(
        lambda box: results.put(array, box, status[box]), [x for x in boxes if touched[x].any()]
    )
    for name in {*shapes, *own.damage.arrays} & {*map(str, layout.frame.coords)}:
        results.guard()
        write_coordinate(place, layout, name, members[name])
    for file in own.damage.faults:
        if (name := file.partition("/")[0]) in layout.variables and name != "status":
            results.guard()
            place.remove(file)
    results.guard()
    if shapes or attributes != own.attributes or LOST in (place.root() or {}):
        commit(place, attributes, members)
    else:
        write_members(place, members)
    return status


def _with_origins(own: Kinship, donors: Sequence[Kinship], status: np.ndarray) -> dict[str, Any]:
    """The store's attributes once it has the donors' runs, and the plan has made all others."""
    now, dims = own.plan.layout.frame.attrs, own.plan.layout.variables["status"].dims
    earlier, left = [], status == PENDING
    for kin in (own, *donors):
        given = ~left if kin is own else left & (kin.shares == Share.WHOLE)
        left &= ~given
        *others, last = origins.origins_of(kin.attributes)
        for number, origin in enumerate([*others, *[last] * kin.sequel.new_origin]):
            earlier.append((origin, given & (kin.origin_numbers == number)))
    kept = {name: x for name, x in own.attributes.items() if name != origins.ORIGINS}
    return kept | origins.attributes_of(earlier, now, dims)
