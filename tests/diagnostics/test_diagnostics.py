from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jointfit as jf
import problems
from jointfit.diagnostics.insertion import combined_p_value, insertion_indexes, insertion_p_value
from jointfit.diagnostics.priors import piled_edge
from jointfit.diagnostics.whiteness import Leftover, whiteness_p_value
from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.priors import Normal, Uniform, as_prior


def toy_run(shrinkage, live_points=100):
    """Nested sampling of L = -X. A sampler with shrinkage < 1 misses the contour's outskirts."""
    rng = np.random.default_rng(0)
    live = [(volume, -np.inf) for volume in rng.random(live_points)]
    dead = []
    for _ in range(1500):
        live.sort()
        dead.append(live.pop())
        live.append((dead[-1][0] * shrinkage * rng.random(), -dead[-1][0]))
    volumes, births = np.array(dead + live).T
    return -volumes, births


def test_the_insertion_test_catches_a_biased_sampler():
    assert insertion_p_value(*toy_run(1.0)) > 1e-3
    assert insertion_p_value(*toy_run(0.8)) < 1e-3


def test_insertion_indexes_equal_those_of_anesthetic():
    run = toy_run(1.0)
    expected = import_anesthetic().utils.compute_insertion_indexes(*run)
    np.testing.assert_array_equal(insertion_indexes(*run), expected)


def test_the_insertion_p_value_equals_that_of_anesthetic():
    deaths, births = toy_run(0.95)
    indexes = insertion_indexes(deaths, births)[np.isfinite(births)]
    expected = import_anesthetic().utils.insertion_p_value(indexes, 100)["p-value"]
    assert insertion_p_value(deaths, births) == pytest.approx(expected, rel=1e-9)


def test_the_insertion_test_needs_birth_contours():
    assert insertion_p_value(np.zeros(5), np.full(5, -np.inf)) is None


def test_repeats_expose_a_bias_that_no_one_run_does():
    assert combined_p_value([0.04]) == pytest.approx(0.04)
    assert combined_p_value([0.04] * 8) < 1e-3 < combined_p_value([0.04, 0.3, 0.6, 0.9])


def leftover(values, terms=7):
    """What a polynomial leaves of some whitened data."""
    columns = np.linalg.qr(np.vander(np.linspace(-1, 1, len(values)), terms))[0]
    return Leftover(values - columns @ (columns.T @ values), columns, 0)


@pytest.mark.parametrize("spectra", [1, 30])
def test_whiteness_allows_for_what_the_foreground_removed(spectra):
    mocks = np.random.default_rng(0).standard_normal((300, spectra, 123))
    p_values = np.array([whiteness_p_value(list(map(leftover, mock))) for mock in mocks])
    assert 0.03 < np.mean(p_values < 0.1) < 0.15


@pytest.mark.parametrize("period", [2.5, 7, 30])
def test_a_ripple_is_not_white(period):
    noise = np.random.default_rng(0).standard_normal(123)
    assert (
        whiteness_p_value([leftover(noise + 1.5 * np.sin(2 * np.pi * np.arange(123) / period))])
        < 1e-6
    )


def test_a_smooth_misfit_that_constraints_leave_is_not_white():
    white = leftover(np.random.default_rng(0).standard_normal(123))
    held = replace(white, residuals=white.residuals + 10 * white.columns[:, 5])
    assert whiteness_p_value([held]) < 1e-6 < 1e-3 < whiteness_p_value([white])


@pytest.mark.parametrize(
    ("centre", "width", "edge"),
    [(0, 0.1, "lower"), (1.2, 0.1, "upper"), (0.03, 0.005, None), (0.5, 0.1, None), (0, 9, None)],
)
def test_only_a_posterior_cut_off_by_its_prior_is_piled(centre, width, edge):
    quantiles = np.linspace(0, 1, 5001)
    weights = np.exp(-0.5 * ((quantiles - centre) / width) ** 2)
    assert piled_edge(Uniform(0, 1), quantiles, weights / weights.sum()) == edge


@pytest.mark.parametrize("prior", [Normal(1, 0.2), stats.lognorm(0.3), stats.halfnorm(0, 0.1)])
def test_a_tail_is_not_an_edge(prior):
    values = np.random.default_rng(0).normal(0.45, 0.08, 4000)
    assert piled_edge(as_prior(prior), values, np.full(4000, 1 / 4000)) is None


@pytest.mark.parametrize("sigma", [0.02, jf.LogUniform(0.001, 0.1), (0, 0.1)])
@pytest.mark.parametrize("foreground", [jf.LinLog(3), jf.Smooth(9, "log_polynomial")], ids=repr)
def test_noiseless_data_are_not_told_that_they_have_a_pattern(foreground, sigma):
    spectrum = jf.simulate(model=jf.models.Gaussian(0.2, 75, 3), noise=None)
    sets = {"trough": jf.models.Gaussian((0, 0.5), 75, 3), "none": None}
    options = {"foreground": foreground, "noise": jf.WhiteNoise(sigma), "sampler": "batch"}
    comparison = problems.compare(sets, spectrum=spectrum, **options)
    told = {name: "not white" in str(result.warnings) for name, result in comparison.items()}
    assert told == {"trough": False, "none": True}
