"""Public data and networks, downloaded on first use and checked against their hashes."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jointfit._validation import one_of
from jointfit.errors import InputError
from jointfit.reading import read_spectra, read_spectrum
from jointfit.spectrum import Spectrum

if TYPE_CHECKING:
    from jointfit.sky import Beam, SkyMap

__all__ = ["edges", "edges_beam", "edges_days", "edges_path", "globalemu_path", "sky_map"]


@dataclass(frozen=True)
class _Release:
    """`filename` is its path within a data folder. `own_copy` says how to use any other copy."""

    filename: str
    url: str
    sha256: str
    own_copy: str = "pass it with --data FILE or to read_spectrum"


_EDGES_URL = (
    "https://raw.githubusercontent.com/edges-collab/alans-pipeline/"
    "e81541cc967640f95391d2ae7c2dca4c19ac48dd/results"
)
_EDGES = _Release(
    filename="figure1_plotdata.csv",
    url=f"{_EDGES_URL}/H2-final-average.csv",
    sha256="6eebf9cd0a73280c002f630406e6692d7408e59f37bec1aef3664ceaac1cb030",
)
_EDGES_DAYS = _Release(
    filename="spesum2_H2Case.txt",
    url=f"{_EDGES_URL}/spesum2_H2Case.txt",
    sha256="676fd8085013bec1be704c6b6bcf57febbe133b50384cb8ec84936778f2096b4",
    own_copy="pass it to read_spectra",
)
_GLOBALEMU_URL = (
    "https://raw.githubusercontent.com/htjb/globalemu/"
    "a5fc97db0c257cf3e38485fe56276c8827432c03/T_release"
)
_GLOBALEMU_SHA256 = {
    "AFB.txt": "78294dcc055ddd6d36896a198e96f1865f53914b4e1b324228a9da8c9749e1e0",
    "cdf.txt": "f990c7e5ff01a3c462073f36335d17745ec31b3dbdc383e4abebcde3b6be6b45",
    "data_maxs.txt": "8beb28c72c5e6ec7e51e2be836d0db35300e8dd63df19b2f29e6e3952c499ba1",
    "data_mins.txt": "b877bfba1c7f9dbeeba6cb74e1b69c4792c3be8887d9a19e656dbf64e0520e4b",
    "labels_stds.npy": "eb55b6ce9a0be833c69c8cda4f71eb1a3e466db9bb550f8e4fbb28de35fa0606",
    "model.h5": "be9e179b645f4405e804584bc6db7e3b97a09ceb4ed5193377540563bcb45646",
    "preprocess_settings.pkl": "f5bedecf9e702f08b70688c13ba1dd7fbac844e62612c7802f8b3c5a5534dc0f",
    "z.txt": "a13b19df8eea3dc1c0e32e17e5e89fc664e8729d3eb2d5d28edfad04f4c3161d",
}
_GLOBALEMU = tuple(
    _Release(f"globalemu/{name}", f"{_GLOBALEMU_URL}/{name}", sha256, "give Globalemu its folder")
    for name, sha256 in _GLOBALEMU_SHA256.items()
)
_EDGES_BEAM = _Release(
    filename="sky/edges-low-beam.txt",
    url="https://raw.githubusercontent.com/edges-collab/edges-analysis/"
    "d505ac0ffd4b61467d2572a0fbb133e39d12259d/src/edges/data/beams/low/default.txt",
    sha256="e5a2d8fefdc32441dbb4f85d833efb5447767b26852ff7c354bfaae76c7180e9",
    own_copy="give its gains to Beam",
)
_MAPS_URL = (
    "https://raw.githubusercontent.com/lwa-project/lsl/"
    "f866d96d9d0d3677a3f7923cb85795f40b883577/lsl/data/skymap"
)
_MAPS = {
    "gsm": _Release(
        filename="sky/gsm-408locked.npz",
        url=f"{_MAPS_URL}/gsm-408locked.npz",
        sha256="54ac9df6cb30ee7340a4a2044ad8225b10efcb63b5fe37dc3c51909f2198dfe2",
        own_copy="give its pixels to SkyMap",
    ),
    "lfsm": _Release(
        filename="sky/lfsm-5.1deg.npz",
        url=f"{_MAPS_URL}/lfsm-5.1deg.npz",
        sha256="95d8f659d6d64aff0daa757dfe4b9c98b85edef44b381321ee15d53fd85de961",
        own_copy="give its pixels to SkyMap",
    ),
}


def edges() -> Spectrum:
    """The EDGES low-band sky spectrum: 123 channels from 51 to 99 MHz.

    Released by the EDGES Collaboration with Bowman, Rogers, Monsalve, Mozdzen & Mahesh (2018),
    Nature 555, 67. `edges_path` says where the file comes from.

    Returns
    -------
    Spectrum
        In MHz and kelvin.

    Raises
    ------
    InputError
        If a download fails or cannot be kept, or if a local copy is unreadable or differs from the
        release.

    Examples
    --------
    >>> import jointfit as jf
    >>> len(jf.datasets.edges())
    123
    """
    return read_spectrum(edges_path())


def edges_path() -> Path:
    """The EDGES release file, figure1_plotdata.csv.

    It is taken from the folder that the environment variable JOINTFIT_DATA names, if it is
    there. Otherwise it is downloaded, once, into the user's cache folder.

    Returns
    -------
    pathlib.Path
        The file, whose hash has been checked.

    Raises
    ------
    InputError
        If a download fails or cannot be kept, or if a local copy is unreadable or differs from the
        release.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.datasets.edges_path().name
    'figure1_plotdata.csv'
    """
    return _path_of(_EDGES)


def edges_days() -> dict[str, Spectrum]:
    """138 daily spectra of the EDGES low band, in the order of the EDGES Collaboration's file.

    A name is the year, the day of the year and the hour of the file's time stamp, as ISO 8601
    writes them: "2016-250T22". One day has two spectra. The file is found as in `edges_path`.

    Returns
    -------
    dict of str to Spectrum
        By name, in MHz and kelvin, ready for `average` or `compare`.

    Raises
    ------
    InputError
        If a download fails or cannot be kept, or if a local copy is unreadable or differs from the
        release.

    Examples
    --------
    >>> import jointfit as jf
    >>> days = jf.datasets.edges_days()
    >>> len(days), "2016-250T22" in days
    (138, True)
    """
    return by_day(read_spectra(edges_days_path(), named=True))


def by_day(spectra: dict[str, Spectrum]) -> dict[str, Spectrum]:
    """The spectra that are named by their index in the file of days, named by their time."""
    stamps = dict.fromkeys(row.split()[10] for row in edges_days_path().read_text().splitlines())
    days = {f"index_{n}": "{}-{}T{}".format(*each.split(":")) for n, each in enumerate(stamps)}
    return {days.get(name, name): spectrum for name, spectrum in spectra.items()}


def edges_days_path() -> Path:
    return _path_of(_EDGES_DAYS)


def globalemu_path() -> Path:
    """The folder of the network released with globalemu, for `jointfit.models.Globalemu`.

    It was trained by H. T. J. Bevins, and is under the MIT licence. Cite Bevins, Handley, Fialkov,
    de Lera Acedo & Javid (2021), MNRAS 508, 2923. It takes f_star, v_c, f_x, tau, alpha, nu_min
    and r_mfp, with logs=[0, 1, 2].

    It is the folder globalemu inside the one that JOINTFIT_DATA names, if all its files are there.
    Otherwise they are downloaded, once, into the user's cache folder.

    Returns
    -------
    pathlib.Path
        The folder, whose files' hashes have been checked.

    Raises
    ------
    InputError
        If a download fails or cannot be kept, or if a local copy is unreadable or differs from the
        release.

    Examples
    --------
    >>> import jointfit as jf
    >>> (jf.datasets.globalemu_path() / "model.h5").is_file()
    True
    """
    return _path_of(*_GLOBALEMU).parent


def edges_beam() -> Beam:
    """The beam of the EDGES low-band antenna, for every degree and every 2 MHz from 40 to 100.

    It is the EDGES Collaboration's FEKO simulation, from edges-analysis, under the MIT licence.
    Its azimuths are the simulation's own. The file (9 MB) is found as in `edges_path`, under the
    name sky/edges-low-beam.txt.

    Returns
    -------
    jointfit.sky.Beam
        The power above the horizon.

    Raises
    ------
    InputError
        If a download fails or cannot be kept, or if a local copy is unreadable or differs from the
        release.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.datasets.edges_beam()
    <Beam: 31 frequencies from 40 to 100 MHz, 91 elevations, 360 azimuths>
    """
    from jointfit.sky import Beam

    # A row is "az", its azimuth, and the dB at each elevation.
    decibels = np.loadtxt(_path_of(_EDGES_BEAM), usecols=range(2, 93)).reshape(-1, 360, 91)
    gain = 10 ** (decibels.transpose(0, 2, 1) / 10)
    return Beam(np.arange(40, 101, 2), np.arange(91), np.arange(360), gain)


def sky_map(name: str) -> SkyMap:
    """A public model of the radio sky at nside 64, as a power law in each pixel.

    The model is taken at one frequency, with the index from there to 408 MHz. Both files are those
    of the LWA Software Library, under the GPL, version 2. Each (2 MB) is found as in `edges_path`,
    in the subfolder sky.

    Parameters
    ----------
    name : {"gsm", "lfsm"}
        The Global Sky Model of de Oliveira-Costa et al. (2008), at 230 MHz, or the LWA1 Low
        Frequency Sky Model of Dowell et al. (2017), at 50 MHz. Cite the one that you use.

    Returns
    -------
    jointfit.sky.SkyMap
        The GSM is in Galactic coordinates, and the LFSM in equatorial ones.

    Raises
    ------
    InputError
        If a download fails or cannot be kept, or if a local copy is unreadable or differs from the
        release.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.datasets.sky_map("gsm")
    <SkyMap: nside 64, galactic, RING, at 230 MHz>
    """
    from scipy.interpolate import pchip_interpolate

    from jointfit.sky.maps import CMB, SkyMap, require_astropy

    require_astropy()
    one_of("map", name, _MAPS)
    frequency, frame = (230, "galactic") if name == "gsm" else (50, "equatorial")
    with np.load(_path_of(_MAPS[name])) as file:
        table = np.column_stack([np.log(file["sigmas"]), file["comps"]])
        rows = pchip_interpolate(np.log(file["freqs"]), table, np.log([frequency, 408]))
        own, at_408 = (np.exp(row[0]) * (file["maps"] * row[1:]).sum(axis=1) for row in rows)
    index = np.log((own - CMB) / (at_408 - CMB)) / np.log(408 / frequency)
    return SkyMap(own, frequency, index, frame)


def _path_of(*releases: _Release) -> Path:
    """The path of the first. The others are in the same folder."""
    copies = [path for release in releases if (path := _local_copy(release))]
    if len(copies) < len(releases):
        copies = [_cached_download(release) for release in releases]
    return copies[0]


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
            f"Get it again from {release.url}, or, to use this copy as it is, {release.own_copy}."
        )
    return path


def _cached_download(release: _Release) -> Path:
    import pooch

    path = pooch.os_cache("jointfit") / release.filename
    try:
        return Path(
            pooch.retrieve(
                release.url,
                known_hash=f"sha256:{release.sha256}",
                fname=path.name,
                path=path.parent,
            )
        )
    except OSError as error:  # The errors of the requests library derive from it, with no errno.
        if error.errno or isinstance(error, PermissionError):
            raise InputError(
                f"{release.filename} could not be kept in the cache folder {path.parent} "
                f"({_reason(error)}). Make that folder writable, or on Linux set XDG_CACHE_HOME to "
                f"one that is. Or else: {_by_hand(release)}"
            ) from error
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
        f"Get {release.url} by other means. Then {release.own_copy}, or "
        f"save it as {release.filename} in a folder and set JOINTFIT_DATA to that folder."
    )
