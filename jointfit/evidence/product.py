"""One run and one estimate, from those of independent parts of a likelihood."""

import math
from collections.abc import Sequence

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.inference.estimate import ROUNDING, Estimate
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.weighing import volumes

_POSTERIOR_POINTS, _CHAIN_POINTS, _CANDIDATES = 4000, 8000, 80_000
_COLDEST = 2.0  # The highest power of the likelihood that candidates are drawn under.
_LEFT_ALIVE = 1e-3  # The share of the posterior that is inside the last contour.


def product_estimate(
    parts: Sequence[Estimate], order: IndexArray, generator: np.random.Generator
) -> Estimate:
    """`order` sorts the parts' axes, laid side by side, into those of the whole."""
    drawn = [(part, _draw(part.weights, _POSTERIOR_POINTS, generator)) for part in parts]
    return Estimate(
        sum(part.log_evidence for part in parts),
        math.hypot(*(part.error for part in parts)),
        np.hstack([part.cubes[rows] for part, rows in drawn])[:, order],
        np.sum([part.log_likelihood[rows] for part, rows in drawn], axis=0),
        np.full(_POSTERIOR_POINTS, 1 / _POSTERIOR_POINTS),
    )


def product_run(
    parts: Sequence[NestedRun], order: IndexArray, generator: np.random.Generator
) -> NestedRun:
    """The nested run of the product, as the parts' points would have made it.

    Combinations of those points are drawn under a ladder of powers of the likelihood, which tells
    how much prior lies inside each. The run takes those at which an ideal sampler would arrive.
    """
    shells = [(part.log_likelihood, _log_shells(part)) for part in parts]
    ladder = _ladder(shells)
    count = math.ceil(_CANDIDATES / len(ladder))
    rows = np.empty((len(parts), len(ladder), count), dtype=np.int32)
    log_totals = np.zeros(len(ladder))
    for own, shell in zip(rows, shells, strict=True):
        for rung, power in enumerate(ladder):
            log_total, weights = _tempered(*shell, power)
            log_totals[rung] += log_total
            own[rung] = _draw(weights, count, generator)
    candidates = rows.reshape(len(parts), -1)
    values = np.zeros(candidates.shape[1])
    for part, own in zip(parts, candidates, strict=True):
        values += part.log_likelihood[own]
    values, first, copies = np.unique(values, return_index=True, return_counts=True)

    log_density = np.full(len(values), -np.inf)
    for power, log_total in zip(ladder, log_totals, strict=True):
        log_density = np.logaddexp(log_density, power * values - log_total)
    if len(ladder) == 1:  # Every part is flat.
        chosen, births = np.arange(_CHAIN_POINTS), np.full(_CHAIN_POINTS, -np.inf)
        values = np.full(_CHAIN_POINTS, values[0])
    else:
        taken, live_points = _ideal_deaths(values, np.log(copies / count) - log_density)
        chosen, values = first[taken], values[taken]
        births = np.append(np.full(live_points, -np.inf), values[:-live_points])
    pairs = list(zip(parts, candidates[:, chosen], strict=True))
    plain = [part.plain_log_likelihood[own] for part, own in pairs]
    cubes = np.hstack([part.cube[own] for part, own in pairs])[:, order]
    return NestedRun(
        cubes, values, births, sum(part.calls for part in parts), np.sum(plain, axis=0)
    )


def _ideal_deaths(values: FloatArray, log_shells: FloatArray) -> tuple[IndexArray, int]:
    """Rows of some rising values, and the number of live points that would die at them."""
    inside = np.logaddexp.accumulate(log_shells[::-1])[::-1]
    mass_inside = np.logaddexp.accumulate((values + log_shells)[::-1])[::-1]
    depth = max(1.0, -inside[mass_inside > mass_inside[0] + math.log(_LEFT_ALIVE)][-1])
    live_points = max(2, int(min(_CHAIN_POINTS, len(values) / 10) / (depth + 1)))
    alive = np.append(np.full(int(depth * live_points), live_points), range(live_points, 0, -1))
    wanted = np.searchsorted(-inside, -np.cumsum(np.log(alive / (alive + 1))))
    # Where candidates are sparse, neighbours make way for each other.
    places = np.arange(len(wanted))
    gaps = np.minimum(np.maximum.accumulate(wanted - places), len(values) - len(wanted))
    return places + gaps, live_points


def _ladder(shells: Sequence[tuple[FloatArray, FloatArray]]) -> list[float]:
    """Powers from zero up, close enough that the draws under each overlap those of the next."""
    ladder = [0.0]
    while ladder[-1] < _COLDEST:
        variance = 0.0
        for values, log_shells in shells:
            weights = _tempered(values, log_shells, ladder[-1])[1]
            variance += float(weights @ (values - weights @ values) ** 2)
        if variance < ROUNDING**2:
            break
        ladder.append(min(ladder[-1] + 1 / math.sqrt(variance), _COLDEST))
    return ladder


def _log_shells(run: NestedRun) -> FloatArray:
    count = len(run.log_likelihood)
    return np.full(count, -math.log(count)) if run.is_flat else volumes(run)[2]


def _tempered(values: FloatArray, log_shells: FloatArray, power: float) -> tuple[float, FloatArray]:
    """The log evidence, and the weights, if the likelihood is raised to `power`."""
    log_weights = power * values + log_shells
    weights = np.exp(log_weights - log_weights.max())
    return log_weights.max() + math.log(weights.sum()), weights / weights.sum()


def _draw(weights: FloatArray, count: int, generator: np.random.Generator) -> IndexArray:
    """Rows in proportion to their weights, at even steps but in no order."""
    places = (np.arange(count) + generator.random()) / count
    return generator.permutation(np.searchsorted(np.cumsum(weights[:-1]), places))
