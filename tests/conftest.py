import importlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import uuid
from typing import NamedTuple

import jax
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    """Keep compiled programs out of the user's cache. Test workers share one folder."""
    if "FLOCKJAX_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="flockjax-tests-")
        os.environ["FLOCKJAX_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the tests marked thorough")


def pytest_collection_modifyitems(config, items):
    """Leave out what is marked `thorough`, but for the cases whose id matches its `but`."""

    def is_usual(item):
        mark = item.get_closest_marker("thorough")
        case = item.name.partition("[")[2].removesuffix("]")
        return mark is None or ("but" in mark.kwargs and re.search(mark.kwargs["but"], case))

    if not config.getoption("--thorough"):
        config.hook.pytest_deselected(items=[item for item in items if not is_usual(item)])
        items[:] = filter(is_usual, items)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("flockjax.ensemble.plan._MOST_RUNS_PER_BLOCK", 64)


@pytest.fixture
def x64():
    with jax.enable_x64():
        yield


_PLUGIN = """
import jax.numpy as jnp
import flockjax as fj
from {name}_helper import scaled

@fj.component
class Scaling(fj.Model):
    {fields}
    def steer(self, me, near, now):
        return me.replace(velocity={velocity})
"""


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Write a plugin whose helper module scales velocities by `factor`, and load it anew."""
    name = f"plugin_{uuid.uuid4().hex}"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(factor, velocity="scaled(me.velocity)", fields=""):
        (tmp_path / f"{name}_helper.py").write_text(f"def scaled(x):\n    return {factor} * x\n")
        source = _PLUGIN.format(name=name, velocity=velocity, fields=fields)
        (tmp_path / f"{name}.py").write_text(source)
        for module in (name, f"{name}_helper"):
            sys.modules.pop(module, None)
        importlib.invalidate_caches()
        return importlib.import_module(name).Scaling()

    return write


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a flockjax command in this process, in an empty folder."""
    from flockjax.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        code = main([str(word) for word in words])
        return Ran(code, *capsys.readouterr())

    return run


@pytest.fixture
def spawn(tmp_path):
    """Start a flockjax command as a process of its own, in an empty folder."""
    started = []

    def start(*words, **options):
        command = [sys.executable, "-m", "flockjax", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
