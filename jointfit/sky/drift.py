"""What a fixed antenna sees as the sky drifts overhead."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray, IndexArray
from jointfit._validation import finite_array, finite_number, positive_number, whole_number
from jointfit.errors import InputError, JointfitWarning
from jointfit.foregrounds import LinearForeground
from jointfit.models import SkyRegions
from jointfit.models.parameters import Argued
from jointfit.models.tables import require_cover
from jointfit.priors import Normal
from jointfit.sky.beam import Beam
from jointfit.sky.maps import CMB, SkyMap, in_units, nside_of, require_astropy
from jointfit.sky.sums import PixelValues, emission, linear_modes, pieces_of
from jointfit.sky.times import checked_bins, moments
from jointfit.workers.progress import dotting

_ERROR_PIVOT, _REGION_PIVOT = 75.0, 230.0
_FEWEST_PIECES, _MOST_PATCHES = 768, 12288


class DriftScan:
    """An antenna that stands still while the sky turns, with a spectrum for each bin of time.

    In each channel, the beam is normalised to sum to 1 over the sky above a flat horizon, and is
    averaged over the bin. There is no ground, ionosphere, Sun or Moon.

    Parameters
    ----------
    beam : Beam
        The antenna's gain.
    frequency : array_like
        The channels in MHz, within the beam's band.
    latitude : float
        The site's, in degrees north.
    lst : mapping
        Each spectrum's name, and the start and end of its bin in hours of local sidereal time.
        A bin may pass 24 h, as (23, 1) or (23, 25). One number is a single moment.
    epoch : float, default 2000
        The year of the observations, such as 2016.5, to which the map is precessed.
    rotation : float, default 0
        The azimuth on the sky of the beam's own zero, in degrees from north through east.

    Attributes
    ----------
    beam : Beam
        As it was given.
    frequency : numpy.ndarray
        In MHz, in the order that was given, which is that of every array from the scan.
    lst : dict
        Each bin's start and end, in hours.
    latitude, epoch, rotation : float
        As they were given.

    Raises
    ------
    InputError
        If the channels go beyond the beam's band, or times are not in hours.

    Warns
    -----
    JointfitWarning
        If an angle looks like radians, or a time like degrees.

    Examples
    --------
    >>> import jointfit as jf
    >>> hours = {"quiet": (2, 3), "bright": (17, 18)}
    >>> jf.sky.DriftScan(jf.datasets.edges_beam(), [50, 75, 100], -26.7, hours, epoch=2016)
    <DriftScan: 2 bins of 3 channels, at latitude -26.7 in 2016>
    """

    @explains_arguments
    def __init__(
        self,
        beam: Beam,
        frequency: ArrayLike,
        latitude: float,
        lst: Mapping[str, float | Sequence[float]],
        epoch: float = 2000,
        rotation: float = 0,
    ) -> None:
        require_astropy()
        if not isinstance(beam, Beam):
            raise InputError(f"beam must be a jointfit.sky.Beam, not a {type(beam).__name__}.")
        self.beam = beam
        self.frequency = finite_array("frequency", frequency, unit="MHz")
        remedy = "A beam cannot be extrapolated, so keep to the channels within it."
        require_cover("The beam", beam.frequency, self.frequency, remedy)
        self.latitude = finite_number("latitude", in_units("latitude", latitude, "deg"))
        self.rotation = finite_number("rotation", in_units("rotation", rotation, "deg"))
        self.epoch = finite_number("epoch", epoch)
        if abs(self.latitude) > 90:
            raise InputError(f"latitude must be from -90 to 90 degrees, not {self.latitude:g}.")
        if not 1800 <= self.epoch <= 2200:
            raise InputError(f"epoch must be a year, such as 2016.5, not {self.epoch:g}.")
        self.lst = checked_bins(lst)
        # An angle that was converted to radians has many digits, and one that was typed has few.
        for name, value, is_odd in (
            ("latitude", latitude, abs(self.latitude) <= math.pi / 2),
            ("rotation", rotation, abs(math.remainder(self.rotation, math.pi / 180)) < 1e-9),
        ):
            if is_odd and not hasattr(value, "unit") and value != round(value, 2):
                message = f"{name} is taken as {value:g} degrees, but it looks like radians."
                warnings.warn(message, JointfitWarning, stacklevel=3)

    def __repr__(self) -> str:
        return (
            f"<DriftScan: {len(self.lst)} bins of {len(self.frequency)} channels, "
            f"at latitude {self.latitude:g} in {self.epoch:g}>"
        )

    @explains_arguments
    def temperature(self, sky: SkyMap) -> dict[str, FloatArray]:
        """The antenna's temperature, with the CMB and without noise.

        Parameters
        ----------
        sky : SkyMap
            The sky that it sees.

        Returns
        -------
        dict of str to numpy.ndarray
            Each bin's spectrum in kelvin, ready for ``simulate(sky=...)``.

        Examples
        --------
        >>> import jointfit as jf
        >>> hours = {"quiet": (2, 3), "bright": (17, 18)}
        >>> scan = jf.sky.DriftScan(jf.datasets.edges_beam(), [50, 75], -26.7, hours, epoch=2016)
        >>> scan.temperature(jf.datasets.sky_map("gsm"))["bright"].round(-1).tolist()
        [15710.0, 5170.0]
        """
        return self._by_name(self._spectra(sky, patches=1)[..., 0] + CMB)

    @explains_arguments
    def beam_factor(self, sky: SkyMap, reference: float = 75) -> dict[str, FloatArray]:
        """How the beam's change with frequency scales the foreground.

        It is Σ w(ν) S / Σ w(reference) S, where w is the beam and S is the sky at `reference`,
        less the CMB.

        Parameters
        ----------
        sky : SkyMap
            The sky. The factor is only as good as this map.
        reference : float, default 75
            The frequency in MHz at which the factor is 1, within the beam's band.

        Returns
        -------
        dict of str to numpy.ndarray
            Each bin's factor, for ``foreground.scaled(scan.frequency, factor, offset=2.725)``.

        Examples
        --------
        >>> import jointfit as jf
        >>> scan = jf.sky.DriftScan(jf.datasets.edges_beam(), [50, 75], -26.7, {"18h": (18, 19)})
        >>> scan.beam_factor(jf.datasets.sky_map("gsm"))["18h"].round(2).tolist()
        [1.04, 1.0]
        """
        at = np.array([positive_number("reference", in_units("reference", reference, "MHz"))])
        require_cover("The beam", self.beam.frequency, at, "Choose a reference within it.")
        channels = np.append(self.frequency, at)
        seen = self._maps(sky, lambda pixels: emission(sky, pixels, at), channels)
        return self._by_name(seen[:, :-1, 0] / seen[:, -1])

    @explains_arguments
    def foreground(
        self, sky: SkyMap, errors: ArrayLike = (0.2, 0.1, 0.03, 0.01), patches: int = 768
    ) -> LinearForeground:
        """The linear sky: one map, with errors of its own, that all the bins share.

        The map is wrong in each patch by a factor 1 + a + b L + c L² + ..., with
        L = ln(ν / 75 MHz), and by one more such factor over the whole sky. The coefficients are
        normal, and are integrated out. They are combined into independent modes, and a mode is
        dropped if its root sum of squares over all the channels is under 0.1 mK. That is harmless
        while the noise in a channel is over about 1 mK.

        Parameters
        ----------
        sky : SkyMap
            The best map that you have.
        errors : array_like, default (0.2, 0.1, 0.03, 0.01)
            The standard deviations of a, b, c and so on. So the map's brightness is good to 20%,
            and its index to 0.1. The evidence can choose among several such lists.
        patches : int, default 768
            The number of HEALPix patches: 12, 48, 192, 768, 3072 or 12288.

        Returns
        -------
        LinearForeground
            For spectra with the names of the bins.

        Examples
        --------
        >>> import jointfit as jf
        >>> hours = {"quiet": (2, 3), "bright": (17, 18)}
        >>> scan = jf.sky.DriftScan(jf.datasets.edges_beam(), range(50, 101), -26.7, hours)
        >>> foreground = scan.foreground(jf.datasets.sky_map("gsm"))
        """
        deviations = finite_array("errors", errors, unit="")
        if deviations.min() < 0 or not deviations.any():
            raise InputError(f"errors are standard deviations, so give positive ones: {errors!r}.")
        if whole_number("patches", patches, 12) > _MOST_PATCHES:
            raise InputError(f"patches can be at most {_MOST_PATCHES}, not {patches}.")
        nside_of("patches", patches)
        seen = self._spectra(sky, patches)
        powers = np.vander(np.log(self.frequency / _ERROR_PIVOT), len(deviations), increasing=True)
        with threadpool_limits(1), dotting():
            modes = linear_modes(seen, powers * deviations)
        offset = self._by_name(seen.sum(axis=2) + CMB)
        return LinearForeground(self.frequency, self._by_name(modes), offset, Normal(0, 1))

    @explains_arguments
    def regions(
        self, sky: SkyMap, count: int, index: Argued | Sequence[Argued] = (2.45, 3.15)
    ) -> SkyRegions:
        """The model of REACH: the map's brightness at 230 MHz, with a free index in each region.

        The range of the map's own indices is cut into equal parts, and each part is a region.

        Parameters
        ----------
        sky : SkyMap
            With an index for each pixel. Its brightness is taken to be exact.
        count : int
            The number of regions. Too few bias a signal.
        index : prior or list of priors, default (2.45, 3.15)
            The prior of each region's index, as in `jointfit.models.SkyRegions`.

        Returns
        -------
        SkyRegions
            A model to add to the signal's, under `NoForeground`.

        Examples
        --------
        >>> import jointfit as jf
        >>> scan = jf.sky.DriftScan(jf.datasets.edges_beam(), [50, 75], -26.7, {"18h": (18, 19)})
        >>> regions = scan.regions(jf.datasets.sky_map("gsm"), 9)
        """
        edges = np.histogram_bin_edges(_checked(sky).index, whole_number("count", count, 1))
        if count > 1 and not np.ptp(sky.index):
            raise InputError(
                "Regions are cut by the map's index, but that is the same everywhere. "
                "Give the map an index for each pixel."
            )

        def by_region(pixels: IndexArray) -> FloatArray:
            inside = np.digitize(sky.index[pixels], edges[1:-1])[:, None] == np.arange(count)
            return np.asarray(inside * emission(sky, pixels, np.array([_REGION_PIVOT])))

        weights = self._by_name(self._maps(sky, by_region, self.frequency))
        return SkyRegions(self.frequency, weights, index, _REGION_PIVOT, CMB)

    def _by_name(self, rows: FloatArray) -> dict[str, FloatArray]:
        return dict(zip(self.lst, rows, strict=True))

    def _spectra(self, sky: SkyMap, patches: int) -> FloatArray:
        """What each patch adds to the antenna's temperature, by [bin, channel, patch]."""
        polynomials = self.beam.polynomials(self.frequency)
        seen, total = np.zeros((len(self.lst), len(self.frequency), patches)), np.zeros(())
        pieces = max(patches, _FEWEST_PIECES)
        with threadpool_limits(1):
            sums = self._sums(sky, lambda pixels: emission(sky, pixels, self.frequency), pieces)
            for piece, (weighted, weights) in enumerate(sums):
                seen[..., piece * patches // pieces] += (weighted * polynomials.T).sum(axis=1)
                total = total + weights
            seen /= (total @ polynomials.T)[..., None]
        return seen

    def _maps(self, sky: SkyMap, values: PixelValues, frequency: FloatArray) -> FloatArray:
        """Some maps that do not change, seen by the beam of each channel: [bin, channel, map]."""
        polynomials = self.beam.polynomials(frequency)
        seen = total = np.zeros(())
        with threadpool_limits(1):
            for weighted, weights in self._sums(sky, values, _FEWEST_PIECES):
                seen, total = seen + weighted, total + weights
            return np.asarray(polynomials @ seen / (total @ polynomials.T)[..., None])

    def _sums(
        self, sky: SkyMap, values: PixelValues, pieces: int
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """For each piece of sky: Σ gain × values by [bin, term, value], and Σ gain by [bin, term].

        The terms are those of the beam's polynomial in frequency. Callers hold BLAS to one thread,
        because a stored run resumes only if its tables have the same digits.
        """
        from erfa import hd2ae

        hours, shares = zip(*(moments(*each) for each in self.lst.values()), strict=True)
        firsts = np.cumsum([0, *map(len, hours)])[:-1]
        turned = np.radians(15 * np.concatenate(hours))[:, None]
        share = np.concatenate(shares)[:, None, None]
        for ra, dec, own in pieces_of(_checked(sky), self.epoch, values, pieces):
            azimuth, elevation = np.degrees(hd2ae(turned - ra, dec, math.radians(self.latitude)))
            gain = self.beam.towards(elevation, azimuth - self.rotation)
            mean = np.add.reduceat(share * gain, firsts)
            yield mean.transpose(0, 2, 1) @ own, mean.sum(axis=1)


def _checked(sky: object) -> SkyMap:
    if not isinstance(sky, SkyMap):
        raise InputError(f"sky must be a jointfit.sky.SkyMap, not a {type(sky).__name__}.")
    return sky
