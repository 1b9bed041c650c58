"""Profiles: the hot path of a likelihood."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from jointfit.errors import InputError, SolverError
from jointfit.foregrounds import EdgesPhysical, Polynomial, Smooth
from jointfit.foregrounds.whitening import Filter, Whitening
from jointfit.spectrum import Spectrum

LINEAR = [
    Smooth(11),
    Smooth(15),
    Smooth(9, "log_polynomial", 1),
    Smooth(10, free_orders=[8]),
    Smooth(6, "exponential"),
    Polynomial(6),
    EdgesPhysical(),
]
LOG_LOG = [
    Smooth(9, "loglog_polynomial"),
    Smooth(7, "loglog_polynomial", free_orders=[4]),
    Polynomial(5, "loglog_polynomial"),
]


def signals(frequency, count, seed=0):
    """Ripples and troughs from 10 mK to 10 K."""
    size, period, phase, centre = np.random.default_rng(seed).random((4, count, 1))
    ripple = np.sin(frequency / (0.5 + 10 * period) + 7 * phase)
    return 10 ** (3 * size - 2) * (ripple - np.exp(-((frequency - 50 - 50 * centre) ** 2) / 60))


def correlated(frequency):
    return 4e-4 * (np.eye(len(frequency)) + np.exp(-np.abs(frequency - frequency[:, None]) / 3))


def weighted(weights):
    return replace(Filter.blank(len(weights), 0, is_dense=False), gains=np.sqrt(weights)[None])


def prepared(foreground, spectrum):
    return foreground.prepare(spectrum, Whitening.of(spectrum))


@pytest.mark.parametrize("foreground", LINEAR + LOG_LOG, ids=repr)
def test_the_order_of_calls_does_not_matter(sky, foreground):
    draws = signals(sky.frequency, 400)
    weights = (sky.frequency / 75) ** np.linspace(-5, 5, 400)[:, None]
    orders = [np.arange(400), np.random.default_rng(1).permutation(400)]
    values = np.empty((2, 400, 2))
    for run, order in zip(values, orders, strict=True):
        profile = prepared(foreground, sky)
        for n in order:
            run[n] = profile.chi2(draws[n]), profile.chi2(draws[n], weighted(weights[n]))
    assert values[0] == pytest.approx(values[1], rel=1e-9)
    for n in range(19, 400, 60):
        assert values[0, n, 0] == pytest.approx(prepared(foreground, sky).chi2(draws[n]), rel=1e-9)
        fresh = foreground.prepare(sky, Whitening(sigma=weights[n] ** -0.5))
        assert values[0, n, 1] == pytest.approx(fresh.chi2(draws[n]), rel=1e-9)


@pytest.mark.parametrize("free", [[], [5]])
@pytest.mark.parametrize("noise", ["sigma", "covariance"])
def test_a_warm_profile_matches_brute_force(sky, oracle, noise, free):
    covariance = correlated(sky.frequency)
    if noise == "sigma":
        covariance = np.diag((sky.temperature / 1e5) ** 2)
        whitening = Whitening(sigma=sky.temperature / 1e5)
    else:
        whitening = Whitening(covariance=covariance)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    orders = [order for order in range(2, 8) if order not in free]
    columns, derivatives = oracle.matrices("log_polynomial", sky.frequency, 8, orders)
    profile = Smooth(8, "log_polynomial", free_orders=free).prepare(sky, whitening)
    for signal in signals(sky.frequency, 25):
        values = whiten @ (sky.temperature - signal)
        least = oracle.every_channel(whiten @ columns, derivatives, values).min()
        assert profile.chi2(signal) == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize("foreground", LINEAR + LOG_LOG, ids=repr)
def test_the_curve_has_the_chi2_reported(sky, foreground):
    sigma = np.linspace(0.05, 0.01, len(sky))
    profile, weights = (
        foreground.prepare(sky, Whitening(sigma=sigma)),
        np.linspace(3, 0.2, len(sky)),
    )
    for signal in signals(sky.frequency, 5):
        untouched = signal.copy()
        squares = ((sky.temperature - signal - profile.curve(signal)) / sigma) ** 2
        assert profile.chi2(signal) == pytest.approx(squares.sum(), rel=1e-8)
        squares = (
            (sky.temperature - signal - profile.curve(signal, weighted(weights / sigma**2))) / sigma
        ) ** 2
        assert profile.chi2(signal, weighted(weights / sigma**2)) == pytest.approx(
            weights @ squares, 1e-8
        )
        assert np.array_equal(signal, untouched)


def test_a_large_smooth_signal_costs_no_digits(sky):
    profile = prepared(Smooth(11), sky)
    slope = 3e3 + 100 * sky.frequency
    assert profile.chi2(slope) == pytest.approx(profile.chi2(0 * slope), rel=1e-9)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("size", [0.1, 10, 400])
def test_log_log_minimises_kelvin_residuals(sky, oracle, size, dense):
    covariance = correlated(sky.frequency) if dense else 4e-4 * np.eye(len(sky))
    whitening = Whitening(covariance=covariance) if dense else Whitening(np.full(len(sky), 0.02))
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    signal = size * np.sin(sky.frequency / 6)
    data = sky.temperature - signal
    columns, derivatives = oracle.matrices("loglog_polynomial", sky.frequency, 5, [2, 3, 4])
    start = np.linalg.lstsq(columns, np.log(data))[0]

    def residuals(series):
        return whiten @ (np.exp(columns @ series) - data)

    def jacobian(series):
        return whiten @ (np.exp(columns @ series)[:, None] * columns)

    free = least_squares(residuals, start, jacobian, xtol=1e-15, ftol=1e-15)
    unconstrained = Polynomial(5, "loglog_polynomial").prepare(sky, whitening)
    assert unconstrained.chi2(signal) == pytest.approx(2 * free.cost, rel=1e-8)

    # The optimiser moves in units that make chi-squared about 1 + |x|².
    to_series = np.linalg.inv(np.linalg.qr(jacobian(free.x))[1]) * np.sqrt(2 * free.cost)

    def objective(x):
        series = free.x + to_series @ x
        misfit = residuals(series)
        return misfit @ misfit / (2 * free.cost), misfit @ jacobian(series) @ to_series / free.cost

    optima = []
    for signs in itertools.product((-1, 1), repeat=3):
        rows = np.vstack([sign * matrix for sign, matrix in zip(signs, derivatives, strict=True)])
        rows /= np.linalg.norm(rows @ to_series, axis=1, keepdims=True)
        keep_signs = {"type": "ineq", "fun": lambda x, a=rows: a @ (free.x + to_series @ x)}
        result = minimize(
            objective, np.zeros(5), jac=True, method="SLSQP", constraints=keep_signs, tol=1e-13
        )
        if keep_signs["fun"](result.x).min() > -1e-9:
            optima.append(result.fun * 2 * free.cost)
    smooth = Smooth(5, "loglog_polynomial").prepare(sky, whitening)
    assert smooth.chi2(signal) == pytest.approx(min(optima), rel=1e-7)


def test_log_log_recovers_a_noiseless_power_law_under_a_signal(sky):
    truth, signal = 1750 * (sky.frequency / 75) ** -2.5, np.sin(sky.frequency / 4)
    profile = prepared(Smooth(13, "loglog_polynomial"), Spectrum(sky.frequency, truth + signal))
    assert profile.curve(signal) == pytest.approx(truth, rel=1e-12)


@pytest.mark.parametrize("foreground", [LINEAR[0], LINEAR[3], LINEAR[5], LOG_LOG[0]], ids=repr)
def test_a_failure_is_an_error_and_leaves_the_profile_usable(sky, foreground):
    profile, ones = prepared(foreground, sky), np.ones(len(sky))
    expected = profile.chi2(ones)
    for bad in (np.nan, np.inf, 1e300):
        signal = np.where(sky.frequency < 60, bad, 0.0)
        with pytest.raises(SolverError, match="signal"):
            profile.chi2(signal)
        with pytest.raises(SolverError, match="signal"):
            profile.chi2(signal, weighted(ones))
    for bad in (np.nan, np.inf):
        with pytest.raises(SolverError, match="noise"):
            profile.chi2(ones, weighted(np.where(sky.frequency < 52, bad, 1.0)))
    with pytest.raises(SolverError, match="noise"):
        profile.chi2(ones, weighted(0 * ones))
    with pytest.raises(InputError, match="shape"):
        profile.chi2(ones[1:])
    with pytest.raises(InputError, match="shape"):
        profile.chi2(ones, weighted(ones[1:]))
    assert profile.chi2(ones) == pytest.approx(expected, rel=1e-9)
    assert profile.chi2(ones, weighted(ones)) == pytest.approx(expected, rel=1e-9)


def test_signals_of_any_dtype_and_stride(sky):
    profile, whole = prepared(Smooth(11), sky), np.arange(2 * len(sky)) % 7
    expected = profile.chi2(whole[::2].astype(float))
    assert profile.chi2(whole[::2]) == pytest.approx(expected, rel=1e-12)
    assert profile.chi2(whole.astype(float)[::2]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("foreground", [LINEAR[0], LOG_LOG[0]], ids=repr)
def test_a_filter_takes_the_place_of_any_whitening(sky, foreground):
    dense, signal = Whitening(covariance=correlated(sky.frequency)), np.zeros(len(sky))
    plain, other = prepared(foreground, sky), foreground.prepare(sky, dense)
    assert other.chi2(signal, Whitening.of(sky).as_filter()) == pytest.approx(plain.chi2(signal))
    assert plain.chi2(signal, dense.as_filter()) == pytest.approx(other.chi2(signal))


def test_whitening(sky):
    covariance = correlated(sky.frequency)
    whitening = Whitening(covariance=covariance)
    identity = np.eye(len(sky))
    assert whitening.apply(whitening.apply(covariance).T) == pytest.approx(identity, abs=1e-12)
    assert whitening.colour(whitening.apply(sky.temperature)) == pytest.approx(sky.temperature)
    assert whitening.sigma**2 == pytest.approx(np.diag(covariance))
    assert whitening.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])
    assert Whitening(sigma=[2, 3]).log_determinant == pytest.approx(np.log(36))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either"),
        ({"sigma": [1, 0]}, "positive"),
        ({"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"covariance": [1, 1]}, "square"),
    ],
)
def test_bad_whitening(arguments, message):
    with pytest.raises(InputError, match=message):
        Whitening(**arguments)
