"""Foregrounds fitted by plain least squares, to compare the smooth ones with."""

from dataclasses import field

import numpy as np

from jointfit._types import FloatArray
from jointfit._validation import positive_number
from jointfit.errors import InputError
from jointfit.foregrounds.bases import (
    Basis,
    Expansion,
    LegendreSeries,
    Tabulated,
    check_basis,
    expand,
    require_positive,
)
from jointfit.foregrounds.foreground import Foreground, immutable
from jointfit.spectrum import Spectrum


@immutable
class Polynomial(Foreground):
    """A sum of `terms` functions of a basis, with no constraint on its derivatives.

    `basis`, `pivot` and `prior` are those of `Smooth`.
    """

    kind = "polynomial"
    basis: str | Basis = "difference_polynomial"
    pivot: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(pivot=check_basis(self.basis, self.terms, self.pivot))

    def _expand(self, spectrum: Spectrum) -> Expansion:
        return expand(self.basis, self.terms, self.pivot, spectrum)


@immutable
class EdgesPhysical(Foreground):
    """The linearised physical foreground of EDGES (Bowman et al. 2018), with x = ν / pivot.

    T = a₀ x^−2.5 + a₁ x^−2.5 ln x + a₂ x^−2.5 ln² x + a₃ x^−4.5 + a₄ x^−2

    Fewer than five `terms` keeps the first ones. `pivot` is in MHz. A `prior` is on the aₙ.
    """

    kind = "edges_physical"
    terms: int = 5
    pivot: float = field(default=75.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.terms > 5:
            raise InputError(f"EdgesPhysical has at most 5 terms, not {self.terms}.")
        self._set(pivot=positive_number("pivot", self.pivot))

    def _expand(self, spectrum: Spectrum) -> Expansion:
        x = _scaled_frequency(spectrum, self.pivot)
        columns = [x**-2.5, x**-2.5 * np.log(x), x**-2.5 * np.log(x) ** 2, x**-4.5, x**-2.0]
        return Tabulated(Basis(np.column_stack(columns)), self.terms, spectrum)


@immutable
class EdgesPolynomial(Foreground):
    """The polynomial foreground of EDGES (Bowman et al. 2018), with x = ν / pivot.

    T = Σ aₙ x^(n − 2.5), for n from 0 to terms − 1. `pivot` is in MHz. A `prior` is on the aₙ.
    """

    kind = "edges_polynomial"
    terms: int = 5
    pivot: float = field(default=75.0, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(pivot=positive_number("pivot", self.pivot))

    def _expand(self, spectrum: Spectrum) -> Expansion:
        return _PowerLawSeries(self.terms, self.pivot, spectrum)


class _PowerLawSeries(Tabulated):
    """x^−2.5 times a polynomial, in Legendre form because powers of x are nearly parallel."""

    def __init__(self, terms: int, pivot: float, spectrum: Spectrum) -> None:
        self._x = _scaled_frequency(spectrum, pivot)[:, None]
        self._polynomial = LegendreSeries("polynomial", terms, None, spectrum)
        self._pivot = pivot
        super().__init__(Basis(self._x**-2.5 * self._polynomial.matrix()), terms, spectrum)

    def report(self) -> FloatArray:
        return np.diag(self._pivot ** np.arange(self.terms)) @ self._polynomial.report()

    def reported_matrix(self, order: int) -> FloatArray:
        return self._x ** (np.arange(self.terms) - 2.5)


def _scaled_frequency(spectrum: Spectrum, pivot: float) -> FloatArray:
    require_positive("frequencies", spectrum.frequency, spectrum.frequency, "A power law")
    return spectrum.frequency / pivot
