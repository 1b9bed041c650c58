"""Likelihoods of a mapping of spectra."""

import pickle

import numpy as np
import pytest
from scipy.special import logsumexp

import jointfit as jf
from jointfit.models import DampedSinusoid, Function, Gaussian, Sinusoid
from jointfit.sets.specification import Specification
from problems import midpoints

LOW = jf.simulate(np.linspace(50, 100, 40), Gaussian(0.2, 90, 5), seed=1)
HIGH = jf.simulate(np.geomspace(80, 160, 55), Gaussian(0.2, 90, 5), noise=0.01, seed=2)
SPECTRA = {"low": LOW, "high": HIGH}
FOREGROUND = jf.Smooth(6, "loglog_polynomial")
NOISE = jf.WhiteNoise(jf.LogUniform(1e-3, 1))
TROUGH = Gaussian((0, 0.5), 90, 5)
RIPPLE = Sinusoid((0, 0.1), (5, 15))


def likelihood_of(model, spectra=SPECTRA, foreground=FOREGROUND, noise=NOISE):
    return jf.Likelihood(spectra, foreground, model, noise)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (TROUGH, ["amplitude"]),
        (TROUGH.on("high"), ["amplitude"]),
        (TROUGH.each(), ["amplitude_low", "amplitude_high"]),
        (TROUGH.each().on("low"), ["amplitude_low"]),
        (RIPPLE.each("phase"), ["amplitude", "period", "phase_low", "phase_high"]),
    ],
)
def test_parameters_are_shared_unless_marked(model, names):
    expected = (*(f"{model.name}_{name}" for name in names), "noise_sigma_low", "noise_sigma_high")
    likelihood = likelihood_of(model)
    assert likelihood.names == expected
    assert len(set(likelihood.labels)) == len(expected)
    problem = Specification(SPECTRA, FOREGROUND, model, {"low": NOISE, "high": jf.WhiteNoise(1)})
    assert Specification.from_description(SPECTRA, problem.describe(), {}.get) == problem


def test_the_likelihood_is_the_sum_of_each_spectrums_own():
    foregrounds = {"high": jf.EdgesPolynomial(4, prior=jf.Normal(0, 1e4)), "low": FOREGROUND}
    noises = {"low": NOISE, "high": jf.PowerLawNoise((0.001, 1), (-3, 0))}
    step = Function(lambda nu, height: height * (nu > 70), height=(0, 1), name="step")
    joint = likelihood_of(
        TROUGH + RIPPLE.each("phase") + step.on("low"), SPECTRA, foregrounds, noises
    )
    low = jf.Likelihood(LOW, FOREGROUND, TROUGH + RIPPLE + step, NOISE)
    high = jf.Likelihood(HIGH, foregrounds["high"], TROUGH + RIPPLE, noises["high"])
    points = joint.prior_transform(np.random.default_rng(0).random((5, 9)))
    expected = low(points[:, [0, 1, 2, 3, 5, 6]]) + high(points[:, [0, 1, 2, 4, 7, 8]])

    assert joint(points) == pytest.approx(expected, rel=1e-9)
    assert pickle.loads(pickle.dumps(likelihood_of(TROUGH))).names == likelihood_of(TROUGH).names
    assert joint(points[0]) == pytest.approx(expected[0], rel=1e-9)
    parts = joint.decompose(points[0])
    assert [list(each.components) for each in parts.values()] == [
        ["gaussian", "sinusoid", "step"],
        ["gaussian", "sinusoid"],
    ]


def test_a_shared_envelope_has_one_pivot_and_a_separate_one_its_own():
    ripple = DampedSinusoid(2, 0.1, 7, 1)
    for model, pivots in ((ripple, (105, 105)), (ripple.each(), (75, 120))):
        parts = likelihood_of(model).decompose([0.1, 0.1])
        for name, pivot in zip(SPECTRA, pivots, strict=True):
            expected = DampedSinusoid(2, 0.1, 7, 1, pivot=pivot).evaluate(SPECTRA[name].frequency)
            np.testing.assert_allclose(parts[name].components[ripple.name], expected)


def test_the_levels_are_integrated_out():
    likelihood = likelihood_of(TROUGH)
    levels = np.exp(midpoints(np.log(1e-3), 0, 150))
    grid = np.stack(np.meshgrid([0.2], levels, levels), axis=-1)
    expected = logsumexp(likelihood(grid)) - 2 * np.log(150)
    joint = likelihood._joint
    assert joint.scores(np.array([[0.4]])).values[0] == pytest.approx(expected, abs=1e-4)
    assert joint.score(np.array([0.4])) == pytest.approx(expected, abs=1e-4)


def test_spectra_that_share_nothing_are_separate_parts_with_the_same_map():
    spectra = {name: jf.simulate(seed=seed) for seed, name in enumerate("abcde")}
    twins = (RIPPLE + Sinusoid((0, 0.1), (5, 15), name="twin")).each().on("a", "b")
    likelihood = likelihood_of(twins + TROUGH.on("b", "d"), spectra)
    parts = likelihood._joint.independent_parts()
    assert [[each.name for each in part.observations] for part in parts] == [
        ["a"],
        ["b", "d"],
        ["c", "e"],
    ]
    cube = np.random.default_rng(0).random(len(likelihood.names))
    theta = dict(zip(likelihood.names, likelihood.prior_transform(cube), strict=True))
    assert all(theta[f"sinusoid_period_{name}"] < theta[f"twin_period_{name}"] for name in "ab")
    for part in parts:
        own = cube[[likelihood.names.index(name) for name in part.space.names]]
        assert part.space.transform(own).tolist() == [theta[name] for name in part.space.names]


def test_the_best_fit_has_each_spectrums_noise():
    best = likelihood_of(TROUGH).best_fit(starts=2)
    assert best.values["gaussian_amplitude"] == pytest.approx(
        0.2, abs=3 * best.errors["gaussian_amplitude"]
    )
    for name in SPECTRA:
        rms = np.sqrt(np.mean(best.decomposition[name].residuals ** 2))
        assert best.values[f"noise_sigma_{name}"] == pytest.approx(rms)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: likelihood_of(TROUGH, {}), "empty"),
        (lambda: likelihood_of(TROUGH, [LOW, HIGH]), "as a mapping"),
        (lambda: likelihood_of(TROUGH, {"a b": LOW}), "cannot name a spectrum"),
        (lambda: likelihood_of(TROUGH, {"low": LOW.temperature}), "'low' is a ndarray"),
        (lambda: likelihood_of(TROUGH.on("lwo")), "'lwo'. Did you mean 'low'"),
        (lambda: likelihood_of(TROUGH.on("low"), LOW), "not a mapping"),
        (lambda: likelihood_of(None, noise={"low": NOISE, "hihg": NOISE}), "Did you mean 'high'"),
        (lambda: likelihood_of(None, foreground={"low": FOREGROUND}), "No foreground .* 'high'"),
        (lambda: likelihood_of(None, SPECTRA | {"few": LOW.select((50, 55))}), "'few': 4 channels"),
        (lambda: RIPPLE.each("phsae"), "Did you mean 'phase'"),
        (lambda: TROUGH.each("centre"), "is fixed"),
        (lambda: TROUGH.on(), "one spectrum or more"),
        (lambda: TROUGH.on("low").on("high"), "leaves no spectrum"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(jf.InputError, match=message):
        make()


def test_the_same_spectrum_twice_is_queried():
    with pytest.warns(jf.JointfitWarning, match="'low' and 'again' hold the same data"):
        likelihood_of(TROUGH, SPECTRA | {"again": LOW})


@pytest.mark.parametrize(
    ("foreground", "model", "count", "is_warned"),
    [
        (jf.Smooth(7, "log_polynomial"), TROUGH, 4, False),
        (jf.Smooth(7, "log_polynomial"), TROUGH, 40, True),
        (jf.Smooth(7, "log_polynomial", prior="flat"), TROUGH, 4, True),
        (jf.Smooth(7, "log_polynomial"), TROUGH.each(), 40, False),
        (jf.EdgesPolynomial(5), TROUGH, 40, False),
    ],
)
def test_many_smooth_foregrounds_are_queried(foreground, model, count, is_warned, recwarn):
    likelihood_of(model, {f"s{n}": jf.simulate(seed=n) for n in range(count)}, foreground)
    assert ["can fake" in str(each.message) for each in recwarn] == [True] * is_warned
