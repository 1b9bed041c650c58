import numpy as np
import pytest
from scipy.optimize import curve_fit

from jointfit.errors import InputError
from jointfit.fitting.likelihood import Likelihood
from jointfit.foregrounds import EdgesPhysical, EdgesPolynomial, Smooth
from jointfit.models import FlattenedGaussian, Function, Gaussian, Sinusoid
from jointfit.noise.models import PowerLawNoise, WhiteNoise
from jointfit.priors import LogUniform
from jointfit.simulation import simulate

NOISE = WhiteNoise(LogUniform(1e-3, 0.1))
SPECTRUM = simulate(model=Gaussian(0.2, 73, 4), seed=0)
FOREGROUND = EdgesPolynomial(terms=2)


def test_the_best_sinusoid_on_edges(edges):
    fit = Likelihood(edges, Smooth(terms=11), Sinusoid((0.03, 0.08), (0, 25)), NOISE).best_fit()
    np.testing.assert_allclose(fit.theta, [0.056602, 12.11586, 1.1491, 0.0200422], rtol=1e-4)
    assert fit.rms == pytest.approx(0.0200422, abs=1e-7)
    assert fit.agreeing_starts > 1
    assert fit.at_prior_edge == ()


def test_the_flattened_gaussian_on_edges(edges):
    model = FlattenedGaussian((0, 1), (60, 90), (1, 40), (0, 20))
    fit = Likelihood(edges, EdgesPhysical(), model, NOISE).best_fit()
    np.testing.assert_allclose(fit.theta[:4], [0.55297, 78.3164, 18.7442, 6.778], rtol=1e-4)
    assert fit.rms == pytest.approx(0.024107, abs=1e-6)


def test_values_and_errors_match_a_fit_of_everything_at_once():
    def whole(nu, amplitude, centre, sigma, first, second):
        sky = first * (nu / 75) ** -2.5 + second * (nu / 75) ** -1.5
        return sky - amplitude * np.exp(-0.5 * ((nu - centre) / sigma) ** 2)

    likelihood = Likelihood(SPECTRUM, FOREGROUND, Gaussian((0, 1), (50, 100), (0, 20)), NOISE)
    fit = likelihood.best_fit(starts=5)
    values, covariance = curve_fit(
        whole,
        SPECTRUM.frequency,
        SPECTRUM.temperature,
        [0.2, 73, 4, 1750, 1],
        sigma=np.full(len(SPECTRUM), fit.rms),
        absolute_sigma=True,
        method="trf",
        jac="3-point",
    )
    np.testing.assert_allclose(fit.theta[:3], values[:3], rtol=1e-5)
    np.testing.assert_allclose(fit.covariance[:3, :3], covariance[:3, :3], rtol=1e-3, atol=1e-9)
    assert fit.values["noise_sigma"] == pytest.approx(fit.rms)
    assert fit.errors["noise_sigma"] == pytest.approx(fit.rms / np.sqrt(2 * len(SPECTRUM)))
    assert fit.log_likelihood == pytest.approx(likelihood(fit.values))
    assert likelihood.best_fit(starts=5).values == pytest.approx(fit.values)


def test_a_noise_index_is_recovered():
    spectrum = simulate(np.linspace(50, 100, 500), noise=PowerLawNoise(0.02, -3), seed=0)
    likelihood = Likelihood(spectrum, FOREGROUND, None, PowerLawNoise((0, 1), (-6, 2)))
    fit = likelihood.best_fit(starts=2)
    log_frequency = np.log(spectrum.frequency)
    assert fit.errors["noise_index"] == pytest.approx(1 / np.sqrt(1000 * log_frequency.var()))
    assert abs(fit.values["noise_index"] + 3) < 4 * fit.errors["noise_index"]


def test_a_parameter_on_its_bound_is_named():
    fit = Likelihood(SPECTRUM, FOREGROUND, Gaussian((0, 0.1), 73, 4), NOISE).best_fit(starts=2)
    assert fit.at_prior_edge == ("gaussian_amplitude",)
    assert "edge of its prior" in repr(fit)


def test_unconstrained_parameters_have_infinite_errors():
    def bumps(nu, a, b, unused, absorbed, c):
        return (a + b) * np.sin(nu) + absorbed * (nu / 75) ** -2.5 + c * np.cos(nu)

    model = Function(bumps, **dict.fromkeys(["a", "b", "unused", "absorbed", "c"], (-1, 1)))
    fit = Likelihood(SPECTRUM, FOREGROUND, model, NOISE).best_fit(starts=2)
    assert np.isinf(list(fit.errors.values())).tolist() == [True] * 4 + [False] * 2


def test_with_nothing_free_it_is_the_foreground_fit():
    likelihood = Likelihood(SPECTRUM, FOREGROUND, None, WhiteNoise(0.05))
    assert likelihood.best_fit(starts=1).rms == pytest.approx(FOREGROUND.fit(SPECTRUM).rms)
    with pytest.raises(InputError, match="starts"):
        likelihood.best_fit(starts=0)


def test_errors_come_from_the_profile_where_constraints_pinch_the_peak(edges):
    model = FlattenedGaussian((0, 2), (60, 90), (1, 40), (0, 40))
    fit = Likelihood(edges, Smooth(8, "loglog_polynomial"), model, NOISE).best_fit()
    assert "flattened_gaussian_amplitude" in fit.from_profile
    assert fit.errors["flattened_gaussian_amplitude"] == pytest.approx(0.14, rel=0.25)  # Sampled.
    assert "curvature misleads" in repr(fit)


def test_three_deep_troughs_are_all_found():
    shapes = {"a": (2, 58, 8.5, 19), "b": (3.5, 73, 27, 5.4), "c": (1.5, 58, 6.8, 16)}
    truth = sum(FlattenedGaussian(*values, name=name) for name, values in shapes.items())
    model = sum(FlattenedGaussian((0, 5), (55, 95), (5, 40), (0, 20), name=name) for name in shapes)
    likelihood = Likelihood(simulate(model=truth, noise=0.002, seed=1), FOREGROUND, model, NOISE)
    assert likelihood.best_fit().log_likelihood > likelihood([*np.ravel([*shapes.values()]), 0.002])


def test_a_function_in_single_precision_is_fitted_as_well():
    def trough(nu, amplitude, centre):
        return (-amplitude * np.exp(-0.5 * ((nu - centre) / 4) ** 2)).astype(np.float32)

    coarse, exact = (
        Likelihood(SPECTRUM, FOREGROUND, model, NOISE).best_fit(starts=3)
        for model in (
            Function(trough, amplitude=(0, 1), centre=(60, 90)),
            Gaussian((0, 1), (60, 90), 4),
        )
    )
    assert coarse.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-3)
