"""Cut a dataset into as many panels as a reader can take in, and say what is left out."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from flockjax.analysis.thinning import spread
from flockjax.config.study import SAMPLE
from flockjax.ensemble.selection import key_of
from flockjax.plots.choice import View
from flockjax.plots.style import COLORS

MOST_PANELS = 12
MOST_COLUMNS = 4
_MOST_ALONG_A_LINE = 4096
_MOST_ALONG_A_MAP = 256


class Panel(NamedTuple):
    """The runs in one panel, and how they are shown."""

    data: xr.Dataset
    metric: str
    view: View


def arrange(
    dataset: xr.Dataset, views: Mapping[str, list[View]], all_wanted: bool
) -> tuple[list[Panel], int, list[str]]:
    """The panels, how many go in a row, and what did not fit.

    Metrics that were not asked for by name give way to the facets of the first.
    """
    panels: list[Panel] = []
    omitted: dict[str, None] = {}
    room = MOST_PANELS // len(views) if all_wanted else MOST_PANELS
    columns, blocks = 0, []
    for metric, its_views in views.items():
        own, left_out, last = [], [], 1
        if len(its_views) > room:
            left_out.append(f"{len(its_views) - room} of the {len(its_views)} sampled keys")
        for view in its_views[:room]:
            data = thinned(dataset, view, max(1, room // len(its_views)), left_out)
            lengths = [data.sizes[dim] for dim in view.facets]
            for where in np.ndindex(*reversed(lengths)):
                region = {dim: [i] for dim, i in zip(view.facets[::-1], where, strict=True)}
                own.append(Panel(data.isel(region), metric, view))
            last = lengths[0] if lengths else len(its_views)
        if len(panels) + len(own) > MOST_PANELS:
            omitted[f"the metric {metric}"] = None
            continue
        panels += own
        blocks.append(len(own))
        columns = columns or last
        omitted |= dict.fromkeys(left_out)
    return panels, columns_for(blocks, columns), list(omitted)


def columns_for(blocks: list[int], wanted: int) -> int:
    """How many panels go in a row, given how many each metric has."""
    if 1 < wanted <= MOST_COLUMNS and len(set(blocks)) == 1:
        return wanted
    rows = math.ceil(sum(blocks) / (3 if sum(blocks) <= 9 else MOST_COLUMNS))
    return math.ceil(sum(blocks) / rows)


def thinned(dataset: xr.Dataset, view: View, room: int, left_out: list[str]) -> xr.Dataset:
    """Evenly spread values of each dimension that has too many; of a Sobol sample, the first."""
    along = _MOST_ALONG_A_MAP if view.kind == "heat" else _MOST_ALONG_A_LINE
    most = {str(dataset[name].dims[0]): along for name in (view.x, view.y) if name}
    most = {} if view.shows_records or view.kind == "curve" else most
    most |= {view.hue: len(COLORS)} if view.hue else {}
    facets = {dim: min(dataset.sizes[dim], room) for dim in view.facets}
    while math.prod(facets.values()) > room:
        facets[max(facets, key=facets.__getitem__)] -= 1
    for dim, count in (most | facets).items():
        if (length := dataset.sizes[dim]) > count:
            dataset = dataset.isel({dim: slice(count) if dim == SAMPLE else spread(length, count)})
            left_out.append(
                f"{length - count:,} of the {length:,} values of {key_of(dataset[dim])}"
            )
    return dataset
