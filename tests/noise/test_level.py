import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import jointfit as jf
from jointfit.noise.level import LevelIntegral
from jointfit.priors import as_prior

PRIORS = [
    jf.LogUniform(1e-3, 0.1),
    jf.Uniform(0, 0.05),
    jf.Normal(0.02, 0.002),
    jf.Uniform(0.0199, 0.0201),
    as_prior(stats.gamma(2, scale=0.02)),
]


def on_a_fine_grid(prior, chi2, channels):
    """Levels, and the log of each one's part of the integral."""
    low, high = max(prior.support.low, 1e-4), min(prior.support.high, 1)
    edges = np.geomspace(low, high, 400_001)
    levels = np.sqrt(edges[1:] * edges[:-1])
    log_masses = prior.log_density(levels) + np.log(np.diff(edges))
    return levels, log_masses - channels * np.log(levels) - 0.5 * chi2 / levels**2


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
@pytest.mark.parametrize("channels", [5, 123, 5000])
def test_the_integral_matches_a_fine_grid(prior, channels):
    chi2 = channels * np.array([0.015, 0.02, 0.0213, 0.03]) ** 2
    expected = [logsumexp(on_a_fine_grid(prior, each, channels)[1]) for each in chi2]
    np.testing.assert_allclose(LevelIntegral(prior, channels)(chi2), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("rms", [0.0005, 0.099, 0.5])
def test_a_level_against_a_bound_of_its_prior_is_integrated_too(rms):
    chi2 = 123 * rms**2
    expected = logsumexp(on_a_fine_grid(PRIORS[0], chi2, 123)[1])
    assert LevelIntegral(PRIORS[0], 123)(np.array([chi2])) == pytest.approx([expected], abs=1e-3)


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_drawn_levels_follow_their_posterior(prior):
    chi2 = 123 * 0.021**2
    drawn = LevelIntegral(prior, 123).draw(np.full(20_000, chi2), np.random.default_rng(0))
    levels, terms = on_a_fine_grid(prior, chi2, 123)
    below = np.cumsum(np.exp(terms - logsumexp(terms)))
    assert stats.kstest(np.interp(prior.quantile(drawn), levels, below), "uniform").pvalue > 1e-3
