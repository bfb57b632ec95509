"""The optimizer's loop, one iteration at a time."""

import io
from typing import NamedTuple

import numpy as np

from flockjax.errors import RunError
from flockjax.tuning.direction import CHECK_EVERY, Site
from flockjax.tuning.optimizers import Optimizer
from flockjax.tuning.problem import Problem
from flockjax.tuning.risk import penalized, risk
from flockjax.tuning.runs import Runs


class Search(NamedTuple):
    """All that a search has found, and all that it needs to go on. Arrays have iterations first.

    Attributes:
        done: How many iterations are complete. Later entries of the arrays mean nothing.
        values: `(iterations + 1, starts, keys)`.
        loss: `(iterations + 1, starts)`, on the hard dynamics.
        failed: `(iterations + 1, starts)`: how many runs diverged or had no value.
        choices: `(iterations + 1, starts, keys)`: the `Choice` behind the step from there.
        extremes: The least and the worst loss of any run so far.
        memory: The optimizer's state.
    """

    done: int
    values: np.ndarray
    loss: np.ndarray
    failed: np.ndarray
    choices: np.ndarray
    extremes: np.ndarray
    memory: list[np.ndarray]

    @classmethod
    def begin(cls, problem: Problem, optimizer: Optimizer) -> "Search":
        shape = (problem.options.iterations + 1, *problem.starts.shape)
        values, blank = np.full(shape, np.nan), np.full(shape[:2], np.nan)
        values[0] = problem.starts
        choices, extremes = np.zeros(shape, np.int8), np.full(2, np.nan)
        return cls(0, values, blank, blank.copy(), choices, extremes, optimizer.first)

    @property
    def finished(self) -> bool:
        return self.done == len(self.values)

    def to_bytes(self) -> bytes:
        np.savez(buffer := io.BytesIO(), *self[:-1], *self.memory)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Search":
        done, values, loss, failed, choices, extremes, *memory = np.load(
            io.BytesIO(content)
        ).values()
        return cls(int(done), values, loss, failed, choices, extremes, memory)


def iterate(search: Search, problem: Problem, runs: Runs, optimizer: Optimizer) -> Search:
    """Score the present values and, unless they are the last, step on from them."""
    now, seeds = search.done, problem.seeds(search.done)
    values = search.values[now]
    losses = runs.losses(values[:, None], seeds)
    seen = np.append(losses, search.extremes)
    extremes = np.array([np.fmin.reduce(seen), np.fmax.reduce(seen)])
    # A failed run counts as worse than any so far, so the curve cannot fall by losing runs.
    counted = penalized(seen[None])[0, : losses.size].reshape(losses.shape)
    search.loss[now] = np.inf if np.isnan(extremes[0]) else risk(counted, problem.options.tail)
    search.failed[now] = np.isnan(losses).sum(axis=(1, 2))

    memory = search.memory
    if now < problem.options.iterations:
        earlier = search.choices[now - 1] if now % CHECK_EVERY else None
        site = Site(problem, runs, values, seeds, losses)
        direction, search.choices[now] = site.direction(earlier)
        if now == 0 and np.isnan(losses).all() and not direction.any():
            raise RunError(_hopeless(problem))
        position = problem.coordinates.position
        step, memory = optimizer.step(
            direction, memory, position(values) - position(problem.starts)
        )
        search.values[now + 1] = problem.coordinates.moved(values, np.nan_to_num(step))
    return search._replace(done=now + 1, extremes=extremes, memory=memory)


def _hopeless(problem: Problem) -> str:
    keys, terms = problem.conditions.keys, problem.conditions.terms
    where = ", ".join(f"{k}={x:g}" for k, x in zip(keys, problem.starts[0], strict=True))
    return (
        f"Every run at and around {where} diverges or has no value of "
        f"{' or '.join(term.name for term in terms)}, so there is no slope to follow. "
        "Start elsewhere, or from several points with tune.starts."
    )
