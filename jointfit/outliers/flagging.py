"""Dropping the outliers of a spectrum."""

import warnings
from collections.abc import Sequence

import numpy as np

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray
from jointfit._validation import positive_number
from jointfit.errors import InputError, JointfitWarning
from jointfit.foregrounds.whitening import Whitening
from jointfit.outliers.pursuit import FEWEST_CHANNELS, find_outliers
from jointfit.spectrum import Spectrum

_LEAST_THRESHOLD = 3.0
_MOST_SHARE = 1 / 3
_MOST_LISTED, _LONGEST_SOURCE = 12, 100


@explains_arguments
def flag_outliers(spectrum: Spectrum, threshold: float = 5) -> Spectrum:
    """The spectrum without its spikes of interference.

    Channels are judged against a fit that follows the sky, troughs and ripples, and a noise level
    that is measured across the band. A warning names those that are dropped, and so does the new
    spectrum's `provenance`, which a run stores.

    Parameters
    ----------
    spectrum : Spectrum
        The data. Any sigma or weights give the shape of the noise, but not its level.
    threshold : float, default 5
        How far from that fit a channel must lie to be dropped, in standard deviations of the
        noise. It is at least 3.

    Returns
    -------
    Spectrum
        The channels that remain.

    Raises
    ------
    InputError
        If the spectrum has under 20 channels, or if over a third of them are outliers.

    Examples
    --------
    >>> import jointfit as jf
    >>> len(jf.flag_outliers(jf.simulate(seed=1)))
    128
    """
    if not isinstance(spectrum, Spectrum):
        raise InputError(
            f"flag_outliers takes one Spectrum, not a {type(spectrum).__name__}. For many, use "
            "{name: flag_outliers(each) for name, each in spectra.items()}."
        )
    if positive_number("threshold", threshold) < _LEAST_THRESHOLD:
        raise InputError(f"threshold={threshold} would drop plain noise. Use 3 or more.")
    if len(spectrum) < FEWEST_CHANNELS:
        raise InputError(
            f"{len(spectrum)} channels are too few to tell outliers from structure. "
            f"It takes {FEWEST_CHANNELS}."
        )
    shape = Whitening.of(spectrum).sigma
    values = spectrum.temperature + dither(spectrum.temperature)
    found = find_outliers(spectrum.frequency, values, shape, threshold, quiet=False)
    if found.mean() > _MOST_SHARE:
        raise InputError(
            f"This spectrum is mostly outliers: {found.sum()} of its {len(found)} channels stand "
            "apart from the rest, which is too many to tell which are good. Check its columns and "
            "flags, and leave out the worst bands with mask= first."
        )
    if not found.any():
        return spectrum
    frequency = spectrum.frequency[found]
    source = spectrum.provenance.partition(": ")[0][:_LONGEST_SOURCE]  # It tells spectra apart.
    warnings.warn(
        f"Dropped {len(frequency)} of {len(found)} channels as outliers, at {listed(frequency)}"
        f"{f', from {source}' if source else ''}.",
        JointfitWarning,
        stacklevel=3,
    )
    every = listed(frequency, len(frequency))
    return spectrum._dropping({f"beyond {threshold:g} sigma as outliers, at {every}": found})


def dither(temperature: FloatArray) -> FloatArray:
    """Noise as wide as any coarse rounding, whose ties would make a median see no noise at all."""
    levels, counts = np.unique(temperature, return_counts=True)
    steps = np.diff(levels[counts > 2])
    step = steps.min() if len(steps) and counts[counts > 2].sum() > len(temperature) / 2 else 0
    return np.random.default_rng(0).uniform(-0.6 * step, 0.6 * step, len(temperature))


def listed(frequency: FloatArray | Sequence[float], most: int = _MOST_LISTED) -> str:
    more = f" and {len(frequency) - most} more" if len(frequency) > most else ""
    return f"{', '.join(f'{each:.7g}' for each in frequency[:most])} MHz{more}"
