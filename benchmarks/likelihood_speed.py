"""The cost of a likelihood call on EDGES, beside maxsmooth's fits. Takes about two minutes.

A call is timed whole, from Python, over fresh prior draws of Gaussian + sinusoid. Every figure is
a median: over batches of calls for jointfit, and over fits for maxsmooth, which starts at random.
"""

import contextlib
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from importlib.metadata import version
from typing import Any

import numpy as np

import jointfit as jf
from common import FOREGROUND, NOISE, RIPPLE, TROUGH, maxsmooth_seconds, verdict
from jointfit.models import Function
from jointfit.models.evaluation import Evaluator

MODEL = TROUGH + RIPPLE
BATCHES = 25

# Label, foreground, maxsmooth's options for the same fit, and the speed-up required.
CASES = [
    ("11 terms", jf.Smooth(11), {}, 25_000),
    ("13 terms", jf.Smooth(13), {}, 25_000),
    ("15 terms", jf.Smooth(15), {}, 25_000),
    ("10 terms, order 8 free", jf.Smooth(10, free_orders=[8]), {"zero_crossings": [8]}, 300),
    ("exponential, 6 terms", jf.Smooth(6, "exponential"), {"model_type": "exponential"}, 300),
]

OTHERS = [
    ("unconstrained, 11 terms", jf.Polynomial(11), NOISE),
    ("20 terms", jf.Smooth(20), NOISE),
    ("log polynomial, 7 terms", jf.Smooth(7, "log_polynomial"), NOISE),
    ("log-log, 7 terms", jf.Smooth(7, "loglog_polynomial"), NOISE),
    ("log-log, 13 terms", jf.Smooth(13, "loglog_polynomial"), NOISE),
    ("11 terms, sampled noise index", FOREGROUND, jf.PowerLawNoise((0.01, 0.1), index=(-3, 0))),
]

FIRST_CALL = """
import time
import jointfit as jf
from numpy.random import default_rng
from common import FOREGROUND, NOISE, RIPPLE, TROUGH
from jointfit.likelihoods.assembly import assemble
from jointfit.samplers.batch import DeviateIntegrand, Settings, run_batch

spectrum = jf.simulate(seed=0)
start = time.perf_counter()
joint = assemble(spectrum, FOREGROUND, TROUGH + RIPPLE, NOISE)
run_batch(DeviateIntegrand(joint), Settings(live_points=20), default_rng(0), 6000)
print(time.perf_counter() - start)
"""


def seconds_each(function: Callable[[Any], Any], batches: Iterable[list[Any]]) -> float:
    seconds = []
    for batch in batches:
        start = time.perf_counter()
        for argument in batch:
            function(argument)
        seconds.append((time.perf_counter() - start) / len(batch))
    return statistics.median(seconds)


def prior_draws(likelihood: jf.Likelihood, calls: int = 2000) -> list[list[Any]]:
    cubes = np.random.default_rng(0).random((BATCHES, calls, len(likelihood.names)))
    return [list(batch) for batch in likelihood.prior_transform(cubes)]


def call_seconds(*problem: Any, calls: int = 2000) -> float:
    likelihood = jf.Likelihood(*problem)
    return seconds_each(likelihood, prior_draws(likelihood, calls))


def their_fit_seconds(spectrum: jf.Spectrum, terms: int, options: dict[str, Any]) -> float | None:
    """The time of one fit, or None if maxsmooth cannot make it."""
    from maxsmooth.DCF import smooth

    seconds: list[float] = []
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        for _ in range(7 if terms > 13 else 15):
            start = time.perf_counter()
            with contextlib.suppress(ArithmeticError, ValueError, SystemExit):
                smooth(
                    spectrum.frequency,
                    spectrum.temperature,
                    terms,
                    base_dir=f"{folder}/",
                    **options,
                )
                seconds.append(time.perf_counter() - start)
    return statistics.median(seconds) if seconds else None


def show(label: str, seconds: float, remark: str = "") -> None:
    print(f"  {label:<32}{seconds * 1e6:>10.1f} µs   {remark}".rstrip(), flush=True)


def show_speed_up(label: str, seconds: float, theirs: float, target: int, note: str = "") -> None:
    ratio = theirs / seconds
    comparison = f"maxsmooth{note} {theirs:.3f} s: {ratio:,.0f} times faster"
    show(label, seconds, f"{comparison}, target {target:,}: {verdict(ratio >= target)}")


def against_maxsmooth(spectrum: jf.Spectrum) -> None:
    print("One likelihood call")
    fits = {}
    for label, foreground, options, target in CASES:
        theirs, note = their_fit_seconds(spectrum, foreground.terms, options), ""
        if theirs is None:
            theirs, note = their_fit_seconds(spectrum, foreground.terms, {}), " (default basis)"
        if theirs is None:
            sys.exit(f"maxsmooth failed at {label}.")
        fits[foreground] = theirs
        show_speed_up(label, call_seconds(spectrum, foreground, MODEL, NOISE), theirs, target, note)
    for label, foreground, noise in OTHERS:
        show(label, call_seconds(spectrum, foreground, MODEL, noise, calls=400))

    print("One point of an array, from the unit cube")
    likelihood = jf.Likelihood(spectrum, FOREGROUND, MODEL, NOISE)
    cubes = np.random.default_rng(0).random((BATCHES, 1, 20_000, len(likelihood.names)))
    each = seconds_each(lambda cube: likelihood(likelihood.prior_transform(cube)), cubes) / 20_000
    show_speed_up("11 terms", each, maxsmooth_seconds(spectrum), 200_000, " (seeded mean)")

    print("One fit, set-up included, with the kernel compiled")
    first = seconds_each(lambda terms: jf.Smooth(terms).fit(spectrum), [[11]] * BATCHES)
    show_speed_up("11 terms", first, fits[FOREGROUND], 20)
    largest = seconds_each(lambda terms: jf.Smooth(terms).fit(spectrum), [[20]] * 3)
    show("20 terms", largest, f"target 5 s: {verdict(largest < 5)}")


def against_the_models(spectrum: jf.Spectrum) -> None:
    print("The models alone")
    likelihood = jf.Likelihood(spectrum, FOREGROUND, MODEL, NOISE)
    draws = prior_draws(likelihood)
    whole, frequency = seconds_each(likelihood, draws), spectrum.frequency

    def with_numpy(theta: Any) -> Any:
        depth, centre, sigma, amplitude, period, phase, _ = theta.tolist()
        ripple = amplitude * np.sin(2 * np.pi / period * frequency - phase)
        return ripple - depth * np.exp(-0.5 * ((frequency - centre) / sigma) ** 2)

    compiled = Evaluator(MODEL.components, frequency).overwrite
    for label, models in (("compiled, as in a call", compiled), ("written in NumPy", with_numpy)):
        alone = seconds_each(models, draws)
        remark = f"a whole call is {whole / alone:.1f} times this, aim 2"
        show(label, alone, f"{remark}: {verdict(whole <= 2 * alone)}")


def python_function(spectrum: jf.Spectrum) -> None:
    print("A Python function in place of the Gaussian")

    def trough(frequency: Any, amplitude: float, centre: float, sigma: float) -> Any:
        return -amplitude * np.exp(-0.5 * ((frequency - centre) / sigma) ** 2)

    model = Function(trough, amplitude=(0, 0.25), centre=(50, 100), sigma=(0, 20)) + RIPPLE
    likelihood = jf.Likelihood(spectrum, FOREGROUND, model, NOISE)
    draws, frequency = prior_draws(likelihood), spectrum.frequency
    arguments = [[theta[:3].tolist() for theta in batch] for batch in draws]
    own = seconds_each(lambda values: trough(frequency, *values), arguments)
    added = seconds_each(likelihood, draws) - own
    show("the function alone", own)
    show("all the rest of a call", added, f"target 15 µs: {verdict(added < 15e-6)}")


def channel_scaling() -> None:
    print("One call at 11 terms, on a simulated spectrum")
    previous = None
    for channels in (123, 1230, 12300):
        spectrum = jf.simulate(np.linspace(51, 99, channels), seed=0)
        seconds = call_seconds(spectrum, FOREGROUND, MODEL, NOISE, calls=400)
        remark = ""
        if previous is not None:
            growth = seconds / previous
            remark = f"{growth:.1f} times the last, target 10: {verdict(growth <= 10)}"
        show(f"{channels:,} channels", seconds, remark)
        previous = seconds


def compilation() -> None:
    print("Every kernel of a run, in a new process")
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", FIRST_CALL]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (
            float(subprocess.check_output(command, cwd=sys.path[0], env=environment))
            for _ in range(2)
        )
    print(f"  {'compiling':<32}{cold:>10.1f} s    target 20 s: {verdict(cold < 20)}")
    print(f"  {'from the cache':<32}{warm:>10.1f} s")


def main() -> None:
    print(", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "maxsmooth")))
    spectrum = jf.datasets.edges()
    against_maxsmooth(spectrum)
    against_the_models(spectrum)
    python_function(spectrum)
    channel_scaling()
    compilation()


if __name__ == "__main__":
    main()
