"""The refinement's own search for peaks, which does not depend on what the nested run found."""

import numpy as np

from jointfit._types import FloatArray
from jointfit.evidence.nested import Estimate, weigh
from jointfit.likelihoods.marginal import LOG_LIKELIHOOD
from jointfit.samplers.batch import run_batch
from jointfit.samplers.integrand import Integrand, deviates
from jointfit.samplers.mixture import Mixture, wrapped
from jointfit.samplers.options import Settings

_EXPLORERS, _CALLS_PER_LIVE_POINT = 300, 500
_SCANNED_DIMENSIONS = 3  # Up to here a scan is dense enough by itself.

_DIFFERENCE = 1e-4  # The step for slopes and curvatures, where the prior is 1 wide.
_STEP_LENGTHS = np.array([1.5, 0.8, 0.3, 0.05])
_NEWTON_STEPS = 5


def explore(integrand: Integrand, budget: int, generator: np.random.Generator) -> list[Estimate]:
    """A small run of the batch sampler, if one is needed and takes under half the `budget`.

    It finds the peaks at which several components differ at once, which a scan seldom hits and
    which other samplers can lose.
    """
    live_points = min(_EXPLORERS, budget // (3 * _CALLS_PER_LIVE_POINT))
    if integrand.dimensions <= _SCANNED_DIMENSIONS or live_points < 2 * integrand.dimensions:
        return []
    return [weigh(run_batch(integrand, Settings(live_points=live_points), generator, budget / 2))]


def scan(integrand: Integrand, known: FloatArray, generator: np.random.Generator) -> FloatArray:
    """Each of the `known` points with one component, or all of them, drawn afresh.

    Narrow peaks crowd the ends of priors, and the short periods of a ripple, so those get more
    than their share.
    """
    fresh = integrand.draw_prior(len(known), generator)
    for axis, free in enumerate(integrand.free):
        if free.parameter.name == "period":
            rows = generator.random(len(known)) < 0.7
            fresh[rows, axis] = _even_in_delay(integrand, axis, int(rows.sum()), generator)
        elif not integrand.periods[axis]:
            fresh[generator.random(len(known)) < 0.25, axis] *= 2
    # One choice beyond the blocks leaves every axis fresh.
    chosen = generator.integers(len(integrand.blocks) + 1, size=len(known))
    for number, axes in enumerate(integrand.blocks):
        kept = np.ix_((chosen != number) & (chosen < len(integrand.blocks)), axes)
        fresh[kept] = known[kept]
    return integrand.in_order(fresh)


def _even_in_delay(
    integrand: Integrand, axis: int, count: int, generator: np.random.Generator
) -> FloatArray:
    """Periods spaced evenly in 1 / period, where all the peaks of a ripple are equally wide."""
    prior = integrand.free[axis].prior
    shortest, longest = prior.quantile([1e-6, 1 - 1e-6])
    # Periods under half a channel only repeat longer ones, with far less prior.
    shortest = max(shortest, float(np.median(np.diff(integrand.marginal.frequency))) / 2)
    if shortest >= longest:
        return generator.standard_normal(count)
    return deviates(prior.cdf(1 / generator.uniform(1 / longest, 1 / shortest, count)))


def calls_per_climb(dimensions: int) -> int:
    return (_NEWTON_STEPS + 1) * (len(_stencil(dimensions)) + len(_STEP_LENGTHS))


def climb(integrand: Integrand, starts: FloatArray) -> Mixture:
    """A component at each start, and another on the peak above it, shaped by the curvature."""
    points, first_scales = starts, None
    for _ in range(_NEWTON_STEPS):
        heights, slopes, scales = _local_shape(integrand, points)
        first_scales = scales if first_scales is None else first_scales
        steps = np.einsum("nij,nj->ni", scales, slopes)
        steps /= np.maximum(1, np.linalg.norm(steps, axis=1, keepdims=True))
        trials = wrapped(
            points[:, None] + _STEP_LENGTHS[:, None] * steps[:, None], integrand.periods
        )
        reached = np.column_stack([heights, _log_posterior(integrand, trials)])
        trials = np.concatenate([points[:, None], trials], axis=1)
        points = integrand.in_order(trials[np.arange(len(points)), reached.argmax(axis=1)])
    scales = np.concatenate([first_scales, _local_shape(integrand, points)[2]])
    return Mixture(np.ones(len(scales)), np.vstack([starts, points]), scales, integrand.periods)


def _log_posterior(integrand: Integrand, points: FloatArray) -> FloatArray:
    rows = points.reshape(-1, integrand.dimensions)
    values = integrand.scores(rows)[:, LOG_LIKELIHOOD] + integrand.log_prior(rows, ordered=False)
    return values.reshape(points.shape[:-1])


def _stencil(dimensions: int) -> FloatArray:
    """The centre, a step up each axis, a step down each, and a step up each pair."""
    axes = np.eye(dimensions)
    first, second = np.tril_indices(dimensions, -1)
    return np.vstack([np.zeros(dimensions), axes, -axes, axes[first] + axes[second]])


def _local_shape(
    integrand: Integrand, points: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The log-posterior, its slope, and the inverse of its curvature, no wider than the prior."""
    size = integrand.dimensions
    values = _log_posterior(integrand, points[:, None] + _DIFFERENCE * _stencil(size))
    up, down, pairs = np.split(values[:, 1:] - values[:, :1], [size, 2 * size], axis=1)
    curvature = np.eye(size) * (up + down)[:, None]
    first, second = np.tril_indices(size, -1)
    curvature[:, first, second] = pairs - up[:, first] - up[:, second]
    strengths, directions = np.linalg.eigh(curvature / _DIFFERENCE**2)
    variances = 1 / np.maximum(np.abs(strengths), 1)
    scales = (directions * variances[:, None]) @ directions.swapaxes(1, 2)
    return values[:, 0], (up - down) / (2 * _DIFFERENCE), scales
