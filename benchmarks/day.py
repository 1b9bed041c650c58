"""A simulated sidereal day of EDGES low band, in 24 bins, whose evidences are known.

It is read from sky/day.npz in the folder that JOINTFIT_DATA names.
"""

import os
from pathlib import Path

import numpy as np

import jointfit as jf
from jointfit.models import Gaussian, SkyRegions

DAY = dict(np.load(Path(os.environ["JOINTFIT_DATA"]) / "sky" / "day.npz"))
FREQUENCY, NAMES = DAY["frequency"], [f"{hour:02}h" for hour in range(24)]
SIGNAL = Gaussian(0.15, 78, 5).evaluate(FREQUENCY)
TROUGH = Gaussian((0, 1), (60, 90), (2, 15))
SETS = {"none": None, "trough": TROUGH}
KNOWN, SAMPLED = jf.WhiteNoise(0.025), jf.WhiteNoise(jf.LogUniform(1e-3, 1)).shared()
INDEX = (2.45, 3.15)


def by_name(rows: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(NAMES, rows, strict=True))


def spectra(sky: np.ndarray) -> dict[str, jf.Spectrum]:
    return {name: jf.Spectrum(FREQUENCY, row) for name, row in by_name(sky + DAY["noise"]).items()}


def linear_sky() -> jf.LinearForeground:
    tables = by_name(DAY["modes"]), by_name(DAY["gsm"])
    return jf.LinearForeground(FREQUENCY, *tables, prior=jf.Normal(0, 1))


def regions(count: int, index: object = INDEX) -> SkyRegions:
    return SkyRegions(FREQUENCY, by_name(DAY[f"regions_{count}"]), index)


def regions_truth(count: int) -> np.ndarray:
    """The model itself, at the middle index of each region's share of the map's range."""
    edges = np.linspace(DAY["gsm_index"].min(), DAY["gsm_index"].max(), count + 1)
    model = regions(count, (edges[1:] + edges[:-1]) / 2)
    return np.array([model.on(name).evaluate(FREQUENCY) for name in NAMES])
