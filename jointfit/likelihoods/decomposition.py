"""A spectrum split into its parts."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The parts of a spectrum at one point: temperature = components + foreground + residuals.

    Attributes
    ----------
    components
        Each component's curve in kelvin, by name.
    foreground, residuals
        The most probable foreground given those curves, and what is left, in kelvin.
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


def end_to_end(parts: Collection[Decomposition]) -> Decomposition:
    """Several spectra as one. A component is zero in those that it is not in."""
    components = {
        name: np.concatenate([part.components.get(name, 0 * part.sigma) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.components)
    }
    arrays = ("foreground", "residuals", "sigma", "whitened_residuals")
    return Decomposition(
        components, *(np.concatenate([getattr(part, key) for part in parts]) for key in arrays)
    )
