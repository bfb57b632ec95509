"""A plain loop with schedules, neighbor rules, delays and leaders, to compare the engine with.

Who updates when, and at which lags, is random. Probe models read those draws off the engine, which
makes the same ones for any model; their distributions have tests of their own.
"""

import contextlib
import functools

import jax
import jax.numpy as jnp
import numpy as np

import flockjax as fj
from models import plain_rules

_HASTE = {
    "xla_backend_optimization_level": 0,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_use_fusion_emitters": False,
}


@functools.cache
def _hasty():
    """`fj.simulate` under those of the options that this version of XLA has."""
    known = {}
    for option, value in _HASTE.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            jax.jit(jnp.negative, compiler_options={option: value})(1)
            known[option] = value
    return jax.jit(fj.simulate, compiler_options=known)


def simulate(experiment, seed=0):
    """A trace as NumPy arrays. These runs are tiny, so they skip the optimizing compiler."""
    with jax.enable_x64(experiment.precision == "float64"):
        return jax.tree.map(np.asarray, _hasty()(experiment, seed))


def flock(model, dim=2, size=6.0, **settings):
    """A small float64 experiment that records every step."""
    defaults = {
        "neighbors": fj.Radius(radius=3.0),
        "space": fj.Periodic(size=size, dim=dim),
        "start": fj.Uniform(),
        "record": fj.Record(every=1),
        "agents": 7,
        "steps": 8,
        "dt": 0.5,
        "precision": "float64",
    }
    return fj.Experiment(model=model, **defaults | settings)


def given(model, position, steps=1, neighbors=None, heading=None, velocity=None, **settings):
    """An experiment in open space from a stated start."""
    start = fj.Given(position=position, heading=heading, velocity=velocity)
    agents, dim = start.shape
    defaults = {"space": fj.Open(dim=dim), "dt": 1.0, "neighbors": neighbors or fj.Everyone()}
    return flock(model, start=start, agents=agents, steps=steps, **defaults | settings)


@fj.component
class TurnProbe(fj.Model):
    """Its velocity tells in which step it last updated, and how many had done so before it."""

    def init(self, me, now):
        return me.replace(velocity=0 * me.velocity)

    def steer(self, me, near, now):
        earlier = near.total(near.velocity[0] == now.step + 1)
        return me.replace(velocity=jnp.stack([now.step + 1.0, earlier]))


@fj.component
class LagProbe(fj.Model):
    """All fly abreast, so who seems behind is seen late. The lags are digits of the velocity."""

    def steer(self, me, near, now):
        return me.replace(
            velocity=me.velocity.at[1].set(near.total(-near.offset[0] * 32.0**near.index))
        )


@functools.cache
def ranks(scheduler, agents, steps, dt=0.5, seed=0):
    """`(steps, agents)`: how many updated before each agent in each step; -1 if it was idle."""
    settings = {"scheduler": scheduler, "agents": agents, "steps": steps, "dt": dt}
    velocity = simulate(flock(TurnProbe(), neighbors=fj.Everyone(), **settings), seed).velocity[1:]
    updated = velocity[..., 0] == np.arange(1, steps + 1)[:, None]
    return np.where(updated, velocity[..., 1], -1).astype(int)


@functools.cache
def lags(delay, agents, steps, seed=0):
    """`(steps, observer, other)`: how many moves old each sight was, for up to 10 agents."""
    settings = {"velocity": [[1, 0]] * agents, "delay": delay, "order": "move_first"}
    trace = simulate(given(LagProbe(), [[0, 0]] * agents, steps, **settings), seed)
    return np.rint(trace.velocity[1:, :, 1:]).astype(np.int64) // 32 ** np.arange(agents) % 32


def offsets(space, origin, targets):
    gaps = targets - origin
    return gaps - space.size * np.round(gaps / space.size) if space.name == "periodic" else gaps


def neighbors_of(rule, me, step, own_velocity, gaps):
    others = [j for j in range(len(gaps)) if j != me]
    if rule.name in ("graph", "switching"):
        graphs = [rule.edges] if rule.name == "graph" else rule.graphs
        edges = graphs[step // rule.hold % len(graphs)]
        return [j for j in others if (me, j) in edges or (j, me) in edges]
    distance = np.linalg.norm(gaps, axis=1)
    if getattr(rule, "field_of_view", None) is not None:
        ahead = gaps @ plain_rules.unit(own_velocity)
        others = [j for j in others if np.arccos(ahead[j] / distance[j]) <= rule.field_of_view / 2]
    if rule.name == "nearest":
        return sorted(others, key=lambda j: distance[j])[: rule.k]
    return [j for j in others if rule.name == "everyone" or distance[j] <= rule.radius]


class Loop:
    """One run. `state` is `(2, agents, dim)`: positions, then velocities."""

    def __init__(self, experiment, position, velocity, seed):
        self.experiment = e = experiment
        self.state = np.array([position, velocity])
        self.start, self.scenes, self.held = self.state.copy(), {}, None
        self.ranks = np.zeros((e.steps, e.agents), int)
        if e.scheduler.name != "synchronous":
            self.ranks = ranks(e.scheduler, e.agents, e.steps, e.dt, seed)
        self.lags = np.full((e.steps, e.agents, e.agents), e.delay.max)
        if e.delay.min < e.delay.max:
            self.lags = lags(e.delay, e.agents, e.steps, seed)

    def move(self, who, along, duration):
        space, (position, velocity) = self.experiment.space, self.state
        position[who] += duration * along[who]
        if space.name == "periodic":
            position %= space.size
        while (
            space.name == "reflecting"
            and (out := abs(position - space.size / 2) > space.size / 2).any()
        ):
            position[out] = np.where(position < 0, -position, 2 * space.size - position)[out]
            velocity[out] *= -1

    def sight(self, i, step, part):
        seen = [
            (self.scenes.get((step - lag, part), self.start) if lag else self.state)[:, j]
            for j, lag in enumerate(self.lags[step, i])
        ]
        position, velocity = np.swapaxes(seen, 0, 1)
        return offsets(self.experiment.space, self.state[0, i], position), velocity

    def neighbors(self, i, step, part):
        gaps, _ = self.sight(i, step, part)
        return neighbors_of(self.experiment.neighbors, i, step, self.state[1, i], gaps)

    def steered(self, i, step, part, duration):
        e, own = self.experiment, self.state[1, i]
        if i < e.leaders.count:
            turned = (own[0] + 1j * own[1]) * np.exp(1j * e.leaders.turn_rate * duration)
            return np.array([turned.real, turned.imag, *own[2:]])
        near = self.held[i] if self.held else self.neighbors(i, step, part)
        gaps, velocity = self.sight(i, step, part)
        return getattr(plain_rules, e.model.name)(e, own, gaps[near], velocity[near])

    def substep(self, step, part, batches, duration):
        """`batches` update one after the other, and the agents of one batch together."""
        e, everyone = self.experiment, slice(None)
        at_once = getattr(e.scheduler, "move_at_once", False)
        if e.order == "move_first" and not at_once:
            self.move(everyone, self.state[1], duration)
        self.scenes[step, part] = self.state.copy()
        if e.neighbors.hold > 1 and step % e.neighbors.hold == 0 and part == 0:
            self.held = [self.neighbors(i, step, part) for i in range(e.agents)]
        along = self.state[1].copy() if e.order == "together" else self.state[1]
        for batch in batches:
            if at_once and e.order == "move_first":
                self.move(batch, along, duration)
            for i, new in [(i, self.steered(i, step, part, duration)) for i in batch]:
                self.state[1, i] = new
            if at_once and e.order != "move_first":
                self.move(batch, along, duration)
        if e.order != "move_first" and not at_once:
            self.move(everyone, along, duration)

    def step(self, step):
        e, rank = self.experiment, self.ranks[step]
        if e.scheduler.name == "sequential":
            return self.substep(step, 0, [[i] for i in np.argsort(rank)], e.dt)
        groups = [np.flatnonzero(rank == each) for each in np.unique(rank[rank >= 0])] or [[]]
        for part, group in enumerate(groups):
            batch = sorted({*group, *range(e.leaders.count)})
            self.substep(step, part, [batch], e.dt / len(groups))


def assert_matches_loop(experiment, seed=0):
    """Every position and velocity of a run equals the plain loop's from the same start."""
    trace = simulate(experiment, seed)
    loop = Loop(experiment, trace.position[0], trace.velocity[0], seed)
    for step in range(experiment.steps):
        loop.step(step)
        found = trace.position[step + 1], trace.velocity[step + 1]
        np.testing.assert_allclose(found, loop.state, atol=1e-9, err_msg=f"step {step + 1}")
    followers = trace.velocity[:, experiment.leaders.count :]
    assert np.abs(followers[-1] - followers[0]).max() > 1e-3, "nobody steered"
    return trace
