"""A spectrum split into its parts."""

from dataclasses import dataclass

from jointfit._types import FloatArray


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The parts of a spectrum at one point: temperature = components + foreground + residuals.

    Attributes
    ----------
    components
        Each component's curve in kelvin, by name.
    foreground, residuals
        The best foreground given those curves, and what is left, in kelvin.
    sigma
        The standard deviation of each channel's noise, in kelvin.
    whitened_residuals
        The residuals with the noise's scale and correlations taken out.
    """

    components: dict[str, FloatArray]
    foreground: FloatArray
    residuals: FloatArray
    sigma: FloatArray
    whitened_residuals: FloatArray
