"""Flocks as plain float64 NumPy loops, written without the engine, to compare it with."""

import numpy as np

import flockjax as fj


def scattered(agents, dim, size, speed=1.0, seed=0):
    """Random positions in a box, and velocities of one speed, both `(agents, dim)`."""
    random = np.random.default_rng(seed)
    velocity = random.normal(size=(agents, dim))
    velocity *= speed / np.linalg.norm(velocity, axis=1, keepdims=True)
    return random.random((agents, dim)) * size, velocity


def offsets(position, i, space):
    """From agent i to everyone, the short way."""
    gap = position - position[i]
    size = np.array(space.size)
    return gap - size * np.round(gap / size) if isinstance(space, fj.Periodic) else gap


def moved(position, along, velocity, dt, space):
    position, velocity = position + dt * along, velocity.copy()
    size = np.broadcast_to(space.size, position.shape[1])
    if isinstance(space, fj.Periodic):
        position %= size
    if isinstance(space, fj.Reflecting):
        for i, axis in np.ndindex(position.shape):
            while position[i, axis] < 0 or position[i, axis] > size[axis]:
                wall = 0 if position[i, axis] < 0 else size[axis]
                position[i, axis] = 2 * wall - position[i, axis]
                velocity[i, axis] *= -1
    return position, velocity


def vicsek(experiment, position, velocity):
    new = np.empty_like(velocity)
    for i in range(len(position)):
        distance = np.linalg.norm(offsets(position, i, experiment.space), axis=1)
        near = velocity[distance <= experiment.neighbors.radius]
        total = (near / np.linalg.norm(near, axis=1, keepdims=True)).sum(axis=0)
        total = velocity[i] if np.linalg.norm(total) < 1e-15 else total
        new[i] = experiment.model.speed * total / np.linalg.norm(total)
    return new


def cucker_smale(experiment, position, velocity):
    model, new = experiment.model, velocity.copy()
    for i in range(len(position)):
        for j, gap in enumerate(offsets(position, i, experiment.space)):
            influence = (1 + gap @ gap) ** -model.beta / len(position)
            new[i] += experiment.dt * model.gain * influence * (velocity[j] - velocity[i])
    return new


def run(experiment, rule):
    """Positions and velocities at every step, `(steps + 1, agents, dim)`, from a given start."""
    position, velocity = experiment.start.position, experiment.start.velocity
    history = [(position, velocity)]
    where = experiment.dt, experiment.space
    for _ in range(experiment.steps):
        if experiment.order == "move_first":
            position, velocity = moved(position, velocity, velocity, *where)
            velocity = rule(experiment, position, velocity)
        else:
            new = rule(experiment, position, velocity)
            along = velocity if experiment.order == "together" else new
            position, velocity = moved(position, along, new, *where)
        history.append((position, velocity))
    return map(np.array, zip(*history, strict=True))
