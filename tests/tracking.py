"""Small tracks, and tables of them."""

from pathlib import Path

import numpy as np


def walk(frames=12, agents=3, dim=2, seed=0):
    """`(frames, agents, dim)`: smooth paths that lie well apart, to three decimals."""
    rng = np.random.default_rng(seed)
    velocity = rng.normal(0.5, 0.2, (agents, dim)) + rng.normal(0, 0.02, (frames, agents, dim))
    return (rng.uniform(0, 90, (agents, dim)) + velocity.cumsum(axis=0)).round(3)


def write(name, header, rows, delimiter=","):
    Path(name).write_text("\n".join([header, *(delimiter.join(map(str, x)) for x in rows), ""]))
    return name


def long_rows(position, clock=None, labels=None):
    """The clock, the label and the position of each agent that is seen."""
    return [
        [frame if clock is None else clock[frame], labels[agent] if labels else agent, *place]
        for frame, places in enumerate(position)
        for agent, place in enumerate(places)
        if not np.isnan(place).any()
    ]
