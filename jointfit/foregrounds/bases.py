"""The bases a foreground is written in, and the well-conditioned form in which it is solved."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial import Legendre, legendre
from numpy.polynomial import Polynomial as PowerSeries
from numpy.typing import ArrayLike

from jointfit._types import Description, FloatArray, IndexArray
from jointfit._validation import one_of, positive_number, whole_number
from jointfit.errors import InputError
from jointfit.spectrum import Spectrum

BASES = (
    "normalised_polynomial",
    "polynomial",
    "difference_polynomial",
    "log_polynomial",
    "loglog_polynomial",
    "legendre",
    "exponential",
)
_ALL = slice(None)
_PIVOTED = tuple(name for name in BASES if name not in ("polynomial", "legendre"))


class Basis:
    """A basis of your own, tabulated at the channels of the spectrum it will fit.

    Parameters
    ----------
    columns : array_like
        Shape (channels, functions), in rising frequency. A foreground of N terms uses the first N.
    derivatives : mapping of int to array_like, optional
        For each order from 1 up that you supply, the derivatives of the columns, in their shape.
        `Smooth` constrains every order given here, from its `lowest_order` on.

    Raises
    ------
    InputError
        If a matrix is not finite, or the shapes differ.

    Examples
    --------
    >>> import numpy as np
    >>> import jointfit as jf
    >>> spectrum = jf.simulate(noise=None)
    >>> x = spectrum.frequency / 75
    >>> basis = jf.Basis(np.column_stack([x**-2.5, x**-2]))
    >>> round(float(jf.Polynomial(2, basis).fit(spectrum).coefficients[0]))
    1750
    """

    __slots__ = ("_matrices",)

    def __init__(
        self, columns: ArrayLike, derivatives: Mapping[int, ArrayLike] | None = None
    ) -> None:
        if not isinstance(derivatives, Mapping | None):
            raise InputError("derivatives must map each order to a matrix, such as {2: second}.")
        self._matrices = {0: _as_matrix("columns", columns)}
        for key, values in (derivatives or {}).items():
            order = whole_number("The order of a derivative", key, 1)
            self._matrices[order] = _as_matrix(f"derivatives[{order}]", values)
            if self._matrices[order].shape != self.columns.shape:
                raise InputError(
                    f"derivatives[{order}] has shape {self._matrices[order].shape}, "
                    f"but columns has shape {self.columns.shape}. They must match."
                )

    @property
    def columns(self) -> FloatArray:
        """The functions at each channel: shape (channels, functions)."""
        return self._matrices[0]

    @property
    def derivatives(self) -> dict[int, FloatArray]:
        """The derivatives of the columns, as a dict by order, each in the shape of `columns`."""
        return {order: self._matrices[order] for order in sorted(self._matrices) if order}

    def describe(self) -> Description:
        """The shape of the basis, its orders and a hash of its values.

        Returns
        -------
        dict
            With the keys "shape", "orders" and "sha256". The basis cannot be rebuilt from it.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.Basis([[1, 50], [1, 60], [1, 70]]).describe()["shape"]
        [3, 2]
        """
        digest = hashlib.sha256()
        for matrix in (self.columns, *self.derivatives.values()):
            digest.update(matrix.astype("<f8").tobytes())
        shape, orders = list(self.columns.shape), list(self.derivatives)
        return {"shape": shape, "orders": orders, "sha256": digest.hexdigest()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Basis) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash(self.describe()["sha256"])

    def __repr__(self) -> str:
        channels, functions = self.columns.shape
        return f"<Basis: {functions} functions at {channels} channels>"


def _as_matrix(name: str, values: ArrayLike) -> FloatArray:
    try:
        matrix = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a matrix of numbers.") from None
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise InputError(f"{name} must be a finite matrix of shape (channels, functions).")
    matrix.flags.writeable = False
    return matrix


class Expansion(ABC):
    """A basis on one spectrum's channels, in the *series* coefficients that the solver uses.

    The foreground is `factor` × what the series describes + `offset`.
    """

    terms: int
    orders: Sequence[int]  # The derivatives that it has, 0 included.
    polynomial = False  # Whether each derivative lowers the degree by one.
    logarithmic = False  # Whether it describes log10 of the temperature.
    factor: FloatArray | float = 1.0
    offset: FloatArray | float = 0.0

    @abstractmethod
    def matrix(self, order: int = 0, channels: IndexArray | slice = _ALL) -> FloatArray:
        """What multiplies a series to give its derivative at some channels."""

    @abstractmethod
    def report(self) -> FloatArray:
        """What multiplies a series to give the coefficients that are reported."""

    @abstractmethod
    def reported_matrix(self, order: int) -> FloatArray:
        """What multiplies the reported coefficients to give a derivative."""

    def evaluate(self, series: FloatArray, order: int = 0) -> FloatArray:
        return self.matrix(order) @ series

    def design(self) -> FloatArray:
        """What multiplies a series to give `values`."""
        return self.matrix() if self.logarithmic else (self.factor * self.matrix().T).T

    def values(self, curves: FloatArray) -> FloatArray:
        """Curves in kelvin, as the quantity that is linear in the series."""
        excess = curves - self.offset
        return np.log10(excess / self.factor) if self.logarithmic else excess

    def scaled(self, curves: FloatArray) -> FloatArray:
        return self.factor * curves + self.offset

    def coefficients_of(self, curves: FloatArray) -> FloatArray:
        """The reported coefficients of one foreground in kelvin, or of each row."""
        series = np.linalg.lstsq(self.design(), self.values(curves).T)[0]
        return np.asarray((self.report() @ series).T)

    def slopes(self, curve: FloatArray) -> FloatArray:
        """How a foreground in kelvin changes with each term of its series."""
        rates = np.log(10) * (curve - self.offset)[:, None] if self.logarithmic else 1
        return np.asarray(self.design() * rates)


class Tabulated(Expansion):
    """A `Basis`, used as it is given."""

    def __init__(self, basis: Basis, terms: int, spectrum: Spectrum) -> None:
        if len(basis.columns) != len(spectrum):
            raise InputError(
                f"The basis has {len(basis.columns)} rows but the spectrum has {len(spectrum)} "
                "usable channels. Tabulate the basis at spectrum.frequency."
            )
        self._matrices = {0: basis.columns, **basis.derivatives}
        self.terms = terms
        self.orders = tuple(self._matrices)

    def matrix(self, order: int = 0, channels: IndexArray | slice = _ALL) -> FloatArray:
        return self._matrices[order][channels, : self.terms]

    def report(self) -> FloatArray:
        return np.eye(self.terms)

    def reported_matrix(self, order: int) -> FloatArray:
        return self.matrix(order)


class LegendreSeries(Expansion):
    """A built-in basis. Each is amplitude × Σ aₖ uᵏ for some monotone function u of frequency.

    So each is solved as a Legendre series in z, which is u mapped on to [−1, 1].
    """

    def __init__(self, name: str, terms: int, pivot: float | None, spectrum: Spectrum) -> None:
        frequency = spectrum.frequency
        if pivot is None:
            pivot = 1.0 if name == "loglog_polynomial" else float(frequency[len(frequency) // 2])
        self.terms = terms
        self.orders = range(terms)
        self.polynomial = name != "exponential"
        self.logarithmic = name == "loglog_polynomial"
        self._name, self._pivot = name, pivot
        self._amplitude = 1.0
        if name in ("normalised_polynomial", "exponential"):
            self._amplitude = float(np.interp(pivot, frequency, spectrum.temperature)) or 1.0
        self._u = _variable(name, frequency, pivot)
        self._ends = float(self._u[0]), float(self._u[-1])
        first, last = self._ends
        if first == last:
            raise InputError(f"pivot={pivot:g} MHz is too far from the band for the {name} basis.")
        self._z = 2 * (self._u - first) / (last - first) - 1
        # Derivatives are with respect to frequency, its logarithm or z, as the paper has them.
        self._slope = 1 / pivot if name == "normalised_polynomial" else 1.0
        self._differentiate = self._derivative_operator()
        self._columns = self.matrix()

    def matrix(self, order: int = 0, channels: IndexArray | slice = _ALL) -> FloatArray:
        columns = np.asarray(legendre.legvander(self._z[channels], self.terms - 1), dtype=float)
        return columns @ np.linalg.matrix_power(self._differentiate, order) if order else columns

    def evaluate(self, series: FloatArray, order: int = 0) -> FloatArray:
        for _ in range(order):
            series = self._differentiate @ series
        return self._columns @ series

    def report(self) -> FloatArray:
        matrix = np.eye(self.terms)
        if self._name != "legendre":
            for k in range(self.terms):
                powers = Legendre.basis(k, domain=self._ends).convert(kind=PowerSeries).coef
                matrix[: len(powers), k] = powers
        return matrix / self._amplitude

    def reported_matrix(self, order: int) -> FloatArray:
        if self._name == "legendre":
            return self.matrix(order)
        k = np.arange(self.terms)
        if self.polynomial:
            factor = np.prod(k[:, None] - np.arange(float(order)), axis=1) * self._slope**order
            k = np.maximum(k - order, 0)
        else:
            factor = (-k / self._pivot) ** order
        return np.asarray(self._amplitude * factor * self._u[:, None] ** k, dtype=float)

    def _derivative_operator(self) -> FloatArray:
        """What multiplies a series to give the series of its derivative."""
        first, last = self._ends
        operator = np.zeros((self.terms, self.terms))
        for k in range(1, self.terms):
            column = legendre.legder(np.eye(k + 1)[k]) * 2 / (last - first)
            if not self.polynomial:  # du/dν = −u/ν₀
                u = np.array([last + first, last - first]) / 2
                column = np.asarray(legendre.legmul(column, -u / self._pivot), dtype=float)
            operator[: len(column), k] = column * self._slope
        return operator


def _variable(name: str, frequency: FloatArray, pivot: float) -> FloatArray:
    if name in ("log_polynomial", "loglog_polynomial"):
        require_positive("frequencies", frequency, frequency, f"The {name} basis")
        return np.log10(frequency / pivot)
    if name == "legendre":
        return np.asarray(2 * (frequency - frequency[0]) / np.ptp(frequency) - 1)
    if name == "exponential":
        return np.exp(-frequency / pivot)
    if name == "normalised_polynomial":
        return frequency / pivot
    return frequency - pivot if name == "difference_polynomial" else frequency


def require_positive(what: str, values: FloatArray, frequency: FloatArray, user: str) -> None:
    if (values <= 0).any():
        first = int(np.argmax(values <= 0))
        raise InputError(
            f"{user} needs positive {what}, but {np.count_nonzero(values <= 0)} are not: the first "
            f"is {values[first]:g}, at {frequency[first]:g} MHz. Mask those channels or choose "
            "another basis."
        )


def check_basis(basis: object, terms: int, pivot: object) -> float | None:
    """Refuse a basis that does not suit `terms` or `pivot`. Returns the pivot as a float."""
    if isinstance(basis, Basis):
        if terms > basis.columns.shape[1]:
            raise InputError(f"terms={terms}, but the basis has {basis.columns.shape[1]} columns.")
    elif isinstance(basis, Mapping):
        raise InputError(
            "A basis of your own is stored only as a hash, so it cannot be rebuilt from its "
            "description. Pass the Basis itself, from Python."
        )
    else:
        one_of("basis", basis, BASES)
    if pivot is None:
        return None
    if basis not in _PIVOTED:
        raise InputError(f"The basis {basis!r} has no pivot; only {', '.join(_PIVOTED)} do.")
    return positive_number("pivot", pivot)


def expand(basis: str | Basis, terms: int, pivot: float | None, spectrum: Spectrum) -> Expansion:
    if isinstance(basis, Basis):
        return Tabulated(basis, terms, spectrum)
    return LegendreSeries(basis, terms, pivot, spectrum)
