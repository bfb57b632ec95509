"""Intervals cover as often as they say, and verdicts follow from them."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from flockjax_papers._claims import Claim, judge, judge_order, observe
from flockjax_papers._intervals import mean, ratio, share
from flockjax_papers._paper import tally
from flockjax_papers._runs import last, pick

NOISE = np.random.default_rng(0).normal(size=(3, 400, 30))


def runs(values):
    values = np.atleast_2d(values)
    return xr.DataArray(values, {"cell": np.arange(len(values))}, ("cell", "seed"))


def ends(interval):
    return interval["low"].item(), interval["high"].item()


def test_means_and_shares_equal_scipy_s():
    sample = NOISE[0, 0]
    assert ends(mean(runs(sample))) == pytest.approx(
        stats.ttest_1samp(sample, 0).confidence_interval()
    )
    for yes in (0, 7, 30):
        wanted = stats.binomtest(yes, 30).proportion_ci()
        assert ends(share(runs(np.arange(30) < yes))) == pytest.approx(wanted)


def test_the_ends_of_a_ratio_are_where_a_paired_test_turns_significant():
    bottom = 2 + NOISE[0, 0]
    top = 3 * bottom + NOISE[1, 0]
    for end in ends(ratio(runs(top), runs(bottom))):
        assert stats.ttest_rel(top, end * bottom).pvalue == pytest.approx(0.05)
    centered = runs(bottom - bottom.mean() + 0.01)
    assert ends(ratio(runs(top), centered)) == (-np.inf, np.inf)


def verdict(values, **bounds):
    return judge("", "", "", lambda: mean(runs(values)), **bounds)


def test_many_cells_do_not_make_a_failure_by_chance():
    assert verdict(NOISE[0], above=0).verdict == "undecided"


def test_a_verdict_needs_the_whole_interval_in_every_cell():
    shifted = NOISE[0, :3] + np.array([[5], [3], [9]])
    assert verdict(shifted, above=0).verdict == "holds"
    assert verdict(shifted, above=3).verdict == "undecided"
    failed = verdict(shifted, above=0, below=7)
    assert (failed.verdict, failed.ours) == ("fails", pytest.approx(shifted[2].mean()))
    assert failed.note == "holds in 2 and fails in 1 of 3 cells; worst: cell=2"


@pytest.mark.parametrize("seeds", [1, 2, 9])
def test_a_few_equal_runs_decide_nothing(seeds):
    assert verdict(np.ones(seeds), above=0).verdict == "undecided"
    assert verdict(np.ones(seeds), below=0).verdict == "undecided"


def test_missing_runs_are_counted_and_many_leave_it_undecided():
    for missing, wanted in ((1, "holds"), (5, "undecided"), (30, "undecided")):
        claim = verdict(np.where(np.arange(30) < missing, np.nan, 9 + NOISE[0, 0]), above=0)
        assert (claim.verdict, claim.note) == (wanted, f"runs without a value: {missing}")


def test_a_limit_does_not_fail_at_our_horizon():
    claim = verdict(NOISE[0, 0] - 9, above=0, limit=True)
    assert (claim.verdict, claim.note) == ("undecided", "not reached by the last step")


@pytest.mark.parametrize(
    ("excesses", "wanted", "test"),
    [
        ([-0.3, 0.02], "holds", "at worst"),
        ([-0.9, 0.2], "fails", "at worst"),
        ([0.02, 0.02], "fails", "on average"),
        ([0.0, 0.0], "undecided", "on average"),
    ],
)
def test_an_order_allows_a_tie_in_a_cell_but_not_in_all(excesses, wanted, test):
    values = np.array(excesses)[:, None] + 0.01 * (NOISE[0, :2] - NOISE[0, :2].mean())
    claim = judge_order("", "", "excess", lambda: runs(values))
    assert (claim.verdict, claim.measure) == (wanted, f"excess, {test}")


def test_a_claim_counts_once_and_a_result_of_ours_has_no_verdict():
    rows = [("a", "holds"), ("a", "fails"), ("b", "fails"), ("b", "fails"), ("b", "not tested")]
    claims = [Claim(name, "", "", "", verdict=each) for name, each in rows]
    assert tally(claims) == "Verdicts: depends on the reading 1, fails 1."
    found = observe("", "", "", lambda: mean(runs(NOISE[0, :2] + np.array([[5], [3]]))))
    assert (found.verdict, found.note) == (None, "lowest of 2 cells: cell=1")
    # Too few runs for an interval do not make a cell the lowest.
    cells = {"value": [3.0, 5.0], "low": [2.0, -np.inf], "high": [4.0, np.inf]}
    found = observe("", "", "", lambda: xr.Dataset({k: ("cell", x) for k, x in cells.items()}))
    assert (found.ours, found.low, found.high) == (3, 2, 4)


def test_a_claim_without_its_runs_is_not_tested():
    claim = judge("", "", "", lambda: mean(pick(runs(NOISE[0]), cell=-1)), above=0)
    assert (claim.verdict, claim.note) == ("not tested", "no runs with cell=-1")


def test_last_takes_each_point_s_own_end_and_no_stale_value_of_a_diverged_run():
    values = [[[1, 2, np.nan], [3, 4, np.nan]], [[5, 6, 7], [8, 9, np.nan]]]
    found = last(xr.DataArray(values, dims=("cell", "seed", "time")))
    np.testing.assert_array_equal(found, [[2, 4], [7, np.nan]])
