"""From a signal to a log-likelihood: fit the foreground, and score what is left."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from jointfit._types import FloatArray
from jointfit.compiled import INPUT_MATRIX, MATRIX, VECTOR, bind
from jointfit.foregrounds import Foreground
from jointfit.foregrounds.integral import Conditions, Integral
from jointfit.likelihoods.kernel.points import chi2_of_points
from jointfit.likelihoods.noise import Noise, PowerLawNoise
from jointfit.models.evaluation import Evaluator
from jointfit.models.kernel.shapes import TINY
from jointfit.models.parameters import log_frequency_ratio
from jointfit.priors import Prior
from jointfit.spectrum import Spectrum


class Scorer:
    """Scores under noise of a fixed shape, so that the fit does not depend on its parameters.

    Its scores have the form constant − `freedom` × ln level − chi-squared / 2 level². That is the
    whole likelihood unless a foreground is integrated out, when it may be only a *guide* to it.
    """

    _reweights = False
    _log_ratio: FloatArray = np.empty(0)

    def __init__(
        self, spectrum: Spectrum, foreground: Foreground, noise: Noise, names: Sequence[str]
    ) -> None:
        self._whitening = noise.whitening(spectrum)
        self._profile = foreground.prepare(spectrum, self._whitening)
        self.solvers = self._profile.solvers(reweighted=self._reweights)
        self._channels = self.freedom = len(spectrum)
        self._constant = self._noise_constant = -0.5 * (
            self._channels * math.log(math.tau) + self._whitening.log_determinant
        )
        self.integral: Integral | None = None
        if foreground.prior:
            parts = self._profile, spectrum.temperature, self._whitening
            self.integral = Integral(foreground.prior, *parts)
            self.freedom -= foreground.terms
            self._constant += self.integral.log_constant
        # Whether a score that is made for one level is the likelihood there.
        self.is_closed = not self.integral or (self.integral.is_linear and not self._reweights)
        self.level_slot: int | None = None
        if isinstance(noise.level, Prior):
            self.level_slot = names.index(f"{noise.name}_{noise.parameters[0].name}")
            self.level_range = tuple(np.maximum(noise.level.quantile([0, 1]), TINY).tolist())
        else:
            self._fixed_level = noise.level
            self.level_range = (noise.level, noise.level)

    def level(self, theta: FloatArray) -> float:
        """The factor that scales the noise in every channel; NaN if it is negative."""
        level: float = self._fixed_level if self.level_slot is None else theta.item(self.level_slot)
        return level if level > TINY else TINY if level >= 0 else math.nan

    def chi2(self, signal: FloatArray, theta: FloatArray) -> float:
        """The least chi-squared when the level is 1."""
        return self._profile.chi2(signal)

    def log_likelihood(self, chi2: float, level: float, theta: FloatArray) -> float:
        return self._constant - self.freedom * math.log(level) - 0.5 * chi2 / (level * level)

    def loop(self, signal: Evaluator) -> Callable[[FloatArray, FloatArray, FloatArray], None]:
        """A compiled function that fills in `chi2` (or NaN) and the fit at each of `thetas`."""
        dense, scratch = self._whitening.matrix, np.ones((2, self._channels))
        noise = np.empty((0, 0)) if dense is None else dense, self._log_ratio
        state = *self.solvers, *noise, signal.terms, signal.tables, scratch
        kernel = bind(chi2_of_points, *state, rest=[INPUT_MATRIX, VECTOR, MATRIX, VECTOR, MATRIX])

        def fill(thetas: FloatArray, chi2: FloatArray, steps: FloatArray) -> None:
            kernel(thetas, self._tilts(thetas), signal.python_curves(thetas), chi2, steps)

        return fill

    def levels(self, thetas: FloatArray) -> FloatArray:
        if self.level_slot is None:
            return np.full(len(thetas), self._fixed_level)
        levels = thetas[:, self.level_slot]
        return np.where(levels >= 0, np.maximum(levels, TINY), np.nan)

    def conditions(self, signals: FloatArray, thetas: FloatArray) -> Conditions:
        return Conditions(signals, None, self.levels(thetas))

    def noise_terms(self, thetas: FloatArray) -> FloatArray:
        """The log of the factor that normalises the noise's distribution."""
        return np.asarray(self._noise_constant - self._channels * np.log(self.levels(thetas)))

    def log_normalisation(self, thetas: FloatArray) -> FloatArray:
        """The part of a score that depends on neither the level nor chi-squared."""
        return np.full(len(thetas), self._constant)

    def _tilts(self, thetas: FloatArray) -> FloatArray:
        return np.empty(0)

    def foreground(self, signal: FloatArray, theta: FloatArray) -> FloatArray:
        return self._profile.curve(signal)

    def bare_foreground(self) -> FloatArray:
        """The best foreground when there is no signal."""
        return self._profile.curve(np.zeros(self._channels))

    def relative_sigma(self, theta: FloatArray) -> FloatArray | float:
        """The noise in each channel, as a multiple of what the whitening assumes."""
        return self.level(theta)

    def sigma(self, theta: FloatArray) -> FloatArray:
        return self._whitening.sigma * self.relative_sigma(theta)

    def whiten(self, residuals: FloatArray, theta: FloatArray) -> FloatArray:
        return self._whitening.apply(residuals) / self.relative_sigma(theta)

    def colour(self, white: FloatArray, theta: FloatArray) -> FloatArray:
        return self._whitening.colour(white) * self.relative_sigma(theta)


class TiltedScorer(Scorer):
    """Scores under a power law whose index is sampled, which reweights the fit at each call."""

    _reweights = True

    def __init__(
        self, spectrum: Spectrum, foreground: Foreground, noise: PowerLawNoise, names: Sequence[str]
    ) -> None:
        super().__init__(spectrum, foreground, noise, names)
        self._log_ratio = log_frequency_ratio(spectrum.frequency, noise.pivot)
        self._log_ratio_sum = float(self._log_ratio.sum())
        # An integrated foreground gives back about as much as its own share of the channels.
        self._tilt_cost = self._log_ratio_sum * (self.freedom / self._channels)
        self._central_index = noise.central_index
        self._index_slot = names.index(f"{noise.name}_index")

    def _tilt(self, theta: FloatArray) -> float:
        return theta.item(self._index_slot) - self._central_index

    def _tilts(self, thetas: FloatArray) -> FloatArray:
        return thetas[:, self._index_slot] - self._central_index

    def log_normalisation(self, thetas: FloatArray) -> FloatArray:
        return self._constant - self._tilts(thetas) * self._tilt_cost

    def conditions(self, signals: FloatArray, thetas: FloatArray) -> Conditions:
        weights = np.exp(-2 * np.outer(self._tilts(thetas), self._log_ratio))
        return Conditions(signals, weights, self.levels(thetas))

    def noise_terms(self, thetas: FloatArray) -> FloatArray:
        return super().noise_terms(thetas) - self._tilts(thetas) * self._log_ratio_sum

    def _weights(self, theta: FloatArray) -> FloatArray:
        return np.exp(-2 * self._tilt(theta) * self._log_ratio)

    def chi2(self, signal: FloatArray, theta: FloatArray) -> float:
        return self._profile.reweighted_chi2(signal, self._weights(theta))

    def log_likelihood(self, chi2: float, level: float, theta: FloatArray) -> float:
        return super().log_likelihood(chi2, level, theta) - self._tilt(theta) * self._tilt_cost

    def foreground(self, signal: FloatArray, theta: FloatArray) -> FloatArray:
        return self._profile.curve(signal, self._weights(theta))

    def relative_sigma(self, theta: FloatArray) -> FloatArray:
        return self.level(theta) * np.exp(self._tilt(theta) * self._log_ratio)


def scorer_for(
    spectrum: Spectrum, foreground: Foreground, noise: Noise, names: Sequence[str]
) -> Scorer:
    if isinstance(noise, PowerLawNoise) and "index" in noise.free:
        return TiltedScorer(spectrum, foreground, noise, names)
    return Scorer(spectrum, foreground, noise, names)
