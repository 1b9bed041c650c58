"""The errors of a best fit: from its curvature, checked against its profile likelihood."""

import math
from collections.abc import Iterator

import numpy as np

from jointfit._types import FloatArray
from jointfit.inference.integrand import deviates
from jointfit.inference.peaks.hopping import PeakFinder
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.noise.models import NoiseTerm
from jointfit.priors import Prior

_ERROR_STEP = 1e-6  # For finite differences, as a fraction of the prior.

# A parameter that moves the fit by less than this many sigma across its whole prior, such as
# one that the foreground absorbs, has a slope made of rounding errors.
_NO_EFFECT = 0.01

# A combination of parameters with this little of the information counts as unconstrained.
_DEGENERATE = 1e-10

_PROBES = 32
_FALL = 2.0  # Of a Gaussian's log-likelihood at two sigma.
_MULTIPLES = 2 * 1.5 ** np.arange(12)  # Of the curvature's error: where the profile is taken.
_MISLEADING = 1.5  # The profile's error over the curvature's.


def curvature_covariance(joint: JointLikelihood, theta: FloatArray) -> FloatArray:
    return _invert(_fisher_information(joint, theta))


def profile_errors(
    finder: PeakFinder, peak: FloatArray, theta: FloatArray, errors: FloatArray
) -> dict[int, float]:
    """By axis of `theta`, the errors that the profile likelihood shows to be well above `errors`.

    A smooth foreground's constraints give the likelihood many facets, and the curvature at `peak`
    is that of just one, which may be a small part of a sigma across.
    """
    integrand, wider = finder.integrand, {}
    for own, axis in enumerate(integrand.joint.axes.tolist()):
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


def coefficient_errors(
    joint: JointLikelihood, theta: FloatArray, covariance: FloatArray
) -> dict[str, FloatArray]:
    """For each spectrum: the foreground's own errors, with those that the parameters pass on."""
    neighbours = list(_neighbours(joint, theta))
    errors: dict[str, FloatArray] = {}
    for factor, axes in zip(joint.factors, joint.factor_axes, strict=True):
        variances = factor.coefficient_variances(theta[axes])
        ends = [[point[axes] for point in neighbours[axis][:2]] for axis in axes]
        found = np.array([factor.coefficients(point) for pair in ends for point in pair])
        found = found.reshape(2 * len(axes), len(variances))
        steps = np.array([np.sum(up - down) for up, down in ends])
        slopes = (found[::2] - found[1::2]) / steps[:, None]
        known = np.isfinite(covariance.diagonal()[axes])
        passed = covariance[np.ix_(axes[known], axes[known])] @ slopes[known]
        widths = np.array([neighbours[axis][2] for axis in axes[~known]])
        is_lost = (widths @ np.abs(slopes[~known])) ** 2 > variances
        variances += np.sum(slopes[known] * passed, axis=0)
        errors |= dict.fromkeys(factor.names, np.where(is_lost, np.inf, np.sqrt(variances)))
    return joint.in_order(errors)


def _neighbours(
    joint: JointLikelihood, theta: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray, float]]:
    """For each parameter: `theta` with it a little higher and lower, and its prior's width."""
    for slot, prior in enumerate(joint.space.priors):
        width = _local_width(prior, theta[slot])
        up, down = theta.copy(), theta.copy()
        up[slot] = min(theta[slot] + _ERROR_STEP * width, prior.support.high)
        down[slot] = max(theta[slot] - _ERROR_STEP * width, prior.support.low)
        yield up, down, width


def _fisher_information(joint: JointLikelihood, theta: FloatArray) -> FloatArray:
    """JᵀJ. A model's column of J holds the slopes of the whitened residuals."""
    space = joint.space
    is_noise = np.array([isinstance(free.owner, NoiseTerm) for free in space.free], dtype=bool)
    slopes = []
    for slot, (up, down, width) in enumerate(_neighbours(joint, theta)):
        if is_noise[slot]:
            above, below = (_noise_response(joint, theta, each) for each in (up, down))
        else:
            above, below = (_residuals(joint, each) for each in (up, down))
        slope = (above - below) / (up[slot] - down[slot])
        slopes.append(slope * (width * np.linalg.norm(slope) >= _NO_EFFECT))
    information = np.zeros((len(theta), len(theta)))
    for group in (np.flatnonzero(is_noise), np.flatnonzero(~is_noise)):
        own = np.array([slopes[slot] for slot in group], ndmin=2)
        information[np.ix_(group, group)] = own @ own.T
    return information


def _residuals(joint: JointLikelihood, theta: FloatArray) -> FloatArray:
    """In sigma. The pull of an unconstrained foreground's normal prior counts among them."""
    parts = []
    for factor, own in joint.by_factor(theta):
        if factor.has_normal_prior and not factor.is_constrained:
            levels = factor.levels(own[None])
            parts.append(factor.fits(own[None], levels, residuals=True).residuals[0] / levels)
        else:
            parts += [each.whitened_residuals for each in factor.decompose(own).values()]
    return np.concatenate(parts)


def _noise_response(joint: JointLikelihood, theta: FloatArray, changed: FloatArray) -> FloatArray:
    """Noise of `theta` as `changed` whitens it, and the log of the innovations' deviations.

    The squared slopes of these sum to the information. Random signs stand for all draws of the
    noise, which is exact if the channels are independent.
    """
    generator, parts = np.random.default_rng(0), []
    for (each, own), (_, moved) in zip(joint.split(theta), joint.split(changed), strict=True):
        noise, probes = each.covariance, _PROBES if each.covariance.shaped else 1
        signs = generator.choice([-1.0, 1.0], (probes, len(each.spectrum)))
        draws = np.transpose([noise.colour(row, own) for row in signs]) / math.sqrt(probes)
        parts += [noise.whiten(draws, moved).ravel(), np.log(noise.innovation_sigma(moved))]
    return np.concatenate(parts)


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
