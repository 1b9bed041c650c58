"""Sums of noise terms, against the dense covariance that they stand for."""

import pickle

import numpy as np
import pytest

import jointfit as jf
from jointfit.models import Function, Gaussian
from jointfit.sets.rebuild import rebuild_noise
from jointfit.sets.specification import Specification

FREQUENCY = np.delete(np.linspace(50, 100, 70), [10, 11, 12, 13, 40, 55])
SIGMA = np.linspace(0.04, 0.02, len(FREQUENCY))
SPECTRUM = jf.simulate(FREQUENCY, Gaussian(0.2, 75, 4), SIGMA, seed=1)
TROUGH = Gaussian((0, 0.5), (60, 90), 4)
WHITE = jf.WhiteNoise(jf.LogUniform(0.005, 0.1))
CORRELATED = jf.CorrelatedNoise(jf.LogUniform(0.001, 1), jf.LogUniform(1, 20))
GAPS = np.abs(FREQUENCY - FREQUENCY[:, None])
MATRIX = 1e-4 * np.exp(-GAPS / 3)
FOREGROUNDS = [
    jf.Smooth(9),
    jf.Smooth(6, "loglog_polynomial"),
    jf.EdgesPolynomial(6),
    jf.EdgesPolynomial(6, prior="flat"),
    jf.EdgesPolynomial(6, prior=jf.Normal(0, 1e3)),
    jf.EdgesPolynomial(3, prior=[jf.Normal(1750, 0.01), jf.Normal(0, 0.1), jf.Normal(0, 1e-6)]),
]


def matern(sigma, length):
    u = np.sqrt(3) * GAPS / length
    return sigma**2 * (1 + u) * np.exp(-u)


SUMS = {
    "correlated": (WHITE + CORRELATED, lambda w, s, length: w**2 * np.eye(64) + matern(s, length)),
    "radiometric": (
        WHITE + jf.RadiometricNoise((1e-6, 1e-4)),
        lambda w, f: np.diag(w**2 + (f * SPECTRUM.temperature) ** 2),
    ),
    "two processes": (
        jf.ChannelNoise() + CORRELATED + jf.CorrelatedNoise((0, 0.1), 2, name="short"),
        lambda s, length, t: np.diag(SIGMA**2) + matern(s, length) + matern(t, 2),
    ),
    "dense": (
        jf.PowerLawNoise(0.02, (-3, 0)) + jf.CovarianceNoise(MATRIX, (0.5, 2)) + CORRELATED,
        lambda i, c, s, length: (
            np.diag(0.02**2 * (FREQUENCY / 75) ** (2 * i)) + c**2 * MATRIX + matern(s, length)
        ),
    ),
}


def points_of(likelihood, count):
    return likelihood.prior_transform(
        np.random.default_rng(0).random((count, len(likelihood.names)))
    )


def dense_likelihood(foreground, matrix):
    return Specification(SPECTRUM, foreground, TROUGH, jf.CovarianceNoise(matrix)).likelihood()


@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize("foreground", FOREGROUNDS, ids=repr)
def test_the_likelihood_is_that_of_the_dense_covariance(foreground, name):
    noise, matrix = SUMS[name]
    likelihood = jf.Likelihood(SPECTRUM, foreground, TROUGH, noise)
    points = points_of(likelihood, 6)
    dense = [dense_likelihood(foreground, matrix(*point[2:])) for point in points]
    expected = [each(point[:2]) for each, point in zip(dense, points, strict=True)]
    np.testing.assert_allclose(likelihood(points), expected, rtol=1e-8)
    assert likelihood(points[0]) == pytest.approx(expected[0], rel=1e-8)
    ours, theirs = likelihood.decompose(points[0]), dense[0].decompose(points[0, :2])
    for key in ("residuals", "sigma", "whitened_residuals"):
        np.testing.assert_allclose(getattr(ours, key), getattr(theirs, key), atol=1e-5)


@pytest.mark.parametrize(
    ("foreground", "tolerance"),
    [
        (jf.Smooth(4, "log_polynomial", solver="cvxopt"), 1e-5),
        (jf.Polynomial(5, "loglog_polynomial", prior="flat"), 1e-6),
        (jf.Smooth(7, "log_polynomial", prior="flat"), 1e-6),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_so_is_that_of_a_foreground_without_a_closed_form(foreground, tolerance):
    noise, matrix = SUMS["correlated"]
    likelihood = jf.Likelihood(SPECTRUM, foreground, TROUGH, noise)
    for point in points_of(likelihood, 2):
        expected = dense_likelihood(foreground, matrix(*point[2:]))(point[:2])
        assert likelihood(point) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("name", ["correlated", "two processes", "dense"])
def test_the_correlated_part_is_the_conditional_normal(name):
    noise, matrix = SUMS[name]
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUNDS[2], None, noise)
    theta = likelihood.prior_transform(np.full(len(likelihood.names), 0.5))
    whole = matrix(*theta)
    is_correlated = [key.endswith(("correlated_sigma", "short_sigma")) for key in likelihood.names]
    own = whole - matrix(*np.where(is_correlated, 0, theta))
    parts, rng = likelihood.decompose(theta), np.random.default_rng(0)
    np.testing.assert_allclose(
        parts.correlated_noise, own @ np.linalg.solve(whole, parts.residuals), atol=1e-9
    )

    covariance = likelihood._joint.observations[0].covariance
    draws = [covariance.correlated_part(parts.residuals, theta, rng) for _ in range(2000)]
    spread = np.sqrt(np.diag(own - own @ np.linalg.solve(whole, own)))
    np.testing.assert_allclose(np.std(draws, axis=0), spread, rtol=0.08)
    noises = [likelihood.draw_noise(theta, rng) for _ in range(4000)]
    np.testing.assert_allclose(np.cov(np.transpose(noises)), whole, atol=0.1 * whole.max())


def test_the_errors_of_a_best_fit_are_those_of_the_fisher_information():
    noise, matrix = SUMS["correlated"]
    spectrum = jf.simulate(
        FREQUENCY, noise=jf.WhiteNoise(0.02) + jf.CorrelatedNoise(0.1, 3), seed=1
    )
    fit = jf.Likelihood(spectrum, jf.EdgesPolynomial(1), None, noise).best_fit(starts=3)
    steps = 1e-6 * np.diag(fit.theta)
    slopes = [
        np.linalg.solve(matrix(*fit.theta), matrix(*fit.theta + s) - matrix(*fit.theta)) / s.sum()
        for s in steps
    ]
    expected = np.sqrt(np.linalg.inv(np.einsum("aij,bji->ab", slopes, slopes) / 2).diagonal())
    curvature = [name not in fit.from_profile for name in fit.errors]
    np.testing.assert_allclose(
        np.array([*fit.errors.values()])[curvature], expected[curvature], rtol=0.1
    )
    assert any(curvature)


def test_a_python_model_works_with_a_sum():
    model = Function(
        lambda nu, a, c: -a * np.exp(-0.5 * ((nu - c) / 4) ** 2), a=(0, 0.5), c=(60, 90)
    )
    ours, built_in = (
        jf.Likelihood(SPECTRUM, FOREGROUNDS[0], each, WHITE + CORRELATED)
        for each in (model, TROUGH)
    )
    points = points_of(built_in, 3)
    np.testing.assert_allclose(
        [ours(points), [*map(ours, points)]], [built_in(points)] * 2, rtol=1e-9
    )


def test_a_sum_is_named_described_and_rebuilt():
    noise = sum(
        [WHITE, jf.RadiometricNoise((0, 1e-4)), CORRELATED, jf.WhiteNoise((0, 1), name="adc")]
    )
    names = jf.Likelihood(SPECTRUM, FOREGROUNDS[2], None, noise).names
    assert names == (
        "noise_sigma",
        "noise_fraction",
        "correlated_sigma",
        "correlated_length",
        "adc_sigma",
    )
    assert rebuild_noise(noise.describe()) == noise == pickle.loads(pickle.dumps(noise))
    assert "name" not in WHITE.describe()  # As earlier releases stored it.
    assert repr(noise).count(" + ") == 3


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (
            lambda: WHITE + jf.PowerLawNoise(0.02, -2),
            "'noise_sigma'. Give one of them its own name",
        ),
        (lambda: WHITE + CORRELATED + CORRELATED, "'correlated_sigma'"),
        (lambda: jf.CorrelatedNoise(0.03, 0), "length must be positive"),
        (lambda: jf.CorrelatedNoise(0.03, (-1, 5)), "length cannot be negative"),
        (
            lambda: jf.Likelihood(SPECTRUM, FOREGROUNDS[0], None, CORRELATED),
            "Add the thermal noise",
        ),
        (
            lambda: jf.Likelihood(SPECTRUM, FOREGROUNDS[0], None, WHITE + CORRELATED)(
                [0.02, 0.1, -1]
            ),
            "negative",
        ),
        (lambda: jf.simulate(noise=WHITE + jf.CorrelatedNoise(0.03, 5)), "noise_sigma"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(jf.JointfitError, match=message):
        mistake()
