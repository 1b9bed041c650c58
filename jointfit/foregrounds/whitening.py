"""Turning residuals in kelvin into independent ones of unit variance."""

import numpy as np
from numpy.typing import ArrayLike

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.spectrum import Spectrum


class Whitening:
    """The map L⁻¹, where the noise covariance is L Lᵀ. Give `sigma` or `covariance`.

    Attributes
    ----------
    sigma
        Standard deviation of each channel.
    log_determinant
        Natural logarithm of the determinant of the covariance.
    matrix
        L⁻¹ itself, or None where the channels are independent.
    """

    def __init__(self, sigma: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        if (sigma is None) == (covariance is None):
            raise InputError("Give either sigma or covariance.")
        self.matrix: FloatArray | None = None
        self._factor: FloatArray | None = None
        if covariance is None:
            self.sigma: FloatArray = np.array(sigma, dtype=float)
            if self.sigma.ndim != 1 or not (np.isfinite(self.sigma) & (self.sigma > 0)).all():
                raise InputError("sigma must hold one positive, finite number for each channel.")
            diagonal = self.sigma
        else:
            from scipy.linalg import solve_triangular

            self._factor = _cholesky(np.asarray(covariance, dtype=float))
            identity = np.eye(len(self._factor))
            self.matrix = np.ascontiguousarray(solve_triangular(self._factor, identity, lower=True))
            self.sigma = np.linalg.norm(self._factor, axis=1)
            diagonal = np.diag(self._factor)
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

    def apply(self, values: FloatArray) -> FloatArray:
        """Whiten a vector, or each column of a matrix."""
        if self.matrix is None:
            return (values.T / self.sigma).T
        return self.matrix @ values

    def colour(self, values: FloatArray) -> FloatArray:
        """The inverse of `apply`."""
        if self._factor is None:
            return (values.T * self.sigma).T
        return self._factor @ values

    def for_relative_errors(self, temperature: FloatArray) -> "Whitening":
        """The whitening of residuals that have been divided by `temperature`."""
        if self._factor is None:
            return Whitening(sigma=self.sigma / temperature)
        factor = self._factor / temperature[:, None]
        return Whitening(covariance=factor @ factor.T)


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
