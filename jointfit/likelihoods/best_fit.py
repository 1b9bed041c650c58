"""The joint best fit of model, noise and foreground, without sampling."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jointfit._types import FloatArray
from jointfit._validation import whole_number
from jointfit.likelihoods.decomposition import Decomposition, end_to_end
from jointfit.likelihoods.joint import Joint
from jointfit.likelihoods.marginal import Marginal
from jointfit.likelihoods.noise import Noise
from jointfit.likelihoods.space import ParameterSpace
from jointfit.likelihoods.spectra import as_given
from jointfit.priors import Prior

_DRAWS_PER_START = 100

# Finite-difference steps, as a fraction of the prior.
_SLOPE_STEP = 1e-7
_ERROR_STEP = 1e-6

# Starts that end this close to the best log-likelihood have found the same peak.
_SAME_PEAK = 0.01

# A parameter that moves the fit by less than this many sigma across its whole prior, such as
# one that the foreground absorbs, has a slope made of rounding errors.
_NO_EFFECT = 0.01

# A combination of parameters with this little of the information counts as unconstrained.
_DEGENERATE = 1e-10


@dataclass(frozen=True, eq=False)
class BestFit:
    """The point of greatest likelihood.

    Attributes
    ----------
    values, errors
        Each free parameter and its standard error, by name. The error is infinite for a
        parameter that the data do not constrain.
    covariance
        The inverse of the Fisher information, with the foreground refitted at every step.
    log_likelihood, rms
        At the best fit; `rms` is that of the residuals, in kelvin.
    decomposition
        The curves at the best fit, as `Likelihood.decompose` gives them.
    at_prior_edge
        The parameters that ended on a bound of their prior, where the errors mean little.
    agreeing_starts
        How many of the starts reached this peak. If only one did, try more.
    """

    values: dict[str, float]
    errors: dict[str, float]
    covariance: FloatArray
    log_likelihood: float
    rms: float
    decomposition: Any
    at_prior_edge: tuple[str, ...]
    agreeing_starts: int

    @property
    def theta(self) -> FloatArray:
        """The values as an array, in the order of the likelihood's `names`."""
        return np.array(list(self.values.values()), dtype=np.float64)

    def __repr__(self) -> str:
        lines = [f"Best fit: log-likelihood {self.log_likelihood:.3f}, RMS {self.rms:.4g} K"]
        width = max(map(len, self.values), default=0)
        for name, value in self.values.items():
            edge = "  (at the edge of its prior)" if name in self.at_prior_edge else ""
            lines.append(f"  {name:{width}}  {value:.6g} ± {self.errors[name]:.2g}{edge}")
        return "\n".join(lines)


def find_best_fit(joint: Joint, starts: int, seed: int | None) -> BestFit:
    """Climb in the unit cube, where all scales are alike and phase is free of period."""
    starts = whole_number("starts", starts, 1)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    marginal, space = Marginal(joint), joint.space

    def cost(cube: FloatArray) -> float:
        return -marginal.at_best_levels(cube[None, marginal.axes])[1].item()

    def decompose(theta: FloatArray) -> Decomposition:
        return end_to_end(joint.decompose(theta).values())

    draws = rng.random((starts * _DRAWS_PER_START, len(space.names)))
    costs = -marginal.at_best_levels(draws[:, marginal.axes])[1]
    peaks = [_descend(cost, cube, space) for cube in draws[np.argsort(costs)[:starts]]]
    thetas, heights = marginal.at_best_levels(np.array(peaks)[:, marginal.axes])
    theta = thetas[heights.argmax()]
    parts = decompose(theta)
    covariance = _invert(_fisher_information(space, decompose, theta, parts))
    return BestFit(
        values=dict(zip(space.names, theta.tolist(), strict=True)),
        errors=dict(zip(space.names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        covariance=covariance,
        log_likelihood=joint.log_likelihood(theta),
        rms=math.sqrt(np.mean(parts.residuals**2)),
        decomposition=as_given(joint.decompose(theta)),
        at_prior_edge=_at_prior_edge(space, theta),
        agreeing_starts=int(np.sum(heights > heights.max() - _SAME_PEAK)),
    )


def _descend(
    cost: Callable[[FloatArray], float], start: FloatArray, space: ParameterSpace
) -> FloatArray:
    from scipy.optimize import Bounds, minimize

    if not len(start):
        return start
    low, high = np.where(space.periodic, -np.inf, 0.0), np.where(space.periodic, np.inf, 1.0)
    steps = _SLOPE_STEP * np.eye(len(start))

    # SciPy's own differencing would cost many times what the likelihood does.
    def slope(cube: FloatArray) -> FloatArray:
        above, below = np.minimum(cube + steps, high), np.maximum(cube - steps, low)
        rises = [
            0.0 if free.is_level else cost(up) - cost(down)
            for free, up, down in zip(space.free, above, below, strict=True)
        ]
        return np.asarray(np.divide(rises, (above - below).diagonal()), dtype=np.float64)

    result = minimize(
        cost,
        start,
        jac=slope,
        method="L-BFGS-B",
        bounds=Bounds(low, high),
        options={"ftol": 1e-13, "gtol": 1e-7, "maxcor": 30, "maxiter": 1000},
    )
    return np.asarray(result.x, dtype=np.float64)


def _fisher_information(
    space: ParameterSpace,
    decompose: Callable[[FloatArray], Decomposition],
    theta: FloatArray,
    best: Decomposition,
) -> FloatArray:
    """JᵀJ, where J holds the slopes of the whitened residuals and of √2 ln σ."""
    slopes = np.zeros((len(theta), 2, len(best.residuals)))
    for slot, prior in enumerate(space.priors):
        width = _local_width(prior, theta[slot])
        step = _ERROR_STEP * width
        up, down = theta.copy(), theta.copy()
        up[slot] = min(theta[slot] + step, prior.support.high)
        down[slot] = max(theta[slot] - step, prior.support.low)
        above, below = decompose(up), decompose(down)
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


def _at_prior_edge(space: ParameterSpace, theta: FloatArray) -> tuple[str, ...]:
    return tuple(
        name
        for name, prior, periodic, value in zip(
            space.names, space.priors, space.periodic, theta, strict=True
        )
        if not periodic and not _ERROR_STEP < prior.cdf(value) < 1 - _ERROR_STEP
    )
