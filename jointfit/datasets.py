"""Public spectra, downloaded on first use and checked against their hashes."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from jointfit.errors import InputError
from jointfit.reading import read_spectrum
from jointfit.spectrum import Spectrum

__all__ = ["edges", "edges_path"]


@dataclass(frozen=True)
class _Release:
    filename: str
    url: str
    sha256: str


_EDGES = _Release(
    filename="figure1_plotdata.csv",
    url=(
        "https://raw.githubusercontent.com/edges-collab/alans-pipeline/"
        "48d4c16e072ef6ab1806551fc131232cda7fb4e9/results/H2-final-average.csv"
    ),
    sha256="6eebf9cd0a73280c002f630406e6692d7408e59f37bec1aef3664ceaac1cb030",
)


def edges() -> Spectrum:
    """The EDGES low-band sky spectrum: 123 channels from 51 to 99 MHz.

    Released by the EDGES Collaboration with Bowman, Rogers, Monsalve, Mozdzen & Mahesh (2018),
    Nature 555, 67. `edges_path` says where the file comes from.
    """
    return read_spectrum(edges_path())


def edges_path() -> Path:
    """The EDGES release file, figure1_plotdata.csv.

    It is taken from the folder that the environment variable JOINTFIT_DATA names, if it is
    there. Otherwise it is downloaded, once, into the user's cache folder.
    """
    return _local_copy(_EDGES) or _cached_download(_EDGES)


def _local_copy(release: _Release) -> Path | None:
    folder = os.environ.get("JOINTFIT_DATA")
    if not folder:
        return None
    path = Path(folder).expanduser() / release.filename
    try:
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. JOINTFIT_DATA must name a readable folder."
        ) from None
    if digest != release.sha256:
        raise InputError(
            f"{path} is not the released file: its SHA-256 is {digest}, not {release.sha256}. "
            f"Get it again from {release.url}, or use this copy as it is, with --data FILE or "
            "read_spectrum."
        )
    return path


def _cached_download(release: _Release) -> Path:
    import pooch

    try:
        return Path(
            pooch.retrieve(
                release.url,
                known_hash=f"sha256:{release.sha256}",
                fname=release.filename,
                path=pooch.os_cache("jointfit"),
            )
        )
    except OSError as error:  # The errors of the requests library derive from it.
        raise InputError(
            f"{release.filename} could not be downloaded ({_reason(error)}). {_by_hand(release)}"
        ) from error
    except ValueError as error:
        raise InputError(
            f"The download of {release.filename} has the wrong hash and was discarded. "
            f"{_by_hand(release)}"
        ) from error


def _reason(error: OSError) -> str:
    status = getattr(getattr(error, "response", None), "status_code", None)
    return f"HTTP {status}" if status else error.strerror or type(error).__name__


def _by_hand(release: _Release) -> str:
    return (
        f"Get {release.url} by other means. Then pass it with --data FILE or to read_spectrum, or "
        f"save it as {release.filename} in a folder and set JOINTFIT_DATA to that folder."
    )
