"""Read spectra from text, NumPy and HDF5 files: correctly, or not at all."""

from jointfit.reading.spectra import read_spectra, read_spectrum

__all__ = ["read_spectra", "read_spectrum"]
