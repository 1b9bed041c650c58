"""Fits of the EDGES spectrum whose values are known from higher-precision solutions."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from jointfit.foregrounds import EdgesPhysical, EdgesPolynomial, Smooth
from jointfit.foregrounds.whitening import Whitening


@pytest.mark.parametrize(
    ("basis", "terms", "lowest_order", "chi2"),
    [
        ("difference_polynomial", 5, 2, 8485.268884),
        ("difference_polynomial", 7, 2, 86.4194972),
        ("difference_polynomial", 9, 2, 0.5338693249),
        ("difference_polynomial", 11, 2, 0.2006112589),
        ("difference_polynomial", 13, 2, 0.2003656176),
        ("difference_polynomial", 15, 2, 0.2002259747),
        ("difference_polynomial", 11, 1, 0.2006112589),
        ("difference_polynomial", 11, 3, 0.2006112589),
        ("difference_polynomial", 11, 8, 0.1817446304),
        ("log_polynomial", 5, 2, 20.42368394),
        ("log_polynomial", 7, 2, 0.2449065582),
        ("log_polynomial", 9, 2, 0.2388370025),
        ("log_polynomial", 11, 2, 0.2387249304),
        ("log_polynomial", 13, 2, 0.2386165108),
        ("log_polynomial", 9, 5, 0.2388370025),
        ("loglog_polynomial", 5, 2, 1.493569815e-07),
        ("loglog_polynomial", 7, 2, 1.451395694e-07),
        ("loglog_polynomial", 9, 2, 1.429295751e-07),
        ("loglog_polynomial", 11, 2, 1.423632761e-07),
        ("loglog_polynomial", 9, 3, 1.257841012e-07),
    ],
)
def test_polynomial_fits(edges, basis, terms, lowest_order, chi2):
    assert Smooth(terms, basis, lowest_order).fit(edges).chi2 == pytest.approx(chi2, 1e-8, abs=0)


@pytest.mark.parametrize(
    ("basis", "terms", "free_orders", "chi2"),
    [
        ("difference_polynomial", 11, [9, 10], 0.2006113),
        ("difference_polynomial", 10, [8], 0.1998968),
        ("log_polynomial", 9, [6, 7], 0.22555),
        ("log_polynomial", 8, [4, 5, 6], 0.215803),
        ("exponential", 4, [], 3638.08),
        ("exponential", 5, [], 89.80696),
        ("exponential", 6, [], 1.446881),
        ("exponential", 7, [], 0.2130687),
    ],
)
def test_fits_constrained_at_every_channel(edges, basis, terms, free_orders, chi2):
    fit = Smooth(terms, basis, free_orders=free_orders).fit(edges)
    assert fit.chi2 == pytest.approx(chi2, rel=1e-5)


@pytest.mark.parametrize(
    ("foreground", "chi2"),
    [
        (EdgesPhysical(), 0.9444739225),
        (EdgesPolynomial(5), 2.426331221),
        (EdgesPolynomial(6), 0.2557817464),
    ],
)
def test_linear_fits(edges, foreground, chi2):
    assert foreground.fit(edges).chi2 == pytest.approx(chi2, rel=1e-8)


def test_physical_foreground_with_a_flattened_gaussian(edges):
    profile = EdgesPhysical().prepare(edges, Whitening.of(edges))

    def residuals(theta):
        amplitude, centre, width, tau = theta
        exponent = np.log(-np.log((1 + np.exp(-tau)) / 2) / tau)
        shape = np.exp(4 * (edges.frequency - centre) ** 2 / width**2 * exponent)
        signal = -amplitude * np.expm1(-tau * shape) / np.expm1(-tau)
        return edges.temperature - signal - profile.curve(signal)

    best = least_squares(residuals, [0.5, 78, 19, 7], jac="3-point", ftol=1e-12)
    assert best.x == pytest.approx([0.55297, 78.3164, 18.7442, 6.778], rel=1e-4)
    assert np.sqrt(np.mean(best.fun**2)) == pytest.approx(0.024107, abs=5e-7)
