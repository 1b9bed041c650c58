import json

import numpy as np
import pytest
from scipy import stats

import jointfit as jf
import problems
from jointfit.foregrounds import modes
from jointfit.models import Gaussian
from problems import FOREGROUND, FREQUENCY

DEPTH, WIDTH = 0.1, 0.2
CLEAN = 3000 - 20 * FREQUENCY + DEPTH * problems.dip(FREQUENCY)
SIGMA = np.linspace(0.3, 0.1, len(FREQUENCY))
TRUTH = jf.Spectrum(FREQUENCY, CLEAN, sigma=SIGMA)
SETS = {"none": None, "trough": Gaussian(jf.Normal(0, WIDTH), 75, 4)}
QUICK = {"times": [1, 100], "simulations": 2, "sampler": "batch", "quiet": True}


def forecast(truth=TRUTH, foreground=FOREGROUND, sets=SETS, **options):
    return jf.forecast(truth, foreground, sets, **QUICK | options)


def closed_form(time, covariance):
    """The chance that ln B is over 3, and the depth's error."""
    columns = np.c_[problems.dip(FREQUENCY), np.vander((FREQUENCY - 75) / 25, 3)]
    variance = np.linalg.inv(columns.T @ np.linalg.solve(covariance / time, columns))[0, 0]
    ratio = WIDTH**2 / variance
    needed = np.sqrt((6 + np.log1p(ratio)) * (1 + ratio) / ratio)
    measured = stats.norm(DEPTH / np.sqrt(variance))
    return measured.sf(needed) + measured.cdf(-needed), np.sqrt(variance * ratio / (1 + ratio))


@pytest.mark.slow
def test_detections_and_errors_are_their_closed_forms():
    table = forecast(times=[2, 6, 16], simulations=50).table
    for time, row in table.iterrows():
        share, error = closed_form(time, np.diag(SIGMA**2))
        assert stats.binomtest(round(50 * row["detected"]), 50, share).pvalue > 1e-3
        assert row["detected_low"] <= row["detected"] <= row["detected_high"]
        assert row["gaussian_amplitude_error"] == pytest.approx(error, rel=0.02)
    assert table["detected"].iloc[0] < 0.4 < 0.8 < table["detected"].iloc[-1]


def test_a_covariance_falls_with_time_and_a_sets_own_noise_is_kept():
    covariance = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(FREQUENCY, FREQUENCY))
    truth = jf.Spectrum(FREQUENCY, CLEAN, covariance=covariance)
    errors = forecast(truth).table["gaussian_amplitude_error"]
    assert list(errors) == pytest.approx(
        [closed_form(t, covariance)[1] for t in (1, 100)], rel=0.05
    )

    own = {name: (model, jf.WhiteNoise(0.2)) for name, model in SETS.items()}
    errors = forecast(sets=own).table["gaussian_amplitude_error"]
    assert list(errors) == pytest.approx([closed_form(1, 0.04 * np.eye(60))[1]] * 2, rel=0.05)


def test_it_resumes_and_grows_and_is_drawn(tmp_path):
    first = forecast(output=tmp_path)
    (folder,) = (tmp_path / "forecasts").iterdir()
    (folder / "signal-100.0-2.json").unlink()
    (folder / "null-1.0-1.json").write_text("{")
    assert forecast(output=tmp_path).simulated.equals(first.simulated)

    kept = json.loads((folder / "null-1.0-1.json").read_text())
    (folder / "null-1.0-1.json").write_text(json.dumps(kept | {"log_evidence": -1e4}))
    grown = forecast(output=tmp_path, times=[1, 10, 100], simulations=3, threshold=1e3)
    assert list(grown.table["detected"]) == [1 / 3, 0, 0]
    assert grown.simulated.loc[100.0].iloc[:2].equals(first.simulated.loc[100.0])
    assert "3 simulations at each time" in repr(grown)

    shares, factors = jf.plots.forecast({"first": first, "grown": grown}).axes
    np.testing.assert_array_equal(shares.lines[1].get_xydata(), [[1, 1 / 3], [10, 0], [100, 0]])
    np.testing.assert_array_equal(factors.lines[0].get_ydata(), first.table["log_bayes"])
    assert not forecast(output=tmp_path, seed=1).simulated.equals(first.simulated)


def test_a_foreground_that_cannot_fit_the_sky_gives_false_detections_in_time():
    sky = 3000 - 20 * FREQUENCY + 0.3 * ((FREQUENCY - 75) / 25) ** 4
    truth = {"a": jf.Spectrum(FREQUENCY, sky, sigma=1), "b": jf.Spectrum(FREQUENCY, sky, sigma=2)}
    assert list(forecast(truth, times=[1, 1e4]).table["detected"]) == [0, 1]


def test_spectra_that_differ_only_in_their_data_share_the_modes():
    sky = jf.LinearForeground(FREQUENCY, dict.fromkeys("ab", np.vander(FREQUENCY / 75, 3)))
    modes._factorised.cache_clear()
    for seed, model in enumerate([None, problems.TROUGH]):
        jf.Likelihood(
            {"a": problems.make_spectrum(seed), "b": problems.make_spectrum(5)},
            sky,
            model,
            problems.NOISE,
        )
    assert modes._factorised.cache_info()[:2] == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"truth": problems.SPECTRUM}, "The truth has no sigma"),
        ({"truth": {"a": TRUTH, "b": problems.SPECTRUM}}, "Spectrum 'b': The truth has no sigma"),
        ({"truth": CLEAN}, "must be like"),
        ({"times": [1, 0]}, "Each of times must be a positive"),
        ({"times": []}, "times is empty"),
        ({"simulations": 0}, "simulations must be"),
        ({"signal": "trogh"}, "set for signal: 'trogh'. Did you mean 'trough'"),
        ({"null": "trough"}, "the same model set"),
        ({"repeats": 2}, "more simulations"),
        ({"sets": {"none": jf.LinLog(3), "trough": problems.TROUGH}}, "cannot be ranked"),
        ({"sets": {"none": None, "trough": problems.TROUGH.on("x")}}, "Set 'trough'"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(jf.InputError, match=message):
        forecast(**arguments)
