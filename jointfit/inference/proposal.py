"""The distribution that the refinement draws from, and how it learns from each round."""

import math
from dataclasses import replace

import numpy as np

from jointfit._threads import in_parallel, pieces
from jointfit._types import FloatArray
from jointfit.inference.bent import BentMixture
from jointfit.inference.integrand import DeviateIntegrand
from jointfit.inference.mixture import Mixture
from jointfit.inference.peaks.climbing import Peaks
from jointfit.inference.statistics import clipped, log_sum

# Shares of the straight draws: the fitted mixture, the peaks just found, the main peaks with one
# model component left free, and the whole prior. The last two bound the weight of what was missed.
_FITTED, _FOUND, _RELEASED, _PRIOR = 0.65, 0.23, 0.1, 0.02
_STRAIGHT_SHARES = (0.35, 0.7)  # Of all draws, once there is a bent mixture.
_MAIN_PEAKS = 4
_MOST_COMPONENTS = 96
_BENT_SIZES = (16, 4)  # In turn: many components fit closely, and few reach further.
_WIDENING = 1.2  # Too narrow a proposal does far more harm than too wide a one.
_STEPS = 2
_PIECE, _DRAWN_PIECE = 1000, 20_000  # Points that are worth a thread.


class Proposal:
    """Straight components for the many peaks, and bent ones too if `bend` has been called."""

    def __init__(self, integrand: DeviateIntegrand, fitted: Mixture) -> None:
        self._integrand, self._fitted, self._found = integrand, fitted, fitted
        self._bent: list[BentMixture] = []
        self._bends, self._straight_share = 0, _STRAIGHT_SHARES[0]
        self._blend()

    def draw(self, count: int, generator: np.random.Generator) -> FloatArray:
        """Those of `count` draws that are not lost."""

        def of_piece(piece: tuple[slice, np.random.Generator]) -> FloatArray:
            rows, own = piece
            straight, *bent = own.multinomial(rows.stop - rows.start, self._shares)
            points, is_kept = self._straight.draw(straight, own)
            drawn = (each.draw(number, own) for each, number in zip(self._bent, bent, strict=True))
            return np.vstack([points[is_kept], *drawn])

        parts = pieces(count, _DRAWN_PIECE)
        streams = generator.spawn(len(parts))
        return np.vstack(in_parallel(of_piece, zip(parts, streams, strict=True)))

    def log_density(self, points: FloatArray) -> FloatArray:
        def of_piece(rows: slice) -> FloatArray:
            terms = [each.log_density(points[rows]) for each in parts]
            return log_sum(np.log(self._shares)[:, None] + terms)

        parts: list[Mixture | BentMixture] = [self._straight, *self._bent]
        return np.concatenate(in_parallel(of_piece, pieces(len(points), _PIECE)))

    def add_peaks(self, starts: Peaks, peaks: Peaks, generator: np.random.Generator) -> None:
        """Put components where a search has just been, until the next one.

        A peak may be narrow in one model component only by chance, so each also has one left free.
        """
        blocks, tops = self._integrand.blocks, self._at(peaks)
        freed = generator.integers(len(blocks), size=len(peaks))
        others = [
            (np.mean(freed == number), tops.select(freed == number).released(axes))
            for number, axes in enumerate(blocks)
            if len(blocks) > 1
        ]
        self._found = Mixture.blend((1, self._at(starts)), (1, tops), *others)
        self._blend()

    def adapt(self, points: FloatArray, weights: FloatArray) -> None:
        """Refit the fitted mixture and the peaks just found, together, to weighted draws."""
        weights = clipped(weights)
        mixture = Mixture.blend((_FITTED, _evened(self._fitted)), (_FOUND, self._found))
        for _ in range(_STEPS):
            mixture = mixture.refitted(points, weights)
        if len(mixture) > _MOST_COMPONENTS:
            worth = _worth(mixture, points, weights)
            mixture = mixture.select(np.argsort(-worth)[:_MOST_COMPONENTS])
        self._fitted = mixture.select(mixture.weights > 1e-6)
        self._blend()

    def reshare(self, points: FloatArray, weights: FloatArray) -> None:
        """Give more draws to whichever kind of component has held more of the posterior."""
        if self._bent:
            straight = math.log(self._shares[0]) + self._straight.log_density(points)
            held = clipped(weights) @ np.exp(straight - self.log_density(points))
            self._straight_share = float(np.clip(held, *_STRAIGHT_SHARES))

    def bend(self, points: FloatArray, weights: FloatArray, generator: np.random.Generator) -> None:
        """Fit a new bent mixture. The one before it stays, since they fail in different places."""
        self._bends += 1
        most = _BENT_SIZES[self._bends % len(_BENT_SIZES)]
        bent = BentMixture.fitted_to(self._integrand, points, weights, most, generator)
        self._bent = [*self._bent[-1:], bent]
        self._blend()

    def _at(self, peaks: Peaks) -> Mixture:
        roots = np.linalg.inv(np.linalg.cholesky(peaks.curvatures))  # Its square stays positive.
        scales = roots.swapaxes(1, 2) @ roots
        return Mixture(np.ones(len(peaks)), peaks.points, scales, self._integrand.periods)

    def _blend(self) -> None:
        fitted, blocks = self._fitted, self._integrand.blocks
        main = fitted.select(np.argsort(-fitted.weights)[:_MAIN_PEAKS])
        self._straight = Mixture.blend(
            (_FITTED, replace(_evened(fitted), scales=_WIDENING * fitted.scales)),
            (_FOUND, self._found),
            *((_RELEASED / len(blocks), main.released(axes)) for axes in blocks),
            (_PRIOR, Mixture.unit(fitted.periods)),
        )
        count, own = len(self._bent), self._straight_share
        self._shares = np.array([own, *[(1 - own) / count] * count] if count else [1.0])


def _worth(mixture: Mixture, points: FloatArray, weights: FloatArray) -> FloatArray:
    """How much the weights would rise without each component."""

    def of_piece(rows: slice) -> FloatArray:
        shares = mixture.shares(points[rows])
        return np.asarray(shares / (1.01 - shares) @ weights[rows])

    return np.asarray(np.sum(in_parallel(of_piece, pieces(len(points), _PIECE)), axis=0))


def _evened(mixture: Mixture) -> Mixture:
    """Small peaks get more than their share of the draws, so that their shapes can be learnt."""
    return replace(mixture, weights=mixture.weights**0.6)
