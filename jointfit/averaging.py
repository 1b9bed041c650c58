"""One spectrum from many of the same sky."""

import math
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.polynomial import legendre

from jointfit._spectra import repeated_data
from jointfit._types import FloatArray, IndexArray
from jointfit._validation import whole_number
from jointfit.errors import InputError, JointfitWarning
from jointfit.spectrum import Spectrum

_SAME_CHANNEL = 0.01  # As a share of the spacing.
_SAME_SPACING = 1.5  # A factor: missing channels can shift the median of an uneven grid.
_LEAST_COVER = 0.8  # Of the band. A spectrum's smooth part is extrapolated over the rest.
_PASSES = 30
# Neighbouring channels pool their scatter until it rests on this many values.
_POOLED_FREEDOM = 100
_NOISY = 3.0  # Times the median.
_DECISIVE = math.log(1000)  # A ratio of likelihoods that chance gives once in 1,000 at most.
_DOMINANT = 0.9  # Of all the weight.


def average(spectra: Iterable[Spectrum] | Mapping[str, Spectrum], *, terms: int = 7) -> Spectrum:
    """The mean of spectra of one sky, on one grid of channels of which each may lack some.

    The sky's brightness differs between spectra, so a plain mean jumps wherever one is missing.
    Here each is the mean plus a smooth curve of its own, with `terms` coefficients, and those
    curves average to zero.

    If all the spectra have a sigma or a covariance, they are weighted by it and it is carried
    through. Otherwise sigma is measured from their scatter. Weights then rank one spectrum against
    another only if all have them, and the scatter does not contradict them.

    Parameters
    ----------
    spectra : list of Spectrum, or mapping of str to Spectrum
        Each must cover at least 80% of the whole band. Names are used only in messages.
    terms : int, default 7
        The number of coefficients in each spectrum's own smooth curve.

    Returns
    -------
    Spectrum
        Every channel that some spectrum has, with a sigma in kelvin, or with a covariance if one
        was carried through.

    Raises
    ------
    InputError
        If the spectra are not on one grid, if one covers too little of the band or has no more
        channels than `terms`, or if sigma must come from their scatter and they have none.

    Warns
    -----
    JointfitWarning
        If data are repeated, if the weights are not on one scale, or if some spectra scatter far
        more than the rest.

    Examples
    --------
    >>> import jointfit as jf
    >>> mean = jf.average([jf.simulate(noise=0.02, seed=night) for night in range(4)])
    >>> round(float(mean.sigma.mean()), 2)
    0.01
    """
    by_name = _by_name(spectra)
    terms = whole_number("terms", terms, 1)
    frequency, places = _common_grid(by_name, terms)
    values, weights = np.zeros((2, len(by_name), len(frequency)))
    has_errors = all(_variance(each) is not None for each in by_name.values())
    for row, (each, own) in enumerate(zip(by_name.values(), places, strict=True)):
        values[row, own] = each.temperature
        variance = _variance(each) if has_errors else None
        weights[row, own] = (
            1 / variance if variance is not None else 1 if each.weight is None else each.weight
        )
    doubts = list(repeated_data(by_name))
    if not has_errors:
        weights, about_weights = _comparable(by_name, frequency, values, weights, terms)
        doubts += about_weights
    mean, squares = _mean(frequency, values, weights, terms)
    counts = np.count_nonzero(weights, axis=1)
    for doubt in (*doubts, *_noisy([*by_name], squares.sum(axis=1) / counts)):
        warnings.warn(doubt, JointfitWarning, stacklevel=2)

    total, source = weights.sum(axis=0), "their own errors" if has_errors else "their scatter"
    provenance = f"average of {len(by_name)} spectra, with sigma from {source}"
    if has_errors and any(each.covariance is not None for each in by_name.values()):
        covariance = _covariance(by_name.values(), places, weights / total)
        return Spectrum(frequency, mean, covariance=covariance, provenance=provenance)
    variances = (1 if has_errors else _scatter(squares, weights)) / total
    return Spectrum(frequency, mean, np.sqrt(variances), provenance=provenance)


def _by_name(spectra: Iterable[Spectrum] | Mapping[str, Spectrum]) -> dict[str, Spectrum]:
    if not isinstance(spectra, Iterable):
        raise InputError(
            f"average takes a list or mapping of spectra, not a {type(spectra).__name__}."
        )
    pairs = spectra.items() if isinstance(spectra, Mapping) else enumerate(spectra)
    by_name = {str(name): each for name, each in pairs}
    if not by_name:
        raise InputError("There are no spectra to average.")
    for name, each in by_name.items():
        if not isinstance(each, Spectrum):
            raise InputError(f"Spectrum {name!r} is a {type(each).__name__}, not a Spectrum.")
    return by_name


def _variance(spectrum: Spectrum) -> FloatArray | None:
    if spectrum.covariance is not None:
        return spectrum.covariance.diagonal()
    return None if spectrum.sigma is None else spectrum.sigma**2


def _common_grid(
    spectra: Mapping[str, Spectrum], terms: int
) -> tuple[FloatArray, list[IndexArray]]:
    """Every channel that some spectrum has, and the places of each spectrum's among them."""
    for name, each in spectra.items():
        if len(each) <= terms:
            raise InputError(
                f"Spectrum {name!r} has {len(each)} channels, too few for terms={terms}."
            )
    first = max(spectra, key=lambda name: len(spectra[name]))
    grid = spectra[first].frequency
    for name, each in spectra.items():
        own, steps = each.frequency, np.diff(grid)
        nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, own)
        # A channel must be one of the grid's, or else fill a gap in it.
        spacing = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))[nearest]
        offsets = np.abs(own - grid[nearest]) / np.minimum(spacing, np.median(steps))
        is_new = offsets > _SAME_CHANNEL
        ratio = np.median(np.diff(own)) / np.median(steps)
        if (is_new & (offsets < 0.75)).any() or abs(math.log(ratio)) > math.log(_SAME_SPACING):
            raise InputError(
                f"The channels of {name!r} are not on the grid of {first!r}. Bin the spectra "
                "alike, or fit them together as a mapping."
            )
        grid = np.union1d(grid, own[is_new])
    for name, each in spectra.items():
        if np.ptp(each.frequency) < _LEAST_COVER * np.ptp(grid):
            raise InputError(
                f"Spectrum {name!r} covers only {each.frequency[0]:.4g} to "
                f"{each.frequency[-1]:.4g} MHz of {grid[0]:.4g} to {grid[-1]:.4g}. Select a "
                "band that all share, or fit them together as a mapping."
            )
    edges = (grid[1:] + grid[:-1]) / 2
    return grid, [np.searchsorted(edges, each.frequency) for each in spectra.values()]


def _comparable(
    spectra: Mapping[str, Spectrum],
    frequency: FloatArray,
    values: FloatArray,
    weights: FloatArray,
    terms: int,
) -> tuple[FloatArray, list[str]]:
    """Weights on one scale, and any doubts. Scales that differ would make sigma far too small."""

    def log_likelihood(trial: FloatArray) -> float:
        """Of the departures from the mean, with the variance that they imply."""
        variance = _scatter(_mean(frequency, values, trial, terms)[1], trial)
        freedom = np.count_nonzero(trial, axis=0) - 1
        spread = freedom @ np.log(variance) + np.log(trial.sum(axis=0)).sum()
        return float(np.log(trial[trial > 0]).sum() - spread) * (1 - terms / len(frequency)) / 2

    scales = weights.sum(axis=1) / np.count_nonzero(weights, axis=1)
    levelled, equal = weights / scales[:, None], np.sign(weights)
    lacking = [name for name, each in spectra.items() if each.weight is None]
    if lacking and not np.array_equal(weights, equal):
        has_shape = log_likelihood(levelled) - log_likelihood(equal) > _DECISIVE
        return levelled if has_shape else equal, [
            f"Some spectra have weights but {lacking[0]!r} has none, so all count equally. To "
            "rank them, give each a sigma, or weights on one scale."
        ]
    if np.allclose(scales / scales[0], 1):
        return weights, []
    support = log_likelihood(weights) - log_likelihood(levelled)
    if support < -_DECISIVE:
        return levelled, [
            f"The spectra's mean weights run from {scales.min():.3g} to {scales.max():.3g}, which "
            "their scatter contradicts, so all count equally. Put the weights on one scale."
        ]
    if support < _DECISIVE and scales.max() > _DOMINANT * scales.sum():
        return weights, [
            f"Spectrum {[*spectra][scales.argmax()]!r} has nearly all the weight, which the "
            "scatter cannot confirm. Sigma is right only if all the weights are on one scale."
        ]
    return weights, []


def _mean(
    frequency: FloatArray, values: FloatArray, weights: FloatArray, terms: int
) -> tuple[FloatArray, FloatArray]:
    """The mean and the weighted squares about it, by fitting it and the smooth curves in turn."""
    z = 2 * np.log(frequency / frequency[0]) / np.log(frequency[-1] / frequency[0]) - 1
    columns = legendre.legvander(z, terms - 1) * (frequency[:, None] / frequency[0]) ** -2.5
    fitters = [np.linalg.pinv(columns * root[:, None]) * root for root in np.sqrt(weights)]
    counts = np.count_nonzero(weights, axis=1)
    shares = weights.sum(axis=1) / counts
    mean = np.zeros(len(frequency))
    for _ in range(_PASSES):
        coefficients = np.array(
            [fit @ (own - mean) for fit, own in zip(fitters, values, strict=True)]
        )
        levelled = values - (coefficients - np.average(coefficients, 0, shares)) @ columns.T
        mean = np.average(levelled, axis=0, weights=weights)
    # The smooth curves took some of the noise with them.
    return mean, weights * (levelled - mean) ** 2 * (counts / (counts - terms))[:, None]


def _scatter(squares: FloatArray, weights: FloatArray) -> FloatArray:
    """The variance of one spectrum of unit weight, in each channel."""
    from scipy.ndimage import convolve1d

    freedom = np.count_nonzero(weights, axis=0) - 1.0
    window = np.ones(2 * int(_POOLED_FREEDOM / max(np.median(freedom), 1) / 2) + 1)
    pooled, counted = (convolve1d(each, window) for each in (squares.sum(axis=0), freedom))
    if not (counted.any() and pooled.any()):
        raise InputError(
            "The scatter of these spectra gives no sigma: that takes two or more that differ. "
            "Give each spectrum a sigma."
        )
    known = np.flatnonzero(counted)
    return np.interp(np.arange(len(freedom)), known, pooled[known] / counted[known])


def _covariance(
    spectra: Iterable[Spectrum], places: list[IndexArray], shares: FloatArray
) -> FloatArray:
    total = np.zeros((shares.shape[1],) * 2)
    for each, own, share in zip(spectra, places, shares, strict=True):
        matrix = each.covariance if each.sigma is None else np.diag(each.sigma**2)
        total[np.ix_(own, own)] += np.outer(share[own], share[own]) * np.asarray(matrix)
    return total


def _noisy(names: list[str], variances: FloatArray) -> list[str]:
    usual = np.median(variances)
    found = [
        f"{name} ({math.sqrt(own / usual):.1f} times)"
        for name, own in zip(names, variances, strict=True)
        if own > _NOISY**2 * usual > 0
    ]
    if not found:
        return []
    return [
        f"Some spectra scatter far more than the rest: {', '.join(found)}. Leave them out, or "
        "give each spectrum a sigma that says so."
    ]
