"""getdist's density estimates, of draws whose weights sum to 1.

getdist smooths all its draws alike, on one grid. So it is given each separate peak by itself, with
any thin ridge stood upright, and the contours' heights are read from the draws.
"""

import contextlib
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jointfit._types import BoolArray, FloatArray
from jointfit.inference.statistics import effective_samples, mean_and_deviation, quantiles

_GAP = 0.05  # What parts two peaks, as a share of their span.
_PEAK_MASS, _PEAK_DRAWS = 0.005, 20  # The least that makes a peak.
_STEPS = (np.arange(1000) + 0.5) / 1000  # A gap holds less of the mass than one of these.
_BULK_MASS = (0.02, 0.98)
_FAINTEST = 1e-6  # Of a peak. It keeps contours apart, and above zero, among lone draws.
_THIN = 0.9  # The correlation of a thin ridge.
_OWN_SHARE = 0.025  # Of the density at a typical draw: the most that should be its own.
_SHARPENING = 1.5  # What getdist's correction of bias does to the height of a kernel.
_RIM_MASS, _RIM_DRAWS, _CUT_OFF = 0.005, 5, 0.3
_JITTER, _LEAST_WIDTH = 1e-4, 1e-12  # Of the spread, and of the values. Equal ones have no density.


class DensityMap(NamedTuple):
    """A grid of points around one peak, and the posterior's density at each."""

    x: FloatArray
    y: FloatArray
    density: FloatArray


def density_curve(values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Points that span the values, and the density there, with a peak of 1."""
    grids, heights = [], []
    for points, own in _peaks(values[:, None], weights):
        with _standardised(_jittered(points, own), own) as (samples, origin, scale):
            found = samples.get1DDensity("x").normalize()
        grids.append(origin + scale * found.x)
        heights.append(found.P * own.sum() / scale)
    grid = np.sort(np.concatenate(grids))
    density = np.sum([np.interp(grid, *each, 0, 0) for each in zip(grids, heights, strict=True)], 0)
    return grid, density / density.max()


def density_maps(
    x: FloatArray, y: FloatArray, weights: FloatArray, shares: Sequence[float]
) -> tuple[list[DensityMap], FloatArray]:
    """One for each peak, and the densities at the contours that hold these falling shares."""
    peaks = list(_peaks(np.column_stack([x, y]), weights))
    maps, heights = zip(*(_map(*peak) for peak in peaks), strict=True)
    inside = np.concatenate([own for _, own in peaks])
    outside = max(0.0, 1 - inside.sum())  # Far tails, which lie beyond every contour.
    below = [max(0.0, 1 - share - outside) / (1 - outside) for share in shares]
    least = _FAINTEST * min(each.density.max() for each in maps)
    levels = quantiles(np.concatenate(heights), inside, below)
    return list(maps), levels + least * np.arange(1, len(shares) + 1)


def bulk(values: FloatArray, weights: FloatArray) -> BoolArray:
    """All but any far tail, which would leave the rest no room."""
    low, high = quantiles(values, weights, _BULK_MASS)
    return np.asarray(np.abs(values - (low + high) / 2) <= 1.5 * (high - low))


def _peaks(points: FloatArray, weights: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The bulk of each group of draws that a gap along some axis parts from the rest."""
    for values in points.T:
        marks = quantiles(values, weights, _STEPS.tolist())
        gaps = np.diff(marks)
        is_inside = np.abs(_STEPS[1:] - 0.5) < 0.5 - _PEAK_MASS
        for gap in np.flatnonzero(is_inside & (gaps > _GAP * np.ptp(marks))):
            is_below = values < marks[gap] + gaps[gap] / 2
            sides = [(points[rows], weights[rows]) for rows in (is_below, ~is_below)]
            if all(effective_samples(own) >= _PEAK_DRAWS for _, own in sides):
                for side in sides:
                    yield from _peaks(*side)
                return
    kept = np.all([bulk(values, weights) for values in points.T], axis=0)
    yield points[kept], weights[kept]


def _map(points: FloatArray, weights: FloatArray) -> tuple[DensityMap, FloatArray]:
    """With the density at each draw. A rim of zeros closes any contour that meets an edge."""
    points = _jittered(points, weights)
    covariance, shear = np.cov(points.T, aweights=weights, ddof=0), np.eye(2)
    if covariance[0, 1] ** 2 > _THIN**2 * covariance.diagonal().prod():
        # Only the edges of the axis that is not sheared stay in line with the grid.
        kept = int(np.argmin([_rims(values, weights).min() for values in points.T]))
        shear[kept, 1 - kept] = -covariance[0, 1] / covariance[kept, kept]
    with _standardised(points @ shear, weights) as (samples, origin, scale):
        found, at_draws = _smoothed(samples)
    factor = weights.sum() / scale.prod()
    grid = np.stack(np.meshgrid(np.pad(found.x, 1, "edge"), np.pad(found.y, 1, "edge")), axis=-1)
    grid = (origin + scale * grid) @ (2 * np.eye(2) - shear)
    grid = np.clip(grid, points.min(axis=0), points.max(axis=0)) if shear.sum() != 2 else grid
    return DensityMap(grid[..., 0], grid[..., 1], factor * np.pad(found.P, 1)), factor * at_draws


def _smoothed(samples: Any) -> tuple[Any, FloatArray]:
    """getdist's normalised density, and the part of it at each draw that the others give.

    A draw's own bump would lift it into a contour that fresh draws miss. The bumps are large where
    a spike sets the kernel for a broad floor, and the kernel is then widened.
    """
    choose = samples.getAutoBandwidth2D
    kernel: list[float] = []  # Its two widths and their correlation.

    def remembered(*arguments: Any, **options: Any) -> list[float]:
        kernel[:] = kernel or choose(*arguments, **options)
        return kernel

    def widened(factor: float) -> tuple[Any, FloatArray, FloatArray]:
        found = samples.get2DDensity("x", "y", normalized=True, smooth_scale_2D=-factor)
        area = math.tau * factor**2 * kernel[0] * kernel[1] * math.sqrt(1 - kernel[2] ** 2)
        heights = np.maximum(found.Prob(*samples.samples.T), 1e-300)
        return found, heights, np.minimum(_SHARPENING * shares / area / heights, 1)

    samples.getAutoBandwidth2D, shares = remembered, samples.weights / samples.weights.sum()
    found, heights, own = widened(1)
    if (excess := shares @ own / _OWN_SHARE) > 1:
        found, heights, own = widened(min(math.sqrt(excess), 2))
    return found, heights * (1 - own)


def _jittered(points: FloatArray, weights: FloatArray) -> FloatArray:
    means, spreads = np.transpose([mean_and_deviation(values, weights) for values in points.T])
    widths = np.maximum(_JITTER * spreads, _LEAST_WIDTH * np.abs(means))
    widths[widths == 0] = _LEAST_WIDTH
    return np.asarray(points + widths * np.random.default_rng(0).standard_normal(points.shape))


def _rims(values: FloatArray, weights: FloatArray) -> FloatArray:
    """At each end, the width of the outermost draws over that of the next nine times as many.

    It is 1/9 where a flat density is cut off, and about 1 in a normal tail. Unlike the priors, it
    also finds the edges of a derived parameter.
    """
    share = min(max(_RIM_MASS, _RIM_DRAWS / effective_samples(weights)), 0.05)
    inner = quantiles(values, weights, [share, 1 - share, 10 * share, 1 - 10 * share])
    rims, rest = np.abs(np.diff([[values.min(), values.max()], inner[:2], inner[2:]], axis=0))
    return np.asarray(rims / np.maximum(rest, 1e-300))


@contextlib.contextmanager
def _standardised(
    points: FloatArray, weights: FloatArray
) -> Iterator[tuple[Any, FloatArray, FloatArray]]:
    """getdist's samples of (points − origin) / scale, with that origin and scale."""
    origin, scale = np.transpose([mean_and_deviation(values, weights) for values in points.T])
    standard, ranges = (points - origin) / scale, {}
    for name, own in zip("xy", standard.T, strict=False):
        ends = zip((own.min(), own.max()), _rims(own, weights), strict=True)
        ranges[name] = [end if rim < _CUT_OFF else None for end, rim in ends]
    with _quiet_getdist() as getdist:
        samples = getdist.MCSamples(
            samples=standard,
            weights=weights,
            names=[*ranges],
            ranges=ranges,
            sampler="uncorrelated",
        )
        yield samples, origin, scale


@contextlib.contextmanager
def _quiet_getdist() -> Iterator[Any]:
    """It prints, and logs to the root logger, which would configure that if it had no handler."""
    import getdist

    def is_foreign(record: logging.LogRecord) -> bool:
        return Path(record.pathname).parent != Path(getdist.__file__).parent

    root, handler = logging.getLogger(), logging.NullHandler()
    root.addHandler(handler)
    root.addFilter(is_foreign)
    prints, getdist.chains.print_load_details = getdist.chains.print_load_details, False
    try:
        with warnings.catch_warnings(action="ignore"):
            yield getdist
    finally:
        getdist.chains.print_load_details = prints
        root.removeFilter(is_foreign)
        root.removeHandler(handler)
