"""Spectra and brute-force oracles that share no code with the solver."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy.optimize import nnls

from jointfit.spectrum import Spectrum


def _random_spectrum(rng, kind):
    count = int(rng.integers(25, 80))
    low = rng.uniform(30, 80)
    high = low * rng.uniform(1.3, 4)
    uneven = np.sort(rng.uniform(low, high, count))
    frequency = uneven if rng.random() < 0.5 else np.linspace(low, high, count)
    sky = 2000 * (frequency / 75) ** -rng.uniform(2, 3)
    noise = rng.normal(size=count)
    signal = 10 ** rng.uniform(0, 1.5) * (1 + np.sin(frequency / rng.uniform(1, 20)))
    temperature = {
        "noisy": sky + noise * 10 ** rng.uniform(-3, 0),
        "noiseless": sky,
        "pure_noise": 10 + noise,
        "large_signal": sky + 0.02 * noise + signal,
    }[kind]
    return Spectrum(frequency, temperature)


@pytest.fixture(params=["noisy", "noiseless", "pure_noise", "large_signal"])
def draw_spectrum(request):
    """A function from a random generator to a spectrum, on an even or an uneven grid."""
    return lambda rng: _random_spectrum(rng, request.param)


@pytest.fixture(scope="session")
def sky():
    frequency = np.linspace(50, 100, 60)
    noise = np.random.default_rng(0).normal(0, 0.02, 60)
    ripple = 0.05 * np.sin(frequency / 2)
    return Spectrum(frequency, 1750 * (frequency / 75) ** -2.5 + ripple + noise)


def _matrices(basis, frequency, terms, orders):
    """Columns that span a basis, and their derivatives up to a positive factor."""
    if basis == "exponential":
        rates = -np.arange(terms)
        columns = np.exp(np.outer(frequency / frequency[len(frequency) // 2] - 1, rates))
        return columns, [columns * rates.astype(float) ** order for order in orders]
    x = np.log(frequency) if basis.startswith("log") else frequency
    z = 2 * (x - x[0]) / np.ptp(x) - 1
    derivatives = [
        chebyshev.chebvander(z, terms - 1 - order) @ chebyshev.chebder(np.eye(terms), order)
        for order in orders
    ]
    return chebyshev.chebvander(z, terms - 1), derivatives


def _reduce(columns, values):
    q, r = np.linalg.qr(columns)
    point = q.T @ values
    return r, point, np.sum((values - q @ point) ** 2)


def _every_channel(columns, derivatives, values):
    """Chi-squared of every pattern, in the paper's order, with constraints at every channel."""
    r, point, outside = _reduce(columns, values)
    blocks = [np.linalg.solve(r.T, matrix.T) for matrix in derivatives]
    blocks = [block / np.linalg.norm(block, axis=0) for block in blocks]
    chi2 = []
    for signs in itertools.product((-1, 1), repeat=len(blocks)):
        normals = np.hstack([sign * block for sign, block in zip(signs, blocks, strict=True)])
        multipliers, _ = nnls(normals, -point, maxiter=10_000)
        chi2.append(outside + np.sum((normals @ multipliers) ** 2))
    return np.array(chi2)


def _every_cone(columns, values, lowest=2):
    """The same for Chebyshev columns, from each cone's generators: accurate with many terms."""
    terms = columns.shape[1]
    r, point, outside = _reduce(columns, values)
    integrals = {
        (order, end): chebyshev.chebint(np.eye(terms - order - 1), lbnd=end)
        for order in range(lowest, terms - 1)
        for end in (-1, 1)
    }

    def distances(operator, generators, sign):
        order = lowest + len(generators)
        generators = [*generators, sign * operator[:, 0]]
        if order == terms - 1:
            edges = (r @ np.transpose(generators))[lowest:]
            yield nnls(edges / np.linalg.norm(edges, axis=0), point[lowest:], maxiter=1000)[1]
            return
        for above in (-1, 1):
            yield from distances(operator @ integrals[order, -sign * above], generators, above)

    start = chebyshev.chebint(np.eye(terms - lowest), lowest)
    return outside + np.array([*distances(start, [], -1), *distances(start, [], 1)]) ** 2


def _rounding(chi2, values):
    """How far chi-squared can move when the data change in their last few digits."""
    change = 1e-14 * np.linalg.norm(values)
    return change * (2 * np.sqrt(chi2) + change)


@pytest.fixture(scope="session")
def oracle():
    return SimpleNamespace(
        matrices=_matrices,
        every_channel=_every_channel,
        every_cone=_every_cone,
        rounding=_rounding,
    )
