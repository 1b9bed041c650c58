"""Many spectra: known evidences, their cost, false signals, and the calibration of tension."""

import itertools
import subprocess
import sys
import time
import timeit
import warnings

import numpy as np
import psutil
from scipy.stats import kstest

import jointfit as jf
from common import FLAT, FOREGROUND, RIPPLE, TROUGH, maxsmooth_seconds, verdict
from jointfit.models import Gaussian
from memory import watch_memory

NOISE = jf.WhiteNoise(jf.LogUniform(1e-3, 1))
# Shared, and with a copy for each season.
KNOWN = {
    "gaussian": (TROUGH, 927.672, 904.464),
    "sinusoid": (RIPPLE, 974.629, 974.372),
    "flattened": (FLAT, 981.314, 974.314),
}
DAYS_RUN = """
import sys, jointfit as jf
from many_spectra import FOREGROUND, NOISE, RIPPLE
days = dict(list(jf.datasets.edges_days().items())[: int(sys.argv[1])])
result = jf.sample(jf.Likelihood(days, FOREGROUND, RIPPLE, NOISE), seed=1, quiet=True)
print(result, *result.runs[["calls", "refinement_calls"]].sum(), "calls")
"""


def plain_means(groups: int) -> dict[str, jf.Spectrum]:
    """Of runs of days, over the channels that all the days of a run have."""
    days, means = list(jf.datasets.edges_days().values()), {}
    for number, rows in enumerate(np.array_split(range(len(days)), groups), 1):
        common = sorted(set.intersection(*(set(days[row].frequency) for row in rows)))
        values = [days[row].temperature[np.isin(days[row].frequency, common)] for row in rows]
        means[f"part_{number}"] = jf.Spectrum(common, np.mean(values, axis=0))
    return means


def known() -> None:
    seasons, sets, values = plain_means(4), {"none": None}, {"none": 755.857}
    for name, (model, shared, separate) in KNOWN.items():
        sets |= {name: model, f"{name} each": model.each()}
        values |= {name: shared, f"{name} each": separate}
    found = jf.compare(seasons, FOREGROUND, sets, NOISE, seed=1, quiet=True)
    for name, result in found.items():
        offset, error = result.log_evidence - values[name], result.log_evidence_error
        print(f"{name}: offset {offset:+.3f}, quoted {error:.3f} ({verdict(abs(offset) < 0.05)})")
    models = {name: model for name, (model, *_) in KNOWN.items()}
    alone = [jf.compare(s, FOREGROUND, models, NOISE, seed=1, quiet=True) for s in seasons.values()]
    apart = sum(result.runs["seconds"].sum() for each in alone for result in each.values())
    together = sum(found[f"{name} each"].runs["seconds"].sum() for name in KNOWN)
    print(f"The sets that share nothing took {together:.1f} s, and separate runs {apart:.1f} s.")


def calls() -> None:
    """The least of some times, taken in turn because a machine's speed drifts."""
    warnings.simplefilter("ignore", jf.JointfitWarning)
    days = list(jf.datasets.edges_days().items())
    for count in (2, 8, 32, 138):
        spectra = dict(days[:count])
        joint, *singles = (
            jf.Likelihood(data, FOREGROUND, TROUGH + RIPPLE, NOISE)
            for data in (spectra, *spectra.values())
        )
        cubes = np.random.default_rng(0).random((200, 6 + count))
        points = joint.prior_transform(cubes)
        together, apart = [(joint, points)], [(each, points[:, :7].copy()) for each in singles]
        times = [[_seconds(group) for group in (together, apart)] for _ in range(15)]
        (one, array), separate = least = np.min(times, axis=0) / 200e-6
        ratios = (least[0] / separate).round(2)
        print(
            f"{count} spectra: {one:.0f} µs, or {array:.0f} in an array; {ratios} of single calls"
        )


def _seconds(group: list[tuple[jf.Likelihood, np.ndarray]]) -> list[float]:
    """To call every likelihood at one point after another, and at all the points at once."""
    rows = [[(likelihood, points[row]) for likelihood, points in group] for row in range(200)]
    ways = (lambda: [f(x) for row in rows for f, x in row], lambda: [f(x) for f, x in group])
    return [timeit.timeit(way, number=1) for way in ways]


def speed() -> None:
    unit, start = maxsmooth_seconds(jf.datasets.edges(), 7), time.perf_counter()
    likelihood = jf.Likelihood(plain_means(8), FOREGROUND, TROUGH + RIPPLE, NOISE)
    print(jf.sample(likelihood, seed=1, quiet=True))
    fits = (seconds := time.perf_counter() - start) / unit
    print(f"8 spectra: {seconds:.0f} s, or {fits:.0f} fits (at most 150: {verdict(fits <= 150)})")
    for count in (35, 138):
        start = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, "-c", DAYS_RUN, str(count)], cwd=sys.path[0], stderr=subprocess.DEVNULL
        )
        megabytes = max(sum(reading) for reading in watch_memory(process))
        print(f"{count} days: {time.perf_counter() - start:.0f} s, {megabytes:.0f} MB in all")


def false_signals() -> None:
    """The mean ln B of a trough on skies that have none, with 20 mK of noise between them."""
    cases = [(11, "legendre", (1, 2, 4, 8, 16)), (7, "log_polynomial", (1, 2, 4, 8, 16, 32, 138))]
    for terms, basis, counts in cases:
        # A sky that the foreground could not fit would fake a trough even in one spectrum.
        fit = jf.Smooth(terms, basis).fit(jf.simulate(noise=0))
        print(f"{terms} terms leave {1000 * fit.rms:.1f} mK of the power law, which is taken out.")
        for prior, count in itertools.product((None, "flat"), counts):
            foreground = jf.Smooth(terms, basis, prior=prior)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                trials = range(8 if count < 100 else 3)
                values = [_log_odds(fit, foreground, count, trial) for trial in trials]
            mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
            is_warned = any("can fake" in str(each.message) for each in caught)
            told = "warned" if is_warned else verdict(mean <= 1)
            print(f"{foreground}, {count}: {mean:+.1f} ± {error:.1f} ({told})", flush=True)


def _log_odds(sky: jf.Fit, foreground: jf.Smooth, count: int, trial: int) -> float:
    sigma = 0.02 * np.sqrt(count)
    noises = np.random.default_rng([count, trial]).normal(0, sigma, (count, len(sky.model)))
    spectra = {
        f"s{n}": sky.spectrum.with_temperature(sky.model + own) for n, own in enumerate(noises)
    }
    sets = {"none": None, "trough": Gaussian(amplitude=(0, 0.5), centre=(60, 90), sigma=(3, 15))}
    options = {
        "sampler": "batch",
        "live_points": 100,
        "refine": False,
        "seed": trial,
        "quiet": True,
    }
    found = jf.compare(spectra, foreground, sets, jf.WhiteNoise(sigma), **options)
    return found["trough"].log_evidence - found["none"].log_evidence


def tension() -> None:
    """Three spectra of one trough, or with the last one's moved by 2 MHz."""
    model, foreground = Gaussian((0, 0.5), (65, 85), 4), jf.EdgesPolynomial(4, prior="flat")
    for shift, trials in ((0, 60), (2, 10)):
        p_values = []
        for trial in range(trials):
            spectra = {
                f"s{n}": jf.simulate(model=Gaussian(0.2, centre, 4), seed=10 * trial + n)
                for n, centre in enumerate([75, 75, 75 + shift])
            }
            options = {"sampler": "batch", "live_points": 100, "seed": trial, "quiet": True}
            result = jf.sample(jf.Likelihood(spectra, foreground, model, NOISE), **options)
            p_values.append(jf.tension(result, quiet=True).p_value)
        quartiles = np.quantile(p_values, [0.25, 0.5, 0.75])
        print(
            f"Moved by {shift} MHz, {trials} mocks: quartiles of p {quartiles}"
            f", largest {max(p_values):.2g}, {np.mean(np.less(p_values, 0.05)):.0%} under 0.05; "
            f"test of uniformity p = {kstest(p_values, 'uniform').pvalue:.2g}"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (known, calls, speed, false_signals, tension)}
    for name in sys.argv[1:] or parts:
        parts[name]()
