"""The result of fitting a foreground alone."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit._validation import whole_number
from jointfit.errors import InputError
from jointfit.foregrounds.bases import Expansion
from jointfit.spectrum import Spectrum

# An excursion past zero smaller than this share of a derivative's size is rounding error.
_CROSSING = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A foreground fitted to a spectrum, as the `fit` method of any foreground returns it.

    Attributes
    ----------
    spectrum : Spectrum
        What was fitted.
    chi2 : float
        What was minimised: the sum of squared residuals, whitened if the spectrum has a sigma,
        weight or covariance. In the log-log basis the residuals are those of log10 T.
    model : numpy.ndarray
        The foreground at each channel, in kelvin.
    constrained_orders : tuple of int
        The orders of the derivatives that were held to one sign.
    free_orders : tuple of int
        The orders that were exempted.
    """

    spectrum: Spectrum
    chi2: float
    model: FloatArray
    constrained_orders: tuple[int, ...]
    free_orders: tuple[int, ...]
    _expansion: Expansion = field(kw_only=True)
    _series: FloatArray = field(kw_only=True)

    @property
    def residuals(self) -> FloatArray:
        """The temperature less the model, in kelvin, of shape (channels,)."""
        return self.spectrum.temperature - self.model

    @property
    def rms(self) -> float:
        """Root mean square of the residuals in kelvin, unweighted."""
        return float(np.sqrt(np.mean(self.residuals**2)))

    @cached_property
    def coefficients(self) -> FloatArray:
        """The coefficients in the chosen basis, lowest first.

        High powers cancel heavily, so a curve rebuilt from these is less accurate than `model`.
        """
        return self._expansion.report() @ self._series

    @cached_property
    def signs(self) -> NDArray[np.int64]:
        """The sign, +1 or −1, of each of `constrained_orders`; +1 if the derivative vanishes."""
        derivatives = map(self.derivative, self.constrained_orders)
        return np.array([1 if d.max() >= -d.min() else -1 for d in derivatives], dtype=np.int64)

    @property
    def derivatives(self) -> dict[int, FloatArray]:
        """Every derivative from the first up, as a dict by order. See `derivative`."""
        return {order: self.derivative(order) for order in self._expansion.orders if order}

    @property
    def zero_crossings(self) -> dict[int, bool]:
        """For each of `free_orders`, whether that derivative changes sign within the band."""
        return {order: crosses_zero(self.derivative(order)) for order in self.free_orders}

    def derivative(self, order: int) -> FloatArray:
        """A derivative at each channel, with respect to the basis's own variable.

        That is frequency in MHz, except for log10 of it in the two logarithmic bases and z in
        `legendre`. In the log-log basis it is the derivative of log10 T.

        Parameters
        ----------
        order : int
            From 0, which is the curve itself, to the number of terms less one. The EDGES forms and
            `LinLog` have only order 0, and a `Basis` has the orders that it was given.

        Returns
        -------
        numpy.ndarray
            Of shape (channels,).

        Raises
        ------
        InputError
            If the fit has no derivative of that order.

        Examples
        --------
        >>> import jointfit as jf
        >>> fit = jf.Smooth(5).fit(jf.simulate(seed=1))
        >>> bool((fit.derivative(2) > 0).all())
        True
        """
        return self._expansion.evaluate(self._series, self._known(order))

    def basis_matrix(self, order: int = 0) -> FloatArray:
        """The matrix, channels by terms, that multiplies `coefficients` to give a derivative.

        Order 0 gives the basis functions, whose sum is `model` (its log10, in the log-log basis),
        before any offset or scaling.

        Parameters
        ----------
        order : int, default 0
            The order of the derivative, as for `derivative`.

        Returns
        -------
        numpy.ndarray
            Of shape (channels, terms).

        Raises
        ------
        InputError
            If the fit has no derivative of that order.

        Examples
        --------
        >>> import numpy as np
        >>> import jointfit as jf
        >>> fit = jf.Polynomial(4).fit(jf.simulate(seed=1))
        >>> np.allclose(fit.basis_matrix() @ fit.coefficients, fit.model)
        True
        """
        return self._expansion.reported_matrix(self._known(order))

    def _known(self, order: int) -> int:
        if whole_number("order", order, 0) not in self._expansion.orders:
            known = list(self._expansion.orders)
            raise InputError(f"This fit has derivatives of orders {known}, not of order {order}.")
        return order

    def __repr__(self) -> str:
        return f"<Fit: {len(self._series)} terms, chi2 {self.chi2:.6g}, rms {self.rms:.4g} K>"


def crosses_zero(values: FloatArray, share: float = _CROSSING) -> bool:
    return bool(min(values.max(), -values.min()) > share * np.abs(values).max())
