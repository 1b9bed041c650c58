"""A noise model on one spectrum, at any values of its parameters."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from jointfit._types import FloatArray
from jointfit.compiled import INPUT_VECTOR, bind
from jointfit.errors import InputError
from jointfit.foregrounds.whitening import Filter, Whitening
from jointfit.models.kernel.shapes import FIXED, TINY
from jointfit.models.parameters import log_frequency_ratio
from jointfit.noise.kernel import sums as kernel
from jointfit.noise.models import CorrelatedNoise, Noise, NoiseTerm, PowerLawNoise
from jointfit.priors import Prior
from jointfit.spectrum import Spectrum


class Covariance:
    """Either a fixed `whitening` times a level, or a `shaped` noise with a filter for each point.

    `slots` says where a point holds each sampled parameter, by the names of its term and itself.
    With a shaped noise the level is 1, and `whitening` is only a typical one, which sets the scale
    of the foreground's coordinates. Unless it `may_level`, any noise counts as shaped.

    Attributes
    ----------
    level_axis
        Where a point holds the level, or None if that is fixed.
    level_range
        The least and the greatest level.
    """

    def __init__(
        self,
        noise: Noise,
        spectrum: Spectrum,
        slots: Mapping[tuple[str, str], int],
        *,
        may_level: bool = True,
    ) -> None:
        plain = [term for term in noise.terms if not isinstance(term, CorrelatedNoise)]
        if not plain:
            raise InputError(
                "CorrelatedNoise alone says that neighbouring channels have almost the same noise, "
                "which no receiver gives. Add the thermal noise to it, as in "
                "WhiteNoise(LogUniform(0.001, 1)) + CorrelatedNoise(...)."
            )
        self.shaped = self._uncorrelated = self._correlated = None
        self.level_axis, self.level_range = None, (1.0, 1.0)
        if noise.has_level and may_level:
            level, self.whitening = plain[0].level, plain[0].whitening(spectrum)
            ends = level.quantile([0, 1]) if isinstance(level, Prior) else [level] * 2
            self.level_axis = next(iter(slots.values()), None)
            self.level_range = tuple(np.maximum(ends, TINY).tolist())
            return
        self.shaped = ShapedNoise(noise.terms, spectrum, slots)
        typical = (term.typical_level * term.whitening(spectrum).sigma for term in plain)
        self.whitening = Whitening(sigma=np.linalg.norm(list(typical), axis=0))
        if correlated := [term for term in noise.terms if term not in plain]:
            self._uncorrelated = ShapedNoise(plain, spectrum, slots)
            self._correlated = ShapedNoise(correlated, spectrum, slots)

    def level(self, theta: FloatArray) -> float:
        """`levels` at one point, without the cost of arrays."""
        if self.level_axis is None:
            return self.level_range[0]
        level: float = theta.item(self.level_axis)
        return level if level > TINY else TINY if level >= 0 else math.nan

    def levels(self, thetas: FloatArray) -> FloatArray:
        """The factor that scales the noise in every channel; NaN where it is negative."""
        if self.level_axis is None:
            return np.full(len(thetas), self.level_range[0])
        levels = thetas[:, self.level_axis]
        return np.where(levels >= 0, np.maximum(levels, TINY), np.nan)

    def filter(self, theta: FloatArray) -> Filter | None:
        """What takes the place of `whitening` at one point, if anything does."""
        return self.shaped.filter(theta) if self.shaped else None

    def at(self, theta: FloatArray) -> Filter | Whitening:
        """What whitens the noise at one point, for a level of 1."""
        return self.filter(theta) or self.whitening

    def innovation_sigma(self, theta: FloatArray) -> FloatArray:
        """The deviation of each channel given those before it, up to factors that are fixed."""
        if (noise := self.filter(theta)) is None:
            return self.sigma(theta)
        return noise.factor.diagonal() if noise.factor.size else 1 / noise.gains[0]

    def sigma(self, theta: FloatArray) -> FloatArray:
        return self.shaped.sigma(theta) if self.shaped else self.whitening.sigma * self.level(theta)

    def whiten(self, residuals: FloatArray, theta: FloatArray) -> FloatArray:
        return self.at(theta).apply(residuals) / self.level(theta)

    def colour(self, white: FloatArray, theta: FloatArray) -> FloatArray:
        return self.at(theta).colour(white) * self.level(theta)

    def correlated_part(
        self, residuals: FloatArray, theta: FloatArray, generator: np.random.Generator | None = None
    ) -> FloatArray | None:
        """What the correlated terms hold of `residuals`: its mean, or a draw if given `generator`.

        A draw is one from the prior, plus the mean for whatever that leaves unexplained.
        """
        if not (self.shaped and self._correlated and self._uncorrelated):
            return None
        own = others = np.zeros(len(residuals))
        if generator:
            parts = self._correlated, self._uncorrelated
            own, others = (
                p.filter(theta).colour(generator.standard_normal(len(own))) for p in parts
            )
        pulls = self.shaped.filter(theta).solve(residuals - own - others)
        return residuals - others - self._uncorrelated.times(pulls, theta)


class ShapedNoise:
    """A sum of terms as the kernel takes it: `arrays`, and the `whitener` that it fills in."""

    def __init__(
        self, terms: Sequence[NoiseTerm], spectrum: Spectrum, slots: Mapping[tuple[str, str], int]
    ) -> None:
        frequency, count = spectrum.frequency, len(spectrum)
        records = np.zeros(len(terms), dtype=kernel.TERM)
        tables, matrices = np.ones((kernel.FIRST_TERM + 2 * len(terms), count)), []
        tables[kernel.GAPS] = np.diff(frequency, prepend=frequency[0])
        places: Counter[int] = Counter()
        rows = tables[kernel.FIRST_TERM :].reshape(len(terms), 2, count)
        for term, record, (profile, log_ratio) in zip(terms, records, rows, strict=True):
            record["slot"] = FIXED
            for index, (key, prior) in enumerate(term.priors.items()):
                record["slot"][index] = slots.get((term.name, key), FIXED)
                record["fixed"][index] = 0.0 if isinstance(prior, Prior) else prior
            form, log_ratio[:] = kernel.INDEPENDENT, 0.0
            if isinstance(term, CorrelatedNoise):
                form = kernel.CORRELATED
            elif isinstance(term, PowerLawNoise):
                form, log_ratio[:] = kernel.TILTED, log_frequency_ratio(frequency, term.pivot)
            else:
                whitening = term.whitening(spectrum)
                profile[:] = whitening.sigma**2
                if whitening.factor is not None:
                    form = kernel.DENSE
                    matrices.append(whitening.factor @ whitening.factor.T)
            record["form"], record["place"] = form, places[form]
            places[form] += 1
        processes = 0 if matrices else places[kernel.CORRELATED]
        memory = np.zeros((2 * processes + 2, 2 * processes))
        self.arrays = records, tables, np.reshape(matrices, (-1, count, count)), memory
        self.whitener = Filter.blank(count, processes, is_dense=bool(matrices))
        self._rows = rows

    def filter(self, theta: FloatArray) -> Filter:
        """One of its own. Its log-determinant is NaN if a parameter is negative."""
        return self.whitener.copied(log_determinant=2 * self._set_filter(theta))

    def sigma(self, theta: FloatArray) -> FloatArray:
        """The standard deviation of each channel."""
        return np.asarray(np.sqrt(self._variances(theta).sum(axis=0)))

    def times(self, values: FloatArray, theta: FloatArray) -> FloatArray:
        """The covariance times `values`, if no term is a `CorrelatedNoise`."""
        is_dense = self.arrays[0]["form"] == kernel.DENSE
        dense = self._parameters(theta)[is_dense, 0] ** 2 @ (self.arrays[2] @ values)
        return np.asarray(dense + self._variances(theta)[~is_dense].sum(axis=0) * values)

    @cached_property
    def _set_filter(self) -> Callable[[FloatArray], float]:
        parts = *self.arrays, self.whitener.gains, self.whitener.factor
        return bind(kernel.set_filter, *parts, rest=[INPUT_VECTOR])

    def _parameters(self, theta: FloatArray) -> FloatArray:
        records = self.arrays[0]
        sampled = np.append(theta, 0)[records["slot"]]
        return np.where(records["slot"] == FIXED, records["fixed"], sampled)

    def _variances(self, theta: FloatArray) -> FloatArray:
        sizes, indexes = self._parameters(theta).T[..., None]
        return np.asarray(sizes**2 * self._rows[:, 0] * np.exp(2 * indexes * self._rows[:, 1]))
