"""Run `flockjax reproduce`, and compare its stores with reference values."""

import json
import re
from pathlib import Path

import numpy as np

import flockjax as fj


class Reproduction:
    def __init__(self, cli, name, *overrides):
        self.ran = cli("reproduce", name, "out=paper", *overrides)
        assert self.ran.code == 0, self.ran.err
        self.folder = Path("paper")
        report = json.loads((self.folder / "claims.json").read_text())
        self.claims, self.beyond = report["claims"], report["beyond"]
        for each in self.claims + self.beyond:
            assert re.search(
                r"\(.*(section|fig|theorem|eq|table|remark|step|propos)", each["paper"]
            )
            assert (each["verdict"] is None) == (each in self.beyond)
        self.figures = sorted(file.stem for file in self.folder.glob("*.png"))

    def store(self, experiment):
        return fj.open_store(self.folder / f"{experiment}.zarr").load()

    def claim(self, *words, reading=""):
        rows = (each for each in self.claims if reading in each["reading"])
        [found] = [each for each in rows if all(word in each["claim"] for word in words)]
        return found

    def verdict(self, *words, reading=""):
        return self.claim(*words, reading=reading)["verdict"]

    def result(self, *words):
        """One beyond the paper."""
        [found] = [x for x in self.beyond if all(y in x["claim"] + x["measure"] for y in words)]
        return found


def assert_agrees(runs, reference, error):
    """The mean of `runs` is within four combined standard errors of a reference."""
    values = np.asarray(runs, float)
    assert values.ndim == 1
    combined = np.hypot(error, values.std(ddof=1) / np.sqrt(len(values)))
    assert abs(values.mean() - reference) < 4 * combined, (values.mean(), reference, combined)
