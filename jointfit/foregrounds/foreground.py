"""What all foregrounds share."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._spectra import ByName
from jointfit._tables import Table, tables_of
from jointfit._types import Description, FloatArray
from jointfit._validation import whole_number
from jointfit.errors import InputError
from jointfit.foregrounds.bases import Basis, Expansion, require_positive
from jointfit.foregrounds.coefficients import (
    CoefficientPrior,
    checked_prior,
    describe_coefficient_prior,
)
from jointfit.foregrounds.fit import Fit
from jointfit.foregrounds.kernel.state import MAX_TERMS
from jointfit.foregrounds.least_squares import LeastSquares
from jointfit.foregrounds.profiles import LinearProfile, LogLogProfile, Profile
from jointfit.foregrounds.scaling import Scaling
from jointfit.foregrounds.whitening import Whitening
from jointfit.spectrum import Spectrum

_Class = TypeVar("_Class", bound=type[Any])


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def immutable(cls: _Class) -> _Class:
    """Make a frozen dataclass whose constructor explains a misspelt or missing argument."""
    dataclass(frozen=True, repr=False)(cls)
    cls.__init__ = explains_arguments(cls.__init__)
    return cls


@immutable
class Foreground(ABC):
    """A family of curves with `terms` coefficients, which are never sampled.

    A likelihood fits them, or integrates them out if they have a `prior`: "flat", or a `Normal`
    for all of `Fit.coefficients`, or a list with one for each.
    """

    kind: ClassVar[str]
    terms: int
    prior: CoefficientPrior = field(default=None, kw_only=True)
    _scalings: tuple[Scaling, ...] = field(default=(), init=False)

    def __post_init__(self) -> None:
        self._set(terms=whole_number("terms", self.terms, 1))
        if self.terms > MAX_TERMS:
            raise InputError(f"terms={self.terms} is beyond the limit of {MAX_TERMS}. Use fewer.")
        self._set(prior=checked_prior(self.prior, self.terms))

    def fit(self, spectrum: Spectrum) -> Fit:
        """The best fit, weighted by the spectrum's covariance, sigma or weight if it has one.

        The `prior` plays no part.

        Parameters
        ----------
        spectrum : Spectrum
            The data.

        Returns
        -------
        Fit
            The curve and the residuals in kelvin, the coefficients and chi-squared.

        Raises
        ------
        InputError
            If there are no more channels than terms, or the spectrum does not suit the basis, as
            when the log-log basis meets a temperature that is not positive.
        SolverError
            If the fit fails.

        Examples
        --------
        >>> import jointfit as jf
        >>> fit = jf.EdgesPolynomial(4).fit(jf.simulate(noise=0.02, seed=1))
        >>> round(fit.rms, 2)
        0.02
        """
        problem = self._fit_problem(spectrum)
        series = self._solve(problem)
        expansion = problem.expansion
        curve = expansion.evaluate(series)
        fitted = curve if expansion.logarithmic else expansion.factor * curve
        residuals = problem.whitening.apply(problem.values - fitted)
        return Fit(
            spectrum,
            float(residuals @ residuals),
            expansion.scaled(10**curve if expansion.logarithmic else curve),
            self._constrained_orders(),
            self._free_orders(),
            _expansion=expansion,
            _series=series,
        )

    @explains_arguments
    def scaled(
        self, frequency: ByName[ArrayLike], factor: ByName[ArrayLike], offset: ByName[ArrayLike] = 0
    ) -> Self:
        """The foreground times a beam factor or a loss: factor × foreground + offset.

        The data, the noise and the signal stay as they were measured. The coefficients, their prior
        and any constraints are those of the curve before it is scaled. Rows are matched to channels
        by frequency, and never interpolated.

        Parameters
        ----------
        frequency : array_like or mapping of str to array_like
            The frequency of each row of the tables, in MHz.
        factor : float, array_like or mapping of them
            The factor in each row. A mapping has one for each spectrum, by name.
        offset : float, array_like or mapping of them, default 0
            What is then added, in kelvin, such as the CMB or the emission of a loss.

        Returns
        -------
        foreground
            A scaled copy.

        Raises
        ------
        InputError
            If a table is not finite, the shapes do not match, or a factor is not positive. A
            likelihood also refuses a table that lacks one of its spectra or channels.

        Examples
        --------
        >>> import numpy as np
        >>> import jointfit as jf
        >>> sky = jf.simulate(noise=None)
        >>> factor = 1 + 0.01 * np.sin(sky.frequency / 3)
        >>> seen = sky.with_temperature(factor * sky.temperature)
        >>> jf.LinLog(3).scaled(sky.frequency, factor).fit(seen).rms < 1e-9
        True
        """
        return self._with(_scalings=(*self._scalings, Scaling.of(frequency, factor, offset)))

    @property
    def sharing(self) -> Hashable | None:
        """Equal for spectra that share their coefficients, and None if each has its own."""
        return None

    @property
    def tables(self) -> list[Table]:
        own = (table for owner in (self, *self._scalings) for table in tables_of(owner).values())
        return [each for table in own for each in (table.frequency, table)]

    def in_spectrum(self, name: str) -> Self:
        """The same, with only that spectrum's tables."""
        own = {key: table.in_spectrum(name) for key, table in tables_of(self).items()}
        return self._with(**own, _scalings=tuple(each.in_spectrum(name) for each in self._scalings))

    def with_prior(self, prior: CoefficientPrior) -> Self:
        return self._with(prior=checked_prior(prior, self.terms))

    def design(self, spectrum: Spectrum) -> tuple[FloatArray, FloatArray]:
        """The columns and the offset of a linear foreground, however many channels there are."""
        expansion = self._scaled_expansion(spectrum)
        return expansion.design(), expansion.scaled(np.zeros(len(spectrum)))

    def prepare(self, spectrum: Spectrum, whitening: Whitening) -> Profile:
        """Do all the set-up for fitting `spectrum` under many different signals."""
        expansion, orders = self._checked_expansion(spectrum), self._constrained_orders()
        if len(whitening.sigma) != len(spectrum):
            raise InputError(
                f"The noise has {len(whitening.sigma)} channels, the spectrum {len(spectrum)}."
            )
        if expansion.logarithmic:
            return LogLogProfile(expansion, orders, spectrum.temperature, whitening)
        values = expansion.values(spectrum.temperature)
        return LinearProfile(LeastSquares(expansion, orders, values, whitening))

    def describe(self) -> Description:
        """The kind and the constructor's arguments, ready for JSON or YAML.

        Returns
        -------
        dict
            Plain values, in the form in which a run stores them.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.EdgesPolynomial(4).describe()
        {'kind': 'edges_polynomial', 'terms': 4, 'pivot': 75.0}
        """
        description = {"kind": self.kind} | self._settings()
        if self.prior:
            description["prior"] = describe_coefficient_prior(self.prior)
        if self._scalings:
            description["scaled"] = [scaling.describe() for scaling in self._scalings]
        return description

    def __repr__(self) -> str:
        """The call that makes it, leaving out the arguments that have their defaults."""
        shown = self._shown_settings()
        if isinstance(self.prior, tuple) and len(self.prior) > MAX_TERMS:
            shown["prior"] = f"<{len(self.prior)} normals>"
        elif self.prior:
            shown["prior"] = repr(self.prior)
        arguments = ", ".join(f"{key}={text}" for key, text in shown.items())
        return f"{type(self).__name__}({arguments}){''.join(map(repr, self._scalings))}"

    def _settings(self) -> Description:
        """The constructor's arguments other than the prior, as plain values."""
        description: Description = {}
        for name in (argument.name for argument in self._arguments()):
            value = getattr(self, name)
            if isinstance(value, Basis):
                value = value.describe()
            description[name] = list(value) if isinstance(value, tuple) else value
        return description

    def _shown_settings(self) -> dict[str, str]:
        return {
            argument.name: repr(getattr(self, argument.name))
            for argument in self._arguments()
            if argument.name == "terms" or getattr(self, argument.name) != argument.default
        }

    def _arguments(self) -> list[Field[Any]]:
        return [argument for argument in fields(self) if argument.init and argument.name != "prior"]

    @abstractmethod
    def _expand(self, spectrum: Spectrum) -> Expansion: ...

    def _offset_at(self, channels: FloatArray) -> FloatArray | float:
        return 0.0

    def _constrained_orders(self) -> tuple[int, ...]:
        return ()

    def _free_orders(self) -> tuple[int, ...]:
        return ()

    def _solve(self, problem: LeastSquares) -> FloatArray:
        """The series of the best fit."""
        return problem.series(problem.origin)

    def _fit_problem(self, spectrum: Spectrum) -> LeastSquares:
        expansion = self._checked_expansion(spectrum)
        values, whitening = expansion.values(spectrum.temperature), Whitening.of(spectrum)
        has_errors = spectrum.sigma is not None or spectrum.covariance is not None
        if expansion.logarithmic and has_errors:
            excess = spectrum.temperature - expansion.offset
            whitening = whitening.for_relative_errors(np.log(10) * excess)
        return LeastSquares(expansion, self._constrained_orders(), values, whitening)

    def _checked_expansion(self, spectrum: Spectrum) -> Expansion:
        if not isinstance(spectrum, Spectrum):
            remedy = "Make one with Spectrum(frequency, temperature) or read_spectrum(path)."
            if isinstance(spectrum, Mapping):
                remedy = "This takes one at a time, so loop over spectra.values()."
            raise InputError(f"Expected a Spectrum, not {type(spectrum).__name__}. {remedy}")
        if len(spectrum) <= self.terms:
            raise InputError(
                f"{len(spectrum)} channels are too few for {self.terms} terms: a fit needs more "
                "channels than terms. Use fewer terms or a wider band."
            )
        return self._scaled_expansion(spectrum)

    def _scaled_expansion(self, spectrum: Spectrum) -> Expansion:
        factor: FloatArray | float = 1.0
        channels, offset = spectrum.frequency, self._offset_at(spectrum.frequency)
        for scaling in self._scalings:
            own = scaling.factor.at(channels)
            factor, offset = own * factor, own * offset + scaling.offset.at(channels)
        if self._scalings:  # Some bases are normalised by the temperature.
            spectrum = spectrum.with_temperature((spectrum.temperature - offset) / factor)
        expansion = self._expand(spectrum)
        expansion.factor, expansion.offset = factor, offset
        if expansion.logarithmic:
            user = "The loglog_polynomial basis"
            require_positive("temperatures", spectrum.temperature, spectrum.frequency, user)
        return expansion

    def _with(self, **values: object) -> Self:
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed

    def _set(self, **values: object) -> None:
        """Store arguments in their checked form, although the instance is frozen."""
        for name, value in values.items():
            object.__setattr__(self, name, value)
