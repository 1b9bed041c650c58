"""The emulator: agreement with globalemu, speed, and a fit of EDGES. Name parts to run only those.

`agreement` and `speed` need globalemu and TensorFlow. Set TF_USE_LEGACY_KERAS=1, with tf-keras
installed, for networks saved by Keras 2.
"""

import contextlib
import io
import itertools
import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import numpy as np

import jointfit as jf
from common import FOREGROUND, NOISE, RIPPLE, verdict
from jointfit.models import Globalemu, Sinusoid
from jointfit.models.evaluation import Evaluator
from jointfit.models.network import ACTIVATIONS
from jointfit.reading.units import REST_FREQUENCY

LOGS = [0, 1, 2]
PRIORS = {
    "f_star": jf.LogUniform(1e-4, 0.5),
    "v_c": jf.LogUniform(4.2, 100),
    "f_x": jf.LogUniform(1e-6, 1000),
    "tau": (0.04, 0.1737),
    "alpha": (1, 1.5),
    "nu_min": (0.1, 3),
    "r_mfp": (10, 50),
}
TRUTH = dict(zip(PRIORS, [0.3, 30.0, 3.0, 0.07, 1.25, 0.5, 30.0], strict=True))
SHAPES = [[8, 8], [5], [33, 7, 18, 3], []]


def released(priors: dict) -> Globalemu:
    return Globalemu(jf.datasets.globalemu_path(), priors, logs=LOGS)


def their_emulator(folder: Path, logs: list[int], frequency: np.ndarray):
    from globalemu.eval import evaluate

    return evaluate(base_dir=f"{folder}/", logs=logs, z=REST_FREQUENCY / frequency - 1)


def train(switches: dict[str, bool], logs: list[int], **options) -> np.ndarray:
    """Have globalemu train on made-up troughs, in the working folder. Gives their parameters."""
    from globalemu.network import nn
    from globalemu.preprocess import process

    rng, redshift = np.random.default_rng(0), np.linspace(5, 50, 46)
    points = rng.uniform([0, 12, 2], [200, 25, 6], (12, 3))
    points[0, 0] = 0
    depth, centre, width = points.T[:, :, None]
    signals = -depth * np.exp(-(((redshift - centre) / width) ** 2)) - redshift / 2
    for use in ("train", "test"):
        np.savetxt(f"{use}_data.txt", points)
        np.savetxt(f"{use}_labels.txt", signals)
    # globalemu would download its table of collision rates. Any table gives a baseline to test.
    np.savetxt("kappa_HH.txt", [[1, 1e-13], [100, 1e-10]])
    with contextlib.redirect_stdout(io.StringIO()):
        process("full", redshift, base_dir="net/", data_location="./", logs=logs, **switches)
        nn(base_dir="net/", input_shape=4, epochs=2, batch_size=138, lr=0.003, **options)
    return points


def agreement() -> None:
    from tensorflow import keras

    warnings.filterwarnings("ignore", "logs has defaulted")
    frequency, worst = np.linspace(28, 236, 70), 0.0
    combinations = list(itertools.product([True, False], repeat=3))
    cases = [("tanh", each) for each in combinations]
    cases += zip(ACTIVATIONS, itertools.cycle(combinations))
    for index, (activation, flags) in enumerate(cases):
        switches = dict(zip(("AFB", "std_division", "resampling"), flags, strict=True))
        sizes, logs = SHAPES[index % 4], [[0, 2], [], [1]][index % 3]
        options = {"activation": activation, "layer_sizes": sizes, "dropout": 0.1}
        if not sizes:
            options["output_activation"] = activation
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            points = train(switches, logs, **options)
            theirs = their_emulator(Path("net"), logs, frequency)(points.copy())[0]
            models = [Globalemu("net", dict(zip("abc", p, strict=True)), logs) for p in points]
        gap = np.abs([1000 * model.evaluate(frequency) for model in models] - theirs).max()
        worst = max(worst, gap)
        print(f"{activation} {sizes} {switches} logs={logs}: {gap:.1e} of {np.ptp(theirs):.3g} mK")
    print(
        f"{len(cases)} networks of {keras.Model.__module__.partition('.')[0]}: within {worst:.1e} "
        f"mK (0.01: {verdict(worst < 0.01)})"
    )


def speed() -> None:
    frequency, theta = jf.datasets.edges().frequency, np.array(list(TRUTH.values()))
    theirs = their_emulator(jf.datasets.globalemu_path(), LOGS, frequency)
    ours = Evaluator([released(PRIORS)], frequency).overwrite
    gap = np.abs(1000 * ours(theta) - theirs(theta)[0]).max()

    def seconds(function, calls: int) -> float:
        return timeit.timeit(lambda: function(theta), number=calls) / calls

    # A machine's speed drifts, so the two take turns.
    slow, fast = np.transpose([(seconds(theirs, 5), seconds(ours, 1000)) for _ in range(60)])
    ratio = np.median(slow / fast)
    print(
        f"A signal on {len(frequency)} channels: globalemu {1e3 * np.median(slow):.2f} ms, "
        f"jointfit {1e6 * np.median(fast):.1f} µs, {ratio:.0f} times faster "
        f"(200: {verdict(ratio >= 200)}). They differ by {gap:.1e} mK."
    )


def edges() -> None:
    likelihood = jf.Likelihood(jf.datasets.edges(), FOREGROUND, released(PRIORS) + RIPPLE, NOISE)
    runs = []
    for seed in range(1, 9):
        start = time.perf_counter()
        result = jf.sample(likelihood, seed=seed, processes=1, quiet=True)
        runs.append((result.log_evidence, result.log_evidence_error, time.perf_counter() - start))
        print("ln Z = {:.3f} ± {:.3f} in {:.1f} s".format(*runs[-1]), *result.warnings)
    evidences, errors, seconds = np.transpose(runs)
    mean = np.average(evidences, weights=errors**-2)
    chi2 = np.sum(((evidences - mean) / errors) ** 2)
    print(
        f"{result.runs.sampler.iloc[0]}: {mean:.3f}, with a scatter of {evidences.std(ddof=1):.3f} "
        f"and χ² = {chi2:.1f} for 7 degrees of freedom (under 14.1, the 95% point: "
        f"{verdict(chi2 < 14.1)}); at most {seconds.max():.1f} s "
        f"(60: {verdict(seconds.max() < 60)})"
    )


def injection() -> None:
    """Under three terms that fit the mock sky, since eleven would absorb nearly any signal."""
    frequency, signal = jf.datasets.edges().frequency, released(TRUTH)
    mock = jf.simulate(frequency, signal + Sinusoid(0.057, 12.1, 1.1), noise=0.02, seed=1)
    sets = {"ripple": RIPPLE, "both": released(PRIORS) + RIPPLE}
    found = jf.compare(mock, jf.EdgesPolynomial(3), sets, NOISE, seed=1, processes=1, quiet=True)
    both = found["both"]
    summary = both.summary(0.95).iloc[:7].assign(truth=list(TRUTH.values()))
    print(summary[["truth", "median", "lower", "upper"]], *both.warnings, sep="\n")
    band, truth = both.components["globalemu"], signal.evaluate(frequency)
    inside = np.mean((band.lower_95 <= truth) & (truth <= band.upper_95))
    print(
        f"The signal, {-1000 * truth.min():.0f} mK deep, raises ln Z by "
        f"{both.log_evidence - found['ripple'].log_evidence:.1f}. The 95% band is at most "
        f"{1000 * (band.upper_95 - band.lower_95).max():.0f} mK wide, and holds it in {inside:.0%} "
        "of the channels."
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (agreement, speed, edges, injection)}
    for name in sys.argv[1:] or parts:
        parts[name]()
