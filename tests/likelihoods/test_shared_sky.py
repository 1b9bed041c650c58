"""Linear foregrounds that spectra share, against dense algebra."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp

import jointfit as jf
import problems
from jointfit.models import DampedSinusoid, FlexKnot, Function, Gaussian, Sinusoid, SkyRegions

GRID = np.linspace(50, 100, 26)
GRIDS = {"a": GRID, "b": GRID[3:20], "c": np.linspace(61, 140, 19)}
TROUGH = Gaussian((0, 0.5), (60, 90), (3, 10))
LEVEL = jf.LogUniform(0.005, 0.5)


def tilt(frequency, slope):
    return slope * (frequency - frequency.mean())


class Case:
    """Three spectra on unequal grids, of which some channels are masked."""

    def __init__(self, terms, prior, seed=0, size=1.0):
        self.rng = rng = np.random.default_rng(seed)
        columns = {name: size * rng.normal(size=(len(f), terms)) for name, f in GRIDS.items()}
        offsets = {name: 2000 * (f / 75) ** -2.5 for name, f in GRIDS.items()}
        self.means, self.widths = rng.normal(size=terms), rng.uniform(0.1, 2, terms)
        self.prior, truth = prior, rng.normal(self.means, self.widths)
        normals = list(map(jf.Normal, self.means, self.widths))
        self.sky = jf.LinearForeground(
            GRIDS, columns, offsets, normals if prior == "normal" else prior
        )
        self.spectra, kept = {}, {}
        for name, f in GRIDS.items():
            kept[name], sigma = rng.random(len(f)) > 0.15, rng.uniform(0.02, 0.06, len(f))
            covariance = np.outer(sigma, sigma) * 0.5 ** np.abs(np.subtract.outer(f, f) / 2)
            sky = offsets[name] + columns[name] @ truth + Gaussian(0.2, 75, 5).evaluate(f)
            own = kept[name]
            self.spectra[name] = jf.Spectrum(
                f[own], (sky + rng.normal(0, sigma))[own], covariance=covariance[np.ix_(own, own)]
            )
        self.columns = np.vstack([columns[name][kept[name]] for name in GRIDS])
        self.offset = np.concatenate([offsets[name][kept[name]] for name in GRIDS])
        self.data = np.concatenate([each.temperature for each in self.spectra.values()])

    def posterior(self, signal, covariance):
        """The mean and the covariance of the coefficients."""
        weighted = np.linalg.solve(covariance, self.columns).T
        precision = (self.prior == "normal") / self.widths**2
        inverse = np.linalg.inv(weighted @ self.columns + np.diag(precision))
        return inverse @ (
            weighted @ (self.data - self.offset - signal) + precision * self.means
        ), inverse

    def log_likelihood(self, signal, covariance):
        left, columns = self.data - self.offset - signal, self.columns
        if self.prior == "normal":
            whole = covariance + (columns * self.widths**2) @ columns.T
            return stats.multivariate_normal(columns @ self.means, whole).logpdf(left)
        best, spread = self.posterior(signal, covariance)
        value = stats.multivariate_normal(columns @ best, covariance).logpdf(left)
        volume = np.linalg.slogdet(2 * np.pi * spread @ columns.T @ columns)[1] / 2
        return value + (self.prior == "flat") * volume


def signal_of(case, model, values):
    """By the plain path, one spectrum at a time."""
    plain = jf.Likelihood(case.spectra, jf.LinLog(2), model, jf.WhiteNoise((0.1, 99)).shared())
    parts = plain.decompose([*(values[name] for name in plain.names[:-1]), 1]).values()
    return np.concatenate([sum(each.components.values(), 0 * each.sigma) for each in parts])


def measured(case):
    return block_diag(*(each.covariance for each in case.spectra.values()))


def matern(case):
    lags = (np.abs(np.subtract.outer(s.frequency, s.frequency)) for s in case.spectra.values())
    return block_diag(*(0.03**2 * (1 + u) * np.exp(-u) for u in (3**0.5 * lag / 5 for lag in lags)))


NOISES = {
    "known": (jf.WhiteNoise(0.04), lambda case, _: 0.04**2 * np.eye(len(case.data))),
    "shared": (
        jf.WhiteNoise(LEVEL).shared(),
        lambda case, values: values["noise_sigma"] ** 2 * np.eye(len(case.data)),
    ),
    "covariance": (
        jf.CovarianceNoise(scale=(0.5, 2)).shared(),
        lambda case, values: values["noise_scale"] ** 2 * measured(case),
    ),
    "known sum": (
        jf.CovarianceNoise(scale=2) + jf.CorrelatedNoise(0.03, 5),
        lambda case, _: 4 * measured(case) + matern(case),
    ),
}
FACTORS = {name: 1 + 0.3 * np.sin(f + len(f)) for name, f in GRIDS.items()}
WEIGHTS = {name: 30 * np.column_stack([own, 2 - own]) for name, own in FACTORS.items()}
MODELS = {
    "none": None,
    "trough": TROUGH,
    "mixed": TROUGH.scaled(GRIDS, FACTORS)
    + DampedSinusoid((1, 2), (0, 0.1), 11).each()
    + Sinusoid(jf.Tied("damped_sinusoid_amplitude"), (5, 9)).on("a", "c")
    + FlexKnot(1, (-0.1, 0.1))
    + Function(tilt, slope=(0, 0.01)),
    "regions": SkyRegions(GRIDS, WEIGHTS, (2.4, 2.6)) + TROUGH,
}
SIZES = [
    (5, None),
    (5, "flat"),
    (30, None),
    (30, "flat"),
    (5, "normal"),
    (40, "normal"),
    (90, "normal"),
]


@pytest.mark.filterwarnings("ignore::jointfit.JointfitWarning")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("terms", "prior"), SIZES)
def test_the_likelihood_is_that_of_dense_algebra(terms, prior, noise, model):
    case, (noise, covariance), model = Case(terms, prior, terms), NOISES[noise], MODELS[model]
    likelihood = jf.Likelihood(case.spectra, case.sky, model, noise)
    thetas = likelihood.prior_transform(case.rng.random((3, len(likelihood.names))))
    for theta, found in zip(thetas, likelihood(thetas), strict=True):
        values = dict(zip(likelihood.names, theta, strict=True))
        given = signal_of(case, model, values), covariance(case, values)
        expected = case.log_likelihood(*given)
        assert (found, likelihood(theta)) == pytest.approx((expected, expected), rel=1e-9, abs=1e-8)
    curves = [each.foreground for each in likelihood.decompose(theta).values()]
    expected = case.offset + case.columns @ case.posterior(*given)[0]
    np.testing.assert_allclose(np.concatenate(curves), expected, rtol=1e-8)


@pytest.mark.parametrize(("terms", "prior"), [(5, "flat"), (5, "normal"), (90, "normal")])
def test_bands_and_coefficients_are_their_closed_forms(terms, prior):
    case = Case(terms, prior)
    model, noise = Gaussian(0.2, 75, 5), jf.CovarianceNoise(scale=(0.999, 1.001)).shared()
    mean, covariance = case.posterior(signal_of(case, model, {}), measured(case))
    deviations = np.sqrt(covariance.diagonal())
    likelihood = jf.Likelihood(case.spectra, case.sky, model, noise)
    fit = likelihood.best_fit(2)
    np.testing.assert_allclose((fit.coefficients["b"] - mean) / deviations, 0, atol=0.01)
    np.testing.assert_allclose(fit.coefficient_errors["c"], deviations, rtol=0.003)

    result = jf.sample(likelihood, sampler="batch", **problems.QUICK)
    table = result.coefficients["a"]
    np.testing.assert_allclose((table.mean().to_numpy() - mean) / deviations, 0, atol=0.1)
    np.testing.assert_allclose(table.std().to_numpy(), deviations, rtol=0.07)
    bands = np.vstack(
        [each[["lower_68", "median", "upper_68"]] for each in result.foreground.values()]
    )
    widths = np.sqrt(np.sum(case.columns @ covariance * case.columns, axis=1))
    in_sigma = (bands.T - case.offset - case.columns @ mean) / widths
    np.testing.assert_allclose(in_sigma - [[-1], [0], [1]], 0, atol=0.35)  # Of 400 draws.


@pytest.mark.parametrize(("terms", "prior", "size"), [
    (5, None, 1), (5, "flat", 1), (25, "normal", 1), (25, "normal", 0.01), (45, "normal", 1),
    (90, "normal", 0.03),
])  # fmt: skip
def test_the_evidence_with_a_shared_level_is_that_of_a_quadrature(terms, prior, size):
    case, model = Case(terms, prior, size=size), Gaussian((0, 0.5), 75, 5)
    likelihood = jf.Likelihood(case.spectra, case.sky, model, jf.WhiteNoise(LEVEL).shared())
    middles = problems.midpoints(0, 1, 300)
    values = likelihood(likelihood.prior_transform(np.dstack(np.meshgrid(middles, middles))))
    result = jf.sample(likelihood, sampler="batch", **problems.QUICK)
    assert result.log_evidence == pytest.approx(logsumexp(values) - np.log(values.size), abs=0.06)
    levels, weights = LEVEL.quantile(middles), np.exp(values - logsumexp(values)).sum(axis=1)
    assert result.summary()["mean"]["noise_sigma"] == pytest.approx(weights @ levels, rel=0.06)


def test_spectra_that_share_only_a_foreground_are_not_split(sampler):
    case, model = Case(8, "normal"), Gaussian((0, 0.5), 75, 5).each().on("a", "b")
    likelihood = jf.Likelihood(case.spectra, case.sky, model, jf.CovarianceNoise())
    values = likelihood(np.dstack(np.meshgrid(*[problems.midpoints(0, 0.5, 150)] * 2)))
    result = jf.sample(likelihood, sampler=sampler, **problems.QUICK)
    assert result.log_evidence == pytest.approx(logsumexp(values) - np.log(values.size), abs=0.06)


def test_some_spectra_may_share_a_sky_while_another_has_its_own():
    case, noise = Case(6, "normal"), jf.WhiteNoise(LEVEL).shared()
    own, pair = jf.Polynomial(3, prior="flat"), {name: case.spectra[name] for name in "ac"}
    whole = jf.Likelihood(case.spectra, {"a": case.sky, "b": own, "c": case.sky}, TROUGH, noise)
    apart = (
        jf.Likelihood(pair, case.sky, TROUGH, noise),
        jf.Likelihood(case.spectra["b"], own, TROUGH, noise),
    )
    theta = [0.2, 75, 5, 0.05]
    assert whole(theta) == pytest.approx(apart[0](theta) + apart[1](theta), rel=1e-12)
    assert list(whole.decompose(theta)) == ["a", "b", "c"]


@pytest.mark.parametrize("prior", [None, "flat", jf.Normal(0, 3000)], ids=str)
@pytest.mark.parametrize(
    "noise",
    [jf.WhiteNoise(LEVEL), jf.WhiteNoise(LEVEL) + jf.CorrelatedNoise((0, 0.1), 5)],
    ids=["white", "correlated"],
)
def test_for_one_spectrum_it_is_any_other_linear_foreground(prior, noise):
    spectrum, usual = problems.SPECTRUM, jf.Polynomial(3, "legendre", prior=prior)
    table = jf.LinearForeground(spectrum.frequency, usual.fit(spectrum).basis_matrix(), prior=prior)
    first, second = (jf.Likelihood(spectrum, each, TROUGH, noise) for each in (usual, table))
    thetas = first.prior_transform(np.random.default_rng(0).random((5, len(first.names))))
    np.testing.assert_allclose(second(thetas), first(thetas), rtol=1e-9)
    np.testing.assert_allclose(table.fit(spectrum).coefficients, usual.fit(spectrum).coefficients)


def test_the_residuals_of_a_climb_add_up_to_the_misfit():
    case = Case(40, "normal")
    joint = jf.Likelihood(case.spectra, case.sky, TROUGH, jf.CovarianceNoise())._joint
    misfits = joint.misfits(case.rng.random((4, 3)))
    constants = misfits.values + np.sum(misfits.residuals**2, axis=1) / 2
    assert np.ptp(constants) < 1e-7 * np.ptp(misfits.values)


def likelihood_of(columns=None, noise=None, spectra=None, **arguments):
    columns = {"a": np.ones((26, 1)), "b": np.ones((26, 1))} if columns is None else columns
    spectra = spectra or {name: jf.simulate(GRID, seed=n) for n, name in enumerate("ab")}
    sky = jf.LinearForeground(**{"frequency": GRID, "columns": columns} | arguments)
    return jf.Likelihood(spectra, sky, None, noise or jf.WhiteNoise(100))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": {"a": np.ones((26, 1))}}, "no table for the spectrum 'b'"),
        ({"offset": {"a": 1}}, "offset has no table for the spectrum 'b'"),
        ({"frequency": GRID + 0.01}, "Spectrum 'a'.* no row for the channel at 50 MHz, nor for 25"),
        ({"frequency": GRID[1:]}, r"shape \(26, 1\), but there are 25 frequencies"),
        ({"frequency": GRID.round(-1)}, "frequencies repeat"),
        ({"columns": {"a": np.ones((26, 1)), "b": np.ones((26, 2))}}, "'b' has 2 columns"),
        ({"columns": np.ones((2, 26, 1))}, r"dict\(zip\(spectra, array\)\)"),
        ({"columns": np.ones(26)}, "must be a matrix"),
        ({"columns": {}}, "empty mapping"),
        ({"columns": {"a": np.full((26, 1), np.nan)}}, "for 'a' holds missing"),
        ({"columns": dict.fromkeys("ab", np.ones((26, 2)))}, "Only 1 of the 2 .* normal prior"),
        ({"columns": np.ones((26, 2)), "prior": "flat"}, "not independent"),
        ({"columns": dict.fromkeys("ab", np.ones((26, 60)))}, "52 channels are too few"),
        ({"prior": [jf.Normal(0, 1)] * 2}, "lists 2 priors, but there are 1"),
        ({"spectra": jf.simulate(GRID)}, "Give the spectra as a mapping"),
        ({"noise": jf.WhiteNoise(LEVEL)}, r"noise_sigma_a, noise_sigma_b\. .*\.shared\(\)"),
        ({"noise": jf.PowerLawNoise(LEVEL, (-3, 0)).shared()}, "known but for one level"),
        (
            {"noise": (jf.WhiteNoise(LEVEL) + jf.CorrelatedNoise(1, 5)).shared()},
            "but for one level",
        ),
        ({"noise": {"a": jf.WhiteNoise(LEVEL), "b": jf.WhiteNoise(1)}}, "but for one level"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(jf.InputError, match=message):
        likelihood_of(**arguments)


def test_a_failed_point_is_never_a_number():
    case = Case(90, "normal")
    likelihood = jf.Likelihood(case.spectra, case.sky, TROUGH, jf.WhiteNoise(LEVEL).shared())
    for point in ([0.1, 75, np.nan, 0.1], [0.1, 75, 5, -1], [1e300, 75, 5, 0.1]):
        for given in (point, [point, point]):
            with pytest.raises(jf.ModelError):
                likelihood(given)


@pytest.mark.parametrize("terms", [25, 70])
def test_one_spectrum_under_many_terms_has_the_evidence_of_a_quadrature(terms, sampler):
    columns = np.random.default_rng(0).normal(0, 0.004, (60, terms))
    sky = jf.LinearForeground(
        problems.FREQUENCY, columns, 3000 - 20 * problems.FREQUENCY, jf.Normal(0, 1)
    )
    likelihood = jf.Likelihood(problems.SPECTRUM, sky, problems.TROUGH, jf.WhiteNoise(LEVEL))
    middles = problems.midpoints(0, 1, 300)
    values = likelihood(likelihood.prior_transform(np.dstack(np.meshgrid(middles, middles))))
    result = jf.sample(likelihood, sampler=sampler, **problems.QUICK)
    assert result.log_evidence == pytest.approx(logsumexp(values) - np.log(values.size), abs=0.06)


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_best_fits_error_allows_for_the_foregrounds_prior(is_shared):
    shape = problems.dip(problems.FREQUENCY)
    columns = np.column_stack([0.01 * shape, np.ones(60)])
    spectra = {
        name: jf.Spectrum(problems.FREQUENCY, (0.2 + n / 1e3) * shape)
        for n, name in enumerate("ab")
    }
    foreground = jf.Polynomial(2, jf.Basis(columns), prior=jf.Normal(0, 1))
    if is_shared:
        foreground = jf.LinearForeground(
            problems.FREQUENCY, dict.fromkeys("ab", columns), prior=jf.Normal(0, 1)
        )
    likelihood = jf.Likelihood(spectra, foreground, problems.TROUGH, problems.NOISE)
    curvature = np.diff(likelihood([[0.19], [0.2], [0.21]]), 2).item() / 0.01**2
    assert likelihood.best_fit(2).errors["gaussian_amplitude"] == pytest.approx(
        (-curvature) ** -0.5, rel=1e-3
    )


@pytest.mark.parametrize(("width", "is_told"), [(1, False), (0.3, True)])
def test_a_sky_that_is_far_from_its_prior_is_warned_of(width, is_told):
    case = Case(40, "normal")
    sky = case.sky.with_prior(list(map(jf.Normal, case.means, width * case.widths)))
    likelihood = jf.Likelihood(case.spectra, sky, Gaussian(0.2, 75, 5), jf.CovarianceNoise())
    told = jf.sample(likelihood, quiet=True).warnings
    assert any("the sky is far from its prior" in text for text in told) == is_told


@pytest.mark.parametrize(("width", "is_integrated"), [(1, True), (0.01, False), (0.001, False)])
def test_a_prior_that_is_too_narrow_may_take_its_misfit_for_noise(width, is_integrated):
    case, noise = Case(20, "normal"), jf.WhiteNoise(jf.LogUniform(0.005, 100)).shared()
    sky = case.sky.with_prior(list(map(jf.Normal, case.means, width * case.widths)))
    likelihood = jf.Likelihood(case.spectra, sky, None, noise)
    assert likelihood._joint.is_guided == is_integrated
    values = likelihood(likelihood.prior_transform(problems.midpoints(0, 1)[:, None]))
    result = jf.sample(likelihood, sampler="batch", **problems.QUICK)
    assert result.log_evidence == pytest.approx(logsumexp(values) - np.log(values.size), abs=0.03)
