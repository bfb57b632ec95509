"""Compile a program, or load it from the cache on disk.

JAX's own cache is a global setting, which a library should leave alone. It also skips programs
that compile in under a second, and never mends an entry that a kill cut short.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import platformdirs
from jax.experimental import serialize_executable

from flockjax.store.place import Place

_OPTIONS: dict[str, dict[str, Any]] = {
    "cpu": {
        "xla_cpu_prefer_vector_width": 512,
        # Each core has its own batch. Splitting one kernel over cores only adds waiting.
        # The second pass would remove optimization barriers before they can stop a fusion.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
    }
}
_MOST_BYTES = 2**30


@functools.cache
def _machine() -> str:
    """What compiled code depends on besides the program: the processor and the compiler."""
    features = platform.processor()
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        features += "".join(sorted({x for x in lines if x.startswith(("flags", "Features"))}))
    digest = hashlib.sha256(features.encode()).hexdigest()[:8]
    return f"{platform.machine()}-{digest}-jax{jax.__version__}-jaxlib{version('jaxlib')}"


def cache_folder() -> Path | None:
    """Where programs are kept: under `$FLOCKJAX_CACHE`, or nowhere if that is `off`."""
    root = os.environ.get("FLOCKJAX_CACHE") or platformdirs.user_cache_dir("flockjax")
    return None if root == "off" else Path(root).expanduser().absolute() / _machine()


def compile_program(lowered: jax.stages.Lowered, device: Any) -> jax.stages.Compiled:
    """The executable of a program that was lowered for `device`."""
    options = _OPTIONS.get(device.platform, {})
    folder = cache_folder()
    if folder is None:
        return lowered.compile(options)
    setting = f"{options}{os.environ.get('XLA_FLAGS')}{device.device_kind}{device.id}"
    setting += device.client.platform_version
    name = hashlib.sha256((setting + lowered.as_text(debug_info=False)).encode()).hexdigest()
    # Whatever is wrong with an entry or with the folder, compiling is the cure.
    with contextlib.suppress(Exception):
        checksum, payload = pickle.loads((folder / name).read_bytes())
        if checksum == hashlib.sha256(payload).digest():
            return serialize_executable.deserialize_and_load(
                payload, lowered.in_tree, lowered.out_tree, device.client, [device]
            )
    compiled = lowered.compile(options)
    with contextlib.suppress(Exception):
        payload = serialize_executable.serialize(compiled)[0]
        Place(str(folder)).write(name, pickle.dumps((hashlib.sha256(payload).digest(), payload)))
        _trim(folder)
    return compiled


def _trim(folder: Path) -> None:
    """Remove the oldest entries once the cache is large."""
    entries = [(path.stat(), path) for path in folder.iterdir()]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink()
