"""From an antenna's beam and a map of the sky to spectra and foregrounds.

Angles are in degrees, and sidereal times in hours. This needs ``pip install "jointfit[sky]"``.
"""

from jointfit.sky.beam import Beam
from jointfit.sky.drift import DriftScan
from jointfit.sky.maps import SkyMap, read_map

__all__ = ["Beam", "DriftScan", "SkyMap", "read_map"]
