"""A mixture whose components follow thin, bent ridges.

A component takes its axes from widest to narrowest. The mean of each is a regression on those
before it: linear in their deviates, and quadratic in their prior probabilities, in which physical
degeneracies are nearly polynomial. What remains of each is a Student-t. The Jacobian is 1.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from jointfit._threads import in_parallel
from jointfit._types import BoolArray, FloatArray, IndexArray
from jointfit.inference.integrand import DeviateIntegrand, wrapped
from jointfit.inference.kernel.student import NEGLIGIBLE_SHARE
from jointfit.inference.mixture import LATER_STEPS, Mixture
from jointfit.inference.statistics import effective_samples, log_sum
from jointfit.noise.level import REACH

_FREEDOM = 5  # Of each axis by itself, since a ridge runs on, or strays, along one axis at a time.
_BENDING_AXES = 12  # Only the widest enter the products, whose number grows as their square.
_RIDGE = 1e-8


@dataclass(frozen=True)
class _Component:
    """Arrays have a row for each axis, in `order`.

    A point's *coordinates* are its offsets from `centre` and its probabilities, less `middles`
    and over `spreads`. `means` predicts each offset from the features of the earlier axes.
    """

    order: IndexArray
    centre: FloatArray
    periods: FloatArray
    is_bounded: BoolArray
    middles: FloatArray
    spreads: FloatArray
    means: FloatArray
    widths: FloatArray

    @classmethod
    def fitted_to(
        cls, space: DeviateIntegrand, points: FloatArray, weights: FloatArray
    ) -> "_Component":
        from scipy.linalg.lapack import dpstrf

        weights, heaviest = weights / weights.sum(), points[weights.argmax()]
        offsets = wrapped(points - heaviest, space.periods)
        covariance = np.atleast_2d(np.cov(offsets.T, aweights=weights, ddof=0))
        # Each next axis is the widest, given the others.
        order = dpstrf(covariance, tol=0)[1].astype(np.intp) - 1
        layout = order, (heaviest + weights @ offsets)[order], space.periods[order]
        zero = np.zeros((2, len(order), 1))
        plain = cls(*layout, space.is_bounded[order], zero, zero + 1, zero, zero)
        both = plain.coordinates(points.T, _probabilities(points.T))
        middles = (both @ weights)[..., None]
        spreads = np.sqrt((both - middles) ** 2 @ weights)[..., None] + 1e-14
        both = (both - middles) / spreads
        features, counts = _features(both), _feature_counts(len(order))
        means = _regressions(features, both[0], weights, counts)
        # A regression does worse on new points than on those that it was fitted to.
        samples = effective_samples(weights)
        overfit = (samples + counts) / np.maximum(samples - counts, samples / 4)
        widths = np.sqrt(overfit * ((both[0] - means @ features) ** 2 @ weights) + 1e-18)
        return replace(plain, middles=middles, spreads=spreads, means=means, widths=widths)

    def log_density(self, points: FloatArray, probabilities: FloatArray) -> FloatArray:
        size, both = len(self.order), self.coordinates(points, probabilities)
        scales, power = math.sqrt(_FREEDOM) * self.widths, (_FREEDOM + 1) / 2
        squares = ((both[0] - self.means @ _features(both)) / scales[:, None]) ** 2
        volume = np.log(math.sqrt(math.pi) * scales * self.spreads[0, :, 0]).sum()
        height = size * (math.lgamma(power) - math.lgamma(_FREEDOM / 2)) - volume
        return np.asarray(height - power * np.log(1 + squares).sum(axis=0))

    def draw(self, count: int, generator: np.random.Generator) -> FloatArray:
        """Those of `count` draws that fall within half of any period."""
        size, counts = len(self.order), _feature_counts(len(self.order))
        remainders = self.widths[:, None] * generator.standard_t(_FREEDOM, (size, count))
        both, features = np.zeros((2, size, count)), np.ones((counts[-1], count))
        points, is_kept = np.empty((count, size)), np.ones(count, dtype=bool)
        for axis, known in enumerate(counts):
            middles, spreads = self.middles[:, axis], self.spreads[:, axis]
            standard = self.means[axis, :known] @ features[:known] + remainders[axis]
            offset = middles[0] + spreads[0] * standard
            is_kept &= np.abs(offset) < (self.periods[axis] / 2 or 2 * REACH)
            offset[~is_kept] = 0
            points[:, self.order[axis]] = deviate = self.centre[axis] + offset
            other = _probabilities(deviate) if self.is_bounded[axis] else offset
            both[:, axis] = (np.array([offset, other]) - middles) / spreads
            if axis + 1 < size:
                _add_features(features[known : counts[axis + 1]], both, axis)
        return points[is_kept]

    def coordinates(self, points: FloatArray, probabilities: FloatArray) -> FloatArray:
        """Of points that are columns. An axis with no bounds has its offset twice."""
        both = np.empty((2, *points.shape))
        np.subtract(points[self.order], self.centre[:, None], out=both[0])
        for axis, offsets in enumerate(both[0]):
            if period := self.periods[axis]:
                offsets -= period * np.rint(offsets / period)
            both[1, axis] = probabilities[self.order[axis]] if self.is_bounded[axis] else offsets
        both -= self.middles
        return np.divide(both, self.spreads, out=both)


@dataclass(frozen=True)
class BentMixture:
    """Its density integrates to a little under 1, as some draws are lost."""

    weights: FloatArray
    components: list[_Component]
    periods: FloatArray

    @classmethod
    def fitted_to(
        cls,
        integrand: DeviateIntegrand,
        points: FloatArray,
        weights: FloatArray,
        most: int,
        generator: np.random.Generator,
    ) -> "BentMixture":
        """Expectation-maximisation, from the way that a straight mixture shares out the points."""

        def component_of(shares: FloatArray) -> _Component:
            rows = shares > NEGLIGIBLE_SHARE * shares.max()
            return _Component.fitted_to(integrand, points[rows], (shares * weights)[rows])

        # A component needs about as many samples as it has coefficients.
        counts = _feature_counts(integrand.dimensions)
        fewest = counts[-1] + 10
        size = int(np.clip(effective_samples(weights) / (fewest + counts.sum()), 1, most))
        straight = Mixture.fitted_to(points, weights, integrand.periods, size, generator)
        shares = straight.shares(points)
        for step in range(LATER_STEPS + 1):
            samples = np.array([effective_samples(own * weights) for own in shares])
            shares = shares[samples >= min(fewest, samples.max())]
            components = in_parallel(component_of, shares)
            # Small peaks need more than their share to be learnt.
            masses = (shares @ weights) ** 0.7
            mixture = cls(masses / masses.sum(), components, integrand.periods)
            if step < LATER_STEPS:
                terms = mixture._terms(points)
                shares = np.exp(terms - log_sum(terms))
        return mixture

    def draw(self, count: int, generator: np.random.Generator) -> FloatArray:
        """Those of `count` draws that are not lost."""
        pairs = zip(self.components, generator.multinomial(count, self.weights), strict=True)
        return wrapped(np.vstack([each.draw(own, generator) for each, own in pairs]), self.periods)

    def log_density(self, points: FloatArray) -> FloatArray:
        return log_sum(self._terms(points))

    def _terms(self, points: FloatArray) -> FloatArray:
        columns = points.T.copy()
        given = columns, _probabilities(columns)
        terms = in_parallel(lambda each: each.log_density(*given), self.components)
        return np.asarray(terms + np.log(self.weights)[:, None])


def _probabilities(deviates: FloatArray) -> FloatArray:
    from scipy.special import ndtr

    return np.asarray(ndtr(deviates))


def _feature_counts(size: int) -> IndexArray:
    """How many features each axis is regressed on: 1, and those that the earlier axes add."""
    return np.cumsum([1, *(axis + 3 if axis < _BENDING_AXES else 1 for axis in range(size - 1))])


def _add_features(rows: FloatArray, both: FloatArray, axis: int) -> None:
    rows[0] = both[0, axis]
    if axis < _BENDING_AXES:
        rows[1] = both[1, axis]
        np.multiply(both[1, : axis + 1], both[1, axis], out=rows[2:])


def _features(both: FloatArray) -> FloatArray:
    counts = _feature_counts(both.shape[1])
    features = np.empty((counts[-1], both.shape[2]))
    features[0] = 1
    for axis in range(len(counts) - 1):
        _add_features(features[counts[axis] : counts[axis + 1]], both, axis)
    return features


def _regressions(
    features: FloatArray, targets: FloatArray, weights: FloatArray, counts: IndexArray
) -> FloatArray:
    """The coefficients of each target on its first `counts` features, from one factorisation."""
    from scipy.linalg import solve_triangular

    scaled = features * np.sqrt(weights)
    gram = scaled @ scaled.T
    factor = np.linalg.cholesky(gram + np.diag(_RIDGE * (gram.diagonal() + 1)))
    parts = solve_triangular(factor, features @ (targets * weights).T, lower=True)
    parts[np.arange(len(features))[:, None] >= counts] = 0
    return np.asarray(solve_triangular(factor.T, parts).T)
