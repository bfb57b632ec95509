"""Table 1 of Ma and Lai: the flock diameters that they report, beside ours."""

import numpy as np
import xarray as xr

from flockjax_papers._figures import average
from flockjax_papers._paper import table
from flockjax_papers._runs import Datasets, NotRun

GROUPS, SPREAD = "scheduler_groups", "start_speed_spread"

# A row per number of groups; for each flock size, the same speed and then different speeds.
_ROWS = [
    [1.2294, 1.5268, 1.2244, 1.5347, 1.2200, 1.6009, 1.2488, 1.7147, 1.2325, 1.7532],
    [1.2616, 1.5553, 1.2416, 1.6228, 1.2618, 1.6607, 1.2546, 1.7240, 1.3015, 1.7853],
    [1.3301, 1.6384, 1.2911, 1.6878, 1.3429, 1.7470, 1.3609, 1.8080, 1.3718, 1.9031],
    [1.3709, 1.6953, 1.3914, 1.7649, 1.4530, 1.8048, 1.4849, 1.8462, 1.5025, 1.9556],
    [1.4420, 1.7544, 1.4710, 1.8444, 1.5136, 1.8622, 1.5528, 1.9317, 1.5702, 2.0367],
    [1.5121, 1.8337, 1.5358, 1.9043, 1.5640, 1.9213, 1.6000, 1.9879, 1.6301, 2.1015],
    [1.5902, 1.8924, 1.6035, 1.9609, 1.6369, 1.9838, 1.6545, 2.0734, 1.6804, 2.1463],
    [1.6301, 1.9642, 1.6800, 2.0605, 1.6945, 2.0605, 1.7201, 2.1699, 1.7394, 2.2041],
    [1.6807, 2.0282, 1.7550, 2.0990, 1.7660, 2.1998, 1.7728, 2.2356, 1.8026, 2.2717],
    [1.7712, 2.1199, 1.8014, 2.1724, 1.8369, 2.2695, 1.8789, 2.2956, 1.9489, 2.3339],
]

DIAMETERS = xr.DataArray(
    np.reshape(_ROWS, (10, 5, 2)),
    {
        GROUPS: np.arange(1, 11),
        "agents": [10, 20, 30, 40, 50],
        SPREAD: [0.0, 0.05],
    },
)


def with_table(diameter: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    ours, theirs = xr.align(diameter, DIAMETERS, join="inner")
    if theirs.size == 0:
        raise NotRun("no runs at the points of Table 1")
    return ours, theirs


def appendix(datasets: Datasets) -> str:
    try:
        runs, theirs = with_table(datasets["ma_lai"]["flocking_diameter"])
    except NotRun:
        return "No runs were made at the points of Table 1."
    ours, theirs = (
        each.stack(column=["agents", SPREAD]).transpose(GROUPS, "column")
        for each in (average(runs), theirs)
    )
    header = [f"{n} {'DS' if spread else 'SS'}" for n, spread in ours["column"].values]
    rows = [
        [f"{groups:g}", *(f"{a:.2f} / {b:.2f}" for a, b in zip(mine, printed, strict=True))]
        for groups, mine, printed in zip(
            ours[GROUPS].values, ours.values, theirs.values, strict=True
        )
    ]
    caption = (
        "Flock diameter, ours / Table 1, by agents with the same (SS) or different (DS) speeds:"
    )
    return f"{caption}\n\n{table(['groups', *header], rows)}"
