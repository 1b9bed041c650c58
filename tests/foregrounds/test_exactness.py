"""The solver against brute force, and the properties that an exact optimum must have."""

import numpy as np
import pytest

from jointfit.foregrounds import Basis, Smooth
from jointfit.spectrum import Spectrum

DISTINCT = ["difference_polynomial", "log_polynomial", "loglog_polynomial"]


def fitted_values(basis, spectrum):
    loglog = basis == "loglog_polynomial"
    return np.log10(spectrum.temperature) if loglog else spectrum.temperature


def assert_keeps_signs(fit):
    """To 1e-8 of each derivative's size."""
    for order, sign in zip(fit.constrained_orders, fit.signs, strict=True):
        derivative = sign * fit.derivative(order)
        assert derivative.min() >= -1e-8 * derivative.max(), order


@pytest.mark.parametrize("basis", DISTINCT)
def test_matches_brute_force_at_every_channel(draw_spectrum, oracle, basis):
    rng = np.random.default_rng(1)
    for _ in range(12):
        spectrum = draw_spectrum(rng)
        terms = int(rng.integers(4, 10))
        lowest = int(rng.integers(0 if terms < 8 else 2, 4))
        free = [order for order in range(lowest, terms) if rng.random() < 0.15]
        fit = Smooth(terms, basis, lowest, free).fit(spectrum)
        values = fitted_values(basis, spectrum)
        orders = [order for order in range(lowest, terms) if order not in free]
        matrices = oracle.matrices(basis, spectrum.frequency, terms, orders)
        least = oracle.every_channel(*matrices, values).min()
        assert fit.chi2 == pytest.approx(least, rel=1e-8, abs=oracle.rounding(least, values))
        assert_keeps_signs(fit)


def test_exponential_basis_matches_brute_force(draw_spectrum, oracle):
    rng = np.random.default_rng(2)
    for terms in (3, 4, 5, 6):
        spectrum = draw_spectrum(rng)
        fit = Smooth(terms, "exponential").fit(spectrum)
        matrices = oracle.matrices("exponential", spectrum.frequency, terms, range(2, terms))
        least = oracle.every_channel(*matrices, spectrum.temperature).min()
        assert fit.chi2 == pytest.approx(least, rel=1e-8)
        assert_keeps_signs(fit)


def test_thirteen_log_log_terms_match_every_cone(draw_spectrum, oracle):
    spectrum = draw_spectrum(np.random.default_rng(3))
    values = np.log10(spectrum.temperature)
    columns, _ = oracle.matrices("loglog_polynomial", spectrum.frequency, 13, [])
    least = oracle.every_cone(columns, values).min()
    fit = Smooth(13, "loglog_polynomial").fit(spectrum)
    assert fit.chi2 == pytest.approx(least, rel=1e-8, abs=oracle.rounding(least, values))
    assert_keeps_signs(fit)


@pytest.mark.parametrize(("noise", "depth"), [(0, 0), (0, 0.1), (0.02, 0.1)])
def test_fifteen_terms_on_a_wide_band_match_every_cone(oracle, noise, depth):
    frequency = np.linspace(60, 200, 141)
    temperature = 1750 * (frequency / 75) ** -2.5 - depth * np.exp(-((frequency - 100) ** 2) / 200)
    temperature += noise * np.random.default_rng(4).normal(size=141)
    columns, _ = oracle.matrices("polynomial", frequency, 15, [])
    least = oracle.every_cone(columns, temperature).min()
    fit = Smooth(15).fit(Spectrum(frequency, temperature))
    assert fit.chi2 == pytest.approx(least, rel=1e-8, abs=oracle.rounding(least, temperature))
    assert_keeps_signs(fit)


def test_the_two_routes_agree_with_many_terms(draw_spectrum, oracle):
    spectrum = draw_spectrum(np.random.default_rng(5))
    orders = range(2, 14)
    columns, derivatives = oracle.matrices("polynomial", spectrum.frequency, 14, orders)
    general = Smooth(14, Basis(columns, dict(zip(orders, derivatives, strict=True)))).fit(spectrum)
    expected = Smooth(14).fit(spectrum).chi2
    rounding = oracle.rounding(expected, spectrum.temperature)
    assert general.chi2 == pytest.approx(expected, rel=1e-8, abs=rounding)


@pytest.mark.parametrize(
    ("basis", "lowest", "free"),
    [
        ("difference_polynomial", 2, []),
        ("difference_polynomial", 0, [6]),
        ("log_polynomial", 1, [3]),
        ("loglog_polynomial", 2, []),
    ],
)
def test_chi2_of_every_pattern(sky, oracle, basis, lowest, free):
    foreground = Smooth(7, basis, lowest, free)
    table, fit = foreground.sign_patterns(sky), foreground.fit(sky)
    matrices = oracle.matrices(basis, sky.frequency, 7, fit.constrained_orders)
    expected = oracle.every_channel(*matrices, fitted_values(basis, sky))
    assert table["chi2"].to_numpy() == pytest.approx(expected, rel=1e-8, abs=0)
    own = (table.drop(columns="chi2") == fit.signs).all(axis=1)
    assert table.loc[own, "chi2"].item() == pytest.approx(fit.chi2, rel=1e-8, abs=0)


def assert_never_rises(spectrum, basis, oracle):
    previous = np.inf
    for terms in range(3, 21):
        fit = Smooth(terms, basis).fit(spectrum)
        assert fit.chi2 <= previous + oracle.rounding(fit.chi2, fitted_values(basis, spectrum))
        assert_keeps_signs(fit)
        previous = fit.chi2


@pytest.mark.parametrize("basis", DISTINCT)
def test_chi2_of_edges_never_rises_with_terms(edges, oracle, basis):
    assert_never_rises(edges, basis, oracle)


def test_chi2_never_rises_with_terms(draw_spectrum, oracle):
    assert_never_rises(draw_spectrum(np.random.default_rng(6)), "log_polynomial", oracle)


@pytest.mark.parametrize(
    "foreground",
    [Smooth(16, free_orders=[9]), Smooth(13, free_orders=[4, 8]), Smooth(12, "exponential")],
)
def test_the_general_route_keeps_signs_with_many_terms(sky, foreground):
    assert_keeps_signs(foreground.fit(sky))


@pytest.mark.parametrize("level", [0.0, 3.0])
@pytest.mark.parametrize("foreground", [Smooth(12), Smooth(9, free_orders=[5])])
def test_a_constant_is_fitted_exactly(sky, foreground, level):
    fit = foreground.fit(sky.with_temperature(np.full(len(sky), level)))
    assert fit.model == pytest.approx(level, abs=1e-13)


def test_a_million_channels(oracle):
    frequency = np.linspace(50, 100, 1_000_000)
    truth = 1750 * (frequency / 75) ** -2.5
    noise = np.random.default_rng(7).normal(0, 0.02, len(truth))
    fit = Smooth(12).fit(Spectrum(frequency, truth + noise))
    columns, _ = oracle.matrices("polynomial", frequency, 12, [])
    assert fit.chi2 == pytest.approx(oracle.every_cone(columns, truth + noise).min(), rel=1e-8)
    assert_keeps_signs(fit)


def test_many_channels_on_the_general_route(oracle):
    frequency = np.linspace(50, 100, 6000)
    spectrum = Spectrum(frequency, (frequency - 71.3) ** 4 / 1e3 - (frequency - 71.3) ** 2 / 5)
    fit = Smooth(6, free_orders=[3, 4]).fit(spectrum)
    matrices = oracle.matrices("polynomial", frequency, 6, [2, 5])
    least = oracle.every_channel(*matrices, spectrum.temperature).min()
    assert fit.chi2 == pytest.approx(least, rel=1e-9)
    assert_keeps_signs(fit)
