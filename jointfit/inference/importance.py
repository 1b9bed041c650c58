"""Weighted draws from a proposal, and the evidence that they give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jointfit._rows import Rows
from jointfit._types import FloatArray, IndexArray
from jointfit.inference.estimate import Estimate
from jointfit.inference.integrand import DeviateIntegrand
from jointfit.inference.reweighting import affordable, reweight
from jointfit.inference.statistics import thinned
from jointfit.likelihoods.scores import Corrections, Scores

POSTERIOR_POINTS = 4000
_RARE_DRAWS = 10
_TAIL_SHARE, _ALL_TAILS_SHARE = 0.004, 0.04  # Of the points, for each e-fold of a tail's mass.
_LAST_TAIL = 1e-8


@dataclass(frozen=True)
class Weighted(Rows):
    """Points with their scores and weights, and their corrections if the scores are a guide's."""

    points: FloatArray
    scores: Scores
    weights: FloatArray
    corrections: Corrections | None = None

    @property
    def values(self) -> FloatArray:
        return self.scores.values + (self.corrections.log_ratio if self.corrections else 0)

    def thinned(self, count: int, generator: np.random.Generator) -> "Weighted":
        rows, weights = thinned(self.weights, count, generator)
        return replace(self[rows], weights=weights)

    def thinned_with_tails(self, count: int, generator: np.random.Generator) -> "Weighted":
        """As `thinned`, with more light points along each axis's tails, where limits are read."""
        shares, tails = self.weights / self.weights.sum(), np.ones(len(self))
        for order in np.argsort(self.points, axis=0).T:
            for inwards in (order, order[::-1]):
                tails[inwards] = np.minimum(tails[inwards], np.cumsum(shares[inwards]))
        share = min(_TAIL_SHARE, _ALL_TAILS_SHARE / max(1, self.points.shape[1]))
        favour = np.maximum(1, share / np.maximum(tails, _LAST_TAIL))
        rows, weights = thinned(self.weights * favour, round(count * (shares @ favour)), generator)
        return replace(self[rows], weights=weights / favour[rows])


@dataclass(frozen=True)
class Round:
    """What is `kept` of some `draws`. The weights are in units of exp(`log_scale`).

    `squares` is the sum of their squares, before they were thinned. If they were, `with_tails` is
    another thinning of them, for the posterior.
    """

    kept: Weighted
    log_scale: float
    draws: int
    squares: float
    with_tails: Weighted | None = None

    @classmethod
    def pooled(cls, rounds: Sequence["Round"]) -> "Round":
        log_scale = max(each.log_scale for each in rounds)
        scaled = [(math.exp(each.log_scale - log_scale), each) for each in rounds]

        def joined(samples: Sequence[Weighted]) -> Weighted:
            pairs = zip(scaled, samples, strict=True)
            return Weighted.joined([replace(s, weights=f * s.weights) for (f, _), s in pairs])

        return cls(
            joined([each.kept for each in rounds]),
            log_scale,
            sum(each.draws for each in rounds),
            sum(factor**2 * each.squares for factor, each in scaled),
            joined([each.with_tails or each.kept for each in rounds]),
        )

    def thinned(self, count: int, generator: np.random.Generator) -> "Round":
        # With its own generator, what is kept for the posterior has no effect on the evidence.
        with_tails = self.kept.thinned_with_tails(count, np.random.default_rng(self.draws))
        return replace(self, kept=self.kept.thinned(count, generator), with_tails=with_tails)

    @property
    def log_evidence(self) -> float:
        return float(self.log_scale + math.log(self.kept.weights.sum() / self.draws))

    @property
    def efficiency(self) -> float:
        """The effective samples for each draw."""
        return float(self.kept.weights.sum() ** 2 / self.squares / self.draws)

    def corrected(
        self, integrand: DeviateIntegrand, count: float, generator: np.random.Generator
    ) -> "Round":
        """If the scores are a guide's, about `count` draws with the likelihood's own weights."""
        if not integrand.joint.is_guided:
            return self

        def correct(rows: IndexArray) -> Corrections:
            return integrand.corrections(integrand.to_cube(self.kept.points[rows]), generator)

        found = reweight(self.kept.weights, affordable(integrand, count), correct, generator)
        # Every draw counts towards the guide's evidence, and the corrected ones towards the ratio.
        influence = self.kept.weights.copy()
        influence[found.rows] += found.changes
        kept = replace(self.kept[found.rows], weights=found.weights, corrections=found.corrections)
        return Round(
            kept, self.log_scale + found.log_ratio, self.draws, float(influence @ influence)
        )

    def estimate(
        self, integrand: DeviateIntegrand, error: float, generator: np.random.Generator
    ) -> Estimate:
        draws = (self.with_tails or self.kept).thinned_with_tails(POSTERIOR_POINTS, generator)
        cubes, known = integrand.to_cube(draws.points), draws.corrections or draws.scores
        cubes, values = integrand.joint.with_levels(cubes, known, generator)
        return Estimate(
            self.log_evidence, error, cubes, values, draws.weights / draws.weights.sum()
        )


def pooled_error(rounds: Sequence[Round]) -> float:
    """The standard error of ln Z, widened for heavy tails and for rounds that disagree.

    Weights too rare to have been drawn are taken to hold as much as the rarest that were. Rounds
    disagree when a peak was found between them.
    """
    pooled = Round.pooled(rounds)
    within = (1 / pooled.efficiency - 1) / pooled.draws
    excess = [
        math.expm1(e.log_evidence - pooled.log_evidence) * e.draws / pooled.draws for e in rounds
    ]
    rare = np.sort(pooled.kept.weights)[-_RARE_DRAWS:].sum() / pooled.kept.weights.sum()
    return math.sqrt(max(within, np.square(excess).sum()) + rare**2)
