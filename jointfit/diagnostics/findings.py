"""Tests of whether to believe one run. These numbers are stored, and `wording` tells of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from jointfit._types import Description
from jointfit.diagnostics.false_signals import exposed_spectra
from jointfit.diagnostics.insertion import combined_p_value, insertion_p_value
from jointfit.diagnostics.priors import against_priors, worst_tension
from jointfit.diagnostics.residuals import leftovers, outliers
from jointfit.diagnostics.whiteness import whiteness_p_value
from jointfit.evidence.posterior import Posterior
from jointfit.inference.statistics import effective_samples
from jointfit.likelihoods.decomposition import Decomposition


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """A field with a default is one that an earlier format lacks.

    `effective_samples` is None unless the samplers followed a guide.
    """

    insertion_p_value: float | None
    whiteness_p_value: float | None
    chi2: float
    channels: int
    degrees_of_freedom: int
    prior_edges: dict[str, str]
    is_flat: bool
    effective_samples: float | None = None
    smooth_spectra: dict[str, int] = field(default_factory=dict)
    prior_tension: Description | None = None
    prior_chi2: float = 0.0
    prior_modes: int = 0
    prior_tails: dict[str, float] = field(default_factory=dict)
    beyond_reach: list[str] = field(default_factory=list)
    has_correlated_noise: bool = False
    has_shared_sky: bool = False
    outliers: dict[str, list[float]] = field(default_factory=dict)


def diagnose(posterior: Posterior, best: Mapping[str, Decomposition]) -> Diagnostics:
    joint, parts = posterior.joint, posterior.parts
    terms = round(sum(f.fitted_terms(at).sum() for f, at in joint.by_factor(posterior.best_point)))
    tests = (insertion_p_value(part.run.log_likelihood, part.run.birth_contour) for part in parts)
    p_values = [p_value for p_value in tests if p_value is not None]
    reweighted = [effective_samples(part.best.weights) for part in parts if part.joint.is_guided]
    whitened_residuals = np.concatenate([each.whitened_residuals for each in best.values()])
    edges, tails = against_priors(posterior)
    pulls = [factor.prior_misfit(at) for factor, at in joint.by_factor(posterior.best_point)]
    return Diagnostics(
        insertion_p_value=combined_p_value(p_values) if p_values else None,
        whiteness_p_value=whiteness_p_value(list(leftovers(posterior, best))),
        chi2=float(whitened_residuals @ whitened_residuals),
        channels=len(whitened_residuals),
        degrees_of_freedom=len(whitened_residuals) - terms - len(joint.space.free),
        prior_edges=edges,
        prior_tails=tails,
        has_correlated_noise=any(each.correlated_noise is not None for each in best.values()),
        has_shared_sky=any(len(factor.names) > 1 for factor in joint.factors),
        outliers=dict(outliers(posterior, best)),
        beyond_reach=posterior.beyond_reach,
        is_flat=any(part.joint.model_parameters and part.run.is_flat for part in parts),
        effective_samples=min(reweighted, default=None),
        smooth_spectra=exposed_spectra(joint.factors),
        prior_chi2=sum(chi2 for chi2, _ in pulls),
        prior_modes=sum(modes for _, modes in pulls),
        prior_tension=worst_tension(posterior),
    )
