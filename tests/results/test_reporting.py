"""Coefficients, limits and averaged bands against closed forms, and the tables of a paper."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import jointfit as jf
import problems
from jointfit.models import Gaussian, Sinusoid
from jointfit.results.labels import paper_labels
from problems import FREQUENCY, SIGMA, SPECTRUM, dip

FOREGROUND = jf.Polynomial(3, pivot=75, prior="flat")
PRIORS = {"wide": (0.0, 0.3), "high": (0.2, 0.02)}
STORED = Path(__file__).parents[1] / "chains/stored"


def closed_form(mean, width):
    """The posterior mean and covariance of the three coefficients and the depth."""
    columns = np.c_[np.vander(FREQUENCY - 75, 3, increasing=True), dip(FREQUENCY)] / SIGMA
    covariance = np.linalg.inv(columns.T @ columns + np.diag([0, 0, 0, width**-2]))
    pull = columns.T @ SPECTRUM.temperature / SIGMA + [0, 0, 0, mean / width**2]
    return covariance @ pull, covariance


@pytest.fixture(scope="module")
def linear():
    sets = {name: Gaussian(jf.Normal(*prior), 75, 4) for name, prior in PRIORS.items()}
    return problems.compare(sets, foreground=FOREGROUND, sampler="batch")


def test_coefficients_have_their_whole_posterior(linear):
    result, (mean, covariance) = linear["wide"], closed_form(*PRIORS["wide"])
    coefficients, weights = result.coefficients, result.posterior.get_weights()
    np.testing.assert_array_equal(coefficients.get_weights(), weights)
    draws = np.c_[coefficients[["a0", "a1", "a2"]].to_numpy(), result.posterior.gaussian_amplitude]
    deviates = (draws - mean) / (errors := np.sqrt(covariance.diagonal()))
    np.testing.assert_allclose(weights @ deviates, 0, atol=0.07)
    expected = covariance / np.outer(errors, errors)
    np.testing.assert_allclose(np.cov(deviates.T, aweights=weights), expected, atol=0.09)


@pytest.mark.parametrize("prior", [None, "flat"])
def test_a_best_fit_has_the_coefficients_of_least_squares(prior):
    foreground, (mean, covariance) = jf.Polynomial(3, pivot=75, prior=prior), closed_form(0, 1e9)
    fit = jf.Likelihood(SPECTRUM, foreground, problems.TROUGH, problems.NOISE).best_fit()
    np.testing.assert_allclose(fit.coefficients, mean[:3], rtol=1e-4)
    np.testing.assert_allclose(fit.coefficient_errors, covariance.diagonal()[:3] ** 0.5, rtol=1e-3)


def test_a_coefficient_that_a_parameter_can_stand_in_for_has_no_error():
    offset = jf.models.Template([40, 110], [1, 1], (-1, 1))
    fit = jf.Likelihood(SPECTRUM, FOREGROUND, offset, problems.NOISE).best_fit()
    assert np.isinf(fit.coefficient_errors).tolist() == [True, False, False]


def test_a_fitted_foreground_gives_each_draws_fit_and_says_so():
    spectra = {"one": SPECTRUM, "two": problems.make_spectrum(1)}
    result = problems.compare({"trough": problems.TROUGH}, spectrum=spectra)["trough"]
    with pytest.warns(jf.JointfitWarning, match="leaves out their own errors"):
        found = result.coefficients["two"].to_numpy()[:5]
    with pytest.warns(jf.JointfitWarning, match="leaves out their own errors"):
        derived = result.derive(sky=lambda p: p.a0_two)
    np.testing.assert_array_equal(derived.posterior.sky[:5], found[:, 0])
    left = spectra["two"].temperature - result.posterior.to_numpy()[:5, :1] * dip(FREQUENCY)
    np.testing.assert_allclose(found, np.polyfit(FREQUENCY, left.T, 2)[::-1].T, rtol=1e-6)


def test_limits_are_quantiles(linear):
    mean, covariance = closed_form(*PRIORS["wide"])
    exact, near = stats.norm(mean[3], covariance[3, 3] ** 0.5), 0.12 * covariance[3, 3] ** 0.5
    result = linear["wide"].derive(millikelvin=lambda p: 1000 * p.gaussian_amplitude)
    assert result.limit("gaussian_amplitude") == pytest.approx(exact.ppf(0.95), abs=near)
    lower = result.limit("millikelvin", 0.9, side="lower")
    assert lower / 1000 == pytest.approx(exact.ppf(0.1), abs=near)


def test_averaged_bands_are_those_of_the_mixture():
    best = closed_form(0, 1e9)[0][3]
    priors = {"low": (best - 0.012, 0.004), "high": (best + 0.015, 0.004)}
    sets = {name: Gaussian(jf.Normal(*prior), 75, 4) for name, prior in priors.items()}
    sets["lacking"] = Gaussian(best + 0.014, 75, 4, name="other")
    comparison = problems.compare(sets, foreground=FOREGROUND, sampler="batch")
    shares = comparison.table.probability
    assert shares.min() > 0.05
    forms = {name: closed_form(*prior) for name, prior in priors.items()}

    def deeper_than(depth, level):
        terms = (
            shares[k] * stats.norm.sf(depth, m[3], c[3, 3] ** 0.5) for k, (m, c) in forms.items()
        )
        return sum(terms) + shares["lacking"] * (depth <= 0) - level

    bands = comparison.averaged("gaussian")
    levels = {
        "lower_95": 0.025,
        "lower_68": 0.16,
        "median": 0.5,
        "upper_68": 0.84,
        "upper_95": 0.975,
    }
    for column, level in levels.items():
        depth = optimize.bisect(deeper_than, -1, 1, args=(level,))
        np.testing.assert_allclose(bands[column], depth * dip(FREQUENCY), atol=1e-3)
    with pytest.raises(jf.InputError, match="Did you mean 'gaussian'"):
        comparison.averaged("gausian")


def test_the_averaged_plot_draws_those_bands(linear):
    bands, (ax,) = 1000 * linear.averaged("gaussian"), jf.plots.averaged(linear, "gaussian").axes
    assert ax.get_ylabel() == "$T$ [mK]"
    np.testing.assert_allclose(ax.lines[1].get_ydata(), bands["median"])
    for band, level in zip(ax.collections, (95, 68), strict=True):
        heights = band.get_paths()[0].vertices[:, 1]
        assert set(heights) == {*bands[f"lower_{level}"], *bands[f"upper_{level}"]}


def test_derived_parameters_are_like_any_other(linear):
    plain = linear["wide"]
    result = plain.derive(
        twice=lambda p: 2 * p.gaussian_amplitude, more=lambda p: p["twice"] + p.a1
    )
    summary = result.summary().drop(columns="unit")
    np.testing.assert_allclose(summary.loc["twice"], 2 * summary.loc["gaussian_amplitude"])
    np.testing.assert_allclose(
        result.posterior.more, result.posterior.twice + plain.coefficients.a1
    )
    assert summary.best["more"] == pytest.approx(summary.best["twice"] - 20, abs=0.001)
    assert r"$\mathrm{twice}$ &" in result.to_latex()
    figure = jf.plots.corner(result, labels={"twice": "$2A$"})
    assert {"$2A$", r"$A\ [\mathrm{K}]$"} <= {ax.get_xlabel() for ax in figure.axes}
    assert list(plain.summary().index) == ["gaussian_amplitude"]


@pytest.mark.parametrize(
    "folder", sorted(run.parent for run in STORED.glob("*/run.json")), ids=lambda path: path.name
)
def test_earlier_runs_give_coefficients_and_derived_parameters(folder):
    checked = 0
    for result in jf.load(folder).values():
        if not result.names or "function" in [each["kind"] for each in result.description["model"]]:
            continue
        first = result.names[0]
        summary = result.derive(negative=lambda p, first=first: -p[first]).summary()
        assert summary.best["negative"] == -result.best_fit[first]
        if result.likelihood.foreground == jf.NoForeground():
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jf.JointfitWarning)
            tables = result.coefficients
        for table in tables.values() if isinstance(tables, dict) else [tables]:
            assert len(table) == len(result.posterior)
            assert np.isfinite(table.a0).all()
            checked += 1
    assert checked


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda r: r.derive(x=lambda p: p.gaussian_amplitud), "Did you mean 'gaussian_amplitude'"),
        (lambda r: r.derive(x=lambda p: p.a7), "x uses 'a7'"),
        (lambda r: r.derive(x=3), "must be a function"),
        (lambda r: r.derive(x=lambda p: p.gaussian_amplitude.mean()), "one real number for each"),
        (lambda r: r.derive(x=lambda p: p.gaussian_amplitude * np.inf), "NaN or infinite"),
        (lambda r: r.derive(logL=lambda p: p.gaussian_amplitude), "already a column"),
        (lambda r: r.derive(index=lambda p: p.gaussian_amplitude), "something else to pandas"),
        (lambda r: r.limit("gaussian_amplitude", 95), "level is a probability"),
        (lambda r: r.limit("gaussian_amplitude", side="uper"), "Did you mean 'upper'"),
        (lambda r: r.to_latex(labels={"depth": "A"}), "parameter to label 'depth'"),
        (lambda r: jf.plots.joint_fit(r, labels={"depth": "A"}), "component to label 'depth'"),
        (lambda r: jf.plots.joint_fit(r, draws=-1), "draws must be a whole number"),
    ],
)
def test_mistakes_are_named(linear, use, message):
    with pytest.raises(jf.InputError, match=message):
        use(linear["wide"])


def test_no_minus_sign_in_latex_is_a_hyphen(linear, tmp_path):
    text = linear.to_latex() + linear["wide"].to_latex(tmp_path / "parameters.tex")
    assert "$-" in text
    assert "-" not in re.sub(r"\$.*?\$", "", text)
    assert text.endswith((tmp_path / "parameters.tex").read_text())


def test_labels_keep_only_the_subscripts_that_tell_parameters_apart():
    model = Gaussian((0, 1), (60, 90), 4, name="deep_trough") + Sinusoid((0, 1), (5, 9), 0).each()
    spectra = {"one": SPECTRUM, "two": problems.make_spectrum(1)}
    likelihood = jf.Likelihood(spectra, FOREGROUND, model, problems.NOISE)
    labels = paper_labels(dict(zip(likelihood.names, likelihood.labels, strict=True)), None)
    assert labels["deep_trough_amplitude"] == r"$A_{\mathrm{deep\ trough}}\ [\mathrm{K}]$"
    assert labels["deep_trough_centre"] == r"$\nu_c\ [\mathrm{MHz}]$"
    assert labels["sinusoid_period_two"] == r"$P_{\mathrm{two}}\ [\mathrm{MHz}]$"


def test_posterior_curves_take_the_place_of_bands(linear):
    banded, drawn = (jf.plots.joint_fit(linear["wide"], draws=n).axes[1] for n in (0, 30))
    assert len(drawn.lines) == len(banded.lines) + 30
    assert (len(banded.collections), len(drawn.collections)) == (2, 0)
    assert [text.get_text() for text in banded.get_legend().get_texts()][1] == "Gaussian"
