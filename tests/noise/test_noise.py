import numpy as np
import pytest
from scipy import stats

from jointfit.errors import InputError
from jointfit.fitting.likelihood import Likelihood
from jointfit.foregrounds import EdgesPolynomial, Smooth
from jointfit.models import Gaussian
from jointfit.noise.models import (
    ChannelNoise,
    CovarianceNoise,
    PowerLawNoise,
    RadiometricNoise,
    WhiteNoise,
)
from jointfit.simulation import simulate
from jointfit.spectrum import Spectrum

NU = np.sort(np.random.default_rng(0).uniform(50, 100, 40))
T = simulate(NU, Gaussian(0.2, 75, 5), seed=0).temperature
MIDDLE = (NU[0] + NU[-1]) / 2
SIGMA = np.random.default_rng(1).uniform(0.01, 0.05, 40)
CORRELATED = np.outer(SIGMA, SIGMA) * 0.7 ** np.abs(np.subtract.outer(range(40), range(40)))
MODEL = Gaussian((0, 1), 75, 5)
SIGNAL = -0.1 * np.exp(-((NU - 75) ** 2) / 50)


def independent(sigma):
    return np.diag(np.broadcast_to(sigma, NU.shape) ** 2)


# The noise model, what the spectrum carries, the noise parameters, and the covariance they mean.
CASES = {
    "white": (WhiteNoise((0, 1)), {"sigma": SIGMA}, [0.03], independent(0.03)),
    "fixed white": (WhiteNoise(0.03), {}, [], independent(0.03)),
    "sigma": (ChannelNoise(), {"sigma": SIGMA}, [], independent(SIGMA)),
    "scaled sigma": (ChannelNoise((0, 9)), {"sigma": SIGMA}, [2], independent(2 * SIGMA)),
    "weight": (ChannelNoise((0, 9)), {"weight": 9 / SIGMA**2}, [2], independent(2 * SIGMA / 3)),
    "radiometric": (RadiometricNoise((0, 1e-4)), {}, [1e-5], independent(1e-5 * T)),
    "fixed index": (PowerLawNoise(0.02, -2), {}, [], independent(0.02 * (NU / MIDDLE) ** -2)),
    "sampled index": (
        PowerLawNoise((0, 1), (-5, 1), pivot=60),
        {},
        [0.03, -4.5],
        independent(0.03 * (NU / 60) ** -4.5),
    ),
    "index alone": (PowerLawNoise(0.02, (-5, 1)), {}, [1], independent(0.02 * NU / MIDDLE)),
    "covariance": (CovarianceNoise(CORRELATED), {}, [], CORRELATED),
    "own covariance": (
        CovarianceNoise(scale=(0, 3)),
        {"covariance": CORRELATED},
        [2],
        4 * CORRELATED,
    ),
}
each_noise = pytest.mark.parametrize(
    ("noise", "carried", "values", "covariance"), CASES.values(), ids=CASES
)


@each_noise
def test_agrees_with_an_independent_fit_and_scipys_normal(noise, carried, values, covariance):
    columns = (NU[:, None] / 75) ** (np.arange(4) - 2.5)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    foreground = columns @ np.linalg.lstsq(whiten @ columns, whiten @ (T - SIGNAL))[0]
    residuals = T - SIGNAL - foreground

    likelihood = Likelihood(Spectrum(NU, T, **carried), EdgesPolynomial(terms=4), MODEL, noise)
    theta = [0.1, *values]
    expected = stats.multivariate_normal(cov=covariance).logpdf(residuals)
    assert likelihood(theta) == pytest.approx(expected, abs=1e-7)
    parts = likelihood.decompose(theta)
    np.testing.assert_allclose(parts.residuals, residuals, atol=1e-9)
    np.testing.assert_allclose(parts.sigma, np.sqrt(covariance.diagonal()))
    np.testing.assert_allclose(parts.whitened_residuals, whiten @ residuals, atol=1e-7)


@each_noise
def test_a_smooth_foreground_is_fitted_under_the_same_noise(noise, carried, values, covariance):
    fit = Smooth(terms=9).fit(Spectrum(NU, T - SIGNAL, covariance=covariance))
    expected = stats.multivariate_normal(cov=covariance).logpdf(fit.residuals)
    likelihood = Likelihood(Spectrum(NU, T, **carried), Smooth(terms=9), MODEL, noise)
    assert likelihood([0.1, *values]) == pytest.approx(expected, abs=1e-6)


@each_noise
def test_drawn_noise_has_the_covariance(noise, carried, values, covariance):
    likelihood = Likelihood(Spectrum(NU, T, **carried), EdgesPolynomial(terms=4), MODEL, noise)
    drawn = likelihood.draw_noise([0.1, *values], np.random.default_rng(2))
    white = np.random.default_rng(2).standard_normal(len(NU))
    np.testing.assert_allclose(drawn, np.linalg.cholesky(covariance) @ white)


@pytest.mark.parametrize(
    ("noise", "spectrum", "message"),
    [
        (ChannelNoise(), Spectrum(NU, T), "use WhiteNoise"),
        (ChannelNoise(), Spectrum(NU, T, covariance=CORRELATED), "use CovarianceNoise"),
        (CovarianceNoise(), Spectrum(NU, T), "needs a covariance"),
        (CovarianceNoise(np.eye(3)), Spectrum(NU, T), "3 rows but the spectrum has 40"),
        (RadiometricNoise(1e-5), Spectrum(NU, T - 2000), "positive temperatures"),
    ],
)
def test_a_spectrum_that_does_not_suit_the_noise_is_refused(noise, spectrum, message):
    with pytest.raises(InputError, match=message):
        Likelihood(spectrum, Smooth(terms=5), None, noise)
