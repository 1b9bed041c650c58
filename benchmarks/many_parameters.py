"""Evidences with tens of parameters, which are easy in every other way."""

import time

import numpy as np

import jointfit as jf
from jointfit.models import Gaussian, Sinusoid, Template

FREQUENCY = np.linspace(50, 100, 128)
FOREGROUND = jf.EdgesPolynomial(5)


def shared_trough() -> jf.Likelihood:
    """One trough, and a ripple of its own in each of 16 spectra."""
    rng, spectra = np.random.default_rng(0), {}
    for seed in range(16):
        ripple = Sinusoid(*rng.uniform([0.03, 8, 0], [0.08, 14, 2 * np.pi]))
        spectra[f"night{seed}"] = jf.simulate(FREQUENCY, Gaussian(0.2, 75, 5) + ripple, seed=seed)
    model = Gaussian((0, 0.5), (60, 90), 5) + Sinusoid((0, 0.1), (5, 20)).each()
    return jf.Likelihood(spectra, FOREGROUND, model, jf.WhiteNoise(0.02))


def normal_amplitudes() -> tuple[jf.Likelihood, float]:
    """Forty templates with normal priors, and their evidence in closed form."""
    curves = np.random.default_rng(0).standard_normal((40, len(FREQUENCY)))
    prior, spectrum = jf.Normal(0, 0.02), jf.simulate(FREQUENCY, seed=1)
    model = sum(Template(FREQUENCY, curve, prior, name=f"t{k}") for k, curve in enumerate(curves))
    likelihood = jf.Likelihood(spectrum, FOREGROUND, model, jf.WhiteNoise(0.02))
    origin, *others = (
        likelihood.decompose(0.02 * row).whitened_residuals for row in np.eye(41, 40, -1)
    )
    slopes = np.subtract(others, origin)
    curvature, pull = np.eye(40) + slopes @ slopes.T, slopes @ origin
    gain = pull @ np.linalg.solve(curvature, pull) - np.linalg.slogdet(curvature)[1]
    return likelihood, likelihood(np.zeros(40)) + gain / 2


def main() -> None:
    amplitudes, exact = normal_amplitudes()
    for name, likelihood in {
        "16 ripples": shared_trough(),
        f"40 amplitudes ({exact:.3f})": amplitudes,
    }.items():
        start = time.perf_counter()
        result = jf.sample(likelihood, sampler="batch", seed=1, quiet=True)
        print(
            f"{name}: ln Z = {result.log_evidence:.3f} ± {result.log_evidence_error:.3f}, nested "
            f"{result.nested_log_evidence:.2f}, "
            f"{result.runs.refinement_calls[1]:,} calls to refine, "
            f"{time.perf_counter() - start:.0f} s in all."
        )


if __name__ == "__main__":
    main()
