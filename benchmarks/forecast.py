"""The accuracy and the cost of forecasts, and whether one that is killed resumes."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

import jointfit as jf
from common import maxsmooth_seconds, verdict
from day import DAY, FREQUENCY, SETS, SIGNAL, by_name, linear_sky
from jointfit.models import Gaussian

CLEAN = jf.simulate(model=Gaussian(0.15, 78, 5), noise=None)
TRUTH = jf.Spectrum(CLEAN.frequency, CLEAN.temperature, sigma=0.1)


def closed_form(sampler: str) -> None:
    """With a normal prior on the depth alone, ln B is a quadratic in a normal variable."""
    width, foreground = 0.3, jf.LinLog(4)
    sets = {"none": None, "trough": Gaussian(jf.Normal(0, width), 78, 5)}
    shape = jf.Spectrum(CLEAN.frequency, Gaussian(1, 78, 5).evaluate(CLEAN.frequency), sigma=0.1)
    options = {"times": [0.3, 0.8, 2], "simulations": 300, "sampler": sampler, "quiet": True}
    for length, row in jf.forecast(TRUTH, foreground, sets, **options).table.iterrows():
        ratio = width**2 * (information := length * foreground.fit(shape).chi2)
        needed = np.sqrt((6 + np.log1p(ratio)) * (1 + ratio) / ratio)
        measured = stats.norm(0.15 * np.sqrt(information))
        share, error = measured.sf(needed) + measured.cdf(-needed), width / np.sqrt(1 + ratio)
        print(
            f"time {length:g}: detected {row['detected']:.3f} ({row['detected_low']:.3f} to "
            f"{row['detected_high']:.3f}) against {share:.3f}; error "
            f"{row['gaussian_amplitude_error']:.5f} against {error:.5f}"
        )


def smooth(sampler: str, **options: object) -> jf.Forecast:
    return jf.forecast(
        TRUTH, jf.Smooth(9, "log_polynomial"), SETS, sampler=sampler, quiet=True, **options
    )


def speed(sampler: str) -> None:
    fit, start = maxsmooth_seconds(jf.datasets.edges()), time.perf_counter()
    print(smooth(sampler))
    seconds = time.perf_counter() - start
    print(f"smooth: {seconds:.0f} s, {seconds / fit:.0f} fits, {verdict(seconds / fit <= 300)}")
    rows = by_name(DAY["lfsm"] + SIGNAL).items()
    truth = {name: jf.Spectrum(FREQUENCY, row, sigma=0.25) for name, row in rows}
    start = time.perf_counter()
    print(jf.forecast(truth, linear_sky(), SETS, sampler=sampler, quiet=True))
    print(f"linear sky: {time.perf_counter() - start:.0f} s")


def kills(sampler: str) -> None:
    whole, rng, count = smooth(sampler, simulations=10), np.random.default_rng(0), 0
    with tempfile.TemporaryDirectory() as folder:
        code = f"import forecast; forecast.smooth({sampler!r}, simulations=10, output={folder!r})"
        while True:
            job = subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parent)
            try:
                job.wait(rng.uniform(3, 6))
                break
            except subprocess.TimeoutExpired:
                job.kill()
                job.wait()
                count += 1
        resumed = smooth(sampler, simulations=10, output=folder)
    print(
        f"after {count} kills, the same table: {verdict(resumed.simulated.equals(whole.simulated))}"
    )


if __name__ == "__main__":
    parts = {"closed-form": closed_form, "speed": speed, "kills": kills}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts], help=", ".join(parts))
    parser.add_argument("--sampler", default="batch")
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.sampler)
