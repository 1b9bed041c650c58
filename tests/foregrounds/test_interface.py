"""Bases, fits, descriptions, diagnostics and refusals."""

import json
import math
import pickle

import numpy as np
import pytest
from numpy.polynomial import Legendre
from numpy.polynomial import Polynomial as PowerSeries

from jointfit.errors import InputError
from jointfit.foregrounds import (
    BASES,
    KINDS,
    Basis,
    EdgesPhysical,
    EdgesPolynomial,
    Polynomial,
    Smooth,
    scan,
    turning_points,
)
from jointfit.foregrounds.whitening import Whitening
from jointfit.spectrum import Spectrum

PIVOTED = ["normalised_polynomial", "difference_polynomial", "log_polynomial", "exponential"]


def from_the_paper(basis, a, spectrum, pivot, order):
    """A derivative by the formulae in Table 1 of Bevins et al. (2021)."""
    x, k = spectrum.frequency, np.arange(len(a))
    x0 = x[len(x) // 2] if pivot is None else pivot
    y0 = np.interp(x0, x, spectrum.temperature)
    if basis == "exponential":
        return y0 * np.exp(-np.outer(x, k) / x0) @ (a * (-k / x0) ** order)
    if basis == "legendre":
        return Legendre(a).deriv(order)(np.linspace(-1, 1, len(x)))
    if basis == "normalised_polynomial":
        return PowerSeries(y0 * a / x0**k).deriv(order)(x)
    variable = {
        "polynomial": x,
        "difference_polynomial": x - x0,
        "log_polynomial": np.log10(x / x0),
        "loglog_polynomial": np.log10(x),
    }[basis]
    return PowerSeries(a).deriv(order)(variable)


def power_laws(frequency):
    powers = -2.5 + np.arange(5) / 2
    x = frequency[:, None] / 75
    derivatives = {
        order: math.prod(powers - n for n in range(order)) * x ** (powers - order) / 75**order
        for order in (1, 2, 3)
    }
    return Basis(x**powers, derivatives)


@pytest.mark.parametrize("kind", [Smooth, Polynomial])
@pytest.mark.parametrize(
    ("basis", "pivot"), [(basis, None) for basis in BASES] + [(basis, 61.5) for basis in PIVOTED]
)
def test_coefficients_and_derivatives_are_those_of_the_basis(sky, kind, basis, pivot):
    fit = kind(5, basis, pivot=pivot).fit(sky)
    curve = np.log10(fit.model) if basis == "loglog_polynomial" else fit.model
    for order, reported in {0: curve, **fit.derivatives}.items():
        expected = from_the_paper(basis, fit.coefficients, sky, pivot, order)
        close = pytest.approx(expected, abs=1e-9 * np.abs(expected).max())
        assert reported == close
        assert fit.basis_matrix(order) @ fit.coefficients == close


@pytest.mark.parametrize("terms", [7, 11, 15])
def test_bases_that_span_one_space_agree(sky, terms):
    uneven = sky.select(mask=[(60, 66)])
    expected = Smooth(terms).fit(uneven)
    for basis in ("normalised_polynomial", "polynomial", "legendre"):
        fit = Smooth(terms, basis).fit(uneven)
        assert fit.chi2 == pytest.approx(expected.chi2, rel=1e-9)
        assert fit.model == pytest.approx(expected.model, rel=1e-9)


@pytest.mark.filterwarnings("ignore::jointfit.errors.JointfitWarning")
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize(("hertz", "kelvin"), [(1e6, 1e3), (1e-3, 1e-9)])
def test_units_change_nothing(sky, basis, hertz, kelvin):
    foreground = Smooth(7 if basis == "exponential" else 11, basis)
    rescaled = foreground.fit(Spectrum(sky.frequency * hertz, sky.temperature * kelvin))
    assert rescaled.rms / kelvin == pytest.approx(foreground.fit(sky).rms, rel=1e-9)


def test_edges_polynomial_with_few_and_many_terms(sky):
    fit = EdgesPolynomial(5, pivot=70).fit(sky)
    columns = (sky.frequency[:, None] / 70) ** (np.arange(5) - 2.5)
    assert fit.basis_matrix() == pytest.approx(columns)
    assert columns @ fit.coefficients == pytest.approx(fit.model, rel=1e-10)
    scaled = Spectrum(sky.frequency, sky.temperature / columns[:, 0], 1 / columns[:, 0])
    assert EdgesPolynomial(20).fit(sky).chi2 == pytest.approx(Polynomial(20).fit(scaled).chi2)


def test_a_power_law_has_alternating_signs(sky):
    fit = Smooth(7, lowest_order=1).fit(sky)
    assert fit.constrained_orders == (1, 2, 3, 4, 5, 6)
    assert list(fit.signs) == [-1, 1, -1, 1, -1, 1]
    assert fit.residuals == pytest.approx(sky.temperature - fit.model)
    assert fit.chi2 == pytest.approx(len(sky) * fit.rms**2)


def test_says_which_free_orders_cross_zero(sky):
    x = sky.frequency - 75
    fit = Smooth(6, free_orders=[2, 3]).fit(sky.with_temperature(x**4 + 100 * x**2))
    assert fit.zero_crossings == {2: False, 3: True}


def test_a_basis_of_ones_own(sky, oracle):
    basis = power_laws(sky.frequency)
    wavy = sky.with_temperature(sky.temperature + 500 * np.sin(sky.frequency / 8))
    fit = Smooth(4, basis).fit(wavy)
    derivatives = [basis.derivatives[order][:, :4] for order in (2, 3)]
    least = oracle.every_channel(basis.columns[:, :4], derivatives, wavy.temperature).min()
    assert fit.chi2 == pytest.approx(least, rel=1e-8)
    assert fit.chi2 > 1.01 * Polynomial(4, basis).fit(wavy).chi2
    assert basis.columns[:, :4] @ fit.coefficients == pytest.approx(fit.model)


@pytest.mark.parametrize("noise", ["sigma", "weight", "covariance"])
def test_fits_use_the_noise_of_the_spectrum(sky, noise):
    sigma = np.geomspace(1, 0.01, len(sky))
    given = {"sigma": sigma, "weight": sigma**-2, "covariance": np.diag(sigma**2)}[noise]
    spectrum = Spectrum(sky.frequency, sky.temperature, **{noise: given})
    line = PowerSeries.fit(sky.frequency, sky.temperature, 3, w=1 / sigma)(sky.frequency)
    fit = Polynomial(4).fit(spectrum)
    assert fit.model == pytest.approx(line, rel=1e-10)
    assert fit.chi2 == pytest.approx(np.sum(((sky.temperature - line) / sigma) ** 2))


@pytest.mark.parametrize("noise", ["sigma", "weight", "covariance"])
def test_log_log_fits_carry_the_noise_into_logarithms(sky, noise):
    sigma = np.geomspace(0.1, 0.01, len(sky))
    given = {"sigma": sigma, "weight": sigma**-2, "covariance": np.diag(sigma**2)}[noise]
    spectrum = Spectrum(sky.frequency, sky.temperature, **{noise: given})
    fit = Polynomial(4, "loglog_polynomial").fit(spectrum)
    scale = 1 / sigma if noise == "weight" else np.log(10) * sky.temperature / sigma
    assert fit.chi2 == pytest.approx(np.sum((scale * np.log10(sky.temperature / fit.model)) ** 2))


@pytest.mark.parametrize(
    "foreground",
    [
        Smooth(np.int64(9), "log_polynomial", 1, {6, 4}, pivot=70),
        Smooth(7, solver="cvxopt", search="directional"),
        Polynomial(5, "loglog_polynomial"),
        EdgesPhysical(),
        EdgesPolynomial(6, pivot=80),
    ],
    ids=repr,
)
def test_descriptions_and_pickles_rebuild_the_foreground(foreground):
    description = json.loads(json.dumps(foreground.describe()))
    assert description == foreground.describe()
    assert KINDS[description.pop("kind")](**description) == foreground
    assert pickle.loads(pickle.dumps(foreground)) == foreground
    with pytest.raises(AttributeError):
        foreground.terms = 3


def test_a_basis_is_described_by_its_values(sky):
    first, same, other = (Smooth(4, power_laws(sky.frequency + shift)) for shift in (0, 0, 1e-9))
    assert first.describe() == same.describe() != other.describe()
    assert pickle.loads(pickle.dumps(first)) == first
    with pytest.raises(InputError, match="hash"):
        Smooth(4, first.describe()["basis"])


def test_scan(sky):
    table = scan(sky, [5, 7], ["log_polynomial", "exponential"], lowest_order=3)
    assert list(table.columns) == ["basis", "terms", "chi2", "rms"]
    assert len(table) == 4
    for row in table.itertuples():
        fit = Smooth(row.terms, row.basis, 3).fit(sky)
        assert (row.chi2, row.rms) == (fit.chi2, fit.rms)


def test_turning_points():
    x = np.linspace(0, 4 * np.pi, 400)
    assert turning_points(np.sin(x)) == 4
    assert turning_points(x) == 0
    assert turning_points([0, 1, 1, 1, 0, 0, 2, 2, 3]) == 2
    jagged = np.sin(x) + 0.01 * (-1) ** np.arange(400)
    assert turning_points(jagged) > 4 == turning_points(jagged, prominence=0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Smooth(21), "limit of 20"),
        (lambda: Smooth(17, "exponential"), "limit of 16"),
        (lambda: Smooth(17, free_orders=[8]), "limit of 16"),
        (lambda: Smooth(5.0), "whole number"),
        (lambda: Smooth(5, free_order=[3]), "Did you mean 'free_orders'"),
        (lambda: Smooth(2), "no derivative"),
        (lambda: Smooth(5, "log_polynomail"), "Did you mean 'log_polynomial'"),
        (lambda: Smooth(5, free_orders=[5]), "not among"),
        (lambda: Smooth(5, free_orders=3), "list"),
        (lambda: Smooth(5, "legendre", pivot=70), "no pivot"),
        (lambda: Smooth(5, pivot=-1), "positive"),
        (lambda: Smooth(5, solver="qp"), "Unknown solver"),
        (lambda: Smooth(5, search="directional"), "only to solver='cvxopt'"),
        (lambda: Smooth(5, solver="cvxopt", max_steps=3), "directional"),
        (lambda: Smooth(3, Basis(np.eye(3))), "derivatives"),
        (lambda: Polynomial(4, Basis(np.eye(3))), "3 columns"),
        (lambda: Basis(np.eye(3), {2: np.eye(2)}), "must match"),
        (lambda: Basis(np.eye(3), [np.eye(3)]), "map each order"),
        (lambda: Basis([[np.nan]]), "finite"),
        (lambda: EdgesPhysical(6), "at most 5"),
        (lambda: turning_points([1, np.nan]), "finite"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.filterwarnings("ignore::jointfit.errors.JointfitWarning")
def test_unsuitable_spectra(sky):
    negative = sky.with_temperature(sky.temperature - 1000)
    for foreground, spectrum, message in [
        (Smooth(11), sky.select(band=(50, 58.5)), "11 channels are too few for 11 terms"),
        (Smooth(5, "loglog_polynomial"), negative, "positive temperatures"),
        (Polynomial(2, Basis(np.eye(3))), sky, "3 rows"),
        (Polynomial(2, Basis(np.ones((len(sky), 2)))), sky, "not independent"),
    ]:
        with pytest.raises(InputError, match=message):
            foreground.fit(spectrum)
        with pytest.raises(InputError, match=message):
            foreground.prepare(spectrum, Whitening.of(spectrum))
    with pytest.raises(InputError, match="Expected a Spectrum"):
        Smooth(5).fit(sky.temperature)
    with pytest.raises(InputError, match="not of order 5"):
        Smooth(5).fit(sky).derivative(5)
