"""Each model without noise, in float64 NumPy and in the angles of its paper.

A rule takes the experiment, the agent's velocity, and a row per neighbor of offsets and velocities.
"""

import numpy as np

TAU = 2 * np.pi


def heading(velocity):
    return np.arctan2(velocity[..., 1], velocity[..., 0]) % TAU


def wrap(angle):
    return (angle + np.pi) % TAU - np.pi


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _turned(model, velocity, turn):
    if getattr(model, "max_turn", None) is not None:
        turn = np.sign(turn) * min(abs(turn), model.max_turn)
    angle = heading(velocity) + turn
    return model.speed * np.array([np.cos(angle), np.sin(angle)])


def _tilted(model, velocity, toward, angle):
    ahead = unit(velocity)
    aside = toward - (toward @ ahead) * ahead
    if not aside.any() or angle < 1e-14:
        return model.speed * ahead
    return model.speed * (np.cos(angle) * ahead + np.sin(angle) * unit(aside))


def heading_average(experiment, own, offsets, others):
    return _turned(experiment.model, own, np.mean([heading(own), *heading(others)]) - heading(own))


def relative_angle(experiment, own, offsets, others):
    turn = wrap(heading(others) - heading(own)).sum() / (1 + len(others))
    return _turned(experiment.model, own, turn)


def laplacian(experiment, own, offsets, others):
    model = experiment.model
    return _turned(model, own, (heading(others) - heading(own)).sum() / model.g)


def vicsek(experiment, own, offsets, others):
    model, total = experiment.model, unit(own) + unit(others).sum(axis=0)
    if len(own) == 2:
        return _turned(model, own, wrap(heading(total) - heading(own)))
    angle = np.arctan2(np.linalg.norm(np.cross(own, total)), own @ total)
    return _tilted(model, own, total, min(angle, model.max_turn or np.pi))


def cucker_smale(experiment, own, offsets, others):
    model = experiment.model
    weights = (1 + (offsets**2).sum(axis=1)) ** -model.beta
    divisor = experiment.agents if model.normalization == "agents" else 1 + weights.sum()
    return own + experiment.dt * model.gain * weights @ (others - own) / divisor


def velocity_matching(experiment, own, offsets, others):
    model = experiment.model
    new = (1 - model.matching) * own + model.matching * np.mean([own, *others], axis=0)
    for offset in offsets:
        new = new + model.cohesion * offset / len(offsets)
        if (distance := np.linalg.norm(offset)) < model.repulsion_range:
            new = new - model.repulsion * (model.repulsion_range - distance) * offset / distance
    return new


def geodesic(experiment, own, offsets, others):
    """Kuramoto's rule in the plane; in space, eq. 19 and 20 in their polar angles."""
    model, theta, thetas = experiment.model, heading(own), heading(others)
    step = experiment.dt * model.gain
    if len(own) == 2:
        return _turned(model, own, step * np.sin(thetas - theta).sum())
    phi, phis = np.arccos(unit(own)[2]), np.arccos(unit(others)[:, 2])
    u_theta = -(np.sin(phis) * np.sin(theta - thetas)).sum()
    u_phi = -(
        np.sin(phi) * np.cos(phis) - np.sin(phis) * np.cos(phi) * np.cos(theta - thetas)
    ).sum()
    x_theta = np.array([-np.sin(theta), np.cos(theta), 0])
    x_phi = np.array([np.cos(theta) * np.cos(phi), np.sin(theta) * np.cos(phi), -np.sin(phi)])
    return _tilted(model, own, u_theta * x_theta + u_phi * x_phi, step * np.hypot(u_theta, u_phi))


def vision(experiment, own, offsets, others):
    """Eq. 8, which uses the headings and distances that the model itself never gets."""
    model, distances = experiment.model, np.linalg.norm(offsets, axis=1)
    if len(own) == 2:
        rate = (model.speed / distances * np.sin(heading(others) - heading(own))).sum()
        return _turned(model, own, experiment.dt * rate)
    pull = (1 / distances) @ others
    return _tilted(model, own, pull, experiment.dt * np.linalg.norm(np.cross(unit(own), pull)))


def boids(experiment, own, offsets, others):
    model = experiment.model
    close = offsets[np.linalg.norm(offsets, axis=1) < model.spacing]
    change = (
        model.cohesion * offsets.sum(axis=0)
        - model.separation * close.sum(axis=0)
        + model.matching * unit(others).sum(axis=0)
    )
    return model.speed * unit(unit(own) + change / max(len(others), 1))
