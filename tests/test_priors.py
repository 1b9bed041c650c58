import json
import pickle

import numpy as np
import pytest
from scipy import stats

from jointfit.errors import InputError
from jointfit.priors import LogUniform, Normal, Uniform, as_prior

PAIRS = [
    (Uniform(-1, 3), stats.uniform(-1, 4)),
    (LogUniform(1e-3, 2), stats.loguniform(1e-3, 2)),
    (Normal(1, 0.5), stats.norm(1, 0.5)),
    (as_prior(stats.gamma(2, scale=0.5)), stats.gamma(2, scale=0.5)),
    (as_prior(stats.truncnorm(-1, np.inf, 1, 2)), stats.truncnorm(-1, np.inf, 1, 2)),
]
PRIORS = [prior for prior, _ in PAIRS]


@pytest.mark.parametrize(("prior", "oracle"), PAIRS)
def test_agrees_with_scipy(prior, oracle):
    values = np.linspace(-2.05, 4.05, 40)
    probabilities = np.linspace(0.001, 0.999, 40)
    np.testing.assert_allclose(prior.log_density(values), oracle.logpdf(values), atol=1e-12)
    np.testing.assert_allclose(prior.cdf(values), oracle.cdf(values), atol=1e-14)
    np.testing.assert_allclose(prior.quantile(probabilities), oracle.ppf(probabilities))
    assert prior.support == oracle.support()
    assert isinstance(prior.log_density(0.5), float)


@pytest.mark.parametrize("prior", PRIORS)
def test_the_ends_of_the_cube_are_finite_and_inside_the_support(prior):
    low, high = prior.quantile([0, 1])
    assert np.isfinite([low, high]).all()
    assert prior.support.low <= low < high <= prior.support.high


@pytest.mark.parametrize("prior", PRIORS)
def test_survives_strict_json_and_pickle(prior):
    rebuilt = as_prior(json.loads(json.dumps(prior.describe(), allow_nan=False)))
    assert rebuilt == prior == pickle.loads(pickle.dumps(prior))
    assert hash(rebuilt) == hash(prior)


def test_equivalent_spellings_are_equal():
    for spelling in [(0, 2), [0.0, 2], np.array([0, 2]), {"uniform": [0, 2]}]:
        assert as_prior(spelling) == Uniform(0, 2)
    assert as_prior(np.int64(3)) == 3.0
    assert as_prior(stats.gamma(2, 0, 3)) == as_prior(stats.gamma(a=2, scale=3))
    assert Uniform(1, 2) != LogUniform(1, 2)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ((3, 1), "reversed"),
        ((1, 1), "just the number"),
        ((0, np.inf), "finite"),
        (np.nan, "finite"),
        (True, "must be a number"),
        (("0", "1"), "must be a number"),
        ((1, 2, 3), "not a prior"),
        ("ab", "not a prior"),
        (None, "not a prior"),
        (stats.norm, "frozen"),
        (stats.poisson(3), "continuous"),
        (stats.norm(0, -1), "rejects"),
        (stats.norm([0, 1]), "must be a number"),
        (stats.rv_histogram(([1, 2], [0, 1, 2]))(), "cannot be stored"),
        ({"log_uniform": [0, 1]}, "cannot reach zero"),
        ({"log_uniform": [-3, -1]}, "not their logarithms"),
        ({"loguniform": [1, 2]}, "Did you mean 'log_uniform'"),
        ({"normal": [0, 0]}, "must be positive"),
        ({"normal": 1}, "two numbers"),
        ({"scipy": {"name": "gama", "a": 2}}, "Did you mean 'gamma'"),
        ({"scipy": {"name": "gamma"}}, "'a'"),
    ],
)
def test_mistakes_are_explained(value, message):
    with pytest.raises(InputError, match=message):
        as_prior(value)


def test_a_misspelt_argument_gets_the_choices():
    with pytest.raises(InputError, match="'mean', 'sd'"):
        Normal(mean=0, sigma=1)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.truncnorm(-1, np.inf, 3, 2),
        stats.pareto(1, scale=6),
        stats.beta(2, 0.5, loc=-1),
        stats.expon(),
        stats.rice(0.7),
        stats.semicircular(),
        stats.wrapcauchy(0.3),
        stats.foldnorm(1.5),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_the_quick_quantile_is_scipys_own(frozen):
    prior, probabilities = as_prior(frozen), np.array([[0.01, 0.3], [0.5, 0.999]])
    np.testing.assert_array_equal(prior.quantile(probabilities), frozen.ppf(probabilities))
    assert prior.quantile(0.3) == frozen.ppf(0.3)
