"""Ripples that an instrument leaves in a spectrum."""

from __future__ import annotations

import math
from typing import Any, Self

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray
from jointfit._validation import positive_number
from jointfit.models.base import BuiltIn
from jointfit.models.kernel import shapes
from jointfit.models.parameters import AMPLITUDE, Argued, Parameter, Role, log_frequency_ratio
from jointfit.priors import Interval, Uniform

WHOLE_CIRCLE = Uniform(0.0, math.tau)

_WAVE = (
    AMPLITUDE,
    Parameter("period", "P", "MHz", Role.PERIOD, positive=True),
    Parameter("phase", r"\phi", "rad", Role.PHASE),
)


class Sinusoid(BuiltIn):
    """A ripple: amplitude · sin(2πν / period − phase).

    Each parameter may be a number (fixed), a pair (uniform between the two), a prior, or `Tied`.

    Parameters
    ----------
    amplitude : float, pair, prior or Tied
        In kelvin.
    period : float, pair, prior or Tied
        In MHz.
    phase : float, pair, prior or Tied, optional
        In radians at ν = 0. By default it is uniform from 0 to 2π.
    name : str, default "sinusoid"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If a prior is missing or invalid, or `period` is fixed at zero or can be negative.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.models.Sinusoid(0.05, period=20, phase=0).evaluate([65, 75])
    array([ 0.05, -0.05])
    """

    kind = "sinusoid"
    shape = shapes.SINUSOID
    formula = r"A \sin\left(\frac{2 \pi \nu}{P} - \phi\right)"
    parameters = _WAVE

    @explains_arguments
    def __init__(
        self,
        amplitude: Argued,
        period: Argued,
        phase: Argued = WHOLE_CIRCLE,
        *,
        name: str | None = None,
    ) -> None:
        super().__init__(name, amplitude, period, phase)


class DampedSinusoid(BuiltIn):
    """A fading ripple: (ν / pivot)^−power · amplitude · sin(2πν / period − phase).

    Each parameter may be a number (fixed), a pair (uniform between the two), a prior, or `Tied`.

    Parameters
    ----------
    power : float, pair, prior or Tied
        How steeply the ripple fades as the frequency rises.
    amplitude : float, pair, prior or Tied
        In kelvin at `pivot`.
    period : float, pair, prior or Tied
        In MHz.
    phase : float, pair, prior or Tied, optional
        In radians at ν = 0. By default it is uniform from 0 to 2π.
    pivot : float, optional
        In MHz. By default it is the middle of the band.
    name : str, default "damped_sinusoid"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If a prior is missing or invalid, `period` can be negative, or `pivot` is not positive.

    Examples
    --------
    >>> import jointfit as jf
    >>> ripple = jf.models.DampedSinusoid(2, 0.04, period=40, phase=0, pivot=50)
    >>> ripple.evaluate([50, 90]).round(3)
    array([0.04 , 0.012])
    """

    kind = "damped_sinusoid"
    shape = shapes.DAMPED_SINUSOID
    formula = r"\left(\frac{\nu}{\nu_0}\right)^{-p} A \sin\left(\frac{2 \pi \nu}{P} - \phi\right)"
    parameters = (Parameter("power", "p"), *_WAVE)
    pivot: float | None

    @explains_arguments
    def __init__(
        self,
        power: Argued,
        amplitude: Argued,
        period: Argued,
        phase: Argued = WHOLE_CIRCLE,
        *,
        pivot: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(name, power, amplitude, period, phase)
        self._set(pivot=None if pivot is None else positive_number("pivot", pivot))
        self._set(follows_band=pivot is None)

    def _settings(self) -> dict[str, Any]:
        return {"pivot": self.pivot} | super()._settings()

    def placed_on(self, band: Interval) -> Self:
        return self._with(pivot=self.pivot or (band.low + band.high) / 2)

    def tabulate(self, frequency: FloatArray) -> FloatArray:
        return log_frequency_ratio(frequency, self.pivot)
