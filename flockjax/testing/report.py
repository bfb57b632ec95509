"""Put a component through the checks, and say how it did."""

import dataclasses
import textwrap
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from flockjax.core.declaring import registry
from flockjax.core.declaring.component import DECLARED, Component
from flockjax.errors import InputError, unknown
from flockjax.testing.checks import Checks
from flockjax.testing.needs import Unmet
from flockjax.testing.staging import AXES
from flockjax.testing.verdicts import Failed, Skipped

_KINDS = "model, scheduler, metric, neighborhood, space or start"


class Finding(NamedTuple):
    """The result of one check."""

    check: str
    verdict: Literal["ok", "skipped", "FAILED"]
    detail: str = ""

    def __str__(self) -> str:
        detail = textwrap.indent(self.detail, " " * 11)
        return f"  {self.verdict:<9}{self.check}\n{detail}".rstrip()


def classes(given: Any) -> list[type[Component]]:
    """Those that a name, a class or an instance stands for. Groups may share a name."""
    groups = registry.PLUGIN_GROUPS
    if isinstance(given, str):
        group, _, name = given.rpartition("=")
        if group and group not in groups:
            raise unknown("group", group, groups)
        having = [group] if group else [x for x in groups if name in registry.names(x)]
        having = having or [x for x in groups if name in DECLARED.get(x, {})]
        if not having:
            raise unknown(_KINDS, name, {each for x in groups for each in registry.names(x)})
        return [registry.lookup(each, name) for each in having]
    cls = given if isinstance(given, type) else type(given)
    if not (issubclass(cls, Component) and cls.group in groups):
        raise InputError(f"check takes a {_KINDS}, not {given!r}.")
    if "fields" not in vars(cls):
        raise InputError(f"Mark the class {cls.__name__} with @fj.component.")
    return [cls]


def required(cls: type[Component]) -> list[str]:
    """The fields without which a class cannot be tried."""
    return [name for name, field in cls.fields.items() if field.default is dataclasses.MISSING]


def subjects(given: Any) -> list[Component]:
    """The instances to try. Of options that share a name, those that need no field."""
    found = classes(given)
    if isinstance(given, Component):
        return [given]
    if not (ready := [cls for cls in found if not required(cls)]):
        keys = " or ".join(cls.key(required(cls)[0]) for cls in found)
        raise InputError(f"{keys} is required for {found[0].name}. Give check an instance.")
    return [cls() for cls in ready]


def findings(subject: Component) -> Iterator[Finding]:
    """The result of each check as it is made. They end early if the component does not run."""
    told: dict[str, str] = {}
    try:
        checks = Checks(subject)
    except Unmet as error:
        yield Finding("all checks", "skipped", str(error))
        return
    except InputError as error:
        if subject.group not in AXES:
            raise
        yield Finding("jit", "FAILED", f"It fits none of the trial's flocks and spaces. {error}")
        return
    for name, attempt in checks.by_name().items():
        try:
            attempt()
        except Skipped as error:
            yield Finding(name, "skipped", str(error))
        except (Failed, ValueError, TypeError, NotImplementedError) as error:
            # JAX raises the last three for operations that it cannot batch or differentiate.
            first = told.setdefault(str(error), name)
            yield Finding(name, "FAILED", str(error) if first == name else f"As for {first}.")
            if name in ("valid table", "jit"):
                return
        else:
            yield Finding(name, "ok")


def check(component: Any) -> None:
    """Raise `AssertionError`, with causes and cures, unless a component passes every check.

    All are checked for these:

    - jit: it compiles, twice to the same program, and gives finite values, also in the memory.
    - vmap: a run in a batch equals that run alone.
    - Gradients by every float field and by the start are finite.
    - Values and gradients stay finite for a lone agent, and unless it is a start, for coincident
      agents and agents at rest.
    - float32 and float64 agree to a thousandth.
    - It also runs in the other number of dimensions, unless an array field fixes that.

    By kind:

    - A model: moving the candidates to other places of padded arrays changes nothing, and those of
      weight 0 have no influence, nor have their memory and numbers. One with `steer` and `rates` is
      tried on both. Its memory may hold infinity, or a NaN that `init` gave.
    - A metric: renumbering agents within their species changes nothing. A curve may be NaN in some
      bins, and any metric if its code says `jnp.nan`. It is given the entries of the memory that it
      reads, as numbers, vectors or integers, and is skipped if none fits. No agent is removed.
    - A scheduler: every order has each agent once.
    - A neighborhood: weights are finite, not negative, and 0 beyond its `reach`. Candidates that
      are not `sight.other` have none and change none. Places do not matter, unless it has a
      `table`, whose entries must be agents or -1, none twice in a column, for 24 steps.
    - A space: `confine` changes nothing the second time, treats one agent like a flock, and leaves
      none beyond a wall. `offset` is antisymmetric, agrees with `distance2`, and leads to its
      target the short way. Normals have the length 1, and the distance grows along them at the rate
      1.
    - A start: 16 seeds give finite values within the box, and it has no random generator of its
      own.

    A trial lasts three steps, or one for a lone agent and for the other dimension. It has the first
    of 11, 12, 16, 27, 64 and 100 agents, and of a periodic, an open, a reflecting and a round
    space, that the component's own `check` method accepts; what that refuses is skipped. A model
    runs in the space and the neighborhood that it suggests, or where that cannot serve, on a chain
    or with `everyone`. The trial has the species that the component names, all with its model, and
    walls and an obstacle if it reads `near.walls`.

    Args:
        component: A model, scheduler, metric, neighborhood, space or start: its name, its class,
            or an instance with the field values to try. `"start=NAME"` names the group too.
    """
    __tracebackhide__ = True
    for subject in subjects(component):
        failures = [str(each) for each in findings(subject) if each.verdict == "FAILED"]
        if failures:
            heading = f"The {subject.group} {subject.name} does not conform:"
            raise AssertionError("\n".join([heading, *failures]))
