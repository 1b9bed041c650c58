import numpy as np
import pytest

import jointfit as jf
from jointfit.models import Sinusoid

FREQUENCY = np.linspace(50, 100, 101)
SKY = 1750 * (FREQUENCY / 75) ** -2.5
RIPPLE = Sinusoid(0.05, 6, 1).evaluate(FREQUENCY)
SIGMA = 0.05 * (FREQUENCY / 75) ** -2


def nights(count, sigmas=None, seed=0, **given):
    """Skies that differ by tens of kelvin, each of which lacks some channels."""
    generator, made = np.random.default_rng(seed), []
    for scale in np.ones(count) if sigmas is None else sigmas:
        sky = SKY * (1 + 0.03 * generator.standard_normal())
        noise = scale * SIGMA * generator.standard_normal(101)
        own = {key: scale * value for key, value in given.items()}
        made.append(
            jf.Spectrum(FREQUENCY, sky + RIPPLE + noise, flag=generator.random(101) < 0.05, **own)
        )
    return made


def chi2_per_channel(mean):
    left = mean.with_temperature(mean.temperature - np.interp(mean.frequency, FREQUENCY, RIPPLE))
    return jf.EdgesPolynomial(1).fit(left).chi2 / len(mean)


@pytest.mark.parametrize("count", [3, 60])
def test_missing_channels_leave_no_jumps_and_the_scatter_gives_sigma(count):
    means = [jf.average(nights(count, seed=seed)) for seed in range(20)]
    ratios = np.concatenate([m.sigma / np.interp(m.frequency, FREQUENCY, SIGMA) for m in means])
    assert np.median(ratios) == pytest.approx(1 / np.sqrt(0.95 * count), rel=0.05)
    assert np.mean([*map(chi2_per_channel, means)]) == pytest.approx(1, abs=4 * np.sqrt(2 / 2020))


def test_own_errors_weight_the_mean_and_are_carried_through():
    mean = jf.average(nights(4, [1, 1, 10, 10], sigma=SIGMA))
    assert np.min(mean.sigma / SIGMA) == pytest.approx(2.02**-0.5)
    assert chi2_per_channel(mean) == pytest.approx(1, abs=4 * np.sqrt(2 / 101))


def quoted_over_real_error(noises, givens):
    generator, quoted, real = np.random.default_rng(0), [], []
    for _ in range(20):
        mean = jf.average(
            jf.Spectrum(FREQUENCY, SKY + noise * generator.standard_normal(101), **given)
            for noise, given in zip(noises, givens, strict=True)
        )
        quoted.append(mean.sigma**2)
        real.append((mean.temperature - SKY) ** 2)
    return np.sqrt(np.mean(quoted) / np.mean(real))


def weighing(value):
    return {"weight": value * np.ones(101)}


@pytest.mark.parametrize(
    ("givens", "message"),
    [
        ([weighing(2000), {}, {}, {}], "'1' has none"),
        ([weighing(2000), {}], "'1' has none"),
        ([weighing(1e-4), weighing(1e-4), {}], "'2' has none"),
        ([weighing(SIGMA**-2), {"sigma": 0.1}, {}, weighing(1)], "'1' has none"),
        ([weighing(2000), *[weighing(1)] * 3], "from 1 to 2e.03, which their scatter contradicts"),
        ([weighing(50), weighing(1)] * 2, "scatter contradicts"),
    ],
)
def test_weights_on_different_scales_leave_sigma_right(givens, message):
    with pytest.warns(jf.JointfitWarning, match=message):
        ratio = quoted_over_real_error([0.1] * len(givens), givens)
    assert ratio == pytest.approx(1, abs=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weights", [[2000, 1, 1, 1], [3, 2, 1], [1.01, 1, 1], [4, 1]])
def test_weights_on_one_scale_are_used(weights):
    ratio = quoted_over_real_error(0.1 / np.sqrt(weights), [*map(weighing, weights)])
    assert ratio == pytest.approx(1, abs=0.1)


def test_a_sigma_on_some_spectra_leaves_sigma_right():
    ratio = quoted_over_real_error([0.05, 0.1, 0.1], [{"sigma": 0.05}, {}, {}])
    assert ratio == pytest.approx(1, abs=0.1)


def test_two_spectra_cannot_confirm_a_lopsided_weight():
    with pytest.warns(jf.JointfitWarning, match="'0' has nearly all the weight"):
        quoted_over_real_error([0.1, 0.1], [weighing(2000), weighing(1)])


def test_covariances_are_carried_through():
    covariance = 0.01 * 0.5 ** np.abs(np.subtract.outer(range(101), range(101)))
    pair = [jf.Spectrum(FREQUENCY, SKY + offset, covariance=covariance) for offset in (0, 2)]
    mean = jf.average(pair)
    np.testing.assert_allclose(mean.covariance, covariance / 2)
    np.testing.assert_allclose(mean.temperature, SKY + 1)


def test_a_noisy_spectrum_is_named():
    spectra = dict(zip("abcdef", nights(6, [1, 1, 1, 1, 12, 1]), strict=True))
    with pytest.warns(jf.JointfitWarning, match=r"than the rest: e \([\d.]+ times\)\."):
        jf.average(spectra)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (FREQUENCY + 0.2, "not on the grid"),
        (FREQUENCY[::2], "not on the grid"),
        (np.linspace(50, 100, 100), "not on the grid"),
        (FREQUENCY + 30, "covers only"),
        (FREQUENCY[:5], "too few"),
    ],
)
def test_other_grids_are_refused(other, message):
    with pytest.raises(jf.InputError, match=message):
        jf.average([jf.simulate(FREQUENCY, seed=1), jf.simulate(other, seed=2)])


@pytest.mark.parametrize(
    ("spectra", "message"),
    [([], "no spectra"), ([SKY], "not a Spectrum"), ([jf.simulate(seed=1)], "two or more")],
)
def test_what_cannot_be_averaged_is_refused(spectra, message):
    with pytest.raises(jf.InputError, match=message):
        jf.average(spectra)


def test_the_edges_days_average_to_a_spectrum_like_the_release(data_folder, monkeypatch):
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))
    with pytest.warns(jf.JointfitWarning, match="2017-092T09"):
        mean = jf.average(jf.datasets.edges_days())
    equally_weighted = jf.Spectrum(mean.frequency, mean.temperature)
    assert jf.Smooth(11).fit(equally_weighted).rms == pytest.approx(0.0435, abs=1e-4)
