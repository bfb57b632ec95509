"""Agents of several kinds."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax

from flockjax.core.axes.model import Model
from flockjax.core.axes.neighborhoods import Neighborhood
from flockjax.core.declaring.component import Component, component
from flockjax.core.declaring.fields import param
from flockjax.core.declaring.registry import part_reader
from flockjax.errors import InputError


@component
class Species(Component):
    """Some of the agents. With neither `count` nor `share`, those that the other species leave.

    - The fields of its own model start from their defaults, not from those of `model`.
    - If all species have a count, `agents` is the sum. Among shares, the largest remainders round
      up. All points of a sweep have the same species, and each count or share compiles once.
    - Species with a dict for their memory share the entries of one name, which must agree in shape
      and type. An entry that a species lacks is NaN in the records, and 0 where rules and metrics
      read it.
    """

    group: ClassVar[str] = "species"

    model: Model | None = param(
        None, static=False, parse=part_reader(Model), help="Their rule; by default `model`."
    )
    neighbors: Neighborhood | None = param(
        None,
        static=False,
        parse=part_reader(Neighborhood),
        help="Whom they perceive, of all species; by default `neighbors`.",
    )
    count: int | None = param(None, min=0, help="How many they are.")
    share: float | None = param(
        None, min=0.0, max=1.0, static=True, help="Their part of the agents that counts leave."
    )

    def __post_init__(self) -> None:
        if self.count is not None and self.share is not None:
            raise InputError("Give species.count or species.share, not both.")

    def replace(self, **changes: Any) -> Self:
        resized = any(changes.get(name) is not None for name in SIZES)
        return super().replace(**dict.fromkeys(SIZES * resized) | changes)


SIZES = ("count", "share")
OWN_PARTS = ("model", "neighbors")


class Kind(NamedTuple):
    """The agents numbered from `start` to before `stop`. Without species, `name` is empty."""

    name: str
    model: Model
    neighbors: Neighborhood
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


@jax.tree_util.register_pytree_with_keys_class
class Roster(Mapping[str, Species]):
    """Species by name, in the order given. JAX would sort a dict."""

    def __init__(self, species: Mapping[str, Species]) -> None:
        self._species = dict(species)

    @classmethod
    def read(cls, key: str, value: Any) -> "Roster | None":
        if not (isinstance(value, Mapping) and all(isinstance(x, Species) for x in value.values())):
            raise InputError(
                f'{key} maps names to species, as in {{"dove": fj.Species(count=4)}}. On the '
                "command line, write species.dove.count=4."
            )
        for name in value:
            if not (isinstance(name, str) and name.isidentifier()):
                raise InputError(f"A species cannot be called {name!r}: use letters, digits and _.")
        return cls(value) if value else None

    def __getitem__(self, name: str) -> Species:
        return self._species[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._species)

    def __len__(self) -> int:
        return len(self._species)

    def __repr__(self) -> str:
        return repr(self._species)

    def tree_flatten_with_keys(self) -> tuple[list[Any], tuple[str, ...]]:
        return [(jax.tree_util.DictKey(name), each) for name, each in self.items()], tuple(self)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], children: Any) -> "Roster":
        return cls(dict(zip(names, children, strict=True)))

    @property
    def total(self) -> int | None:
        """The number of agents, if every species has a count."""
        counts = [each.count for each in self.values() if each.count is not None]
        return sum(counts) if len(counts) == len(self) else None

    @property
    def has_all_models(self) -> bool:
        return all(each.model is not None for each in self.values())


def apportion(sizes: Mapping[str, tuple[int | None, float | None]], agents: int) -> dict[str, int]:
    """How many agents each species has, from its count and its share.

    Shares are rounded down, and the largest remainders get the agents that are then left.
    """
    counts = {name: count for name, (count, _) in sizes.items() if count is not None}
    shares = {name: share for name, (_, share) in sizes.items() if share is not None}
    rest = [name for name in sizes if name not in counts | shares]
    left, shared = agents - sum(counts.values()), sum(shares.values())
    if len(rest) > 1:
        raise InputError(
            f"The species {' and '.join(rest)} have no size, and only one can take the rest. "
            f"Set species.{rest[0]}.count or species.{rest[0]}.share."
        )
    if left < 0 or (left and not shares and not rest):
        raise InputError(
            f"The species' counts add up to {agents - left}, but there are {agents} agents. "
            "Change agents, or give the species shares."
        )
    if shared > 1 + 1e-9 or (shares and not rest and shared < 1 - 1e-9):
        raise InputError(
            f"The species' shares add up to {shared:g}, not 1. "
            "One species without a count or a share takes the rest."
        )
    exact = {name: round(left * shares.get(name, 1 - shared), 6) for name in [*shares, *rest]}
    counts |= {name: math.floor(each) for name, each in exact.items()}
    by_remainder = sorted(exact, key=lambda name: round(counts[name] - exact[name], 6))
    lucky = by_remainder[: agents - sum(counts.values())]
    return {name: counts[name] + (name in lucky) for name in sizes}
