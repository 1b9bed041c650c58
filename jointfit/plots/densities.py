"""Kernel density estimates of draws whose weights sum to 1, on grids.

A Gaussian kernel is a product over the axes, so smoothing a histogram is a matrix product.
anesthetic's estimates, which take each grid point in turn, would double the time of a report.
"""

import math
from typing import NamedTuple

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.inference.statistics import effective_samples, mean_and_deviation

_CURVE_POINTS, _MAP_POINTS, _BINS = 200, 56, 255
_THIN = 0.8  # A correlation beyond which the grid and the kernels lean along the ridge.
_EDGE_WEIGHT = 0.01  # Draws that crowd an end by more than this were cut off there.
_LEAST_WIDTH = 1e-12  # Of the values' size. It gives draws that are all equal a spike.


class DensityMap(NamedTuple):
    """A grid of points, and the density at each."""

    x: FloatArray
    y: FloatArray
    density: FloatArray

    def level_around(self, share: float) -> float:
        """The density at the contour that holds this share of the mass."""
        falling = np.sort(self.density, axis=None)[::-1]
        return float(np.interp(share * falling.sum(), np.cumsum(falling), falling))


def density_curve(values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Points that span the values, and the density there, with a peak of 1."""
    grid, kernels, bins = _smoothing(values, weights, _CURVE_POINTS, dimensions=1)
    density = np.maximum(kernels @ np.bincount(bins, weights, _BINS), 0)
    return grid, density / density.max()


def density_map(x: FloatArray, y: FloatArray, weights: FloatArray) -> DensityMap:
    """With a peak of 1, and a rim of zeros, which closes any contour that meets a prior's edge."""
    (spread, shared), (_, other) = np.cov(x, y, aweights=weights, ddof=0)
    lean = shared / spread if shared**2 > _THIN**2 * spread * other else 0.0
    if lean and _crowding(y, weights).max() > _crowding(x, weights).max():
        # Only the edges of the axis that does not lean stay in line with the grid.
        up, across, density = density_map(y, x, weights)
        return DensityMap(across, up, density)
    (across, columns, x_bins), (up, rows, y_bins) = (
        _smoothing(values, weights, _MAP_POINTS, dimensions=2) for values in (x, y - lean * x)
    )
    histogram = np.bincount(y_bins * _BINS + x_bins, weights, _BINS**2).reshape(_BINS, _BINS)
    density = np.pad(np.maximum(rows @ histogram @ columns.T, 0), 1)
    across, up = np.meshgrid(np.pad(across, 1, "edge"), np.pad(up, 1, "edge"))
    up = np.clip(up + lean * across, y.min(), y.max()) if lean else up
    return DensityMap(across, up, density / density.max())


def _crowding(values: FloatArray, weights: FloatArray) -> FloatArray:
    """The weight that lies close to the least value, and to the greatest."""
    reach = mean_and_deviation(values, weights)[1] / 4
    return np.asarray((np.abs(values - [[values.min()], [values.max()]]) < reach) @ weights)


def _smoothing(
    values: FloatArray, weights: FloatArray, size: int, dimensions: int
) -> tuple[FloatArray, FloatArray, IndexArray]:
    """A grid over the values, each bin's kernel at each of its points, and each value's bin.

    The width follows Scott's rule. At an edge, a linear term makes up for the part of the kernel
    that is cut off, so that a posterior can peak at the bound of its prior.
    """
    mean, deviation = mean_and_deviation(values, weights)
    width = deviation * effective_samples(weights) ** (-1 / (dimensions + 4))
    width = max(width, np.ptp(values) / (2 * size), _LEAST_WIDTH * (abs(mean) or 1.0))
    is_edge = (_crowding(values, weights) > _EDGE_WEIGHT) & (np.ptp(values) > width)
    margins = np.where(is_edge, 0, 2 * width)
    grid = np.linspace(values.min() - margins[0], values.max() + margins[1], size)

    ends = (grid[[0, -1], None] - grid) / width
    heights = np.exp(-(ends**2) / 2) / math.sqrt(math.tau)
    mass = np.diff(np.vectorize(math.erf)(ends / math.sqrt(2)), axis=0).T / 2
    first, second = -np.diff(heights, axis=0).T, mass - np.diff(ends * heights, axis=0).T
    step = (grid[-1] - grid[0]) / _BINS
    offsets = (grid[0] + step * (np.arange(_BINS) + 0.5) - grid[:, None]) / width
    kernels = np.exp(-np.minimum(offsets**2, 100) / 2)
    kernels *= (second - first * offsets) / (mass * second - first**2)
    return grid, kernels, np.minimum((values - grid[0]) / step, _BINS - 1).astype(np.intp)
