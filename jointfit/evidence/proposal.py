"""The distribution that the refinement draws from, and how it learns from each round."""

from dataclasses import replace

import numpy as np

from jointfit._types import FloatArray
from jointfit.samplers.integrand import Integrand
from jointfit.samplers.mixture import Mixture

# Shares of the draws: the fitted mixture, the peaks just found, the main peaks with one model
# component left free, and the whole prior. The last two bound the weight of whatever was missed.
_FITTED, _FOUND, _RELEASED, _PRIOR = 0.65, 0.23, 0.1, 0.02
_MAIN_PEAKS = 4
_MOST_COMPONENTS = 96
_WIDENING = 1.2  # Too narrow a proposal does far more harm than too wide a one.
_CLIPPED_WEIGHTS = 30
_STEPS = 2


def proposal(integrand: Integrand, fitted: Mixture, found: Mixture) -> Mixture:
    main = fitted.select(np.argsort(-fitted.weights)[:_MAIN_PEAKS])
    return Mixture.blend(
        (_FITTED, replace(_evened(fitted), scales=_WIDENING * fitted.scales)),
        (_FOUND, found),
        *((_RELEASED / len(integrand.blocks), main.released(axes)) for axes in integrand.blocks),
        (_PRIOR, Mixture.unit(integrand.periods)),
    )


def around(
    integrand: Integrand, starts: Mixture, peaks: Mixture, generator: np.random.Generator
) -> Mixture:
    """Components for what a search found.

    A peak may be narrow in one model component only by chance, so each also has one left free.
    """
    freed = generator.integers(len(integrand.blocks), size=len(peaks))
    others = [
        (np.mean(freed == number), peaks.select(freed == number).released(axes))
        for number, axes in enumerate(integrand.blocks)
        if len(integrand.blocks) > 1
    ]
    return Mixture.blend((1, starts), (1, peaks), *others)


def adapted(fitted: Mixture, found: Mixture, points: FloatArray, weights: FloatArray) -> Mixture:
    """The fitted mixture and the peaks just found, refitted together to weighted draws."""
    # Otherwise one lucky draw would take a component for itself.
    weights = np.minimum(weights, np.sort(weights)[-min(_CLIPPED_WEIGHTS, len(weights) // 10 + 1)])
    weights = weights / weights.sum()
    mixture = Mixture.blend((_FITTED, _evened(fitted)), (_FOUND, found))
    for _ in range(_STEPS):
        mixture = mixture.refitted(points, weights)
    if len(mixture) > _MOST_COMPONENTS:
        # A component is worth as much as the weights would rise without it.
        blocks = mixture.shares(points)
        worth = np.sum([shares / (1.01 - shares) @ weights[rows] for rows, _, shares in blocks], 0)
        mixture = mixture.select(np.argsort(-worth)[:_MOST_COMPONENTS])
    return mixture.select(mixture.weights > 1e-6)


def _evened(mixture: Mixture) -> Mixture:
    """Small peaks get more than their share of the draws, so that their shapes can be learnt."""
    return replace(mixture, weights=mixture.weights**0.6)
