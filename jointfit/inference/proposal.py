"""The distribution that the refinement draws from, and how it learns from each round."""

import itertools
from dataclasses import replace

import numpy as np

from jointfit._threads import in_parallel, pieces
from jointfit._types import FloatArray
from jointfit.inference.bent import BentMixture
from jointfit.inference.integrand import PIECE, DeviateIntegrand
from jointfit.inference.mixture import LATER_STEPS, Mixture
from jointfit.inference.peaks.climbing import Peaks
from jointfit.inference.statistics import clipped, log_sum

# Shares of the straight draws: the fitted mixture, the peaks just found, the main peaks with one
# model component left free, and the whole prior. The last two bound the weight of what was missed.
_FITTED, _FOUND, _RELEASED, _PRIOR = 0.65, 0.23, 0.1, 0.02
_MAIN_PEAKS = 4
_MOST_COMPONENTS = 96
_BENT_SIZES = (4, 16)  # In turn: few components reach further, and many fit closely.
_CACHED_POINTS = 3000  # A bent density is fastest on up to twice as many at a time.
_WIDENING = 1.2  # Too narrow a proposal does far more harm than too wide a one.


class Proposal:
    """Straight components for the many peaks, and bent ones too if `bend` has been called.

    The straight mixture and each bent one have equal shares of the draws.
    """

    def __init__(self, integrand: DeviateIntegrand, fitted: Mixture) -> None:
        self._integrand, self._fitted, self._found = integrand, fitted, fitted
        self._bent: list[BentMixture] = []
        self._sizes = itertools.cycle(_BENT_SIZES)
        self._blend()

    def draw(self, count: int, generator: np.random.Generator) -> FloatArray:
        """Those of `count` draws that are not lost."""

        def of_piece(piece: tuple[slice, np.random.Generator]) -> FloatArray:
            rows, own = piece
            straight, *bent = own.multinomial(rows.stop - rows.start, shares)
            points, is_kept = self._straight.draw(straight, own)
            drawn = (each.draw(number, own) for each, number in zip(self._bent, bent, strict=True))
            return np.vstack([points[is_kept], *drawn])

        parts, shares = pieces(count, PIECE), [1 / (1 + len(self._bent))] * (1 + len(self._bent))
        streams = generator.spawn(len(parts))
        return np.vstack(in_parallel(of_piece, zip(parts, streams, strict=True)))

    def log_density(self, points: FloatArray) -> FloatArray:
        def of_piece(rows: slice) -> FloatArray:
            terms = np.array([each.log_density(points[rows]) for each in parts])
            return log_sum(terms - np.log(len(parts)))

        parts: list[Mixture | BentMixture] = [self._straight, *self._bent]
        blocks = pieces(len(points), _CACHED_POINTS, most=len(points) + 1)
        return np.concatenate(in_parallel(of_piece, blocks))

    def log_odds(self, points: FloatArray) -> FloatArray:
        """The prior over the proposal, which turns a likelihood into a weight."""
        return self._integrand.log_prior(points) - self.log_density(points)

    def add_peaks(self, peaks: Peaks) -> None:
        """Put components where a search has just been, until the next one."""
        roots = np.linalg.inv(np.linalg.cholesky(peaks.curvatures))  # Its square stays positive.
        scales = roots.swapaxes(1, 2) @ roots
        self._found = Mixture(np.ones(len(peaks)), peaks.points, scales, self._integrand.periods)
        self._blend()

    def adapt(self, points: FloatArray, weights: FloatArray) -> None:
        """Refit the fitted mixture and the peaks just found, together, to weighted draws."""
        weights = clipped(weights)
        mixture = Mixture.blend((_FITTED, _evened(self._fitted)), (_FOUND, self._found))
        for _ in range(LATER_STEPS):
            mixture = mixture.refitted(points, weights)
        if len(mixture) > _MOST_COMPONENTS:
            worth = _worth(mixture, points, weights)
            mixture = mixture.select(np.argsort(-worth)[:_MOST_COMPONENTS])
        self._fitted = mixture.select(mixture.weights > 1e-6)
        self._blend()

    def bend(self, points: FloatArray, weights: FloatArray, generator: np.random.Generator) -> None:
        """Fit a new bent mixture. The one before it stays, since they fail in different places."""
        bent = BentMixture.fitted_to(self._integrand, points, weights, next(self._sizes), generator)
        self._bent = [*self._bent[-1:], bent]

    def _blend(self) -> None:
        fitted, blocks = self._fitted, self._integrand.blocks
        main = fitted.select(np.argsort(-fitted.weights)[:_MAIN_PEAKS])
        self._straight = Mixture.blend(
            (_FITTED, replace(_evened(fitted), scales=_WIDENING * fitted.scales)),
            (_FOUND, self._found),
            *((_RELEASED / len(blocks), main.released(axes)) for axes in blocks),
            (_PRIOR, Mixture.unit(fitted.periods)),
        )


def _worth(mixture: Mixture, points: FloatArray, weights: FloatArray) -> FloatArray:
    """How much the weights would rise without each component."""

    def of_piece(rows: slice) -> FloatArray:
        shares = mixture.shares(points[rows])
        return np.asarray(shares / (1.01 - shares) @ weights[rows])

    return np.asarray(np.sum(in_parallel(of_piece, pieces(len(points), PIECE)), axis=0))


def _evened(mixture: Mixture) -> Mixture:
    """Small peaks get more than their share of the draws, so that their shapes can be learnt."""
    return replace(mixture, weights=mixture.weights**0.6)
