"""The time of a null test on EDGES, and the calibration of posteriors under two foregrounds."""

import sys
import time

import jointfit as jf
from common import FOREGROUND, MAIN_SETS, NOISE, verdict
from jointfit.models import Gaussian


def null() -> None:
    sets = {name: MAIN_SETS[name] for name in ("both", "ripple")}
    found = jf.compare(jf.datasets.edges(), FOREGROUND, sets, NOISE, sampler="batch", seed=1)
    start = time.perf_counter()
    print(jf.null_test(found["both"], found["ripple"], 100, processes=2))
    seconds = time.perf_counter() - start
    print(f"{seconds:.0f} s (under 600: {verdict(seconds < 600)})")


def injections() -> None:
    """A linear foreground profiles as it would integrate, so there the ranks must be uniform."""
    trough = Gaussian(amplitude=(0, 0.25), centre=(60, 90), sigma=(2, 10))
    cases = {
        "linear": (jf.EdgesPolynomial(terms=6), [1, 2]),
        "smooth": (FOREGROUND, [1]),
    }
    for name, (foreground, noise_factors) in cases.items():
        likelihood = jf.Likelihood(jf.datasets.edges(), foreground, trough, jf.WhiteNoise(0.02))
        result = jf.sample(
            likelihood, sampler="multinest", refine=False, live_points=200, seed=1, quiet=True
        )
        for factor in noise_factors:
            print(f"\n{name}:", jf.injection_test(result, 200, noise_factor=factor, quiet=True))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["null", "injections"]:
        {"null": null, "injections": injections}[part]()
