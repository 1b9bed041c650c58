import numpy as np
import pytest
from contourpy import contour_generator
from matplotlib.path import Path

from jointfit.plots.densities import density_curve, density_maps
from support import run_script

SHARES = (0.95, 0.68)
# Each turns three normal deviates into a point.
SHAPES = {
    "one peak": lambda a, b, c: (a, 1e-6 * b + 5),
    "two peaks": lambda a, b, c: (0.1 * a + np.where(c > 0, 65, 85), b),
    "two needles on a diagonal": lambda a, b, c: (1e-3 * a + (c > 1), 1e-4 * b + (c > 1)),
    "thin ridge": lambda a, b, c: (a, 1000 * a + b),
    "against two edges": lambda a, b, c: (np.abs(a), -np.abs(b)),
    "ridge against an edge": lambda a, b, c: (np.abs(a) + b / 8, np.abs(a)),
    "non-detection": lambda a, b, c: (np.abs(a) * (1.5 + np.sin(4 * np.tanh(b))), np.tanh(b)),
    "spike on a floor": lambda a, b, c: (np.where(c > 0, a / 50, np.tanh(a)), np.tanh(b)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_contour_holds_its_share_of_fresh_draws(shape):
    known, fresh = np.random.default_rng(0).standard_normal((2, 3, 8000))
    wide = 1.3 * known
    weights = np.exp(((known**2 - wide**2) / 2).sum(axis=0))
    maps, levels = density_maps(*SHAPES[shape](*wide), weights / weights.sum(), SHARES)
    points = np.transpose(SHAPES[shape](*fresh))
    for share, level in zip(SHARES, levels, strict=True):
        lines = [line for found in maps for line in contour_generator(*found).lines(level)]
        assert all((line[0] == line[-1]).all() for line in lines)
        inside = sum(Path(line).contains_points(points).astype(int) for line in lines) % 2
        assert inside.mean() == pytest.approx(share, abs=0.025)


@pytest.mark.parametrize("width", [0.1, 1e-4])
def test_separate_peaks_keep_their_widths_and_their_masses(width):
    values = width * np.random.default_rng(0).standard_normal(4000) + np.repeat(
        [65, 85], [3000, 1000]
    )
    grid, density = density_curve(values, np.full(4000, 1 / 4000))
    masses = []
    for centre in (65, 85):
        near = np.abs(grid - centre) < 5
        masses.append(np.trapezoid(density[near], grid[near]))
        assert np.cov(grid[near], aweights=density[near]) ** 0.5 == pytest.approx(width, rel=0.1)
    assert masses[0] / masses[1] == pytest.approx(3, rel=0.02)


def test_a_curve_can_peak_at_the_edge_of_its_prior():
    values = -np.log((np.arange(20_000) + 0.5) / 20_000)  # An exponential's quantiles.
    grid, density = density_curve(values, np.full(len(values), 1 / len(values)))
    np.testing.assert_allclose(density, np.exp(-grid), atol=0.03)


@pytest.mark.parametrize("value", [0.0, 3.0, 1.5e-9])
def test_equal_draws_give_a_spike(value):
    same, weights = np.full(50, value), np.full(50, 0.02)
    grid, density = density_curve(same, weights)
    assert np.average(grid, weights=density) == pytest.approx(value)
    for pair in (same, np.arange(50.0)), (np.arange(50.0), same), (same, same):
        maps, levels = density_maps(*pair, weights, SHARES)
        assert np.isfinite(maps).all()
        assert 0 < levels[0] < levels[1]


def test_getdist_says_nothing_and_leaves_logging_alone(tmp_path):
    body = """
        import logging
        from jointfit.plots.densities import density_maps
        x, y = np.random.default_rng(0).standard_cauchy((2, 2000))
        weights = np.exp(-np.arange(2000) / 50)
        density_maps(x, y, weights / weights.sum(), [0.68])
        print(logging.root.handlers, logging.root.filters)
        """
    done = run_script(tmp_path, body)
    assert (done.stdout, done.stderr) == ("[] []\n", "")
