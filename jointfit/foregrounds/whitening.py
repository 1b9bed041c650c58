"""Turning residuals in kelvin into independent ones of unit variance."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.foregrounds.kernel import filtering
from jointfit.foregrounds.kernel.state import MAX_TERMS
from jointfit.spectrum import Spectrum


class Whitening:
    """The map L⁻¹, where the noise covariance is L Lᵀ. Give `sigma` or `covariance`.

    Attributes
    ----------
    sigma
        Standard deviation of each channel.
    log_determinant
        Natural logarithm of the determinant of the covariance.
    factor, matrix
        L and L⁻¹ themselves, or None where the channels are independent.
    """

    def __init__(self, sigma: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        if (sigma is None) == (covariance is None):
            raise InputError("Give either sigma or covariance.")
        self.matrix: FloatArray | None = None
        self.factor: FloatArray | None = None
        if covariance is None:
            self.sigma: FloatArray = np.array(sigma, dtype=float)
            if self.sigma.ndim != 1 or not (np.isfinite(self.sigma) & (self.sigma > 0)).all():
                raise InputError("sigma must hold one positive, finite number for each channel.")
            diagonal = self.sigma
        else:
            from scipy.linalg import solve_triangular

            self.factor = _cholesky(np.asarray(covariance, dtype=float))
            identity = np.eye(len(self.factor))
            self.matrix = np.ascontiguousarray(solve_triangular(self.factor, identity, lower=True))
            self.sigma = np.linalg.norm(self.factor, axis=1)
            diagonal = np.diag(self.factor)
        self.log_determinant = 2 * float(np.log(diagonal).sum())

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Whitening":
        """By the spectrum's covariance, sigma or weight, or else equal for all channels."""
        if spectrum.covariance is not None:
            return cls(covariance=spectrum.covariance)
        if spectrum.sigma is not None:
            return cls(sigma=spectrum.sigma)
        if spectrum.weight is not None:
            return cls(sigma=spectrum.weight**-0.5)
        return cls(sigma=np.ones(len(spectrum)))

    @classmethod
    def like(cls, noise: "Filter") -> "Whitening":
        """The same as a filter, with a whole matrix if the channels are not independent."""
        if not (noise.factor.size or noise.state.size):
            return cls(sigma=1 / noise.gains[0])
        factor = np.transpose([noise.colour(unit) for unit in np.eye(noise.gains.shape[1])])
        return cls(covariance=factor @ factor.T)

    def apply(self, values: FloatArray) -> FloatArray:
        """Whiten a vector, or each column of a matrix."""
        if self.matrix is None:
            return (values.T / self.sigma).T
        return self.matrix @ values

    def colour(self, values: FloatArray) -> FloatArray:
        """The inverse of `apply`."""
        if self.factor is None:
            return (values.T * self.sigma).T
        return self.factor @ values

    def as_filter(self) -> "Filter":
        blank = Filter.blank(len(self.sigma), 0, is_dense=False)
        if self.factor is None:
            return replace(blank, gains=1 / self.sigma[None], log_determinant=self.log_determinant)
        factor = np.ascontiguousarray(self.factor)
        return replace(blank, factor=factor, log_determinant=self.log_determinant)

    def for_relative_errors(self, temperature: FloatArray) -> "Whitening":
        """The whitening of residuals that have been divided by `temperature`."""
        if self.factor is None:
            return Whitening(sigma=self.sigma / temperature)
        factor = self.factor / temperature[:, None]
        return Whitening(covariance=factor @ factor.T)


@dataclass(frozen=True, eq=False)
class Filter:
    """A whitening in the form that `kernel/filtering.py` describes, which is cheap to make anew."""

    gains: FloatArray
    factor: FloatArray
    state: FloatArray
    log_determinant: float = 0.0

    @classmethod
    def blank(cls, channels: int, processes: int, *, is_dense: bool) -> "Filter":
        gains = np.ones((1 + filtering.ROWS_PER_PROCESS * processes, channels))
        return cls(
            gains, np.eye(channels if is_dense else 0), np.zeros((2 * processes, MAX_TERMS + 1))
        )

    @property
    def arrays(self) -> filtering.FilterArrays:
        return self.gains, self.factor, self.state

    def copied(self, log_determinant: float) -> "Filter":
        return Filter(self.gains.copy(), self.factor.copy(), self.state, log_determinant)

    def apply(self, values: FloatArray) -> FloatArray:
        """Whiten a vector, or each column of a matrix."""
        rows = np.array(values.T, dtype=float, order="C", ndmin=2)
        filtering.whiten(self.gains, self.factor, np.zeros((len(self.state), len(rows))), rows)
        return rows.T.reshape(values.shape)

    def colour(self, values: FloatArray) -> FloatArray:
        """The inverse of `apply`, for a vector."""
        row = np.array(values, dtype=float)
        filtering.colour(*self.arrays, row)
        return row

    def solve(self, values: FloatArray) -> FloatArray:
        """The inverse of the covariance, times a vector."""
        row = self.apply(values)
        filtering.whiten_transposed(*self.arrays, row)
        return row


def _cholesky(covariance: FloatArray) -> FloatArray:
    if covariance.ndim != 2 or len(covariance) != len(covariance.T):
        raise InputError(f"covariance must be a square matrix, not of shape {covariance.shape}.")
    if not np.isfinite(covariance).all():
        raise InputError("covariance must be finite.")
    if np.abs(covariance - covariance.T).max() > 1e-8 * np.abs(covariance).max():
        raise InputError("covariance must be symmetric.")
    try:
        return np.asarray(np.linalg.cholesky(covariance), dtype=float)
    except np.linalg.LinAlgError:
        raise InputError(
            "covariance is not positive definite. Add the thermal noise to its diagonal."
        ) from None
