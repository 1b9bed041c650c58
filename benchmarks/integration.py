"""Integrated foregrounds: known evidences, their cost, and whether they are calibrated."""

import sys
import time
from pathlib import Path

import numpy as np

import jointfit as jf
from common import MAIN_SETS, NOISE, verdict
from jointfit.models import Gaussian, Sinusoid

ROOT = Path(__file__).parents[1]
WIDE = jf.Normal(0, 1e4)
FLAT_EVIDENCES = {"none": 179.103, "trough": 221.80, "ripple": 248.20, "both": 248.38}
CLOSED_FORMS = {
    "none": [138.664, 134.809, 133.580, 132.628, 130.441],
    "fixed": [200.313, 207.836, 207.999, 204.520, 201.649],
}


def known() -> None:
    edges, smooth = jf.datasets.edges(), jf.Smooth(11, prior="flat")
    runs = [jf.compare(edges, smooth, MAIN_SETS, NOISE, seed=s, quiet=True) for s in range(1, 5)]
    for name, value in FLAT_EVIDENCES.items():
        offsets = np.array([run[name].log_evidence - value for run in runs])
        quoted = np.mean([run[name].log_evidence_error for run in runs])
        met = verdict(np.abs(offsets).max() < 0.08)
        print(f"flat, {name}: offsets {offsets.round(3)}, quoted {quoted:.3f} ({met})")
    sets = jf.atlas(
        foreground={str(terms): jf.EdgesPolynomial(terms, prior=WIDE) for terms in range(6, 11)},
        model={"none": None, "fixed": Sinusoid(0.056602, 12.11586, 1.1491)},
    )
    found = jf.compare(edges, None, sets, NOISE, seed=1, quiet=True)
    worst = max(
        abs(found[f"{terms} + {model}"].log_evidence - value)
        for model, values in CLOSED_FORMS.items()
        for terms, value in enumerate(values, 6)
    )
    print(f"closed forms: worst offset {worst:.4f} ({verdict(worst < 0.005)})")


def speed() -> None:
    """The four sets, each timed inside its worker so that start-up does not flatter the ratio."""
    edges = jf.datasets.edges()

    def seconds(foreground: jf.Smooth | jf.EdgesPolynomial, seed: int) -> float:
        found = jf.compare(edges, foreground, MAIN_SETS, NOISE, seed=seed, processes=1, quiet=True)
        return sum(result.runs["seconds"].sum() for result in found.values())

    for kind, terms, seeds in ((jf.EdgesPolynomial, 7, 3), (jf.Smooth, 11, 3), (jf.Smooth, 15, 1)):
        foregrounds = [kind(terms, prior=prior) for prior in (None, "flat", WIDE)]
        times = np.mean([[seconds(f, seed) for f in foregrounds] for seed in range(seeds)], axis=0)
        flat, normal = times[1:] / times[0]
        print(
            f"{foregrounds[0]}: {times[0]:.1f} s; flat {flat:.2f} times that, normal {normal:.2f}"
        )


def atlas() -> None:
    job = jf.read_job(ROOT / "likelihoods/edges-orders.yaml", ROOT / "models/orders.yaml")
    start = time.perf_counter()
    jf.compare(job.spectrum, job.foreground, job.sets, job.noise, seed=1, processes=2)
    seconds = time.perf_counter() - start
    print(f"{len(job.sets)} sets: {seconds:.0f} s (under 300: {verdict(seconds < 300)})")


def ranks() -> None:
    trough = Gaussian(amplitude=(0, 0.25), centre=75, sigma=4)
    noise = jf.WhiteNoise(jf.LogUniform(0.01, 0.04))
    for kind, terms in ((jf.EdgesPolynomial, 7), (jf.Smooth, 11)):
        for prior in (None, "flat"):
            likelihood = jf.Likelihood(jf.datasets.edges(), kind(terms, prior=prior), trough, noise)
            result = jf.sample(likelihood, sampler="batch", live_points=100, seed=1, quiet=True)
            print(f"\n{likelihood.foreground}:", jf.injection_test(result, 200, quiet=True))


def orders() -> None:
    """Mocks from each order's own prior. The smooth ones are drawn by plain rejection."""
    frequency, counts, generator = np.linspace(50, 100, 40), range(3, 7), np.random.default_rng(1)
    widths, noise = np.array([3, 1, 0.5, 0.1, 0.04, 0.02]), jf.WhiteNoise(0.02)
    blank = jf.Spectrum(frequency, np.zeros(40))
    for kind, mocks in ((jf.Polynomial, 2000), (jf.Smooth, 3000)):
        priors = [jf.Normal(0, width) for width in widths]
        foregrounds = [kind(terms, "legendre", prior=priors[:terms]) for terms in counts]
        fits = [foreground.fit(blank) for foreground in foregrounds]
        truths, values = generator.integers(len(counts), size=mocks), []
        for truth in truths:
            sky = _smooth_draw(fits[truth], widths[: counts[truth]], generator)
            mock = blank.with_temperature(sky + 0.02 * generator.standard_normal(40))
            values.append([jf.Likelihood(mock, each, None, noise)([]) for each in foregrounds])
        probabilities = np.exp(values - np.logaddexp.reduce(values, axis=1, keepdims=True))
        claimed, is_right = probabilities.max(axis=1), probabilities.argmax(axis=1) == truths
        print(f"{kind.__name__}, {mocks} mocks:")
        for low, high in ((0, 1), (0, 0.5), (0.5, 0.8), (0.8, 1)):
            rows = (low < claimed) & (claimed <= high)
            error = np.sqrt(np.sum(claimed[rows] * (1 - claimed[rows]))) / rows.sum()
            print(
                f"  {rows.sum()} favourites given {low} to {high}: "
                f"claimed {claimed[rows].mean():.3f}, "
                f"right {is_right[rows].mean():.3f} ± {error:.3f}"
            )


def _smooth_draw(fit: jf.Fit, widths: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    while True:
        draws = widths * generator.standard_normal((5000, len(widths)))
        for order in reversed(fit.constrained_orders):
            derivative = draws @ fit.basis_matrix(order).T
            draws = draws[derivative.min(axis=1) * derivative.max(axis=1) >= 0]
        if len(draws):
            return fit.basis_matrix() @ draws[0]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (known, speed, atlas, ranks, orders)}
    for name in sys.argv[1:] or parts:
        parts[name]()
