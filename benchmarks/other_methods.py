"""Other importance samplers on two of the known problems, with jointfit's likelihood."""

import argparse
import tempfile
import time

import numpy as np

import jointfit as jf
from common import NOISE
from known import known_problems


def multinest(likelihood: jf.Likelihood, seed: int, efficiency: float) -> tuple[float, float]:
    """MultiNest's own importance nested sampling, with its usual 400 live points."""
    import pymultinest

    def log_likelihood(cube, dimensions, _parameters):
        return likelihood(likelihood.prior_transform(np.array(cube[:dimensions])))

    with tempfile.TemporaryDirectory() as folder:
        common = {"outputfiles_basename": f"{folder}/"}
        size = len(likelihood.names)
        options = {"sampling_efficiency": efficiency, "n_iter_before_update": 2000, "seed": seed}
        pymultinest.run(log_likelihood, None, size, multimodal=False, **common, **options)
        found = pymultinest.Analyzer(size, verbose=False, **common).get_stats()
    name = "nested importance sampling global log-evidence"
    return found[name], found[f"{name} error"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--efficiency", type=float, default=0.1)
    efficiency = parser.parse_args().efficiency
    for name in ("both", "mock"):
        problem = known_problems()[name]
        likelihood = jf.Likelihood(problem.spectrum, problem.foreground, problem.model, NOISE)
        for seed in (1, 2, 3):
            start = time.perf_counter()
            value, error = multinest(likelihood, seed, efficiency)
            seconds = time.perf_counter() - start
            print(
                f"{name}: offset {value - problem.log_evidence:+.2f} ± {error:.2f}, {seconds:.0f} s"
            )


if __name__ == "__main__":
    main()
