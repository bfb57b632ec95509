import os
import subprocess
import sys
import tempfile
from typing import NamedTuple

import jax
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Keep compiled programs out of the user's cache. Test workers share one folder."""
    if "FLOCKJAX_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="flockjax-tests-")
        os.environ["FLOCKJAX_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.fixture(autouse=True, scope="module")
def _forget_compiled_programs():
    """Each program maps memory, and a process may hold only so many mappings."""
    yield
    from flockjax.ensemble import program

    program._program.cache_clear()
    jax.clear_caches()


@pytest.fixture
def x64():
    with jax.enable_x64():
        yield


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
