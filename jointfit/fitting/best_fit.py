"""The joint best fit of model, noise and foreground, without sampling."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from jointfit._spectra import ByName, as_given
from jointfit._types import FloatArray
from jointfit._validation import whole_number
from jointfit.fitting.fit_errors import coefficient_errors, curvature_covariance, profile_errors
from jointfit.inference.peaks.hopping import PeakFinder
from jointfit.likelihoods.decomposition import Decomposition, end_to_end
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.parameters.space import ParameterSpace

_DRAWS_PER_START = 100
_FAST_HOP_CALLS, _PLAIN_HOP_CALLS = 50_000, 5000  # The most for each start.
_SAME_PEAK = 0.01  # Starts that end this close to the best log-likelihood agree with it.
_EDGE = 1e-6  # Of the prior's mass.
_LAST_TAIL = 1e-14


@dataclass(frozen=True, eq=False)
class BestFit:
    """The point of greatest likelihood, as `Likelihood.best_fit` returns it.

    Attributes
    ----------
    values, errors : dict of str to float
        Each free parameter and its standard error, by name. The error is infinite for a
        parameter that the data do not constrain.
    covariance : numpy.ndarray
        The inverse of the Fisher information, with the foreground refitted at every step. Its
        rows and columns are scaled to match any errors that are `from_profile`.
    log_likelihood, rms : float
        At the best fit; `rms` is that of the residuals, in kelvin.
    decomposition : Decomposition or mapping of them
        The curves at the best fit, as `Likelihood.decompose` gives them.
    at_prior_edge : tuple of str
        The parameters that ended on a bound of their prior, or 8 sigma into an unbounded one,
        which is as far as it is followed. The errors mean little there.
    agreeing_starts : int
        How many of the starts reached this peak. If only one did, try more.
    from_profile : tuple of str
        The parameters for which the curvature at the peak cannot be trusted, as where a smooth
        foreground's constraints pinch it. Their error is a quarter of the range in which the
        profile log-likelihood is within 2 of its best. Sample the posterior to do better.
    coefficients, coefficient_errors : numpy.ndarray or mapping of them
        The foreground's coefficients in its own basis, lowest first, and their standard errors,
        which include what the parameters pass on. For many spectra they are mappings by name. The
        errors ignore a smooth foreground's constraints, and so can be far too large there.
    """

    values: dict[str, float]
    errors: dict[str, float]
    covariance: FloatArray
    log_likelihood: float
    rms: float
    decomposition: ByName[Decomposition]
    at_prior_edge: tuple[str, ...]
    agreeing_starts: int
    from_profile: tuple[str, ...] = ()
    coefficients: ByName[FloatArray] = field(default_factory=dict)
    coefficient_errors: ByName[FloatArray] = field(default_factory=dict)

    @property
    def theta(self) -> FloatArray:
        """The values as an array, in the order of the likelihood's `names`."""
        return np.array(list(self.values.values()), dtype=np.float64)

    def __repr__(self) -> str:
        lines = [f"Best fit: log-likelihood {self.log_likelihood:.3f}, RMS {self.rms:.4g} K"]
        width = max(map(len, self.values), default=0)
        notes = dict.fromkeys(
            self.from_profile, "  (from its profile: the curvature misleads here)"
        )
        notes |= dict.fromkeys(self.at_prior_edge, "  (at the edge of its prior)")
        for name, value in self.values.items():
            error = f"{self.errors[name]:.2g}{notes.get(name, '')}"
            lines.append(f"  {name:{width}}  {value:.6g} ± {error}")
        return "\n".join(lines)


def find_best_fit(joint: JointLikelihood, starts: int, seed: int | None) -> BestFit:
    starts = whole_number("starts", starts, 1)
    generator = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    finder, space = PeakFinder.of_likelihood(joint, generator), joint.space
    integrand, agreeing = finder.integrand, starts
    if integrand.dimensions:
        draws = integrand.draw_prior(starts * _DRAWS_PER_START, generator)
        reached = finder.climb(
            draws[np.argsort(-integrand.scores(draws).values)[:starts]], rival=-math.inf
        )
        finder.hop(starts * (_FAST_HOP_CALLS if integrand.joint.is_fast else _PLAIN_HOP_CALLS))
        agreeing = max(1, int(np.sum(reached.heights > finder.highest - _SAME_PEAK)))
    peak = finder.summit()
    theta = integrand.joint.at_best_levels(integrand.to_cube(peak[None]))[0]

    covariance, at_edge = curvature_covariance(joint, theta), _at_prior_edge(space, theta)
    errors = np.sqrt(covariance.diagonal())
    wider = profile_errors(finder, peak, theta, np.where(np.isin(space.names, at_edge), 0, errors))
    for axis, error in wider.items():
        covariance[axis] *= error / errors[axis]
        covariance[:, axis] *= error / errors[axis]
    parts = joint.decompose(theta)
    found = {n: f.coefficients(own) for f, own in joint.by_factor(theta) for n in f.names}
    return BestFit(
        values=dict(zip(space.names, theta.tolist(), strict=True)),
        errors=dict(zip(space.names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        covariance=covariance,
        log_likelihood=joint.log_likelihood(theta),
        rms=math.sqrt(np.mean(end_to_end(parts.values()).residuals ** 2)),
        decomposition=as_given(parts),
        at_prior_edge=at_edge,
        agreeing_starts=agreeing,
        from_profile=tuple(space.names[axis] for axis in wider),
        coefficients=as_given(joint.in_order(found)),
        coefficient_errors=as_given(coefficient_errors(joint, theta, covariance)),
    )


def _at_prior_edge(space: ParameterSpace, theta: FloatArray) -> tuple[str, ...]:
    def is_at_edge(axis: int) -> bool:
        prior = space.priors[axis]
        below, margins = (
            prior.cdf(theta[axis]),
            np.where(np.isfinite(prior.support), _EDGE, _LAST_TAIL),
        )
        return not (space.periodic[axis] or margins[0] < below < 1 - margins[1])

    return tuple(name for axis, name in enumerate(space.names) if is_at_edge(axis))
