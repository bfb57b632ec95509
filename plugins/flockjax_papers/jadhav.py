"""Jadhav, Lad and Yedla (2023): velocity matching with noise."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers._claims import NEARLY_ALL, Claim, height, judge, judge_order, observe
from flockjax_papers._intervals import mean, ratio, share
from flockjax_papers._paper import Paper
from flockjax_papers._runs import Datasets, by_step, ends, highest, last, lowest, pick, rises

_METRICS = ("nearest_distance", "alignment", "dispersion")
_GAIN, _NOISE = "model_matching", "model_noise"
_READINGS: dict[str, dict[str, Any]] = {
    "as in its code": {"space": "wrapped", _NOISE: 0.1},
    "on a torus, without noise": {"space": "periodic", _NOISE: 0.0},
}


def _claims(datasets: Datasets) -> Iterator[Claim]:
    yield from _early_claims(datasets)
    yield from _late_claims(datasets)
    yield from _box_claims(datasets)
    runs = lowest(datasets["jadhav"]["velocity_spread"], "model_cohesion")
    spread = highest(runs, _GAIN)
    yield observe(
        "The velocity error at the report's last step, with its noise",
        "claims only the limit (section III)",
        "velocity spread at the highest gain, end / start",
        lambda: ratio(last(spread), spread.isel(time=0, drop=True)),
    )
    distance = datasets["jadhav_repulsion"]["nearest_distance"]
    yield observe(
        "Our form of repulsion loosens the flock",
        "says so, but has no equation or code for it (section I)",
        "nearest distance at the end, strongest repulsion / weakest",
        lambda: ratio(*ends(last(distance), "model_repulsion")),
    )


def _early_claims(datasets: Datasets) -> Iterator[Claim]:
    def until(step: int, reading: str) -> xr.DataArray:
        return by_step(pick(datasets["jadhav_sizes"]["alignment"], **_READINGS[reading]), step)

    def formed(reading: str) -> xr.Dataset:
        return share((highest(until(50, reading), _GAIN) >= 0.9).any("time"))

    def agreed(reading: str) -> xr.Dataset:
        return mean(last(pick(highest(until(10, reading), _GAIN), agents=100)))

    def slower(reading: str) -> xr.DataArray:
        alignment = last(until(50, reading))
        return -rises(alignment, _GAIN) / height(alignment)

    for reading in _READINGS:
        yield judge(
            "Flocks of 50 to 200 reliably form within 10 to 50 steps.",
            "reliably (section I)",
            "share of runs with an alignment of 0.9 by step 50, at the highest gain",
            partial(formed, reading),
            above=NEARLY_ALL,
            reading=reading,
        )
    for reading in _READINGS:
        yield judge(
            "With a high gain, 100 agents reach consensus within 10 steps.",
            "they do (section IV)",
            "alignment at step 10, at the highest gain",
            partial(agreed, reading),
            above=0.9,
            reading=reading,
        )
    for reading in _READINGS:
        yield judge_order(
            "A higher gain converges faster.",
            "faster (sections I, IV)",
            "loss of alignment at step 50, from one gain to the next",
            partial(slower, reading),
            reading,
        )


def _late_claims(datasets: Datasets) -> Iterator[Claim]:
    def error(noise: float) -> xr.Dataset:
        spread = pick(datasets["jadhav_limit"]["velocity_spread"], model_noise=noise)
        return ratio(last(spread), spread.isel(time=0, drop=True))

    def flocks(noise: float) -> xr.Dataset:
        # In the space of their code, a flock that crosses an edge would count as two.
        clusters = datasets["jadhav_limit"]["clusters"]
        return mean(last(pick(clusters, space="periodic", model_noise=noise)))

    # Noise adds to the error in every step, so with it a plateau is no matter of the horizon.
    readings = {"without noise": 0.0, "with its noise of 0.1": 0.1}
    for reading, noise in readings.items():
        yield judge(
            "The velocity error goes to zero.",
            "in the limit, for certain parameters (section III)",
            "velocity spread, end / start",
            partial(error, noise),
            below=0.1,
            reading=reading,
            limit=not noise,
        )
    for reading, noise in readings.items():
        yield judge(
            "The agents form one flock, without fragments.",
            "they do, at no stated time (section IV)",
            "clusters at the end, on a torus",
            partial(flocks, noise),
            below=1.5,
            reading=reading,
            limit=not noise,
        )


def _box_claims(datasets: Datasets) -> Iterator[Claim]:
    def final(metric: str) -> xr.DataArray:
        return last(pick(datasets["jadhav_boxes"][metric], space="wrapped"))

    def filling() -> xr.Dataset:
        dispersion = final("dispersion")
        sizes = dispersion["space_size"]
        sides = (np.broadcast_to(json.loads(str(each)), 2) for each in sizes.values)
        return mean(dispersion / sizes.copy(data=[np.hypot(*each) / 12**0.5 for each in sides]))

    yield judge_order(
        "More noise gives more speed.",
        "more (step 1b)",
        "loss of mean speed, from one noise to the next",
        lambda: -rises(final("mean_speed"), _NOISE) / height(final("mean_speed")),
    )
    yield judge(
        "The agents spread over the whole box, square or not.",
        "they do (section IV, step 1b)",
        "dispersion at the end / that of a uniform flock",
        filling,
        above=0.8,
        below=1.25,
    )


def _over_time(datasets: Datasets) -> Figure:
    figure, [axes] = draw.panels(1, len(_METRICS), "The three metrics over time")
    for panel, name in zip(axes, _METRICS, strict=True):
        for gain, line in draw.each(lowest(datasets["jadhav"][name], "model_cohesion"), _GAIN):
            draw.curve(panel, line, "time", label=gain.removeprefix("model."))
        top = 1 if name == "alignment" else 1.1 * panel.get_ylim()[1]
        panel.set(ylabel=name.replace("_", " "), ylim=(0, top))
    draw.shared_legend(figure, axes[0])
    return figure


def _heat_maps(datasets: Datasets) -> Figure:
    figure, axes = draw.panels(2, len(_METRICS), "The three metrics at the last step")
    grids = {"jadhav": ("model_cohesion", _GAIN), "jadhav_noise": ("space_size", _NOISE)}
    for column, name in zip(axes.T, _METRICS, strict=True):
        tables = [draw.average(last(datasets[x][name])).transpose(*grids[x]) for x in grids]
        top = 1 if name == "alignment" else max(float(each.fillna(0).max()) for each in tables)
        draw.heat_maps(column, tables, name.replace("_", " "), top or 1)
    return figure


paper = Paper(
    "Jadhav, Lad and Yedla (2023): simulation of multi-agent flocking behaviors",
    ("jadhav", "jadhav_noise", "jadhav_repulsion"),
    ("jadhav_sizes", "jadhav_limit", "jadhav_boxes"),
    _claims,
    {"jadhav_time": _over_time, "jadhav_maps": _heat_maps},
)
