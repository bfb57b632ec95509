"""Who updates when, as a probe model experiences it."""

import numpy as np
import pytest
from scipy import stats

import flockjax as fj
from flockjax_models import Vicsek
from flockjax_schedulers import BoundedGaps, Poisson, Sequential, Subgroups
from models.plain_flock import assert_matches_loop, flock, ranks, simulate


def assert_independent(active):
    correlations = np.corrcoef(active.T)[np.triu_indices(active.shape[1], 1)]
    assert np.abs(correlations).max() < 5 / np.sqrt(len(active))


def test_bounded_gaps_are_uniform_and_independent():
    active = ranks(BoundedGaps(bound=10), 12, 5000) >= 0
    gaps = np.concatenate([np.diff(np.flatnonzero(each), prepend=-1) for each in active.T])
    counts = np.bincount(gaps)
    assert len(counts) == 11
    assert stats.chisquare(counts[1:]).pvalue > 1e-3
    assert abs(np.corrcoef(gaps[1:], gaps[:-1])[0, 1]) < 4 / np.sqrt(len(gaps))
    assert_independent(active)


def test_poisson_clocks_tick_at_their_rate_without_memory():
    active = ranks(Poisson(rate=1.4), 12, 5000, dt=0.25) >= 0
    for sample in (active, active[1:][active[:-1]]):
        assert stats.binomtest(int(sample.sum()), sample.size, 1 - np.exp(-0.35)).pvalue > 1e-3
    assert_independent(active)


def test_subgroups_are_equal_dealt_once_and_at_random():
    deals = np.array([ranks(Subgroups(groups=3), 7, 8, seed=seed) for seed in range(300)])
    assert (deals == deals[:, :1]).all()
    for deal in deals[:, 0]:
        assert sorted(np.unique(deal, return_counts=True)[1]) == [2, 2, 3]
    assert stats.chisquare((deals[:, 0] == 0).sum(axis=0)).pvalue > 1e-3
    together = (deals[:, 0, 0] == deals[:, 0, 3]).sum()
    assert stats.binomtest(together, 300, 5 / 21).pvalue > 1e-3


def test_sequential_goes_in_index_order():
    assert (ranks(Sequential(), 7, 8) == np.arange(7)).all()


def test_shuffled_orders_are_all_equally_likely():
    orders, counts = np.unique(ranks(Sequential(shuffle=True), 4, 2400), axis=0, return_counts=True)
    assert (np.sort(orders) == np.arange(4)).all()
    assert len(orders) == 24
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("order", ["move_first", "together"])
def test_moving_at_once_in_the_other_orders(order):
    scheduler = Sequential(move_at_once=True)
    assert_matches_loop(flock(Vicsek(speed=1.0), scheduler=scheduler, order=order))


@pytest.mark.parametrize("scheduler", [BoundedGaps(bound=0), Subgroups(groups=1)], ids=str)
def test_no_asynchrony_is_synchronous_to_the_bit(scheduler):
    plain = flock(Vicsek(speed=1.0, noise=1.0), steps=200, precision="float32")
    wanted, found = simulate(plain), simulate(plain.replace(scheduler=scheduler))
    np.testing.assert_array_equal(found.position, wanted.position)
    np.testing.assert_array_equal(found.velocity, wanted.velocity)


def test_every_agent_may_be_a_group_but_no_group_may_be_empty():
    flock(Vicsek(), scheduler=Subgroups(groups=7))
    with pytest.raises(fj.InputError, match=r"scheduler\.groups is 8 but there are only 7"):
        flock(Vicsek(), scheduler=Subgroups(groups=8))
