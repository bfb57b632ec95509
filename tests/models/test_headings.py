"""The constant-speed heading models, on cases worked by hand."""

import numpy as np
import pytest

import flockjax as fj
from flockjax_models import HeadingAverage, Laplacian, RelativeAngle, Vicsek
from models.plain_flock import given, simulate
from models.plain_rules import heading, wrap

PATH = fj.Graph(edges=[[0, 1], [1, 2]])


def headings(model, start, steps=1, **settings):
    experiment = given(model, np.zeros((len(start), 2)), steps, heading=start, **settings)
    return heading(simulate(experiment).velocity)


@pytest.mark.parametrize(
    ("model", "first", "limit"),
    [(HeadingAverage(), [0, 1 / 3, 1 / 2], 2 / 7), (Laplacian(g=4.0), [0, 1 / 4, 3 / 4], 1 / 3)],
)
def test_on_a_path(model, first, limit):
    found = headings(model, [0, 0, 1], 200, neighbors=PATH)
    np.testing.assert_allclose(found[1], first, atol=1e-12)
    np.testing.assert_allclose(found[-1], limit, atol=1e-12)


def test_on_a_path_with_a_leader():
    graph, leaders = fj.Graph(edges=[[0, 1], [1, 2], [2, 3]]), fj.Leaders(count=1)
    found = headings(HeadingAverage(), [1, 0, 0, 1], 400, neighbors=graph, leaders=leaders)
    np.testing.assert_allclose(found[1], [1, 1 / 3, 1 / 3, 1 / 2], atol=1e-12)
    np.testing.assert_allclose(found[-1], 1, atol=1e-12)


def test_on_edges_in_turn():
    rule = fj.Switching(graphs=[[[0, 1]], [[1, 2]]])
    found = headings(HeadingAverage(), [0, 0, 1], 200, neighbors=rule)
    np.testing.assert_allclose(found[2], [0, 1 / 2, 1 / 2], atol=1e-12)
    np.testing.assert_allclose(found[-1], 1 / 3, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "free", "limited"),
    [(HeadingAverage, 180, [7, 353]), (RelativeAngle, 0, [3, 357]), (Vicsek, 0, [3, 357])],
)
def test_only_averaging_goes_the_long_way_around(kind, free, limited):
    for limit, wanted in ((180, free), (2, limited)):
        found = headings(kind(max_turn=np.radians(limit)), np.radians([5, 355]))[1]
        np.testing.assert_allclose(wrap(found - np.radians(wanted)), 0, atol=1e-12)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_vicsek_keeps_the_heading_when_the_sum_is_zero(precision):
    for start in ([0, np.pi], [1, 1 + np.pi], [2.5, 2.5 + np.pi]):
        found = headings(Vicsek(), start, precision=precision)[1]
        np.testing.assert_allclose(wrap(found - start), 0, atol=1e-6)


def test_averaging_reaches_a_leader_on_the_seam_without_flipping():
    """Rounding to just below 0 would read as 2 pi, and turn the flock around."""
    settings = {"leaders": fj.Leaders(count=1, heading=0.0), "precision": "float32"}
    found = headings(HeadingAverage(), [0, 6, 3, 0.1], 2000, **settings)
    assert np.abs(wrap(found[100:])).max() < 1e-6
