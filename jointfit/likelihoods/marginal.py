"""A likelihood with its noise level integrated out, for many points at a time."""

import numpy as np

from jointfit._types import FloatArray
from jointfit.likelihoods.level import LevelIntegral, level_terms
from jointfit.likelihoods.likelihood import Likelihood
from jointfit.models.kernel.shapes import TINY

# The columns of a score. Chi-squared is kept so that the level can be drawn with no further call.
LOG_LIKELIHOOD, CHI2 = range(2)


class Marginal:
    """Takes points of the likelihood's own cube, and ignores their `level_axis`, if any."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.space = likelihood._space
        self.frequency = likelihood.spectrum.frequency
        self.level_axis = likelihood._scorer.level_slot
        self.is_compiled = likelihood._is_compiled
        self.forget = likelihood._scorer.solvers.forget
        self._likelihood = likelihood
        self._integral = None
        if self.level_axis is not None:
            prior = likelihood.priors[self.level_axis]
            self._integral = LevelIntegral(prior, len(likelihood.spectrum))

    def scores(self, cubes: FloatArray) -> FloatArray:
        likelihood, thetas = self._likelihood, self.space.transform_many(cubes)
        chi2 = likelihood._chi2_of_points(thetas)
        if self._integral is None:
            values = likelihood._scorer.log_likelihoods(chi2, thetas)
        else:
            values = likelihood._scorer.log_normalisation(thetas) + self._integral(chi2)
        if not np.isfinite(values).all():
            likelihood._refuse(thetas[np.isfinite(values).argmin()])
        return np.column_stack([values, chi2])

    def with_levels(
        self, cubes: FloatArray, scores: FloatArray, generator: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The points with a level drawn for each, and the plain log-likelihood there."""
        values, chi2 = scores.T
        if self._integral is None or self.level_axis is None:
            return cubes, values
        cubes = cubes.copy()
        cubes[:, self.level_axis] = drawn = self._integral.draw(chi2, generator)
        levels = np.maximum(self.space.priors[self.level_axis].quantile(drawn), TINY)
        change = level_terms(chi2, levels, self._integral.channels) - self._integral(chi2)
        return cubes, values + change
