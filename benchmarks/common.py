"""The EDGES problem that the benchmarks share."""

import contextlib
import io
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import jointfit as jf
from jointfit.checks.trials import Source, Trial, run_trials
from jointfit.models import DampedSinusoid, FlattenedGaussian, Gaussian, Sinusoid
from jointfit.samplers.seeds import Stream
from jointfit.sets.specification import Specification

FOREGROUND = jf.Smooth(terms=11)
NOISE = jf.WhiteNoise(sigma=jf.LogUniform(1e-3, 1e-1))
TROUGH = Gaussian(amplitude=(0, 0.25), centre=(50, 100), sigma=(0, 20))
RIPPLE = Sinusoid(amplitude=(0.03, 0.08), period=(0, 25))
FLAT = FlattenedGaussian(amplitude=(0, 1), centre=(60, 90), width=(1, 40), flattening=(0, 20))
DAMPED = DampedSinusoid(power=(0, 3), amplitude=(0.03, 0.08), period=(0, 25))

MAIN_SETS = {"none": None, "trough": TROUGH, "ripple": RIPPLE, "both": TROUGH + RIPPLE}


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def maxsmooth_seconds(spectrum: jf.Spectrum, fits: int = 12) -> float:
    """The mean time of some seeded 11-term fits by maxsmooth, whose search starts at random."""
    from maxsmooth.DCF import smooth

    seconds = []
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        for seed in range(fits):
            np.random.seed(seed)  # noqa: NPY002
            start = time.perf_counter()
            smooth(spectrum.frequency, spectrum.temperature, 11, base_dir=f"{folder}/")
            seconds.append(time.perf_counter() - start)
    return statistics.mean(seconds)


def run_many(
    problems: Sequence[Specification], summarise: Callable[..., Any], **options: Any
) -> list[Any]:
    """Run problems of different data on one pool of workers, as a null test does."""
    likelihood = jf.Likelihood(jf.simulate(seed=0), jf.EdgesPolynomial(1), None, NOISE)
    settings = jf.sample(likelihood, sampler="batch", seed=1, quiet=True, **options)
    trials = {
        str(n): partial(Trial, each, Stream(1, "mock", n), summarise)
        for n, each in enumerate(problems)
    }
    found = run_trials(
        Source.of(settings), "checks/mocks", trials, lambda all_: {"all": all_}, {"quiet": True}
    )
    return list(found["all"].values())
