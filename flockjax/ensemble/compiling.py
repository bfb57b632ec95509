"""Functions of a batch of runs, compiled on first use and kept while they are in use."""

import collections
import contextlib
import dataclasses
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax

from flockjax.core.identity.rules import Code
from flockjax.core.stepping.experiment import Experiment
from flockjax.ensemble.cache import compile_program

MOST_KEPT = 96
"""Each executable takes up to 200 memory mappings, of the 65,530 that Linux allows a process."""


@dataclasses.dataclass
class _Entry:
    lock: threading.Lock = dataclasses.field(default_factory=threading.Lock)
    lowered: jax.stages.Lowered | None = None
    compiled: jax.stages.Compiled | None = None


_entries: collections.OrderedDict[Hashable, _Entry] = collections.OrderedDict()
_lock = threading.Lock()


class Compilable:
    """Serves experiments of the structure of `example`, whose plugins have that `code`.

    A subclass says in `signature` what it computes. It is compiled once per device and variant.
    """

    options: dict[str, Any] | None = None
    """XLA's, in the place of the usual ones."""

    def __init__(self, example: Experiment, code: Code) -> None:
        self.example, self.code = example, code

    def signature(self, *variant: Any) -> tuple[Callable[..., Any], Any]:
        """The function of a variant, and the shapes of its arguments."""
        raise NotImplementedError

    def precision(self) -> Any:
        """The context in which its arrays are made."""
        return jax.enable_x64(self.example.precision == "float64")

    @contextlib.contextmanager
    def tracing(self) -> Iterator[None]:
        """The context in which plugins are called."""
        with self.precision(), self.code.tracing():
            yield

    def prepare(self, device: Any, *variant: Any) -> None:
        """Trace a variant. A plugin's mistakes surface here."""
        with self._traced(device, variant):
            pass

    def executable(self, device: Any, *variant: Any) -> jax.stages.Compiled:
        """A variant, compiled."""
        with self._traced(device, variant) as entry:
            if entry.lowered is not None:
                entry.compiled = compile_program(entry.lowered, device, self.options)
                entry.lowered = None
            assert entry.compiled is not None
            return entry.compiled

    def bytes_needed(self, device: Any, *variant: Any) -> int:
        """The memory of a call, as its compiler has laid it out; 0 if that does not tell."""
        found: Any = self.executable(device, *variant).memory_analysis()
        kinds = ("argument", "output", "temp") if found else ()
        return sum(getattr(found, f"{kind}_size_in_bytes") for kind in kinds)

    @contextlib.contextmanager
    def _traced(self, device: Any, variant: tuple[Any, ...]) -> Iterator[_Entry]:
        key = self, device, variant
        with _lock:
            entry = _entries.setdefault(key, _Entry())
            _entries.move_to_end(key)
            while len(_entries) > MOST_KEPT:
                _entries.popitem(last=False)
        with entry.lock:
            if entry.lowered is None and entry.compiled is None:
                with self.tracing(), _computing_on(device):
                    entry.lowered = lower(*self.signature(*variant), device)
            yield entry


def _computing_on(device: Any) -> contextlib.AbstractContextManager[Any]:
    """Tell `simulate` if a machine with an accelerator is to use its CPU."""
    if device.platform == "cpu" != jax.default_backend():
        return jax.default_device(device)
    return contextlib.nullcontext()


def lower(function: Callable[..., Any], shapes: Any, device: Any) -> jax.stages.Lowered:
    """`function` for arguments of those shapes on `device`."""
    placed = jax.sharding.make_single_device_sharding(device)
    shapes = jax.tree.map(lambda x: x.update(sharding=placed), shapes)
    # JAX keeps executables for as long as their function lives, and this one is new each time.
    return jax.jit(lambda *arguments: function(*arguments)).lower(*shapes)
