"""Foregrounds with priors, against closed forms, plain Monte Carlo and independent values."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import jointfit as jf
from jointfit.foregrounds.smooth_mass import SmoothMass
from jointfit.foregrounds.whitening import Whitening
from jointfit.models import Gaussian, Sinusoid
from jointfit.sets.rebuild import rebuild_foreground

FREQUENCY = np.linspace(50, 100, 24)
X = FREQUENCY / 75
DIP = Gaussian((0, 1), 75, 4)
DEPTH = 0.3
SIGNAL = DIP.evaluate(FREQUENCY, {"gaussian_amplitude": DEPTH})
CORRELATED = 0.04 * 0.5 ** np.abs(np.subtract.outer(range(24), range(24)))
SKY = jf.Spectrum(
    FREQUENCY,
    30 * X**-2.5 + 0.2 * np.random.default_rng(0).standard_normal(24),
    sigma=np.linspace(0.3, 0.1, 24),
)
# Each with the values of its free parameters, and the covariance that they give.
NOISES = {
    "fixed": (jf.WhiteNoise(0.2), [], 0.04 * np.eye(24)),
    "white": (jf.WhiteNoise((0.01, 1)), [0.3], 0.09 * np.eye(24)),
    "channel": (jf.ChannelNoise((0.5, 2)), [1.5], np.diag((1.5 * SKY.sigma) ** 2)),
    "radiometric": (jf.RadiometricNoise(0.01), [], np.diag((0.01 * SKY.temperature) ** 2)),
    "index": (jf.PowerLawNoise((0.01, 1), (-3, 1)), [0.2, -2.5], np.diag(0.04 * X**-5)),
    "correlated": (jf.CovarianceNoise(CORRELATED, (0.5, 2)), [1.2], 1.44 * CORRELATED),
}


def columns_of(foreground, spectrum=SKY):
    return foreground.fit(spectrum).basis_matrix()


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("kind", [jf.EdgesPolynomial, jf.EdgesPhysical, jf.Polynomial])
def test_a_linear_foreground_with_normal_priors_adds_to_the_covariance(kind, noise):
    noise, values, covariance = NOISES[noise]
    means, widths = np.array([25, 1, -0.01, 0]), np.array([10, 3, 0.05, 1e-4])
    foreground = kind(4, prior=list(map(jf.Normal, means, widths)))
    columns = columns_of(foreground)
    total = covariance + (columns * widths**2) @ columns.T
    expected = multivariate_normal(columns @ means + SIGNAL, total).logpdf(SKY.temperature)
    likelihood, theta = jf.Likelihood(SKY, foreground, DIP, noise), [DEPTH, *values]

    assert likelihood(theta) == pytest.approx(expected, rel=1e-8)
    assert likelihood([theta, theta]) == pytest.approx([expected] * 2, rel=1e-8)
    pull = np.linalg.solve(total, SKY.temperature - columns @ means - SIGNAL)
    mean = columns @ (means + widths**2 * (columns.T @ pull))
    np.testing.assert_allclose(likelihood.decompose(theta).foreground, mean, atol=1e-7)


@pytest.mark.parametrize("noise", NOISES)
def test_a_flat_prior_has_unit_density_along_unweighted_orthonormal_curves(noise):
    noise, values, covariance = NOISES[noise]
    foreground = jf.EdgesPolynomial(3, prior="flat")
    curves, width = np.linalg.qr(columns_of(foreground))[0], 300.0
    centre = curves @ (curves.T @ SKY.temperature) + SIGNAL
    wide = multivariate_normal(centre, covariance + width**2 * curves @ curves.T)
    expected = wide.logpdf(SKY.temperature) + 3 * np.log(np.sqrt(2 * np.pi) * width)
    found = jf.Likelihood(SKY, foreground, DIP, noise)([DEPTH, *values])
    assert found == pytest.approx(expected, abs=1e-4)


def by_plain_draws(foreground, spectrum, means, widths, covariance, draws=400_000):
    """The mean likelihood of the prior's smooth draws, its error, and the share that is smooth."""
    fit = foreground.fit(spectrum)
    coefficients = means + widths * np.random.default_rng(1).standard_normal((draws, len(means)))
    for order in fit.constrained_orders:
        derivative = coefficients @ fit.basis_matrix(order).T
        coefficients = coefficients[derivative.min(axis=1) * derivative.max(axis=1) >= 0]
    curves = coefficients @ fit.basis_matrix().T
    curves = 10**curves if foreground.basis == "loglog_polynomial" else curves
    values = multivariate_normal(spectrum.temperature - SIGNAL, covariance).logpdf(curves)
    weights = np.exp(values - values.max())
    error = weights.std() / weights.mean() / np.sqrt(len(weights))
    return logsumexp(values) - np.log(len(values)), error, len(values) / draws


@pytest.mark.parametrize(
    ("basis", "lowest_order", "free_orders", "noise"),
    [
        ("legendre", 2, (), "white"),
        ("legendre", 0, (), "fixed"),
        ("legendre", 1, (1, 4), "correlated"),
        ("difference_polynomial", 1, (), "index"),
        ("difference_polynomial", 3, (), "channel"),
        ("log_polynomial", 2, (), "white"),
        ("log_polynomial", 1, (), "correlated"),
    ],
)
def test_a_smooth_foreground_agrees_with_plain_draws_from_its_prior(
    basis, lowest_order, free_orders, noise
):
    noise, values, covariance = NOISES[noise]
    faint = SKY.with_temperature(SKY.temperature - 30 * X**-2.5 + 0.2 * X**-2)
    plain = jf.Smooth(5, basis, lowest_order, free_orders)
    widths = np.array([0.2, 0.12, 0.06, 0.015, 0.002]) / np.abs(columns_of(plain, faint)).max(
        axis=0
    )
    means = widths * [1.5, -1, 0.3, 0, 0.2]
    expected, error, share = by_plain_draws(plain, faint, means, widths, covariance)
    prior = list(map(jf.Normal, means, widths))
    foreground = jf.Smooth(5, basis, lowest_order, free_orders, prior=prior)
    found = jf.Likelihood(faint, foreground, DIP, noise)([DEPTH, *values])

    assert share < 0.8
    assert error < 0.03
    assert found == pytest.approx(expected, abs=4 * np.hypot(error, 0.01))


@pytest.mark.parametrize("noise", ["white", "index", "correlated"])
@pytest.mark.parametrize("kind", [jf.Polynomial, jf.Smooth])
def test_a_log_log_foreground_is_integrated_about_its_best_fit(kind, noise):
    noise, values, covariance = NOISES[noise]
    sky = SKY.with_temperature(SKY.temperature + 2970 * X**-2.5)
    means, widths = np.array([np.log10(3000 * 75**2.5), -2.5, 0, 0]), np.array([4, 2, 1, 0.3]) / 1e5
    expected, error, _ = by_plain_draws(
        kind(4, "loglog_polynomial"), sky, means, widths, covariance
    )
    foreground = kind(4, "loglog_polynomial", prior=list(map(jf.Normal, means, widths)))
    found = jf.Likelihood(sky, foreground, DIP, noise)([DEPTH, *values])
    assert error < 0.03
    assert found == pytest.approx(expected, abs=4 * np.hypot(error, 0.01))


def test_with_no_active_constraint_a_smooth_foreground_has_the_closed_form():
    curved = SKY.with_temperature(SKY.temperature - 30 * X**-2.5 + 5000 * X**-2.5)
    fit = jf.Polynomial(4, "legendre").fit(curved)
    curved = curved.with_temperature(fit.basis_matrix() @ [0, -900, 600, -60] + SIGNAL)
    for prior in ("flat", [jf.Normal(mean, 2) for mean in (1, -901, 600, -60)]):
        smooth, free = (
            jf.Likelihood(curved, kind(4, "legendre", prior=prior), DIP, jf.WhiteNoise(0.2))(
                [DEPTH]
            )
            for kind in (jf.Smooth, jf.Polynomial)
        )
        assert smooth == pytest.approx(free, abs=1e-3)


def test_edges_matches_independent_integrals_and_repeats_itself(edges):
    model = Gaussian((0, 0.25), (50, 100), (0, 20)) + Sinusoid((0.03, 0.08), (0, 25))
    noise = jf.WhiteNoise(jf.LogUniform(1e-3, 1e-1))
    likelihood = jf.Likelihood(edges, jf.Smooth(11, prior="flat"), model, noise)
    points = [
        [0.2, 73, 8, 0.0565, 12.1, 1.1, 0.02],
        [0.05, 90, 15, 0.04, 7.0, 4.0, 0.05],
        [0.25, 55, 2, 0.08, 24.0, 0.3, 0.09],
    ]
    values = likelihood(points)
    assert values == pytest.approx([261.229, 171.253, 137.361], abs=0.03)
    assert [likelihood(point) for point in points[::-1]] == pytest.approx(values[::-1], abs=1e-9)


def test_a_shortlist_of_cones_leaves_the_sum_unbiased():
    """These points favour different cones, so most of the mass is outside any one shortlist."""
    generator = np.random.default_rng(0)
    problem = jf.Smooth(8).prepare(SKY, Whitening.of(SKY)).problem
    centres = 3 * generator.standard_normal((400, 6))
    mass = SmoothMass(2, np.tile(problem.triangle[2:, 2:], (400, 1, 1)), centres)
    thorough = mass.estimate(256, generator, is_thorough=True).log_mass
    ratios = np.exp([mass.estimate(8, generator, thorough).log_mass - thorough for _ in range(25)])
    error = ratios.std() / np.sqrt(ratios.size)
    assert error < 0.05
    assert ratios.mean() == pytest.approx(1, abs=4 * error)


@pytest.mark.parametrize("prior", ["flat", jf.Normal(0, 10), [jf.Normal(1, 2)] * 5])
def test_a_prior_survives_its_description(prior):
    foreground = jf.Smooth(5, prior=prior)
    assert rebuild_foreground(foreground.describe()) == foreground
    assert "prior=" in repr(foreground)
    assert "prior" not in jf.Smooth(5).describe()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": "uniform"}, "must be 'flat', Normal"),
        ({"prior": (0, 1e4)}, "must be 'flat', Normal"),
        ({"prior": jf.Uniform(0, 1)}, "must be 'flat', Normal"),
        ({"prior": [jf.Normal(0, 1)] * 3}, "3 priors, but there are 7 terms"),
        ({"prior": "flat", "basis": "exponential"}, "cannot be integrated reliably"),
        ({"prior": "flat", "free_orders": [4]}, "cannot be integrated reliably"),
        ({"prior": "flat", "terms": 17}, "limit of 16"),
        ({"prior": "flat", "solver": "cvxopt"}, "needs solver='exact'"),
    ],
)
def test_what_cannot_be_integrated_is_refused_at_once(arguments, message):
    with pytest.raises(jf.InputError, match=message):
        jf.Smooth(**{"terms": 7} | arguments)


def test_a_very_narrow_prior_removes_its_term_and_a_narrower_one_is_refused():
    def value(*widths):
        foreground = jf.EdgesPolynomial(len(widths), prior=[jf.Normal(0, sd) for sd in widths])
        return jf.Likelihood(SKY, foreground, DIP, jf.WhiteNoise(0.2))([DEPTH])

    assert value(50, 50, 1e-9) == pytest.approx(value(50, 50), abs=1e-5)
    with pytest.raises(jf.InputError, match=r"coefficient 2, of width 1e-14, is too narrow"):
        value(50, 50, 1e-14)
