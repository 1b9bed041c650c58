"""Read spectra from files."""

from pathlib import Path

import numpy as np

from jointfit.spectrum import Spectrum

__all__ = ["read_spectrum"]


def read_spectrum(path: str | Path) -> Spectrum:
    """Read a CSV file laid out as the EDGES release: frequency, weight, temperature."""
    frequency, weight, temperature = np.loadtxt(
        path, delimiter=",", skiprows=1, usecols=(0, 1, 2), unpack=True
    )
    return Spectrum(frequency, temperature, weight=weight, provenance=Path(path).name)
