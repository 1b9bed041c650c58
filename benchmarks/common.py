"""The EDGES problem that the benchmarks share."""

import contextlib
import io
import statistics
import tempfile
import time

import jointfit as jf
from jointfit.models import DampedSinusoid, FlattenedGaussian, Gaussian, Sinusoid

FOREGROUND = jf.Smooth(terms=11)
NOISE = jf.WhiteNoise(sigma=jf.LogUniform(1e-3, 1e-1))
TROUGH = Gaussian(amplitude=(0, 0.25), centre=(50, 100), sigma=(0, 20))
RIPPLE = Sinusoid(amplitude=(0.03, 0.08), period=(0, 25))
FLAT = FlattenedGaussian(amplitude=(0, 1), centre=(60, 90), width=(1, 40), flattening=(0, 20))
DAMPED = DampedSinusoid(power=(0, 3), amplitude=(0.03, 0.08), period=(0, 25))

MAIN_SETS = {"none": None, "trough": TROUGH, "ripple": RIPPLE, "both": TROUGH + RIPPLE}


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def maxsmooth_seconds(spectrum: jf.Spectrum, fits: int = 15) -> float:
    """The median time of maxsmooth's 11-term fit, whose search starts at random."""
    from maxsmooth.DCF import smooth

    seconds = []
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        for _ in range(fits):
            start = time.perf_counter()
            smooth(spectrum.frequency, spectrum.temperature, 11, base_dir=f"{folder}/")
            seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)
