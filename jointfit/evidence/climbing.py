"""Newton's method from many points at once, and the shape of the peaks that it reaches."""

from dataclasses import replace

import numpy as np

from jointfit._types import FloatArray
from jointfit.samplers.integrand import Integrand
from jointfit.samplers.mixture import Mixture, wrapped

_DIFFERENCE = 1e-4  # The step for slopes and curvatures, where the prior is 1 wide.
_STEP_LENGTHS = np.array([1.5, 0.8, 0.3, 0.05])
_NEWTON_STEPS = 5


def calls_per_climb(dimensions: int) -> int:
    return (_NEWTON_STEPS + 1) * (len(_stencil(dimensions)) + len(_STEP_LENGTHS))


def climb(integrand: Integrand, starts: FloatArray) -> tuple[Mixture, Mixture]:
    """A component at each start, and another on the peak above it, shaped by the curvature."""
    points, (heights, slopes, scales) = starts, _local_shape(integrand, starts)
    at_starts = Mixture(np.ones(len(starts)), starts, scales, integrand.periods)
    for _ in range(_NEWTON_STEPS):
        steps = np.einsum("nij,nj->ni", scales, slopes)
        steps /= np.maximum(1, np.linalg.norm(steps, axis=1, keepdims=True))
        trials = wrapped(
            points[:, None] + _STEP_LENGTHS[:, None] * steps[:, None], integrand.periods
        )
        reached = np.column_stack([heights, _log_posterior(integrand, trials)])
        trials = np.concatenate([points[:, None], trials], axis=1)
        points = integrand.in_order(trials[np.arange(len(points)), reached.argmax(axis=1)])
        heights, slopes, scales = _local_shape(integrand, points)
    return at_starts, replace(at_starts, means=points, scales=scales)


def _log_posterior(integrand: Integrand, points: FloatArray) -> FloatArray:
    rows = points.reshape(-1, integrand.dimensions)
    values = integrand.scores(rows).values + integrand.log_prior(rows, ordered=False)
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
