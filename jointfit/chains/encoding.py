"""The plain formats of a stored run. None of them can carry code."""

import hashlib
import io
import json
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from jointfit._spectra import ALONE, ByName, named
from jointfit._types import FloatArray
from jointfit.spectrum import Spectrum

_SPECTRUM_ARRAYS = ("frequency", "temperature", "sigma", "weight", "covariance")


def to_json(value: object) -> bytes:
    return (json.dumps(value, indent=1, ensure_ascii=False) + "\n").encode()


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(*values: object) -> str:
    return checksum(json.dumps(values, sort_keys=True).encode())


def to_npz(arrays: Mapping[str, FloatArray | None]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **{key: each for key, each in arrays.items() if each is not None})  # type: ignore[arg-type]
    return buffer.getvalue()


def from_npz(content: bytes) -> dict[str, FloatArray]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)


def spectrum_arrays(given: ByName[Spectrum]) -> dict[str, FloatArray]:
    """Those of many spectra have keys such as "low/frequency"."""
    return {
        f"{name}/{key}" if name else key: array
        for name, spectrum in named(given).items()
        for key in _SPECTRUM_ARRAYS
        if (array := getattr(spectrum, key)) is not None
    }


def spectra_from(arrays: Mapping[str, FloatArray], provenance: ByName[str]) -> ByName[Spectrum]:
    """The inverse of `spectrum_arrays`."""
    own: dict[str, dict[str, Any]] = {name: {} for name in named(provenance)}
    for path, array in arrays.items():
        name, _, key = path.rpartition("/")
        own[name][key] = array
    spectra = {name: Spectrum(**own[name], provenance=p) for name, p in named(provenance).items()}
    return spectra.get(ALONE, spectra)


def spectrum_checksums(spectrum: ByName[Spectrum]) -> dict[str, str]:
    return {
        name: checksum(array.astype("<f8").tobytes())
        for name, array in spectrum_arrays(spectrum).items()
    }


def folder_name(name: str) -> str:
    """A safe folder for a set, which no other name gets even where letter case is ignored."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name):
        return name
    unaccented = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    readable = "-".join(re.findall(r"[a-z0-9]+", unaccented.lower()))[:40] or "set"
    return f"{readable}~{digest(name)[:12]}"
