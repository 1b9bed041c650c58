"""One spectrum, with the model and the noise that it is given."""

import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from jointfit._types import FloatArray
from jointfit.foregrounds import Foreground
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.models import Component
from jointfit.models.evaluation import Evaluator
from jointfit.noise.covariance import Covariance
from jointfit.noise.models import Noise, NoiseTerm
from jointfit.parameters.free import FreeParameter
from jointfit.spectrum import Spectrum


class Observation:
    """All of a spectrum's likelihood but the fit of its foreground. A point holds `free`."""

    def __init__(
        self,
        name: str,
        spectrum: Spectrum,
        foreground: Foreground,
        components: Sequence[Component],
        noise: Noise,
        free: Sequence[FreeParameter],
    ) -> None:
        self.name, self.spectrum, self.foreground = name, spectrum, foreground
        self.components, self.noise = components, noise
        self.keys = keys = [(each.owner.name, each.parameter.name) for each in free]
        self.signal = Evaluator(components, spectrum.frequency, keys)
        self.parts = {c.name: Evaluator([c], spectrum.frequency, keys) for c in components}
        slots = {keys[i]: i for i, each in enumerate(free) if isinstance(each.owner, NoiseTerm)}
        may_level = all(free[slot].is_level for slot in slots.values())
        self.covariance = Covariance(noise, spectrum, slots, may_level=may_level)

    def decompose(self, theta: FloatArray, foreground: FloatArray) -> Decomposition:
        components = {name: part.checked(theta) for name, part in self.parts.items()}
        signal = sum(components.values(), np.zeros(len(self.spectrum)))
        residuals = self.spectrum.temperature - foreground - signal
        sigma, whitened = self.covariance.sigma(theta), self.covariance.whiten(residuals, theta)
        correlated = self.covariance.correlated_part(residuals, theta)
        return Decomposition(components, foreground, residuals, sigma, whitened, correlated)

    def draw_noise(self, theta: FloatArray, generator: np.random.Generator) -> FloatArray:
        self.check(theta)
        return self.covariance.colour(generator.standard_normal(len(self.spectrum)), theta)

    def component_curves(self, name: str, thetas: FloatArray) -> FloatArray:
        return np.array(list(map(self.parts[name].checked, thetas)))

    def check(self, theta: FloatArray) -> None:
        if not np.isfinite(theta).all():
            self.refuse("A parameter is not finite", theta)
        if math.isnan(self.covariance.level(theta) + self.covariance.at(theta).log_determinant):
            problem = "The noise level is negative"
            if self.covariance.shaped:
                problem = "A parameter of the noise is negative, or too extreme beside the others,"
            self.refuse(problem, theta)

    def refuse(self, problem: str, theta: FloatArray) -> NoReturn:
        raise self.signal.error(problem, theta)
