"""The reference has every public name, as the docstrings describe it now."""

import dataclasses
import runpy
from pathlib import Path

import pytest

import flockjax as fj
from flockjax.core.declaring import registry

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(DOCS / "reference.py"))


def test_it_is_complete_and_current(script):
    made = script["reference"]()
    assert made.undocumented == []
    for file, text in made.pages.items():
        page = (DOCS / "reference" / file).read_text(encoding="utf-8")
        assert page == text, "Run python docs/reference.py."


def test_it_has_the_public_names_and_not_the_engines_own():
    text = "".join(x.read_text(encoding="utf-8") for x in (DOCS / "reference").iterdir())
    for name in set(fj.__all__) - {"analysis", "objectives", "testing"}:
        assert f"## fj.{name}\n" in text or f"\n`fj.{name}`." in text
    options = (f"neighbors={name}" for name in registry.OWN["neighbors"])
    for name in ("couzin", "smooth_collisions", "scheduler=poisson", "tune.*", *options):
        assert f"\n## {name}\n" in text
    for part in ("near.take(", "near.random`", "near.weight`", "flock.space`", "- `parse`:"):
        assert part in text
    assert "find_walls" not in text


@dataclasses.dataclass
class Bare:
    size: int = 1

    @property
    def twice(self):
        return 2 * self.size


def test_a_missing_docstring_is_found(script):
    made = script["Reference"]({"Bare": Bare, "nameless": lambda: None})
    assert made.undocumented == ["Bare", "Bare.twice", "nameless"]
