"""A noise model on one spectrum, at any values of its parameters."""

import math
from collections.abc import Sequence

import numpy as np

from jointfit._types import FloatArray
from jointfit.likelihoods.noise import Noise, PowerLawNoise
from jointfit.likelihoods.space import FreeParameter
from jointfit.models.kernel.shapes import TINY
from jointfit.models.parameters import log_frequency_ratio
from jointfit.priors import Prior
from jointfit.spectrum import Spectrum


class Covariance:
    """A fixed `whitening`, times a level, times a tilt across the band if an index is sampled.

    A point holds the values of `free`. Methods that take `thetas` take one point or an array.

    Attributes
    ----------
    level_axis
        Where a point holds the level, or None if that is fixed.
    level_range
        The least and the greatest level.
    has_sampled_shape
        Whether a point changes the weights of the channels, and so the fit.
    """

    def __init__(self, noise: Noise, spectrum: Spectrum, free: Sequence[FreeParameter]) -> None:
        self.whitening = noise.whitening(spectrum)
        axes = {each.parameter.name: i for i, each in enumerate(free) if each.owner is noise}
        self.level_axis = axes.get(noise.level_name)
        ends = noise.level.quantile([0, 1]) if isinstance(noise.level, Prior) else [noise.level] * 2
        self.level_range: tuple[float, float] = tuple(np.maximum(ends, TINY).tolist())
        self.has_sampled_shape = False
        self.log_ratio = np.empty(0)
        if isinstance(noise, PowerLawNoise) and "index" in axes:
            self.has_sampled_shape = True
            self.log_ratio = log_frequency_ratio(spectrum.frequency, noise.pivot)
            self._index_axis, self._central_index = axes["index"], noise.central_index
        self._log_ratio_sum = float(self.log_ratio.sum())

    def level(self, theta: FloatArray) -> float:
        """`levels` at one point, without the cost of arrays."""
        if self.level_axis is None:
            return self.level_range[0]
        level: float = theta.item(self.level_axis)
        return level if level > TINY else TINY if level >= 0 else math.nan

    def levels(self, thetas: FloatArray) -> FloatArray:
        """The factor that scales the noise in every channel; NaN where it is negative."""
        if self.level_axis is None:
            return np.full(len(thetas), self.level_range[0])
        levels = thetas[:, self.level_axis]
        return np.where(levels >= 0, np.maximum(levels, TINY), np.nan)

    def tilts(self, thetas: FloatArray) -> FloatArray:
        """How far the index is from the one that `whitening` assumes."""
        if not self.has_sampled_shape:
            return np.zeros(thetas.shape[:-1])
        return thetas[..., self._index_axis] - self._central_index

    def weights(self, thetas: FloatArray) -> FloatArray | None:
        """What multiplies each squared residual after `whitening`, if anything does."""
        if not self.has_sampled_shape:
            return None
        return np.exp(-2 * self.tilts(thetas)[..., None] * self.log_ratio)

    def log_stretch(self, thetas: FloatArray) -> FloatArray:
        """What the sampled shape adds to half the log-determinant."""
        return self.tilts(thetas) * self._log_ratio_sum

    def sigma(self, theta: FloatArray) -> FloatArray:
        return self.whitening.sigma * self._scale(theta)

    def whiten(self, residuals: FloatArray, theta: FloatArray) -> FloatArray:
        return self.whitening.apply(residuals) / self._scale(theta)

    def colour(self, white: FloatArray, theta: FloatArray) -> FloatArray:
        return self.whitening.colour(white) * self._scale(theta)

    def _scale(self, theta: FloatArray) -> FloatArray | float:
        weights = self.weights(theta)
        return self.level(theta) / (1.0 if weights is None else np.sqrt(weights))
