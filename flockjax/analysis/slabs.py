"""Walk through a dataset in pieces, so that a store need not fit in memory."""

import math
from collections.abc import Hashable, Iterator, Sequence

import xarray as xr

VALUES_PER_SLAB = 2**20


def slabs(
    data: xr.Dataset | xr.DataArray, dims: Sequence[Hashable], weight: int = 1
) -> Iterator[dict[Hashable, slice]]:
    """Regions that cover `dims` in row-major order. `weight` is the values per element of them."""
    if not dims:
        yield {}
        return
    first, *rest = dims
    inner = weight * math.prod(data.sizes[dim] for dim in rest)
    length = max(1, VALUES_PER_SLAB // max(inner, 1))
    for start in range(0, data.sizes[first], length):
        for region in slabs(data, rest, weight) if inner > VALUES_PER_SLAB else [{}]:
            yield {first: slice(start, start + length)} | region
