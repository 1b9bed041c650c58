import numpy as np
import pytest
from scipy.stats import multivariate_t

from jointfit.inference.mixture import Mixture


def random_mixture(periods, generator):
    roots = generator.normal(size=(3, len(periods), len(periods)))
    means = generator.normal(size=(3, len(periods)))
    scales = 0.2 * roots @ roots.swapaxes(1, 2) + 0.05 * np.eye(len(periods))
    return Mixture(np.array([0.5, 0.3, 0.2]), means, scales, np.array(periods, dtype=float))


@pytest.mark.parametrize("dimensions", [1, 4, 5, 11])
def test_the_density_is_scipys(dimensions):
    generator = np.random.default_rng(0)
    mixture = random_mixture([0] * dimensions, generator)
    points = mixture.draw(700, generator)[0]
    parts = zip(mixture.weights, mixture.means, mixture.scales, strict=True)
    expected = sum(w * multivariate_t(m, s, mixture._freedom).pdf(points) for w, m, s in parts)
    np.testing.assert_allclose(mixture.log_density(points), np.log(expected), atol=1e-7)


def test_draws_follow_the_density_round_a_circle():
    generator = np.random.default_rng(0)
    mixture = random_mixture([0, 2], generator)
    points, is_kept = mixture.draw(400_000, generator)
    in_box = is_kept & (np.abs(points[:, 0]) < 1)
    assert is_kept.mean() < 0.95
    assert np.exp(-mixture.log_density(points[in_box])).sum() / 400_000 == pytest.approx(4, 0.02)


def test_a_fit_finds_a_narrow_peak_across_the_ends_of_a_circle():
    generator = np.random.default_rng(0)
    points = (generator.normal(1, 0.01, (2000, 1)) + 1) % 2 - 1
    fitted = Mixture.fitted_to(points, np.ones(2000), np.array([2.0]), 1, generator)
    assert abs(fitted.means[0, 0]) == pytest.approx(1, abs=0.002)
    assert np.sqrt(fitted.scales[0, 0, 0]) == pytest.approx(0.01, rel=0.2)


def test_shares_and_a_refit_agree_with_the_components_own_densities():
    generator = np.random.default_rng(0)
    points, weights = generator.standard_normal((700, 5)), generator.random(700)
    mixture = Mixture.fitted_to(points, weights, np.array([0, 0, 3.0, 0, 0]), 3, generator)
    alone = np.exp([mixture.select([k]).log_density(points) for k in range(3)])
    terms = mixture.weights[:, None] * alone
    shares = terms / terms.sum(axis=0)
    np.testing.assert_allclose(mixture.shares(points), shares)
    refitted = mixture.refitted(points, weights)
    np.testing.assert_allclose(refitted.weights, shares @ weights / weights.sum())
