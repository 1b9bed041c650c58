"""Shapes of the global 21-cm signal."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray
from jointfit._validation import finite_array
from jointfit.errors import InputError
from jointfit.models.base import BuiltIn
from jointfit.models.kernel import shapes
from jointfit.models.parameters import AMPLITUDE, Argued, Parameter, Role
from jointfit.models.tables import require_cover, sorted_table
from jointfit.reading.units import REST_FREQUENCY, Unit

_CENTRE = Parameter("centre", r"\nu", "MHz", Role.SORT_KEY)


class Gaussian(BuiltIn):
    """An absorption trough: −amplitude · exp(−(ν − centre)² / 2 sigma²).

    Each parameter may be a number (fixed), a pair (uniform between the two), a prior, or `Tied`.

    Parameters
    ----------
    amplitude : float, pair, prior or Tied
        The depth, in kelvin. It is positive for absorption.
    centre : float, pair, prior or Tied
        In MHz.
    sigma : float, pair, prior or Tied
        The standard deviation, in MHz.
    name : str, default "gaussian"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If a prior is missing or invalid, or `sigma` is fixed at zero or can be negative.

    Examples
    --------
    >>> import jointfit as jf
    >>> trough = jf.models.Gaussian(amplitude=(0, 0.5), centre=75, sigma=5)
    >>> trough.evaluate([70, 75], {"gaussian_amplitude": 0.2}).round(3)
    array([-0.121, -0.2  ])
    """

    kind = "gaussian"
    shape = shapes.GAUSSIAN
    formula = r"-A \exp\left(-\frac{(\nu - \nu_c)^2}{2 \sigma^2}\right)"
    parameters = (
        AMPLITUDE,
        _CENTRE,
        Parameter("sigma", r"\sigma", "MHz", positive=True),
    )

    @explains_arguments
    def __init__(
        self, amplitude: Argued, centre: Argued, sigma: Argued, *, name: str | None = None
    ) -> None:
        super().__init__(name, amplitude, centre, sigma)


class FlattenedGaussian(BuiltIn):
    """The EDGES profile: −amplitude · (1 − exp(−τ e^B)) / (1 − e^−τ), with τ = flattening.

    B = 4 (ν − centre)² / width² · ln(−ln((1 + e^−τ) / 2) / τ).

    Each parameter may be a number (fixed), a pair (uniform between the two), a prior, or `Tied`.

    Parameters
    ----------
    amplitude : float, pair, prior or Tied
        The depth, in kelvin. It is positive for absorption.
    centre : float, pair, prior or Tied
        In MHz.
    width : float, pair, prior or Tied
        The full width at half depth, in MHz.
    flattening : float, pair, prior or Tied
        How flat the bottom is. Zero gives a Gaussian.
    name : str, default "flattened_gaussian"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If a prior is missing or invalid, or `width` or `flattening` can be negative.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.models.FlattenedGaussian(0.5, 78, 20, 7).evaluate([68, 78, 88])
    array([-0.25, -0.5 , -0.25])
    """

    kind = "flattened_gaussian"
    shape = shapes.FLATTENED_GAUSSIAN
    formula = (
        r"-A \frac{1 - \exp(-\tau e^B)}{1 - e^{-\tau}}, \quad B = \frac{4 (\nu - \nu_c)^2}{w^2}"
        r" \ln\left(-\frac{1}{\tau} \ln\frac{1 + e^{-\tau}}{2}\right)"
    )
    parameters = (
        AMPLITUDE,
        _CENTRE,
        Parameter("width", "w", "MHz", positive=True),
        Parameter("flattening", r"\tau", positive=True, may_be_zero=True),
    )

    @explains_arguments
    def __init__(
        self,
        amplitude: Argued,
        centre: Argued,
        width: Argued,
        flattening: Argued,
        *,
        name: str | None = None,
    ) -> None:
        super().__init__(name, amplitude, centre, width, flattening)


class TanhStep(BuiltIn):
    """Reionisation: amplitude · √((1 + z) / 10) · (1 + tanh((z − redshift) / duration)) / 2.

    A channel's redshift is z = 1420.406 MHz / ν − 1.

    Each parameter may be a number (fixed), a pair (uniform between the two), a prior, or `Tied`.

    Parameters
    ----------
    amplitude : float, pair, prior or Tied
        The emission of neutral gas at z = 9, in kelvin.
    redshift : float, pair, prior or Tied
        The midpoint of the step.
    duration : float, pair, prior or Tied
        Its width in redshift.
    name : str, default "tanh_step"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If a prior is missing or invalid, or `redshift` or `duration` can be negative.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.models.TanhStep(0.028, redshift=9, duration=1).evaluate([142.04]).round(3)
    array([0.014])
    """

    kind = "tanh_step"
    shape = shapes.TANH_STEP
    formula = (
        r"\frac{A}{2} \sqrt{\frac{1 + z}{10}} \left(1 + \tanh\frac{z - z_r}{\Delta z}\right),"
        r" \quad 1 + z = \frac{1420.406\ \mathrm{MHz}}{\nu}"
    )
    parameters = (
        AMPLITUDE,
        Parameter("redshift", "z", role=Role.SORT_KEY, positive=True),
        Parameter("duration", r"\Delta z", positive=True),
    )

    @explains_arguments
    def __init__(
        self,
        amplitude: Argued,
        redshift: Argued,
        duration: Argued,
        *,
        name: str | None = None,
    ) -> None:
        super().__init__(name, amplitude, redshift, duration)

    def tabulate(self, frequency: FloatArray) -> FloatArray:
        return REST_FREQUENCY / frequency - 1


class Template(BuiltIn):
    """A tabulated curve times `amplitude`, interpolated linearly onto the channels.

    Parameters
    ----------
    frequency : array_like
        The table's frequencies in MHz, which must cover the band.
    temperature : array_like
        The curve at each of them in kelvin, with its own sign.
    amplitude : float, pair, prior or Tied
        The factor on the curve: a number (fixed), a pair (uniform), a prior, or `Tied`.
    frequency_unit, temperature_unit : str, optional
        For a table in other units, such as "redshift" and "mK". They are those of `read_spectrum`.
    name : str, default "template"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If the table is not finite, its columns differ in length, or a unit is unknown.

    Examples
    --------
    >>> import jointfit as jf
    >>> template = jf.models.Template([50, 75, 100], [0, -200, 0], (0, 2), temperature_unit="mK")
    >>> template.evaluate([62.5, 75], {"template_amplitude": 1})
    array([-0.1, -0.2])
    """

    kind = "template"
    shape = shapes.TEMPLATE
    formula = r"A \, T_\mathrm{template}(\nu)"
    parameters = (Parameter("amplitude", "A", role=Role.AMPLITUDE),)
    frequency: FloatArray
    temperature: FloatArray

    @explains_arguments
    def __init__(
        self,
        frequency: ArrayLike,
        temperature: ArrayLike,
        amplitude: Argued,
        *,
        frequency_unit: str | None = None,
        temperature_unit: str | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(name, amplitude)
        nodes = _converted("frequency", frequency, frequency_unit, "MHz")
        values = _converted("temperature", temperature, temperature_unit, "K")
        nodes, values = sorted_table("A Template", "temperature", nodes, values)
        self._set(frequency=nodes, temperature=values)

    def _settings(self) -> dict[str, Any]:
        table = {"frequency": self.frequency.tolist(), "temperature": self.temperature.tolist()}
        return table | super()._settings()

    def tabulate(self, frequency: FloatArray) -> FloatArray:
        remedy = (
            "If it is not in MHz, give frequency_unit, such as 'redshift'. Otherwise extend it, "
            "or narrow the band."
        )
        require_cover(f"Template {self.name!r}", self.frequency, frequency, remedy)
        return np.interp(frequency, self.frequency, self.temperature)


def _converted(role: str, values: ArrayLike, unit: str | None, standard: str) -> FloatArray:
    what = f"A Template's {role}"
    if unit is None:
        return finite_array(what, values, unit=standard)
    if str(getattr(values, "unit", None) or ""):
        raise InputError(f"{what} carries a unit of its own. Leave out {role}_unit.")
    converted = Unit.given(role, unit).convert(finite_array(what, values, unit=""))
    if role == "frequency" and not (np.isfinite(converted) & (converted > 0)).all():
        raise InputError(f"{what} is not positive throughout. Is frequency_unit {unit!r} right?")
    return converted
