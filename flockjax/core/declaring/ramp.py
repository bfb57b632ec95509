"""A value that changes in time."""

import re
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from flockjax.errors import InputError

_LIST = r"\s*(?:{}\s*=\s*)?\[([^][]*)\]\s*"
_TEXT = re.compile(rf"\s*ramp\({_LIST.format('times')},{_LIST.format('values')}\)\s*")
PARTS = ("times", "values")


@jax.tree_util.register_pytree_with_keys_class
class Ramp:
    """Stands in for a float of a model or a neighborhood, and is read at the time of each update.

    It is linear between its points, and constant before the first and after the last.

    A value that a model reads only in `init` is the one at time 0. With `neighbors.hold`, a
    neighborhood's ramp is read when the neighbors are decided. Ramps can be swept, and those with
    equally many points share a compiled program. `fj.tune` takes none, but `fj.simulate` has
    gradients by their values.

    Args:
        times: Rising times, which are steps multiplied by `dt`.
        values: The value at each of them.
    """

    def __init__(self, times: Any, values: Any) -> None:
        self.times, self.values = _listed("times", times), _listed("values", values)
        if len(self.times) != len(self.values) or not len(self.times):
            raise InputError(
                f"A ramp needs one value for each time, not {len(self.times)} times and "
                f"{len(self.values)} values."
            )
        if isinstance(self.times, tuple) or (
            isinstance(self.times, np.ndarray)
            and not (np.isfinite(self.times).all() and (np.diff(self.times) > 0).all())
        ):
            raise InputError(f"A ramp's times must be rising numbers, not {reprlib.repr(times)}.")

    def at(self, time: Any) -> Any:
        """The value at a time, or at an array of times."""
        if all(isinstance(x, (float, np.ndarray)) for x in (time, self.times, self.values)):
            return np.interp(time, self.times, self.values)
        return jnp.interp(time, self.times, self.values)

    def __repr__(self) -> str:
        lists = (x.tolist() if isinstance(x, np.ndarray) else x for x in (self.times, self.values))
        return "ramp({},{})".format(*lists).replace(" ", "")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ramp) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], None]:
        """Its arrays, for JAX."""
        return [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in PARTS], None

    @classmethod
    def tree_unflatten(cls, _: None, children: Any) -> "Ramp":
        """A ramp from its arrays, unchecked, for JAX."""
        self = object.__new__(cls)
        self.times, self.values = children
        return self


def _listed(name: str, given: Any) -> Any:
    """An array; or a tuple if it has words, such as `10deg`, that only a field can read."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(given)):
        return jnp.asarray(given)
    if isinstance(given, (str, Mapping)) or np.ndim(np.array(given, object)) != 1:
        raise InputError(f"A ramp's {name} must be a list of numbers, not {reprlib.repr(given)}.")
    try:
        array = np.array(given, float)
    except (TypeError, ValueError):
        return tuple(given)
    array.flags.writeable = False
    return array


def parts_of(value: Any) -> dict[str, Any] | None:
    """The times and values of a ramp in any of its spellings; None if it is no ramp."""
    if isinstance(value, Ramp):
        return {"times": value.times, "values": value.values}
    if isinstance(value, Mapping):
        return dict(value)
    if not (isinstance(value, str) and value.lstrip().startswith("ramp(")):
        return None
    match = _TEXT.fullmatch(value)
    lists = [[word.strip(" '\"") for word in x.split(",")] for x in match.groups()] if match else []
    return dict(zip(PARTS, lists, strict=False))


def read_ramp(key: str, parts: dict[str, Any], number: Callable[[str, Any], float]) -> Ramp:
    """The ramp of some `parts`, each of whose values `number(key, value)` has read."""
    if parts.keys() != set(PARTS):
        raise InputError(f"{key}: a ramp has times and values, as in ramp([0,100],[0.5,2]).")
    try:
        ramp = Ramp(**parts)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if isinstance(ramp.values, jax.core.Tracer):
        return ramp
    return Ramp(ramp.times, [number(key, each) for each in ramp.values])


def _is_ramp(value: Any) -> bool:
    return isinstance(value, Ramp)


def ramps_in(tree: Any) -> list[Ramp]:
    return list(filter(_is_ramp, jax.tree.leaves(tree, _is_ramp)))


def at(tree: Any, time: Any) -> Any:
    """A tree with each ramp's value at `time` in its place."""
    if not ramps_in(tree):
        return tree
    return jax.tree.map(lambda x: x.at(time) if _is_ramp(x) else x, tree, is_leaf=_is_ramp)
