"""HEALPix maps of the sky, with a power law in each pixel."""

from __future__ import annotations

import importlib
import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray
from jointfit._validation import finite_array, one_of, positive_number, switch
from jointfit.errors import InputError, JointfitWarning

CMB = 2.725

_TYPICAL_AT_75_MHZ = 1750.0
_FRAMES = {"G": "galactic", "C": "equatorial", "Q": "equatorial"}
_FRAMES |= {"GALACTIC": "galactic", "CELESTIAL": "equatorial", "EQUATORIAL": "equatorial"}
_FRAMES |= {"ICRS": "equatorial"}
_KELVIN = re.compile(r"(|m|milli|u|µ|mu|micro)k(?:elvins?)?(?:[ _,]*\(?(?:rj|cmb|b|thermo\w*)\)?)?")


class SkyMap:
    """The whole sky in HEALPix pixels, with a power law in each.

    T(ν) = (T₀ − 2.725) (ν / ν₀)^−index + 2.725.

    Parameters
    ----------
    temperature : array_like
        T₀ of each pixel, in kelvin, with the CMB. Any nside that is a power of two will do.
    frequency : float
        The map's frequency ν₀, in MHz.
    index : float or array_like, default 2.5
        One for all, or one for each pixel in the same order. It is positive for a sky that fades
        with frequency.
    frame : {"galactic", "equatorial"}, default "galactic"
        The map's coordinates. Equatorial ones are those of J2000.
    nested : bool, default False
        Whether the pixels are in NESTED order, and not RING.

    Attributes
    ----------
    temperature, index : numpy.ndarray
        A value for each pixel, in the order that was given.
    frequency : float
        In MHz.
    frame : str
        As it was given.
    nested : bool
        As it was given.
    nside : int
        The resolution. There are 12 nside² pixels.

    Raises
    ------
    InputError
        If pixels are blank, their number is not that of a HEALPix map, or the index is negative.

    Warns
    -----
    JointfitWarning
        If the sky is so bright or so faint that a unit is probably wrong.

    Examples
    --------
    >>> import numpy as np
    >>> import jointfit as jf
    >>> jf.sky.SkyMap(np.full(768, 25.0), 408)
    <SkyMap: nside 8, galactic, RING, at 408 MHz>
    """

    @explains_arguments
    def __init__(
        self,
        temperature: ArrayLike,
        frequency: float,
        index: ArrayLike = 2.5,
        frame: str = "galactic",
        nested: bool = False,
    ) -> None:
        require_astropy()
        self.temperature = _filled(temperature)
        self.nside = nside_of("A map's number of pixels", len(self.temperature))
        self.frequency = positive_number("frequency", in_units("frequency", frequency, "MHz"))
        self.index = _indices(index, len(self.temperature))
        self.frame = one_of("frame", frame, ("galactic", "equatorial"))
        self.nested = switch("nested", nested)
        middle = np.median(self.temperature)
        if not 0.01 < (middle - CMB) * (self.frequency / 75) ** 2.5 / _TYPICAL_AT_75_MHZ < 100:
            warnings.warn(
                f"A median of {middle:.4g} K at {self.frequency:g} MHz is far from the real sky's. "
                "Check that the map is in kelvin, and its frequency in MHz.",
                JointfitWarning,
                stacklevel=3,
            )

    def __repr__(self) -> str:
        order = "NESTED" if self.nested else "RING"
        return f"<SkyMap: nside {self.nside}, {self.frame}, {order}, at {self.frequency:g} MHz>"


@explains_arguments
def read_map(path: str | os.PathLike[str], frequency: float, index: ArrayLike = 2.5) -> SkyMap:
    """The first map in a HEALPix FITS file, in the ordering, frame and unit of its header.

    Parameters
    ----------
    path : str or path
        The file, which may be gzipped. Its temperatures must include the CMB.
    frequency : float
        The map's frequency, in MHz.
    index : float or array_like, default 2.5
        The spectral index, as in `SkyMap`. An array is in the file's ordering.

    Returns
    -------
    SkyMap
        In kelvin.

    Raises
    ------
    InputError
        If the file is no HEALPix map of the whole sky, or has another frame or kind of unit.

    Warns
    -----
    JointfitWarning
        If the header gives no frame or no unit, so that Galactic or kelvin is assumed.

    Examples
    --------
    >>> import numpy as np
    >>> from astropy.table import Table
    >>> import jointfit as jf
    >>> header = {"ORDERING": "NESTED", "COORDSYS": "G"}
    >>> Table({"T": np.full(768, 25e3)}, units={"T": "mK"}, meta=header).write("map.fits")
    >>> sky = jf.sky.read_map("map.fits", 408)
    >>> sky, float(sky.temperature[0])
    (<SkyMap: nside 8, galactic, NESTED, at 408 MHz>, 25.0)
    """
    require_astropy()
    header, values, unit = _first_map(Path(path).expanduser())
    ordering, system = (
        str(header.get(key, "")).strip().upper() for key in ("ORDERING", "COORDSYS")
    )
    by_hand = "read its pixels yourself, and give them to SkyMap"
    if ordering not in ("RING", "NEST", "NESTED"):
        raise InputError(f"{path} does not give its ORDERING as RING or NESTED, so {by_hand}.")
    if system and system not in _FRAMES:
        raise InputError(
            f"{path} has COORDSYS = {system!r}. Rotate it to Galactic or equatorial coordinates."
        )
    is_unitless = unit.lower() in ("", "unknown")
    kelvin = _KELVIN.fullmatch("k" if is_unitless else unit.lower())
    if not kelvin:
        raise InputError(f"{path} is in {unit!r}, which is not a temperature, so {by_hand} in K.")
    for is_missing, what in ((not system, "frame, so Galactic"), (is_unitless, "unit, so kelvin")):
        if is_missing:
            message = f"{path} gives no {what} is assumed. If that is wrong, {by_hand}."
            warnings.warn(message, JointfitWarning, stacklevel=3)
    values /= {"": 1, "m": 1e3, "milli": 1e3}.get(kelvin[1], 1e6)
    return SkyMap(values, frequency, index, _FRAMES[system or "G"], ordering != "RING")


def require_astropy() -> None:
    try:
        importlib.import_module("astropy_healpix")
    except ImportError:
        raise InputError(
            "Sky maps need astropy and astropy-healpix: pip install 'jointfit[sky]'."
        ) from None


def in_units(what: str, value: Any, unit: str) -> Any:
    """An astropy quantity's value, or anything else as it is."""
    try:
        return value.to_value(unit) if hasattr(value, "to_value") else value
    except ValueError as error:
        raise InputError(f"{what} must be in {unit}: {error}.") from None


def nside_of(what: str, pixels: int) -> int:
    sizes = {12 * 4**level: 1 << level for level in range(14)}
    if pixels not in sizes:
        raise InputError(
            f"{what} must be 12 nside², where nside is a power of two, such as 192, 768 or 3072. "
            f"It is {pixels}."
        )
    return sizes[pixels]


def _filled(temperature: ArrayLike) -> FloatArray:
    given = np.ma.asarray(in_units("temperature", temperature, "K"))
    if given.dtype.kind in "fiu":
        # HEALPix marks a blank by -1.6e30, and many surveys by zero.
        blank = np.ma.filled(~np.isfinite(given) | (given <= 0), True)
        if blank.any():
            raise InputError(
                f"{blank.sum():,} of the map's {blank.size:,} pixels are blank: masked, NaN, "
                "zero or negative. Fill them from another map, since the beam sums the whole sky."
            )
    return finite_array("temperature", given, unit="K")


def _indices(given: Any, pixels: int) -> FloatArray:
    index = finite_array("index", given if np.ndim(given) else [given], unit="")
    if len(index) not in (1, pixels):
        raise InputError(f"index must be one number or {pixels}, one a pixel, not {len(index)}.")
    if (blank := np.abs(index) > 10).any():
        raise InputError(f"index reaches {index[blank][0]:g}. Fill its blank pixels.")
    if (middle := np.median(index)) < 0:
        raise InputError(
            f"index is {middle:.3g}, but here the sky goes as ν to the power of minus the index, "
            "so it is about +2.5. Change its sign."
        )
    return np.broadcast_to(index, pixels)


def _first_map(path: Path) -> tuple[Any, FloatArray, str]:
    """Its table's header, its pixels with NaN for those that the file lacks, and their unit."""
    from astropy.io import fits

    try:
        with fits.open(path, memmap=False) as file:
            tables = [each for each in file if isinstance(each, fits.BinTableHDU | fits.TableHDU)]
            if not tables:
                raise ValueError("it holds no table, and an image in a projection will not do")
            table = tables[0]
            header = dict(file[0].header) | dict(table.header)
            is_listed = str(header.get("INDXSCHM")).upper() == "EXPLICIT"
            column = table.columns[int(is_listed)]
            values = np.array(table.data[column.name], dtype=np.float64).ravel()
            pixels = 12 * int(header["NSIDE"]) ** 2 if "NSIDE" in header else len(values)
            if is_listed:
                listed, values = values, np.full(pixels, np.nan)
                values[table.data.field(0).ravel()] = listed
            if len(values) != pixels:
                raise ValueError(f"its NSIDE needs {pixels} pixels, but it has {len(values)}")
            if "BAD_DATA" in header:
                values[np.isclose(values, float(header["BAD_DATA"]), atol=0)] = np.nan
    except (OSError, ValueError, TypeError, IndexError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise InputError(f"Cannot read {path} as a HEALPix FITS map: {reason}.") from None
    return header, values, str(column.unit or header.get("BUNIT", "")).strip()
