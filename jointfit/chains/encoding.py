"""The plain formats of a stored run. None of them can carry code."""

import hashlib
import io
import json
import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from jointfit._types import FloatArray
from jointfit.spectrum import Spectrum

_SPECTRUM_ARRAYS = ("frequency", "temperature", "sigma", "weight", "covariance")


def to_json(value: object) -> bytes:
    return (json.dumps(value, indent=1, ensure_ascii=False) + "\n").encode()


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(*values: object) -> str:
    return checksum(json.dumps(values, sort_keys=True).encode())


def to_npz(arrays: Mapping[str, FloatArray]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def from_npz(content: bytes) -> dict[str, FloatArray]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return dict(archive)


def spectrum_arrays(spectrum: Spectrum) -> dict[str, FloatArray]:
    arrays = {name: getattr(spectrum, name) for name in _SPECTRUM_ARRAYS}
    return {name: array for name, array in arrays.items() if array is not None}


def spectrum_checksums(spectrum: Spectrum) -> dict[str, str]:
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
