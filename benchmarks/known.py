"""Problems whose evidences are known from long runs of methods other than jointfit's."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import jointfit as jf
from common import DAMPED, FLAT, FOREGROUND, NOISE, RIPPLE, TROUGH
from jointfit.foregrounds import Foreground
from jointfit.models import Gaussian, Model, Sinusoid

ROOT = Path(__file__).parents[1]
ALLOWED_OFFSET = {"clean": 0.02, "spiky": 0.06, "hardest": 0.25, "strong": 0.03, "free": 0.15}


class Problem(NamedTuple):
    kind: str
    log_evidence: float
    error: float
    spectrum: jf.Spectrum
    model: Model
    foreground: Foreground = FOREGROUND
    noise: jf.WhiteNoise = NOISE


def known_problems() -> dict[str, Problem]:
    edges = jf.datasets.edges()
    mock = jf.read_job(ROOT / "likelihoods/mock.yaml", ROOT / "models/edges.yaml").spectrum

    def with_ripple(amplitude: float, period: float, phase: float) -> jf.Spectrum:
        ripple = amplitude * np.sin(2 * np.pi * edges.frequency / period - phase)
        return edges.with_temperature(edges.temperature + ripple)

    cable = Sinusoid((0, 0.1), (1, 50)) + Sinusoid(0.0566, 12.116, 1.149, name="fixed")
    wave, other_wave = (Sinusoid((0, 0.1), (1, 25), name=name) for name in "ab")
    troughs = TROUGH + Gaussian((0, 0.25), (50, 100), (0, 20), name="other")
    deep = Gaussian((0, 1), (50, 100), (0, 20))
    log_polynomial = jf.Smooth(7, "log_polynomial")
    return {
        "mock": Problem("clean", 303.584, 0.003, mock, TROUGH + RIPPLE, jf.Smooth(13)),
        "cable": Problem("clean", 289.003, 0.003, with_ripple(0.03, 1.3, 2), cable),
        "needle": Problem("clean", 288.135, 0.003, with_ripple(0.04, 1.07, 4), cable),
        "two troughs": Problem("clean", 281.612, 0.003, edges, troughs),
        "two ripples": Problem("clean", 292.772, 0.003, edges, wave + other_wave),
        "physical": Problem("clean", 278.431, 0.003, edges, FLAT + wave, jf.EdgesPhysical()),
        "polynomial": Problem("clean", 281.906, 0.003, edges, deep + wave, jf.EdgesPolynomial(6)),
        "both": Problem("spiky", 292.88, 0.01, edges, TROUGH + RIPPLE),
        "flattened": Problem("spiky", 291.996, 0.003, edges, FLAT + RIPPLE),
        "damped": Problem("spiky", 286.967, 0.003, edges, FLAT + DAMPED, log_polynomial),
        "ten": Problem("hardest", 291.9, 0.1, edges, FLAT + wave + other_wave),
    }
