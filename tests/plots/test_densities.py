import numpy as np
import pytest
from contourpy import contour_generator
from matplotlib.path import Path

from jointfit.plots.densities import density_curve, density_map

SHAPES = {
    "round": lambda a, b: (a, 1e-6 * b + 5),
    "thin ridge": lambda a, b: (a, 1000 * a + b),
    "against two edges": lambda a, b: (np.abs(a), -np.abs(b)),
    "ridge against an edge": lambda a, b: (np.abs(a) + b / 4, np.abs(a)),
}


@pytest.mark.parametrize("share", [0.68, 0.95])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_contour_holds_its_share_of_fresh_draws(shape, share):
    known, fresh = np.random.default_rng(0).standard_normal((2, 2, 8000))
    wide = 1.3 * known
    weights = np.exp(((known**2 - wide**2) / 2).sum(axis=0))
    found = density_map(*SHAPES[shape](*wide), weights / weights.sum())
    lines = contour_generator(*found).lines(found.level_around(share))
    assert all((line[0] == line[-1]).all() for line in lines)
    points = np.transpose(SHAPES[shape](*fresh))
    inside = sum(Path(line).contains_points(points).mean() for line in lines)
    assert inside == pytest.approx(share, abs=0.03)


def test_a_curve_can_peak_at_the_edge_of_its_prior():
    values = -np.log((np.arange(20_000) + 0.5) / 20_000)  # An exponential's quantiles.
    grid, density = density_curve(values, np.full(len(values), 1 / len(values)))
    np.testing.assert_allclose(density, np.exp(-grid), atol=0.03)


@pytest.mark.parametrize("value", [0.0, 3.0])
def test_equal_draws_give_a_spike(value):
    same, weights = np.full(50, value), np.full(50, 0.02)
    grid, density = density_curve(same, weights)
    assert np.average(grid, weights=density) == pytest.approx(value)
    for pair in (same, np.arange(50.0)), (np.arange(50.0), same), (same, same):
        assert np.isfinite(density_map(*pair, weights)).all()
