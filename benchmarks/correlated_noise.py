"""Correlated noise: known evidences, false detections, injections and speed."""

import argparse
import time
import warnings

import numpy as np

import jointfit as jf
from common import FOREGROUND, MAIN_SETS, RIPPLE, TROUGH, maxsmooth_seconds, run_many, verdict
from jointfit.inference.statistics import quantiles
from jointfit.models import Gaussian, Sinusoid
from jointfit.sets.specification import Specification
from likelihood_speed import seconds_each

WHITE = jf.WhiteNoise(jf.LogUniform(0.005, 0.1))
NOISE = WHITE + jf.CorrelatedNoise(jf.LogUniform(0.001, 1), jf.LogUniform(1, 20))
TRUE_NOISE = jf.WhiteNoise(0.02) + jf.CorrelatedNoise(0.03, 5)
LINEAR = jf.EdgesPolynomial(6, prior="flat")
SMOOTH_FLAT = jf.Smooth(11, prior="flat")
DIP = Gaussian((0, 0.5), (60, 90), (3, 15))
OPTIONS = {"sampler": "batch", "quiet": True}


def evidences() -> None:
    """The known values are from quadrature with dense matrices, and are good to 0.005."""
    ripple, trough = Sinusoid((0, 0.1), (5, 25)), Gaussian((0, 1), (60, 90), (2, 15))
    radiometric = jf.WhiteNoise(jf.LogUniform(0.001, 0.1)) + jf.RadiometricNoise(
        jf.LogUniform(1e-7, 1e-4)
    )
    known = {
        "none": (269.268, jf.ModelSet()),
        "ripple": (270.496, jf.ModelSet(ripple)),
        "trough": (268.981, jf.ModelSet(trough)),
        "smooth": (278.337, jf.ModelSet(foreground=FOREGROUND)),
        "radiometric": (189.055, jf.ModelSet(noise=radiometric)),
    }
    sets = {name: model_set for name, (_, model_set) in known.items()}
    found = jf.compare(jf.datasets.edges(), LINEAR, sets, NOISE, repeats=3, seed=1, **OPTIONS)
    for name, (value, _) in known.items():
        offsets = found[name].runs.log_evidence.to_numpy() - value
        print(f"{name}: offsets {offsets.round(3)} (0.03: {verdict(np.abs(offsets).max() < 0.03)})")


def evidence_and_sigma(posterior, _log) -> tuple[float, float]:
    columns = dict(zip(posterior.joint.space.names, posterior.points.T, strict=True))
    sigma = columns.get("correlated_sigma", 0 * posterior.weights)
    return posterior.log_evidence, quantiles(sigma, posterior.weights, [0.5]).item()


def false_detections(mocks: int = 100, foregrounds=(LINEAR, SMOOTH_FLAT, FOREGROUND)) -> None:
    """The sky is each foreground's own fit. ln B is needed only to 0.1, so the runs are small."""
    frequency = jf.datasets.edges().frequency
    noises = [
        jf.simulate(frequency, noise=TRUE_NOISE, seed=seed).temperature for seed in range(mocks)
    ]
    for foreground in foregrounds:
        sky = foreground.fit(jf.simulate(frequency, noise=None))
        problems = [
            Specification(jf.Spectrum(frequency, noisy - sky.residuals), foreground, model, noise)
            for noisy in noises
            for noise in (WHITE, NOISE)
            for model in (DIP, None)
        ]
        found = np.reshape(
            run_many(problems, evidence_and_sigma, live_points=100, precision=0.1), (mocks, 2, 2, 2)
        )
        white, correlated = (found[:, :, 0, 0] - found[:, :, 1, 0]).T
        false = np.sum(correlated > 3)
        print(
            f"{foreground!r}: ln B is over 3 in {np.sum(white > 3)} of {mocks} assuming white, and "
            f"in {false} with correlated noise (2: {verdict(false <= 2)}), where it is at most "
            f"{correlated.max():.1f}. Median sigma: {1000 * np.median(found[:, 1, 1, 1]):.1f} mK.",
            flush=True,
        )


def injections(foregrounds=(LINEAR, SMOOTH_FLAT)) -> None:
    """Of a trough's depth and all three parameters of the noise."""
    spectrum = jf.simulate(jf.datasets.edges().frequency, noise=TRUE_NOISE, seed=1)
    for foreground in foregrounds:
        likelihood = jf.Likelihood(spectrum, foreground, Gaussian((0, 0.5), 75, 4), NOISE)
        result = jf.sample(likelihood, live_points=100, precision=0.1, seed=1, **OPTIONS)
        print(foreground, jf.injection_test(result, 100, quiet=True), flush=True)


def speed() -> None:
    def call_seconds(spectrum: jf.Spectrum) -> float:
        likelihood = jf.Likelihood(spectrum, FOREGROUND, TROUGH + RIPPLE, NOISE)
        cubes = np.random.default_rng(0).random((15, 200, len(likelihood.names)))
        return seconds_each(likelihood, map(list, likelihood.prior_transform(cubes)))

    edges = jf.datasets.edges()
    fit, call = maxsmooth_seconds(edges), call_seconds(edges)
    print(
        f"One call: {1e6 * call:.1f} µs, {fit / call:,.0f} times less than a fit "
        f"(15,000: {verdict(fit / call > 15_000)})"
    )
    sizes = [call_seconds(jf.simulate(np.linspace(50, 100, n), seed=1)) for n in (123, 1230, 12300)]
    ratios = np.divide(sizes[1:], sizes[:-1])
    print(f"Tenfold channels: {ratios.round(1)} times the cost (12: {verdict(max(ratios) < 12)})")
    start = time.perf_counter()
    comparison = jf.compare(edges, FOREGROUND, MAIN_SETS, NOISE, seed=1, **OPTIONS)
    seconds = time.perf_counter() - start
    print(f"{comparison}\nThe four sets: {seconds:.0f} s (120: {verdict(seconds < 120)})")


def main() -> None:
    parts = {each.__name__: each for each in (evidences, false_detections, injections, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    warnings.simplefilter("ignore", jf.JointfitWarning)
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
