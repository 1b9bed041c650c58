import itertools
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

from jointfit.errors import InputError, JointfitWarning, ModelError
from jointfit.fitting.likelihood import Likelihood
from jointfit.foregrounds import Polynomial, Smooth
from jointfit.models import (
    DampedSinusoid,
    FlattenedGaussian,
    Function,
    Gaussian,
    Sinusoid,
    TanhStep,
    Template,
)
from jointfit.noise.models import ChannelNoise, PowerLawNoise, WhiteNoise
from jointfit.priors import LogUniform, Normal
from jointfit.simulation import simulate
from jointfit.spectrum import Spectrum

TROUGH = Gaussian((0, 0.25), (50, 100), (0, 20))
RIPPLE = Sinusoid((0.03, 0.08), (0, 25))
NOISE = WhiteNoise(LogUniform(1e-3, 0.1))
SPECTRUM = simulate(model=Sinusoid(0.05, 12, 1), seed=0)
SMOOTH = Smooth(terms=11)
THETA = np.array([0.2, 73, 8, 0.0565, 12.1, 1.1, 0.02])


@pytest.fixture(scope="module")
def likelihood():
    return Likelihood(SPECTRUM, SMOOTH, TROUGH + RIPPLE, NOISE)


def test_reference_values_on_edges(edges):
    points = [THETA, [0.05, 90, 15, 0.04, 7, 4, 0.05], [0.25, 55, 2, 0.08, 24, 0.3, 0.09]]
    values = Likelihood(edges, SMOOTH, TROUGH + RIPPLE, NOISE)(points)
    np.testing.assert_allclose(values, [305.6496146, 207.2438202, 167.5316102], rtol=1e-8)


def test_the_evidence_of_the_best_sinusoid_on_edges(edges):
    likelihood = Likelihood(edges, SMOOTH, Sinusoid(0.056602, 12.11586, 1.1491), NOISE)
    values = likelihood(likelihood.prior_transform((np.arange(1000)[:, None] + 0.5) / 1000))
    assert np.logaddexp.reduce(values) - np.log(1000) == pytest.approx(303.031, abs=1e-3)


def test_parameters_are_listed_in_order(likelihood):
    assert likelihood.names[2:5] == ("gaussian_sigma", "sinusoid_amplitude", "sinusoid_period")
    assert likelihood.units == ("K", "MHz", "MHz", "K", "MHz", "rad", "K")
    assert likelihood.periodic == (False,) * 5 + (True, False)
    assert likelihood.labels[-1] == r"\sigma_{\mathrm{noise}}\ [\mathrm{K}]"
    assert likelihood.priors[-1] == LogUniform(1e-3, 0.1)


def test_every_spelling_of_a_point_gives_the_same_value(likelihood):
    point = np.array([1.0, 73, 8, 1, 12, 1, 2])
    read_only = point.copy()
    read_only.flags.writeable = False
    spellings = [
        point.tolist(),
        tuple(point),
        point.astype(int),
        point.astype(np.float32),
        point.astype(">f8"),
        np.repeat(point, 2)[::2],
        point[::-1].copy()[::-1],
        read_only,
        dict(reversed(list(zip(likelihood.names, point, strict=True)))),
    ]
    for spelling in spellings:
        value = likelihood(spelling)
        assert type(value) is float
        assert value == pytest.approx(likelihood(point), rel=1e-12)


def test_arrays_of_points_keep_their_shape(likelihood):
    cubes = np.asfortranarray(np.random.default_rng(0).random((2, 3, 7)))
    thetas = likelihood.prior_transform(cubes)
    values = likelihood(thetas)
    for index in np.ndindex(2, 3):
        np.testing.assert_array_equal(thetas[index], likelihood.prior_transform(cubes[index]))
        assert values[index] == pytest.approx(likelihood(thetas[index]), rel=1e-12)
    assert likelihood(np.empty((0, 7))).shape == (0,)


@pytest.mark.parametrize(
    "point",
    [0.5, [0.5], np.full(6, 0.5), np.full(8, 0.5), np.ones((7, 2)), ["a"] * 7, np.ones(7) * 1j],
)
def test_a_malformed_point_is_refused(likelihood, point):
    for call in (likelihood, likelihood.prior_transform, likelihood.decompose):
        with pytest.raises(InputError, match="Expected 7 numbers"):
            call(point)


@pytest.mark.parametrize(
    ("slot", "value", "message"),
    [(1, np.nan, "gaussian_centre=nan"), (6, np.inf, "sigma=inf"), (6, -1, "negative.*sigma=-1")],
)
def test_an_impossible_point_raises_and_leaves_no_trace(likelihood, slot, value, message):
    before = likelihood(THETA)
    theta = THETA.copy()
    theta[slot] = value
    for call in (likelihood, likelihood.decompose):
        with pytest.raises(ModelError, match=message):
            call(theta)
    assert likelihood(THETA) == pytest.approx(before, rel=1e-12)


def test_an_overflowing_model_is_blamed_rather_than_the_solver():
    likelihood = Likelihood(SPECTRUM, SMOOTH, DampedSinusoid((0, 1e4), 0.1, 12, 0), NOISE)
    with pytest.raises(ModelError, match=r"not finite at damped_sinusoid_power=9000\.0"):
        likelihood([9000, 0.02])


@pytest.mark.parametrize(
    ("model", "noise"),
    [
        (TROUGH + RIPPLE, WhiteNoise((0, 0.1))),
        (FlattenedGaussian((0, 1), (50, 100), (0, 40), (0, 20)), NOISE),
        (DampedSinusoid((0, 3), (0, 1), (0, 25)), PowerLawNoise((0, 1), Normal(-2, 1))),
        (TanhStep((0, 0.03), (0, 20), (0, 2)), WhiteNoise(Normal(0.02, 0.004))),
        (Gaussian(Normal(0, 0.1), stats.norm(75, 9), stats.norm(10, 2)), NOISE),
        (Function(lambda nu, period: 0.1 * np.sin(nu / period), period=(0, 4)), NOISE),
    ],
)
def test_every_corner_of_the_cube_is_finite(model, noise):
    likelihood = Likelihood(SPECTRUM, SMOOTH, model, noise)
    corners = list(itertools.product([0, 1], repeat=len(likelihood.names)))
    assert np.isfinite(likelihood(likelihood.prior_transform(corners))).all()


def test_a_problem_with_nothing_free():
    likelihood = Likelihood(SPECTRUM, SMOOTH, None, WhiteNoise(0.04))
    expected = stats.norm(0, 0.04).logpdf(SMOOTH.fit(SPECTRUM).residuals).sum()
    assert likelihood(likelihood.prior_transform([])) == pytest.approx(expected, rel=1e-9)
    assert likelihood(np.empty((3, 0))).shape == (3,)


def test_the_parts_add_up_to_the_spectrum(likelihood):
    parts = likelihood.decompose(THETA)
    total = sum(parts.components.values()) + parts.foreground + parts.residuals
    np.testing.assert_allclose(total, SPECTRUM.temperature, rtol=1e-14)
    trough = Gaussian(*THETA[:3]).evaluate(SPECTRUM.frequency)
    np.testing.assert_array_equal(parts.components["gaussian"], trough)
    score = stats.norm(0, parts.sigma).logpdf(parts.residuals).sum()
    assert likelihood(THETA) == pytest.approx(score, rel=1e-9)


def test_copies_give_identical_bits():
    original = Likelihood(SPECTRUM, SMOOTH, TROUGH + RIPPLE, NOISE)
    thetas = original.prior_transform(np.random.default_rng(0).random((200, 7)))
    values = original(thetas)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(original))(thetas), values)


def test_a_function_matches_the_built_in_even_if_it_overwrites_its_input(likelihood):
    def trough(frequency, amplitude, centre, sigma):
        frequency -= centre
        return -amplitude * np.exp(-0.5 * (frequency / sigma) ** 2)

    own = Likelihood(SPECTRUM, SMOOTH, Function(trough, **TROUGH.priors) + RIPPLE, NOISE)
    np.testing.assert_allclose(own([THETA, THETA]), likelihood(THETA), rtol=1e-12)
    assert SPECTRUM.frequency[0] == 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SPECTRUM, SMOOTH, NOISE, TROUGH), "model must be"),
        ((SPECTRUM, SMOOTH, TROUGH, 0.02), "WhiteNoise"),
        ((SPECTRUM, SMOOTH, TROUGH), "needs the argument 'noise'"),
        ((SPECTRUM, SMOOTH, Gaussian(0.1, 75, (1, 9), name="noise"), NOISE), "'noise_sigma'"),
    ],
)
def test_mistakes_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        Likelihood(*arguments)


IN_MILLIKELVIN = SPECTRUM.with_temperature(1000 * SPECTRUM.temperature)
UNIT_WEIGHTS = Spectrum(SPECTRUM.frequency, SPECTRUM.temperature, weight=np.ones(len(SPECTRUM)))


@pytest.mark.parametrize(
    ("spectrum", "model", "noise", "message"),
    [
        (SPECTRUM, Gaussian((0, 250), 75, 5), NOISE, "gaussian_amplitude.*mK"),
        (SPECTRUM, Sinusoid((30, 80), 12), NOISE, "sinusoid_amplitude.*mK"),
        (SPECTRUM, Template([50, 100], [0, -200], (0, 2)), NOISE, "template_amplitude.*mK"),
        (SPECTRUM, Gaussian(0.2, (50e6, 100e6), 5), NOISE, "gaussian_centre.* Hz"),
        (SPECTRUM, Gaussian(0.2, (0.05, 0.1), 5), NOISE, "gaussian_centre.*GHz"),
        (SPECTRUM, Sinusoid(0.05, (0, 25e3)), NOISE, "sinusoid_period.*kHz"),
        (SPECTRUM, None, WhiteNoise(LogUniform(1, 100)), "noise_sigma.*mK"),
        (UNIT_WEIGHTS, None, ChannelNoise(), "weights only relative"),
        (IN_MILLIKELVIN, TROUGH, NOISE, "spectrum in mK"),
    ],
)
def test_unit_slips_are_warned_of(spectrum, model, noise, message):
    with pytest.warns(JointfitWarning, match=message) as caught:
        Likelihood(spectrum, SMOOTH, model, noise)
    assert [warning.filename for warning in caught] == [__file__]


def test_honest_priors_raise_no_alarm():
    leda = simulate(np.arange(40, 85, 1.008), DampedSinusoid(1.8, 30, 19, 6.2), 7, seed=0)
    ripples = DampedSinusoid((0, 3), (25, 75), (6, 100)) + Sinusoid((10, 30), (0, 100))
    loud_ripple = simulate(model=Sinusoid(30, 10, 0), seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Likelihood(leda, Smooth(terms=9), ripples + TROUGH, WhiteNoise(LogUniform(0.01, 10)))
        Likelihood(simulate(noise=0), Polynomial(terms=14), TROUGH, NOISE)
        Likelihood(loud_ripple, SMOOTH, Sinusoid((0, 50), (0, 25)), NOISE)
