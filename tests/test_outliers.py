import warnings

import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit.models import FlattenedGaussian, Gaussian, Sinusoid
from jointfit.outliers import pursuit

FREQUENCY = np.linspace(50, 100, 200)
CLEAN = jf.simulate(FREQUENCY, Gaussian(0.2, 76, 3.5) + Sinusoid(0.1, 3, 1), noise=0.02, seed=3)


def spiked(spectrum, channels, heights):
    spikes = np.zeros(len(spectrum))
    spikes[channels] = heights
    return spectrum.with_temperature(spectrum.temperature + spikes)


def dropped(spectrum, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jf.JointfitWarning)
        kept = jf.flag_outliers(spectrum, **options)
    return np.flatnonzero(~np.isin(spectrum.frequency, kept.frequency)).tolist()


@pytest.mark.parametrize("noise", [0.01, jf.RadiometricNoise(1e-5), None])
@pytest.mark.parametrize(
    "model", [None, FlattenedGaussian(0.5, 78, 19, 7) + Sinusoid(0.1, 1, 0), Gaussian(0.5, 60, 2)]
)
def test_a_clean_spectrum_keeps_every_channel(model, noise):
    assert dropped(jf.simulate(FREQUENCY, model, noise, seed=1)) == []


@pytest.mark.parametrize(("sigma", "length"), [(0.06, 3), (0.2, 3), (0.1, 1)])
def test_correlated_noise_is_not_taken_for_spikes(sigma, length):
    noise = jf.WhiteNoise(0.02) + jf.CorrelatedNoise(sigma, length)
    mocks = [jf.simulate(noise=noise, seed=seed) for seed in range(100, 112)]
    assert sum(map(bool, map(dropped, mocks))) <= 1
    assert dropped(spiked(mocks[0], [60], 0.6)) == [60]


def test_the_edges_spectrum_is_clean(edges):
    assert jf.flag_outliers(edges) is edges


@pytest.mark.parametrize(
    "channels", [[90], [40, 41, 42], [0], [197, 198, 199], [20, 155, 170, 171, 188]]
)
@pytest.mark.parametrize("height", [0.25, -0.25, 1e4])
def test_spikes_are_dropped_and_nothing_else(channels, height):
    assert dropped(spiked(CLEAN, channels, height)) == channels


@pytest.mark.parametrize(("spacing", "height"), [(8, 1), (4, -0.2), (5, 100), (16, 0.2)])
def test_a_comb_is_not_taken_for_ripples(spacing, height):
    spectrum = jf.simulate(model=Gaussian(0.2, 76, 3.5), noise=0.02, seed=2)
    teeth = list(range(0, 128, spacing))
    assert dropped(spiked(spectrum, teeth, height)) == teeth


def test_dense_spikes_go_in_one_call():
    spectrum = jf.simulate(np.linspace(50, 110, 240), noise=0.02, seed=2)
    channels = np.flatnonzero((spectrum.frequency > 88) & (spectrum.frequency < 108))[::3].tolist()
    heights = np.random.default_rng(0).uniform(0.3, 5, len(channels))
    assert dropped(spiky := spiked(spectrum, channels, heights)) == channels
    with pytest.warns(jf.JointfitWarning, match="Dropped 27"):
        assert dropped(jf.flag_outliers(spiky)) == []


@pytest.mark.parametrize(
    ("start", "heights"),
    [
        (90, [5] * 5),
        (140, [-0.5] * 12),
        (30, [2] * 40),
        (0, [5] * 9),
        (193, [-1] * 7),
        (60, [3, 0.5, 5, 1, 1, 4, 0.4]),
        (20, np.linspace(5, 1, 8)),
        (90, [0.3, 5, 0.3]),
        (90, [0.3, 1.5, 5, 1.5, 0.3]),
    ],
)
def test_a_burst_goes_whole_and_its_neighbours_stay(start, heights):
    channels = list(range(start, start + len(heights)))
    assert dropped(spiked(CLEAN, channels, heights)) == channels


@pytest.mark.parametrize("step", [0.02, 0.04, 0.08])
def test_rounding_is_not_taken_for_spikes(step):
    noisy = np.random.default_rng(0).normal(300, 0.02, 200)
    rounded = jf.Spectrum(FREQUENCY, step * np.round(noisy / step))
    assert dropped(rounded) == []
    assert dropped(spiked(rounded, [70], 0.5)) == [70]


def test_a_spike_on_a_constant_is_found():
    assert dropped(spiked(jf.Spectrum(FREQUENCY, np.full(200, 3.0)), [9], 1)) == [9]


def test_a_long_and_smooth_spectrum_seldom_needs_a_search_of_shapes(monkeypatch):
    spectrum = jf.simulate(np.linspace(50, 100, 20_000), Gaussian(0.2, 76, 3.5), 0.02, seed=1)
    channels = sorted({*range(7, 20_000, 97), *range(3980, 4040)})
    searched, grow = [], pursuit._Fit.grow
    monkeypatch.setattr(pursuit._Fit, "grow", lambda fit: searched.append(fit) or grow(fit))
    assert dropped(spiked(spectrum, channels, 1)) == channels
    assert len(searched) <= 25  # Five in each of a tenth of the pieces.


def test_a_long_spectrum_with_gaps_is_taken_in_pieces():
    spectrum = jf.simulate(np.linspace(50, 100, 1000), seed=1).select(mask=[(60, 63), (88, 89)])
    assert dropped(spiked(spectrum, [199, 306, 307, 700], 0.25)) == [199, 306, 307, 700]


def test_the_threshold_is_in_each_channels_own_sigma():
    sigma = np.where(np.arange(200) % 10 == 0, 0.2, 0.02)
    spectrum = spiked(jf.simulate(FREQUENCY, noise=sigma, seed=1), [50, 55], 0.4)
    assert dropped(spectrum) == [55]
    assert dropped(spectrum, threshold=30) == []


def test_what_is_dropped_is_said_and_stored(tmp_path):
    with pytest.warns(
        jf.JointfitWarning, match="Dropped 2 of 200 channels as outliers, at 50, 100"
    ):
        flagged = jf.flag_outliers(spiked(CLEAN, [0, 199], 1))
    problems.compare({"none": None}, spectrum=flagged, foreground=jf.Smooth(13), output=tmp_path)
    assert "outliers, at 50, 100 MHz" in jf.load(tmp_path).spectrum.provenance


def test_every_run_warns_of_outliers_in_its_residuals():
    spectra = {"good": problems.SPECTRUM, "bad": spiked(problems.make_spectrum(1), [0], 0.3)}
    result = problems.compare({"trough": problems.TROUGH}, spectrum=spectra)["trough"]
    (text,) = (each for each in result.warnings if "outliers" in each)
    assert "at 50 MHz in bad, " in text
    assert "flag_outliers" in text


@pytest.mark.parametrize("share", [0.45, 0.6])
def test_a_spectrum_that_is_mostly_outliers_is_refused(share):
    rng = np.random.default_rng(0)
    spikes = (rng.random(200) < share) * rng.uniform(1, 50, 200)
    with pytest.raises(jf.InputError, match="mostly outliers"):
        jf.flag_outliers(CLEAN.with_temperature(CLEAN.temperature + spikes))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"a": CLEAN},), "one Spectrum"),
        ((CLEAN, 0), "threshold"),
        ((CLEAN, 2), "would drop plain noise"),
        ((CLEAN.select((50, 53)),), "too few"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(jf.InputError, match=message):
        jf.flag_outliers(*arguments)
