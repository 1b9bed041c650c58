"""The errors of a best fit: from its curvature, checked against its profile likelihood."""

import math

import numpy as np

from jointfit._types import FloatArray
from jointfit.likelihoods.decomposition import end_to_end
from jointfit.likelihoods.integrand import deviates
from jointfit.likelihoods.joint import Joint
from jointfit.likelihoods.noise import Noise
from jointfit.likelihoods.peaks.hopping import PeakFinder
from jointfit.priors import Prior

_ERROR_STEP = 1e-6  # For finite differences, as a fraction of the prior.

# A parameter that moves the fit by less than this many sigma across its whole prior, such as
# one that the foreground absorbs, has a slope made of rounding errors.
_NO_EFFECT = 0.01

# A combination of parameters with this little of the information counts as unconstrained.
_DEGENERATE = 1e-10

_FALL = 2.0  # Of a Gaussian's log-likelihood at two sigma.
_MULTIPLES = 2 * 1.5 ** np.arange(12)  # Of the curvature's error: where the profile is taken.
_MISLEADING = 1.5  # The profile's error over the curvature's.


def curvature_covariance(joint: Joint, theta: FloatArray) -> FloatArray:
    return _invert(_fisher_information(joint, theta))


def profile_errors(
    finder: PeakFinder, peak: FloatArray, theta: FloatArray, errors: FloatArray
) -> dict[int, float]:
    """By axis of `theta`, the errors that the profile likelihood shows to be well above `errors`.

    A smooth foreground's constraints give the likelihood many facets, and the curvature at `peak`
    is that of just one, which may be a small part of a sigma across.
    """
    integrand, wider = finder.integrand, {}
    for own, axis in enumerate(integrand.marginal.axes.tolist()):
        if 0 < errors[axis] < math.inf and not integrand.periods[own]:
            steps = (side * errors[axis] for side in (-1, 1))
            span = sum(_distance_to_fall(finder, peak, own, theta[axis], step) for step in steps)
            if span / 4 > _MISLEADING * errors[axis]:
                wider[axis] = span / 4
    return wider


def _distance_to_fall(
    finder: PeakFinder, point: FloatArray, axis: int, best: float, step: float
) -> float:
    """How far one parameter can go in steps, with the others refitted, before the fit is poor."""
    prior, point = finder.integrand.free[axis].prior, point.copy()
    distances, roots = [0.0], [0.0]  # The root of the fall is linear in distance for a Gaussian.
    for value in np.clip(best + step * _MULTIPLES, *prior.quantile([1e-9, 1 - 1e-9])):
        point[axis] = deviates(prior.cdf(value))
        point, height = finder.held(point, axis)
        distances.append(abs(value - best))
        roots.append(math.sqrt(max(finder.highest - height, 0)))
        if roots[-1] ** 2 > _FALL:
            return float(np.interp(math.sqrt(_FALL), roots[-2:], distances[-2:]))
        if distances[-1] == distances[-2]:
            break
    return distances[-1]


def _fisher_information(joint: Joint, theta: FloatArray) -> FloatArray:
    """JᵀJ, where J holds the slopes of the whitened residuals and of √2 ln σ."""
    space = joint.space
    slopes = np.zeros((len(theta), 2, sum(len(each.spectrum) for each in joint.observations)))
    for slot, prior in enumerate(space.priors):
        width = _local_width(prior, theta[slot])
        step = _ERROR_STEP * width
        up, down = theta.copy(), theta.copy()
        up[slot] = min(theta[slot] + step, prior.support.high)
        down[slot] = max(theta[slot] - step, prior.support.low)
        above, below = (end_to_end(joint.decompose(each).values()) for each in (up, down))
        if not isinstance(space.free[slot].owner, Noise):
            slopes[slot, 0] = above.whitened_residuals - below.whitened_residuals
        else:
            slopes[slot, 1] = math.sqrt(2) * np.log(above.sigma / below.sigma)
        slopes[slot] /= up[slot] - down[slot]
        if width * np.linalg.norm(slopes[slot]) < _NO_EFFECT:
            slopes[slot] = 0.0
    information: FloatArray = np.einsum("ikc,jkc->ij", slopes, slopes)
    return information


def _local_width(prior: Prior, value: float) -> float:
    """The prior's width, or less where it is dense, as at the foot of a log-uniform one."""
    width = float(np.ptp(prior.quantile([0.01, 0.99])))
    density = math.exp(prior.log_density(value))
    return 1 / density if 1 < density * width < math.inf else width


def _invert(information: FloatArray) -> FloatArray:
    """The inverse, with infinite variance for each parameter that a degeneracy involves."""
    size = np.sqrt(information.diagonal())
    size[size == 0] = 1.0
    scale = np.outer(size, size)
    strengths, directions = np.linalg.eigh(information / scale)
    known = strengths > _DEGENERATE
    covariance: FloatArray = (
        (directions[:, known] / strengths[known]) @ directions[:, known].T / scale
    )
    unconstrained = np.flatnonzero(np.abs(directions[:, ~known]).sum(axis=1) > 1e-3)
    covariance[unconstrained, unconstrained] = np.inf
    return covariance
