"""Run `flockjax reproduce`, and compare its stores with reference values."""

import json
from pathlib import Path

import numpy as np

import flockjax as fj


class Reproduction:
    def __init__(self, cli, name, *overrides):
        self.ran = cli("reproduce", name, "out=paper", *overrides)
        assert self.ran.code == 0, self.ran.err
        self.folder = Path("paper")
        self.claims = json.loads((self.folder / "claims.json").read_text())["claims"]
        self.figures = sorted(file.stem for file in self.folder.glob("*.png"))

    def store(self, experiment):
        return fj.open_store(self.folder / f"{experiment}.zarr").load()

    def claim(self, *words):
        [found] = [each for each in self.claims if all(word in each["claim"] for word in words)]
        return found

    def verdict(self, *words):
        return self.claim(*words)["verdict"]


def assert_agrees(runs, reference, error):
    """The mean of `runs` is within four combined standard errors of a reference."""
    values = np.asarray(runs, float)
    assert values.ndim == 1
    combined = np.hypot(error, values.std(ddof=1) / np.sqrt(len(values)))
    assert abs(values.mean() - reference) < 4 * combined, (values.mean(), reference, combined)
