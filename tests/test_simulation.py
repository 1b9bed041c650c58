import re

import numpy as np
import pytest

from jointfit.errors import InputError
from jointfit.models import Gaussian, Sinusoid
from jointfit.noise.models import CovarianceNoise, PowerLawNoise, RadiometricNoise, WhiteNoise
from jointfit.simulation import simulate

FREQUENCY = np.linspace(50, 100, 4000)
SKY = 1750 * (FREQUENCY / 75) ** -2.5


def test_without_noise_it_is_the_sky_plus_the_model():
    spectrum = simulate(
        FREQUENCY, Gaussian(0.2, 70, 5), 0, sky_temperature=900, spectral_index=-2, pivot=60
    )
    expected = 900 * (FREQUENCY / 60) ** -2 - 0.2 * np.exp(-((FREQUENCY - 70) ** 2) / 50)
    np.testing.assert_allclose(spectrum.temperature, expected, rtol=1e-14)
    assert spectrum.provenance.startswith("simulated")


def test_the_seed_decides_the_noise_and_is_recorded():
    assert not np.array_equal(simulate(seed=1).temperature, simulate(seed=2).temperature)
    unseeded = simulate()
    seed = int(re.search(r"seed (\d+)", unseeded.provenance)[1])
    np.testing.assert_array_equal(simulate(seed=seed).temperature, unseeded.temperature)


@pytest.mark.parametrize(
    ("noise", "sigma"),
    [
        (0.03, 0.03),
        (WhiteNoise(0.03), 0.03),
        (FREQUENCY / 100, FREQUENCY / 100),
        (RadiometricNoise(1e-5), 1e-5 * SKY),
        (PowerLawNoise(0.02, -3), 0.02 * (FREQUENCY / 75) ** -3),
    ],
)
def test_the_noise_has_the_stated_size(noise, sigma):
    spectrum = simulate(FREQUENCY, noise=noise, seed=0)
    for half in np.split((spectrum.temperature - SKY) / sigma, 2):
        assert half.std() == pytest.approx(1, abs=4 / np.sqrt(2 * len(half)))
    if np.ndim(sigma):
        np.testing.assert_allclose(spectrum.sigma, sigma)
    else:
        assert spectrum.sigma is None


def test_a_covariance_follows_its_channels_when_they_are_sorted():
    covariance = np.array([[4.0, 1.9, 0], [1.9, 1, 0], [0, 0, 9]])
    noise = CovarianceNoise(covariance, scale=2)
    spectra = [simulate([70, 60, 50], noise=noise, seed=seed) for seed in range(500)]
    expected = 4 * covariance[::-1, ::-1]
    np.testing.assert_allclose(spectra[0].covariance, expected)
    measured = np.cov([spectrum.temperature for spectrum in spectra], rowvar=False)
    error = np.sqrt((np.outer(expected.diagonal(), expected.diagonal()) + expected**2) / 500)
    assert (np.abs(measured - expected) < 4 * error).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": Sinusoid(0.05, 12)}, "not a prior, for sinusoid_phase"),
        ({"noise": WhiteNoise((0.01, 0.1))}, "noise_sigma"),
        ({"noise": -1}, "positive"),
        ({"noise": [0.1, 0.2]}, "128"),
        ({"model": np.sin}, "model must be"),
        ({"frequency": [0, 1, 2]}, "positive"),
        ({"seed": 1.5}, "whole number"),
        ({"spectral_idx": 2}, "Did you mean 'spectral_index'"),
    ],
)
def test_mistakes_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**arguments)


def test_a_curve_takes_the_place_of_the_power_law():
    frequency, curve, trough = [90, 60, 75], np.array([10.0, 30, 20]), Gaussian(0.2, 75, 5)
    spectrum = simulate(frequency, trough, None, sky=curve)
    np.testing.assert_allclose(
        spectrum.temperature, (curve + trough.evaluate(frequency))[[1, 2, 0]]
    )
    assert "sky given per channel" in spectrum.provenance


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sky": SKY[:5]}, "5 values for 4000 channels"),
        ({"sky": {"a": SKY}}, "one curve"),
        ({"sky": SKY * np.nan}, "missing"),
        ({"sky": SKY, "spectral_index": -2.6}, "replaces the power law"),
    ],
)
def test_a_curve_that_cannot_be_used_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        simulate(FREQUENCY, **arguments)
