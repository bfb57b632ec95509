"""Whether a store may be continued by the code, the settings and the machine at hand."""

import contextlib
import dataclasses
import functools
import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from flockjax.config.resolved import ABSENT, defaults_of, differences, holds_runs
from flockjax.config.settings import arrays_of
from flockjax.core.declaring.component import Component
from flockjax.core.identity.fingerprint import digest_of
from flockjax.core.identity.rules import PROBES, Code, plugins_of, probe
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.step import in_precision
from flockjax.ensemble.cache import compile_program
from flockjax.ensemble.compiling import lower
from flockjax.errors import InputError, notify
from flockjax.store import origins
from flockjax.store.layout import ENGINE, Layout
from flockjax.store.place import PRIVATE, Place
from flockjax.store.reading import array_file

_PROBE_FILE = f"{PRIVATE}/probes/{PROBES}"
_TRACERS = ("flockjax", ENGINE, "jax")
_MOMENTS = 32
_MOST_VALUES = 64
_MOST_VARIANTS = 4
_TOLERANCE = 1e-4
_MOST_DIFFERENCES_SHOWN = 12
_CURE = "Choose another out, or discard the store's runs with overwrite=true."

Config = Mapping[str, Any]
Parts = set[tuple[str, type[Component]]]
"""Classes, with the prefix of their keys."""


class Sequel(NamedTuple):
    """How a store is continued: what the user is told, and whether its origin changes."""

    notices: list[str]
    new_origin: bool
    of_new_runs: list[str]

    def announce(self, finished: bool = False) -> None:
        for notice in self.notices if finished else self.of_new_runs + self.notices:
            notify(notice)


@dataclasses.dataclass(frozen=True)
class Rules:
    """What a study's plugins compute: the code of each case, and digests of `others` by label."""

    experiments: Sequence[Experiment]
    codes: Sequence[Code]
    others: Mapping[str, str] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def digests(self) -> dict[str, str]:
        """One for each plugin."""
        found: dict[str, set[str]] = {}
        for label, each in (rule for code in self.codes for rule in code.rules):
            found.setdefault(label, set()).add(each.digest)
        return {label: digest_of(sorted(each)) for label, each in found.items()} | dict(self.others)

    def files(self) -> dict[str, bytes]:
        """The private files of a new store."""
        return self._array_files() | self._probe_file()

    def spoiled_files(self, place: Place) -> dict[str, bytes]:
        """The arrays of the config that a store has lost or holds damaged."""
        return {name: x for name, x in self._array_files().items() if place.read(name) != x}

    def _array_files(self) -> dict[str, bytes]:
        return {array_file(name): x for name, x in arrays_of(self.experiments).items()}

    def _probe_file(self) -> dict[str, bytes]:
        """For when digests cannot be compared."""
        np.savez(buffer := io.BytesIO(), **self._samples)  # type: ignore[arg-type]
        return {_PROBE_FILE: buffer.getvalue()}

    @functools.cached_property
    def _samples(self) -> dict[str, np.ndarray]:
        """What each plugin returns for invented flocks, in a few of its variants."""
        found: dict[str, np.ndarray] = {}
        variants: dict[str, list[Any]] = {}
        for experiment in self.experiments:
            wanted = {}
            for label, part in plugins_of(experiment).items():
                seen = variants.setdefault(label, [])
                if len(seen) < _MOST_VARIANTS and (variant := jax.tree.structure(part)) not in seen:
                    wanted[label] = f"{label}#{len(seen)}"
                    seen.append(variant)
            found |= _sample(experiment, wanted) if wanted else {}
        return found

    def _agree(self, place: Place, label: str) -> bool | None:
        """Whether a plugin gives the values that the store has; None if it has none."""
        stored: dict[str, np.ndarray] = {}
        with contextlib.suppress(Exception):  # Missing, or cut short.
            stored = dict(np.load(io.BytesIO(place.read(_PROBE_FILE) or b"")))
        old = {name: x for name, x in stored.items() if name.startswith(f"{label}#")}
        if not old:
            return None
        new = {name: x for name, x in self._samples.items() if name.startswith(f"{label}#")}
        return old.keys() == new.keys() and all(_close(old[name], new[name]) for name in old)

    def sequel(
        self, place: Place, attributes: Mapping[str, Any], layout: Layout, gained: bool
    ) -> Sequel:
        """Refuse a store of other rules. Its components may have `gained` fields since."""
        old, new = origins.origins_of(attributes)[-1], origins.origin_of(layout.frame.attrs)
        notices, of_new_runs = [], []
        if changes := origins.changes(old, new):
            of_new_runs.append(
                f"Since '{place}' was last written, {'; '.join(changes)}. New runs may round "
                "differently. The store keeps which runs came from which: see `flockjax info`."
            )
        if old["rules"] is None:
            notices.append(
                f"'{place}' has no record of what its plugins computed, so flockjax cannot tell "
                "whether they have changed since. If they have, use overwrite=true."
            )
            return Sequel(notices, True, of_new_runs)
        # Other libraries trace the same rule to other operations, and so may a new field.
        alike = not gained and all(old["versions"].get(n) == new["versions"][n] for n in _TRACERS)
        partial = {label for code in self.codes for label, each in code.rules if not each.whole}
        for label, digest in self.digests.items():
            same = old["rules"].get(label) == digest
            if same and label not in partial:
                continue
            agree = False if alike and not same else self._agree(place, label)
            if agree is False:
                raise InputError(
                    f"The {label} no longer computes what it did when '{place}' was made: its "
                    f"code, or something that it reads, has changed. {_CURE} Or undo the change."
                )
            if not same:
                how = "only by its results on trial flocks" if agree else "in no way"
                notices.append(f"The {label} could be compared with that of '{place}' {how}.")
        return Sequel(notices, bool(changes) or old["rules"] != self.digests, of_new_runs)


def _sample(experiment: Experiment, labels: Mapping[str, str]) -> dict[str, np.ndarray]:
    """Some of the values that the plugins return, under the names that `labels` gives them."""
    count = np.clip(2**14 // experiment.agents, 2, _MOMENTS)
    steps = np.linspace(0, max(experiment.steps - 1, 0), count)
    moments = np.column_stack([np.arange(count), steps]).astype(np.int32)

    def some(values: jax.Array) -> jax.Array:
        flat = jax.numpy.ravel(values)
        return flat[:: max(1, len(flat) // _MOST_VALUES)].astype(experiment.dtype)

    def sample(given: Experiment, moments: jax.Array) -> dict[str, Any]:
        def at(moment: jax.Array) -> dict[str, Any]:
            return {labels[x]: jax.tree.map(some, probe(x, given, moment)) for x in labels}

        return jax.lax.map(at, moments)  # type: ignore[no-any-return]

    device = jax.local_devices()[0]
    with jax.enable_x64(experiment.precision == "float64"), Code.of(experiment).tracing():
        arguments = jax.device_put((in_precision(experiment), moments), device)
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), arguments)
        with jax.default_matmul_precision("highest"):
            found = compile_program(lower(sample, shapes, device), device)(*arguments)
    return {
        name + jax.tree_util.keystr(path): np.asarray(values)
        for name, tree in found.items()
        for path, values in jax.tree.leaves_with_path(tree)
    }


def _close(old: np.ndarray, new: np.ndarray) -> bool:
    size = np.abs(old).max(where=np.isfinite(old), initial=0)
    near = old.shape == new.shape and np.isclose(new, old, 0, _TOLERANCE * size, equal_nan=True)
    return bool(np.all(near))


def other_settings(old: Config, new: Config, parts: Parts) -> dict[str, tuple[Any, Any]]:
    """How two configs differ, but for new fields that are at their defaults."""
    found = {key: pair for key, pair in differences(old, new).items() if key != "backend"}
    defaults = defaults_of(parts) if found else {}
    return {
        key: (before, after)
        for key, (before, after) in found.items()
        if before != ABSENT or after not in defaults.get(key.partition(" ")[0], [])
    }


def other_study(place: Place, old: Config, new: Config, parts: Parts) -> InputError:
    """The refusal of a store whose settings are others."""
    found = other_settings(old, new, parts)
    may_grow = {"seed", "seeds", "swept keys", *old.get("sweep", ()), *new.get("sweep", ())}
    obstacles = [key for key in found if not holds_runs(old) or key not in may_grow]
    keys = (obstacles or list(found))[:_MOST_DIFFERENCES_SHOWN]
    lines = (
        f"  {x}: {_short(found[x][0])} in the store, {_short(found[x][1])} now\n" for x in keys
    )
    return InputError(f"'{place}' holds a different study:\n{''.join(lines)}{_CURE}")


def _short(value: Any) -> str:
    text = str(value)
    return text if len(text) <= 70 else f"{text[:45]} ... {text[-20:]}"
