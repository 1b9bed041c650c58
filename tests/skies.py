"""A beam and a sky whose product has a closed form, and the files of real ones."""

import astropy_healpix
import numpy as np

from jointfit.sky import Beam, SkyMap
from support import unavailable

CMB = 2.725
NODES, CHANNELS = np.linspace(40, 110, 15), np.array([50.0, 61.3, 75.0, 100.0])
DIPOLE = np.array([0.3, -0.5, 0.4])


def require_real_skies(data_folder, monkeypatch):
    for name in ("day.npz", "edges-low-beam.txt", "gsm-408locked.npz", "lfsm-5.1deg.npz"):
        if not (data_folder / "sky" / name).is_file():
            unavailable(f"JOINTFIT_DATA does not hold sky/{name}")
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))


def lean(frequency):
    return 0.2 + (frequency / 140) ** 2


def pattern(frequency=NODES, elevation=range(0, 91, 5), azimuth=range(0, 360, 10)):
    """The arguments of a beam that leans towards its own north, more so at high frequencies."""
    nu, up, around = np.meshgrid(frequency, *map(np.radians, (elevation, azimuth)), indexing="ij")
    gain = np.sin(up) * (1 + lean(nu) * np.cos(up) * np.cos(around))
    axes = {"frequency": frequency, "elevation": elevation, "azimuth": azimuth}
    return {key: np.array(axis) for key, axis in axes.items()} | {"gain": np.where(up < 0, 7, gain)}


def leaning_beam(**axes):
    return Beam(**pattern(**axes))


def directions(nside, nested=False):
    pixels = astropy_healpix.HEALPix(nside, "nested" if nested else "ring")
    return np.transpose(pixels.healpix_to_xyz(np.arange(pixels.npix)))


def dipole_map(nside=64, dipole=DIPOLE, frame="equatorial", nested=False, index=2.5):
    return SkyMap(2000 * (1 + directions(nside, nested) @ dipole) + CMB, 75, index, frame, nested)


def expected(latitude, start, end, rotation=0, dipole=DIPOLE, frequency=CHANNELS):
    """The beam's mean direction is 2/3 of the zenith, plus a quarter of its lean."""
    phi, turn, angle = np.radians([latitude, rotation, 7.5 * (start + end)])
    cos, sin = np.sinc((end - start) / 24) * np.array([np.cos(angle), np.sin(angle)])
    zenith = dipole @ [np.cos(phi) * cos, np.cos(phi) * sin, np.sin(phi)]
    north = dipole @ [-np.sin(phi) * cos, -np.sin(phi) * sin, np.cos(phi)]
    ahead = np.cos(turn) * north + np.sin(turn) * (dipole @ [-sin, cos, 0])
    return (
        2000 * (1 + 2 / 3 * zenith + lean(frequency) / 4 * ahead) * (frequency / 75) ** -2.5 + CMB
    )
