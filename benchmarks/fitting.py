"""How well `fj.fit` recovers known values, and how often it claims a false interaction.

    python benchmarks/fitting.py [NAME ...] [--trials 100] [--cases clean,null]

Each trial simulates 300 frames, spoils them, and fits from values that are up to twice off. Prints
Markdown tables: the mean error in percent with its standard error, and how many intervals cover.
"""

import argparse
import time
import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

import flockjax as fj
from flockjax_models import Social, VelocityMatching, Vicsek

FRAMES, BURN_IN = 300, 100
OFF = (1.6, 0.5, 2.0, 0.8)


class Setup(NamedTuple):
    truth: fj.Experiment
    keys: tuple[str, ...]
    ignoring: dict
    """The changes with which the agents ignore each other."""


class Spoiling(NamedTuple):
    noise: float = 0.0
    """The tracking noise, as a share of the mean step of the model."""
    missing: float = 0.0
    every: int = 1


SETUPS = {
    "velocity_matching": Setup(
        fj.Experiment(
            model=VelocityMatching(matching=0.2, cohesion=0.01, repulsion=0.05, noise=0.05),
            neighbors=fj.Radius(radius=3.0),
            space=fj.Periodic(size=15.0),
            agents=20,
        ),
        ("model.matching", "model.cohesion", "model.repulsion", "neighbors.radius", "model.noise"),
        {"neighbors.radius": 0.0},
    ),
    "social": Setup(
        fj.Experiment(model=Social(), space=fj.Disc(size=10.0), agents=20),
        tuple(f"model.{x}" for x in ("alignment", "relaxation", "repulsion", "speed", "noise")),
        {"model.alignment": 0.0, "model.attraction": 0.0, "model.repulsion": 0.0},
    ),
    "vicsek": Setup(
        fj.Experiment(
            model=Vicsek(speed=0.3, noise=1.0),
            neighbors=fj.Radius(radius=1.0),
            space=fj.Periodic(size=8.0),
            agents=20,
        ),
        ("neighbors.radius", "model.speed", "model.noise"),
        {"neighbors.radius": 0.0},
    ),
}
CASES = {
    "clean": Spoiling(),
    "noise 4%": Spoiling(noise=0.04),
    "noise 10%": Spoiling(noise=0.1),
    "missing 5%": Spoiling(missing=0.05),
    "noise 10%, missing 5%": Spoiling(noise=0.1, missing=0.05),
    "third frames": Spoiling(every=3),
    "third frames, noise 10%": Spoiling(noise=0.1, every=3),
}
NULLS = {"null": Spoiling(), "null, noise 10%": Spoiling(noise=0.1)}


def trials(truth, spoiling, count):
    """The tracks of each trial, and the true tracking noise."""
    record = fj.Record(metrics=[], every=1, trajectories=count)
    runs = fj.run(
        truth.replace(record=record, steps=BURN_IN + FRAMES * spoiling.every), seeds=count
    )
    runs = runs.isel(time=slice(BURN_IN + 1, None, spoiling.every))
    noise = spoiling.noise * truth.dt * np.linalg.norm(runs["velocity"], axis=-1).mean()
    for seed, position in enumerate(runs["position"].values.astype(float)):
        random = np.random.default_rng([1, seed])
        position += noise * random.standard_normal(position.shape)
        position[random.random(position.shape[:2]) < spoiling.missing] = np.nan
        array = xr.DataArray(position, dims=("time", "agent", "axis"))
        yield fj.read_tracks(array, fps=1 / (truth.dt * spoiling.every)), noise


def outset(setup):
    factors = zip(setup.keys, OFF * 2, strict=False)
    return setup.truth.set({key: setup.truth.get(key) * factor for key, factor in factors})


def recover(setup, case, count):
    began, found, plain, unsettled = time.perf_counter(), [], [], 0
    true = np.array([setup.truth.get(key) for key in setup.keys])
    for seed, (tracks, noise) in enumerate(trials(setup.truth, CASES[case], count)):
        fitted = fj.fit(outset(setup), tracks, setup.keys, seed=seed, holdout=0, free_runs=0)
        rows = fitted.results.isel(rule=0).sel(param=[*setup.keys, "tracking noise"])
        found.append(rows["estimate"].values / np.append(true, noise or np.nan)[:, None])
        plain.append(rows["uncorrected"].values[0] / true[0])
        unsettled += not rows["settled"]
    value, low, high = np.transpose(found, (2, 1, 0))
    bias, error = 100 * (value.mean(axis=1) - 1), 100 * value.std(axis=1, ddof=1) / count**0.5
    covered = 100 * ((low <= 1) & (high >= 1)).mean(axis=1)
    cells = [
        f"{b:+.1f} ± {e:.1f}, {c:.0f}%" if np.isfinite(b) else ""
        for b, e, c in zip(bias, error, covered, strict=True)
    ]
    seconds = (time.perf_counter() - began) / count
    return [case, *cells, f"{100 * (np.mean(plain) - 1):+.0f}", unsettled, f"{seconds:.1f}"]


def claims(setup, truth, spoiling, count):
    fits = (
        fj.fit(outset(setup), tracks, setup.keys, seed=seed, free_runs=0)
        for seed, (tracks, _) in enumerate(trials(truth, spoiling, count))
    )
    return sum(each.interaction for each in fits)


def row(cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(SETUPS)}")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--cases", nargs="+", choices=[*CASES, *NULLS], default=[*CASES, *NULLS])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # The table counts those that do not settle.
    for name in arguments.names or SETUPS:
        setup, count = SETUPS[name], arguments.trials
        labels = [key.partition(".")[2] for key in setup.keys]
        row([name, *labels, "tracking noise", f"{labels[0]}, uncorrected", "unsettled", "s a fit"])
        for case in filter(CASES.__contains__, arguments.cases):
            row(recover(setup, case, count))
        for case in filter(NULLS.__contains__, arguments.cases):
            false = claims(setup, setup.truth.set(setup.ignoring), NULLS[case], count)
            true = claims(setup, setup.truth, NULLS[case], count // 5)
            print(f"{case}: claimed in {false} of {count}; in {true} of {count // 5} that interact")


if __name__ == "__main__":
    main()
