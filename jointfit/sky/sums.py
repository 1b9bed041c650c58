"""The sum of beam × sky, a patch at a time, and its reduction to a few modes."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from tqdm import tqdm

from jointfit._types import FloatArray, IndexArray
from jointfit.sky.maps import CMB, SkyMap
from jointfit.workers.progress import in_notebook

PixelValues: TypeAlias = Callable[[IndexArray], FloatArray]  # By [pixel, value].

# The beam is taken at the centre of each cell. Cells are the map's pixels, unless those are wider
# than 0.9° or narrower than 0.45°.
_CELL_NSIDES = (64, 128)
_FAINTEST_MODE = 1e-4  # In kelvin.
_BAR: dict[str, Any] = {
    "bar_format": "{desc} |{bar:20}| {elapsed}<{remaining}",
    "delay": 3,
    "mininterval": 1,
    "leave": False,
}


def emission(sky: SkyMap, pixels: IndexArray, frequency: FloatArray) -> FloatArray:
    """The sky less the CMB, by [pixel, frequency]."""
    powers = np.exp(np.outer(sky.index[pixels], np.log(sky.frequency / frequency)))
    return np.asarray((sky.temperature[pixels, None] - CMB) * powers)


def pieces_of(
    sky: SkyMap, epoch: float, values: PixelValues, count: int
) -> Iterator[tuple[FloatArray, FloatArray, FloatArray]]:
    """For `count` pieces in NESTED order: the cells' RA and declination, and their mean `values`.

    The coordinates are in radians, and refer to the mean equator and equinox of `epoch`.
    """
    from astropy.coordinates import FK5, SkyCoord
    from astropy.time import Time
    from astropy_healpix import HEALPix

    cells = HEALPix(int(np.clip(sky.nside, *_CELL_NSIDES)), "nested")
    pixels = HEALPix(sky.nside, "nested")
    frame = "galactic" if sky.frame == "galactic" else "icrs"
    centres = SkyCoord(*cells.healpix_to_lonlat(np.arange(cells.npix)), frame=frame)
    # Precession alone needs none of the tables of the Earth's orientation, which astropy downloads.
    centres = centres.transform_to(FK5(equinox=Time(epoch, format="jyear", scale="tt")))
    ra, dec = (each.radian.reshape(count, -1) for each in (centres.ra, centres.dec))
    finest = max(cells.npix, pixels.npix)
    stream = sys.stdout if in_notebook() else sys.stderr
    for piece in tqdm(range(count), "Summing the sky", file=stream, **_BAR):
        nested = (piece * finest // count + np.arange(finest // count)) // (finest // pixels.npix)
        own = values(nested if sky.nested else pixels.nested_to_ring(nested))
        yield ra[piece], dec[piece], own.reshape(ra.shape[1], -1, own.shape[1]).mean(axis=1)


def linear_modes(seen: FloatArray, shapes: FloatArray) -> FloatArray:
    """Columns by [bin, channel, mode], for coefficients with unit normal priors.

    Each patch of seen[bin, channel, patch], and their sum, is multiplied by each of
    shapes[channel, term]. The modes have the same covariance as all those products.
    """
    # A bin's spectra are smooth, so it is reduced alone first. That makes the cost linear in the
    # channels.
    bases, rows = [], []
    for own in seen:
        parts = np.column_stack([own, own.sum(axis=1)])
        columns = (parts[:, :, None] * shapes[:, None, :]).reshape(len(own), -1)
        bases.append(_principal(columns, _FAINTEST_MODE / 100)[0])
        rows.append(bases[-1].T @ columns)
    vectors, sizes = _principal(np.vstack(rows), _FAINTEST_MODE)
    by_bin = np.split(vectors * sizes, np.cumsum([len(each) for each in rows])[:-1])
    modes = np.array([basis @ own for basis, own in zip(bases, by_bin, strict=True)])
    flat = modes.reshape(-1, len(sizes))
    return np.asarray(modes * np.sign(flat[np.abs(flat).argmax(axis=0), np.arange(len(sizes))]))


def _principal(columns: FloatArray, floor: float) -> tuple[FloatArray, FloatArray]:
    """The left singular vectors and their values, down to `floor` but at least one."""
    if columns.shape[1] > len(columns):  # This spares the right singular vectors.
        columns = np.transpose(np.linalg.qr(columns.T, mode="r"))
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    kept = max(np.count_nonzero(sizes > floor), 1)
    return vectors[:, :kept], sizes[:kept]
