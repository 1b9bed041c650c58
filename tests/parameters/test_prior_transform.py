import math

import numpy as np
import pytest
from scipy import stats

from jointfit.errors import InputError
from jointfit.fitting.likelihood import Likelihood
from jointfit.foregrounds import EdgesPolynomial
from jointfit.models import Function, Gaussian, Sinusoid
from jointfit.noise.models import WhiteNoise
from jointfit.priors import LogUniform, Normal
from jointfit.simulation import simulate

SPECTRUM = simulate(np.linspace(50, 100, 32), Gaussian(0.1, 66, 4), 0.05, seed=0)
RARE = 1e-4  # The p-value below which a distribution is rejected.


def likelihood_of(model):
    return Likelihood(SPECTRUM, EdgesPolynomial(terms=2), model, WhiteNoise(0.05))


def draws(likelihood, count=3000):
    cubes = np.random.default_rng(0).random((count, len(likelihood.names)))
    return likelihood.prior_transform(cubes)


@pytest.mark.parametrize(
    "prior", [(-1, 3), LogUniform(1e-3, 2), Normal(0, 1), stats.gamma(2, scale=0.1)]
)
def test_each_axis_is_the_priors_quantile(prior):
    likelihood = likelihood_of(Gaussian(prior, 75, 5))
    cube = np.concatenate([np.linspace(0, 1, 101), [1e-300, 1e-12, 0.5 + 1e-9, 1 - 1e-12]])
    expected = likelihood.priors[0].quantile(cube)
    values = likelihood.prior_transform(cube[:, None])[:, 0]
    np.testing.assert_allclose(values, expected, rtol=1e-14, atol=1e-15)


@pytest.mark.parametrize("value", [-0.1, 1.1, np.nan])
def test_a_point_outside_the_cube_is_refused(value):
    with pytest.raises(InputError, match="from 0 to 1"):
        likelihood_of(Gaussian((0, 1), 75, 5)).prior_transform([value])


@pytest.mark.parametrize("period", [(0, 25), Normal(12, 1), stats.uniform(1, 24)])
def test_the_cube_sets_the_phase_at_mid_band_whatever_the_period(period):
    likelihood = likelihood_of(Sinusoid(1, period))
    cubes = np.random.default_rng(0).uniform([0.01, -1], [1, 2], (200, 2))
    periods, phases = likelihood.prior_transform(cubes).T
    assert ((phases >= 0) & (phases < math.tau)).all()
    at_mid_band = np.exp(1j * (phases - math.tau * 75 / periods))
    np.testing.assert_allclose(at_mid_band, np.exp(1j * math.tau * cubes[:, 1]), atol=1e-11)


@pytest.mark.parametrize(
    ("bounds", "periodic"), [((0, math.tau), True), ((-3.14, 3.14), True), ((0, 3), False)]
)
def test_the_phase_keeps_its_prior(bounds, periodic):
    likelihood = likelihood_of(Sinusoid(1, (0, 25), bounds))
    assert likelihood.periodic == (False, periodic)
    cubes = np.column_stack([np.full(500, 0.37), (np.arange(500) + 0.5) / 500])
    phases = np.sort(likelihood.prior_transform(cubes)[:, 1])
    assert bounds[0] <= phases[0] < phases[-1] < bounds[1]
    np.testing.assert_allclose(np.diff(phases), np.ptp(bounds) / 500)


@pytest.mark.parametrize("period", [(0, 25), LogUniform(1, 25), stats.gamma(9)])
def test_twins_are_the_order_statistics_of_their_prior(period):
    likelihood = likelihood_of(sum(Sinusoid((0, 1), period, name=name) for name in "abc"))
    assert likelihood.ordered == (("a", "b", "c"),)
    thetas = draws(likelihood)
    probabilities = likelihood.priors[1].cdf(thetas[:, 1::3])
    # Three sorted uniform numbers cut the unit interval into four like pieces.
    gaps = np.diff(probabilities, prepend=0, append=1)
    assert (gaps >= 0).all()
    for gap in gaps.T:
        assert stats.kstest(gap, stats.beta(1, 3).cdf).pvalue > RARE
    assert stats.kstest(thetas[:, 0], "uniform").pvalue > RARE


def test_ordering_leaves_the_evidence_unchanged():
    def log_evidence(second_centre):
        model = Gaussian(0.08, (55, 95), 4, name="a") + Gaussian(0.08, second_centre, 4, name="b")
        likelihood = likelihood_of(model)
        nodes, weights = np.polynomial.legendre.leggauss(120)
        cubes = np.stack(np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2), axis=-1)
        values = likelihood(likelihood.prior_transform(cubes))
        return likelihood.ordered, np.log(weights @ np.exp(values) @ weights / 4)

    ordered, with_order = log_evidence((55, 95))
    unordered, without = log_evidence((55, 95 + 1e-9))
    assert (ordered, unordered) == ((("a", "b"),), ())
    assert with_order == pytest.approx(without, abs=1e-4)


def test_twins_with_only_a_phase_free_are_ordered_on_it():
    likelihood = likelihood_of(Sinusoid(1, 12, name="a") + Sinusoid(1, 12, name="b"))
    assert likelihood.periodic == (False, False)
    assert (np.diff(draws(likelihood, 100)) >= 0).all()


def test_only_the_very_same_function_makes_twins():
    def scaled(factor):
        return lambda nu, a: factor * a * nu

    one, other = scaled(1), scaled(2)
    functions = {"a": one, "b": other, "c": one}
    model = sum(Function(function, a=(0, 1), name=name) for name, function in functions.items())
    assert likelihood_of(model).ordered == (("a", "c"),)
