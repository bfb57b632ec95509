"""Jadhav, Lad and Yedla (2023): velocity matching with noise."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers._claims import NEARLY_ALL, Claim, judge
from flockjax_papers._intervals import mean, ratio, share
from flockjax_papers._paper import Datasets, Paper
from flockjax_papers._runs import by_step, ends, last

_METRICS = ("nearest_distance", "alignment", "dispersion")
_GAIN = "model_matching"


def _as_coded(datasets: Datasets) -> xr.Dataset:
    """The runs with the least cohesion: the report's code has none."""
    return datasets["jadhav"].sortby("model_cohesion").isel(model_cohesion=0, drop=True)


def _claims(datasets: Datasets) -> Iterator[Claim]:
    runs = _as_coded(datasets)
    strongest = runs.sortby(_GAIN).isel({_GAIN: -1}, drop=True)

    def gain_of_gain() -> xr.Dataset:
        high, low = ends(last(by_step(runs["alignment"], 50)), _GAIN)
        return mean(high - low)

    yield judge(
        "Flocks reliably form within 10 to 50 steps.",
        "reliably",
        "share of runs with an alignment of 0.9 by step 50, at the highest gain",
        lambda: share((by_step(strongest["alignment"], 50) >= 0.9).any("time")),
        above=NEARLY_ALL,
    )
    yield judge(
        "A high gain gives consensus within 10 steps.",
        "consensus",
        "alignment at step 10, at the highest gain",
        lambda: mean(last(by_step(strongest["alignment"], 10))),
        above=0.9,
    )
    yield judge(
        "A higher gain converges faster.",
        "faster",
        "alignment at step 50, highest gain - lowest",
        gain_of_gain,
        above=0,
    )
    yield judge(
        "The velocity error goes to zero.",
        "0 (section III)",
        "velocity spread at the highest gain, end / start",
        lambda: ratio(
            last(strongest["velocity_spread"]), strongest["velocity_spread"].isel(time=0, drop=True)
        ),
        below=0.1,
    )
    yield judge(
        "The agents form one flock, without fragments.",
        "1 (section IV)",
        "clusters at the end, at the highest gain",
        lambda: mean(last(strongest["clusters"])),
        below=1.5,
    )
    yield judge(
        "Strong repulsion loosens the flock.",
        "looser",
        "nearest distance at the end, strongest repulsion / weakest",
        lambda: ratio(
            *ends(last(datasets["jadhav_repulsion"]["nearest_distance"]), "model_repulsion")
        ),
        above=1,
    )


def _over_time(runs: xr.Dataset) -> Figure:
    figure, [axes] = draw.panels(1, len(_METRICS), "The three metrics over time")
    for panel, name in zip(axes, _METRICS, strict=True):
        for gain, line in draw.each(runs[name], _GAIN):
            draw.curve(panel, line, "time", label=gain)
        panel.set_ylabel(name.replace("_", " "))
    draw.legend(axes[0])
    return figure


def _heat_maps(datasets: Datasets) -> Figure:
    figure, axes = draw.panels(2, len(_METRICS), "The three metrics at the last step")
    grids = {"jadhav": ("model_cohesion", _GAIN), "jadhav_noise": ("space_size", "model_noise")}
    for row, (experiment, dims) in zip(axes, grids.items(), strict=True):
        for panel, name in zip(row, _METRICS, strict=True):
            values = draw.average(last(datasets[experiment][name])).transpose(*dims)
            draw.heat_map(panel, values, name.replace("_", " "))
    return figure


def _figures(datasets: Datasets) -> dict[str, Figure]:
    return {"jadhav_time": _over_time(_as_coded(datasets)), "jadhav_maps": _heat_maps(datasets)}


paper = Paper(
    "Jadhav, Lad and Yedla (2023): simulation of multi-agent flocking behaviors",
    ("jadhav", "jadhav_noise", "jadhav_repulsion"),
    _claims,
    _figures,
)
