"""Each simulator, used as its documentation advises.

`CONTESTANTS[name](case, seeds, banded)` returns a function that makes the runs and gives the last
polarization of each. Run as a script, this measures one of them and prints JSON.
"""

import ctypes
import functools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cases import CASES, start
from processes import seconds_of


def experiment_of(case, banded=None):
    import flockjax as fj
    from flockjax_models import Boids, Vicsek
    from flockjax_schedulers import Sequential

    return fj.Experiment(
        model=Boids() if case.boids else Vicsek(speed=case.speed, noise=case.noise),
        scheduler=Sequential(shuffle=True, move_at_once=True) if case.boids else "synchronous",
        precision="float64" if case.boids else "float32",
        neighbors=fj.Radius(radius=case.radius),
        space=fj.Periodic(size=case.size),
        start=None if banded is None else fj.Given(**banded),
        record=fj.Record(every=case.steps),
        agents=case.agents,
        steps=case.steps,
    )


def flockjax(case, seeds, banded, backend="auto"):
    import flockjax as fj

    experiment = experiment_of(case, banded).replace(backend=backend)
    return lambda: fj.run(experiment, seeds=seeds).polarization.values[:, -1]


def limit(case, seeds, banded):
    """`limit.c`, by all pairs for the small flock. The starts are made before the clock runs."""
    with tempfile.TemporaryDirectory() as folder:
        flags = "-O3 -march=native -fno-math-errno -shared -fPIC".split()  # noqa: SIM905
        source, built = Path(__file__).with_name("limit.c"), f"{folder}/limit.so"
        subprocess.run(["cc", *flags, source, "-o", built, "-lm"], check=True)
        vicsek = ctypes.CDLL(built).vicsek
    vicsek.restype = ctypes.c_double
    rule = [ctypes.c_float(each) for each in (case.size, case.speed, case.noise)]
    starts = [np.hstack(start(case, seed, banded)).T.astype("f4", "C") for seed in range(seeds)]
    return lambda: [
        vicsek(state.ctypes, case.agents, *rule, case.steps, seed, case.agents > 100)
        for seed, state in enumerate(starts)
    ]


def numba(kernel, case, seeds, banded):
    import numba_vicsek

    def one(seed):
        columns = np.ascontiguousarray(np.hstack(start(case, seed, banded)).T, np.float32)
        settings = case.size, case.speed, case.noise, case.steps, seed
        return getattr(numba_vicsek, kernel)(*columns, *settings)

    return lambda: [one(seed) for seed in range(seeds)]


def pyvicsek(case, seeds, banded):
    """In float64, and with the only noise it has, a random vector, of about the same spread."""
    import vicsek
    from vicsek.models.particle import Particle

    assert vicsek.kernel_enabled()

    def build(seed):
        particles = [
            Particle(*pair, "", "") for pair in zip(*start(case, seed, banded), strict=True)
        ]
        return vicsek.Vicsek(
            case.size, particles, case.radius, case.speed, case.noise / 6**0.5, seed=seed
        )

    model = build(0)  # Built once and reset, since making its particle objects is slow.

    def one(seed):
        position, direction = start(case, seed, banded)
        model.positions, model.velocities = position, case.speed * direction
        for _ in range(case.steps):
            model.step()
        return np.linalg.norm(model.velocities.mean(axis=0)) / case.speed

    return lambda: [one(seed) for seed in range(seeds)]


def mesa(case, seeds, banded):
    """Mesa's own boids example, without the bookkeeping for its display."""
    from mesa.examples.basic.boid_flockers import model as example

    given = {"population_size": case.agents, "width": case.size, "height": case.size}
    given |= {"speed": 1, "vision": case.radius, "separation": 1}

    def one(seed):
        if hasattr(example, "BoidsScenario"):  # Mesa's newer releases need Python 3.12.
            model = example.BoidFlockers(example.BoidsScenario(**given, rng=seed))
        else:
            model = example.BoidFlockers(**given, seed=seed)
        for agent, direction in zip(model.agents, start(case, seed)[1], strict=True):
            agent.direction = direction
        for _ in range(case.steps):
            model.agents.shuffle_do("step")
        return np.linalg.norm(np.mean([agent.direction for agent in model.agents], axis=0))

    return lambda: [one(seed) for seed in range(seeds)]


def _in_jax(case, seeds, banded, summed, memory=None):
    """A jitted scan, vmapped over seeds, around `summed(position, direction, memory)`."""
    import jax
    import jax.numpy as jnp

    def step(state, key):
        position, direction, memory = state
        total, memory = summed(position, direction, memory)
        angle = jnp.arctan2(total[:, 1], total[:, 0])
        angle += case.noise * jax.random.uniform(key, angle.shape, minval=-0.5, maxval=0.5)
        direction = jnp.stack([jnp.cos(angle), jnp.sin(angle)], axis=1)
        return ((position + case.speed * direction) % case.size, direction, memory), None

    def one(position, direction, seed):
        keys = jax.random.split(jax.random.key(seed), case.steps)
        (_, direction, last), _ = jax.lax.scan(step, (position, direction, memory), keys)
        order = jnp.linalg.norm(direction.mean(axis=0))
        return order if last is None else jnp.where(last.did_buffer_overflow, jnp.nan, order)

    starts = np.array([start(case, seed, banded) for seed in range(seeds)], np.float32)
    arguments = starts[:, 0], starts[:, 1], np.arange(seeds)
    if seeds == 1:
        single = jax.jit(one)
        return lambda: [float(single(*(each[0] for each in arguments)))]
    many = jax.jit(jax.vmap(one))
    return lambda: np.asarray(many(*arguments))


def plain_jax(case, seeds, banded):
    """What one writes first: `(N, N, 2)` arrays."""
    import jax.numpy as jnp

    def summed(position, direction, memory):
        offset = position[:, None] - position[None]
        offset -= case.size * jnp.round(offset / case.size)
        near = (offset**2).sum(axis=-1) <= case.radius**2
        return (near[:, :, None] * direction[None]).sum(axis=1), None

    return _in_jax(case, seeds, banded, summed)


def esquilax(case, seeds, banded):
    from esquilax import reductions, transforms

    spatial = transforms.spatial(
        lambda params, me, other: other,
        reduction=reductions.add((2,)),
        include_self=True,
        i_range=case.radius,
        n_bins=int(case.size / case.radius),
        dims=float(case.size),
    )
    return _in_jax(case, seeds, banded, lambda x, u, _: (spatial(None, None, u, pos=x), None))


def jax_md(case, seeds, banded):
    """All pairs by `map_product` for small flocks, and a neighbor list for large ones."""
    import jax.numpy as jnp
    from jax_md import partition, space

    displacement, _ = space.periodic(case.size)

    def all_pairs(position, direction, memory):
        near = space.square_distance(space.map_product(displacement)(position, position))
        return (near <= case.radius**2).astype(direction.dtype) @ direction, None

    if case.agents < 1000:
        return _in_jax(case, seeds, banded, all_pairs)

    def listed(position, direction, neighbors):
        neighbors = neighbors.update(position)
        offset = space.map_neighbor(displacement)(position, position[neighbors.idx])
        near = (neighbors.idx < case.agents) & (space.square_distance(offset) <= case.radius**2)
        return direction + (near[..., None] * direction[neighbors.idx]).sum(axis=1), neighbors

    # Slow agents let a list last for some steps. A run whose list overflows gives NaN.
    skin = 0.3 if case.speed < 0.1 else 0.0
    lists = partition.neighbor_list(
        displacement, case.size, case.radius, skin, capacity_multiplier=2
    )
    first = jnp.asarray(start(case, 0, banded)[0], jnp.float32)
    return _in_jax(case, seeds, banded, listed, lists.allocate(first))


CONTESTANTS = {
    "flockjax": flockjax,
    "flockjax, xla": functools.partial(flockjax, backend="xla"),
    "C": limit,
    "numba pairs": functools.partial(numba, "all_pairs"),
    "numba cells": functools.partial(numba, "linked_cells"),
    "plain jax": plain_jax,
    "pyvicsek": pyvicsek,
    "esquilax": esquilax,
    "jax-md": jax_md,
    "mesa": mesa,
}

if __name__ == "__main__":
    name, case, launched, *banded = sys.argv[1:]
    seeds = CASES[case].contestants[name]
    run = CONTESTANTS[name](CASES[case], seeds, dict(np.load(banded[0])) if banded else None)
    order = np.asarray(run(), float).tolist()
    cold = time.time() - float(launched)
    warm = [seconds_of(run)]
    while len(warm) < 5 and sum(warm) + warm[0] < 6:
        warm.append(seconds_of(run))
    print(json.dumps({"cold": cold, "warm": min(warm), "order": order, "seeds": seeds}))
