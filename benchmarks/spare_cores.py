"""One set on one core and on two, which must give the same digits.

Two whole runs side by side show the most that this machine's second core can give.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import jointfit as jf
from common import FOREGROUND, NOISE, RIPPLE, verdict
from known import known_problems


def likelihood_of(name: str) -> jf.Likelihood:
    if name == "days":
        return jf.Likelihood(jf.datasets.edges_days(), FOREGROUND, RIPPLE, NOISE)
    problem = known_problems()[name]
    return jf.Likelihood(problem.spectrum, problem.foreground, problem.model, problem.noise)


def timed(name: str, seed: int, cores: int) -> tuple[float, list[float]]:
    """The seconds of a run, and all the digits of its evidence and posterior."""
    likelihood, start = likelihood_of(name), time.perf_counter()
    result = jf.sample(likelihood, sampler="batch", seed=seed, processes=cores, quiet=True)
    return time.perf_counter() - start, [result.log_evidence, *np.ravel(result.posterior)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=["days", *known_problems()])
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore", jf.JointfitWarning)
    name, totals = options.problem, np.zeros(3)
    for seed in range(1, options.seeds + 1):
        (one, digits), (two, again) = (timed(name, seed, cores) for cores in (1, 2))
        with ProcessPoolExecutor(2) as pool:
            pair = np.mean(
                [seconds for seconds, _ in pool.map(timed, [name] * 2, [seed] * 2, [1, 1])]
            )
        totals += one, two, pair / 2
        print(
            f"Seed {seed}: {one:.1f} s on one core, {two:.1f} s on two, and {pair:.1f} s for two "
            f"runs at once. Identical: {digits == again}.",
            flush=True,
        )
    gain, most = totals[0] / totals[1:]
    print(f"The gain is {gain:.2f} (1.6: {verdict(gain >= 1.6)}), of a possible {most:.2f}.")


if __name__ == "__main__":
    main()
