"""Tests of whether to believe one run. The numbers are stored; the words are made from them."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from jointfit._types import Description, FloatArray
from jointfit.evidence.posterior import Posterior
from jointfit.evidence.statistics import effective_samples
from jointfit.likelihoods.false_signals import exposed_spectra, false_signal_warning

# An atlas makes hundreds of these tests, so each must rarely raise a false alarm.
_ALARM = 1e-3
_SCATTER_ALARM = 0.01
_TENSION_ALARM = 4.0  # In sigma.
_FEWEST_SAMPLES = 200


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


def diagnose(posterior: Posterior, whitened_residuals: FloatArray) -> Diagnostics:
    joint, parts = posterior.joint, posterior.parts
    terms = sum(observation.foreground.terms for observation in joint.observations)
    tests = (insertion_p_value(part.run.log_likelihood, part.run.birth_contour) for part in parts)
    p_values = [p_value for p_value in tests if p_value is not None]
    reweighted = [effective_samples(part.best.weights) for part in parts if part.marginal.is_guided]
    return Diagnostics(
        insertion_p_value=combined_p_value(p_values) if p_values else None,
        whiteness_p_value=whiteness_p_value(whitened_residuals),
        chi2=float(whitened_residuals @ whitened_residuals),
        channels=len(whitened_residuals),
        degrees_of_freedom=len(whitened_residuals) - terms - len(joint.space.free),
        prior_edges=dict(_piled_parameters(posterior)),
        is_flat=any(part.marginal.model_parameters and part.run.is_flat for part in parts),
        effective_samples=min(reweighted, default=None),
        smooth_spectra=exposed_spectra(joint.observations),
        prior_tension=_worst_tension(posterior),
    )


def _worst_tension(posterior: Posterior) -> Description | None:
    """The foreground coefficient that the data pull furthest from its prior, at the best fit."""
    worst = []
    for each, theta in posterior.joint.split(posterior.best_point):
        if each.integral and each.integral.normal:
            under, is_known = each.conditions(theta[None]), each.covariance.level_axis is None
            sigmas = np.abs(each.integral.tensions(under, is_level_known=is_known))
            worst.append((float(sigmas.max()), int(sigmas.argmax()), each.name))
    keys = "sigma", "coefficient", "spectrum"
    return dict(zip(keys, max(worst), strict=True)) if worst else None


def insertion_p_value(deaths: FloatArray, births: FloatArray) -> float | None:
    """Whether new points rank uniformly among the live ones; None with no birth contours.

    Prior draws are uniform by construction, and would only dilute the test.
    """
    from scipy.special import kolmogorov

    replacements = np.isfinite(births)
    if not replacements.any():
        return None
    indexes = insertion_indexes(deaths, births)[replacements]
    live_points = int((~replacements).sum())
    below = np.cumsum(np.bincount(indexes, minlength=live_points)[:live_points]) / len(indexes)
    distance = np.abs(below - np.arange(1, live_points + 1) / live_points).max()
    return float(kolmogorov(distance * np.sqrt(len(indexes))))


def insertion_indexes(deaths: FloatArray, births: FloatArray) -> NDArray[np.intp]:
    """Each point's rank among those alive at its birth.

    anesthetic's version takes quadratic time, which soon outgrows the sampling itself.
    """
    indexes = np.empty(len(deaths), dtype=np.intp)
    live: list[float] = []
    for contour, group in itertools.groupby(np.argsort(births), key=births.__getitem__):
        born = list(group)
        del live[: bisect.bisect_right(live, contour)]
        for point in born:
            bisect.insort(live, deaths[point])
        indexes[born] = [bisect.bisect_left(live, deaths[point]) for point in born]
    return indexes


def whiteness_p_value(residuals: FloatArray) -> float | None:
    """The Ljung-Box test for correlation between nearby channels."""
    from scipy.special import chdtrc

    count = len(residuals)
    lags = np.arange(1, min(10, count // 5) + 1)
    centred = residuals - residuals.mean()
    if not len(lags) or not centred.any():
        return None
    correlation = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    return float(chdtrc(len(lags), count * (count + 2) * np.sum(correlation**2 / (count - lags))))


def piled_edge(quantiles: FloatArray, weights: FloatArray) -> str | None:
    """The end of its prior that cuts a posterior off, given its points as prior quantiles.

    The posterior must lean towards the edge and still be dense there. A flat one does not
    lean, and a narrow peak that merely lies near the edge has died away before it.
    """
    for edge, distance in (("lower", quantiles), ("upper", 1 - quantiles)):
        median = np.quantile(distance, 0.5, weights=weights, method="inverted_cdf")
        # A Gaussian cut at its peak has 11% of its mass there; cut 1.5 sigma away, 5%.
        if median < 0.25 and weights[distance < 0.2 * median].sum() > 0.08:
            return edge
    return None


def _piled_parameters(posterior: Posterior) -> Iterator[tuple[str, str]]:
    space = posterior.joint.space
    for name, prior, periodic, values in zip(
        space.names, space.priors, space.periodic, posterior.points.T, strict=True
    ):
        edge = None if periodic else piled_edge(prior.cdf(values), posterior.weights)
        if edge:
            yield name, edge


def combined_p_value(p_values: Sequence[float]) -> float:
    """Fisher's method, which sees a slight bias that repeats share but none shows alone."""
    from scipy.special import chdtrc

    with np.errstate(divide="ignore"):
        return float(chdtrc(2 * len(p_values), -2 * np.log(p_values).sum()))


def excess_scatter(values: Sequence[float], errors: Sequence[float]) -> float | None:
    """The ratio of repeats' scatter to their quoted error, if too large to be chance."""
    if len(values) < 2 or not any(errors):
        return None
    from scipy.special import chdtrc

    ratio = float(np.std(values, ddof=1) / np.sqrt(np.mean(np.square(errors))))
    freedom = len(values) - 1
    return ratio if chdtrc(freedom, freedom * ratio**2) < _SCATTER_ALARM else None


def warnings_from(diagnostics: Diagnostics) -> Iterator[str]:
    from scipy.special import chdtr

    if diagnostics.is_flat:
        yield (
            "every prior draw had the same likelihood, so nothing was sampled. "
            "Check that the model affects this band"
        )
    if (p_value := diagnostics.insertion_p_value) is not None and p_value < _ALARM:
        yield (
            f"the insertion-index test fails (p = {p_value:.1g}), so the evidence may be biased. "
            "Run it with refine=True"
        )
    yield from _foreground_warnings(diagnostics)
    for name, edge in diagnostics.prior_edges.items():
        yield f"{name} is piled against the {edge} edge of its prior"
    if (p_value := diagnostics.whiteness_p_value) is not None and p_value < _ALARM:
        yield f"the residuals are not white (Ljung-Box p = {p_value:.1g})"
    chi2, freedom = diagnostics.chi2, diagnostics.degrees_of_freedom
    # A fixed noise level gives about `freedom`, and a sampled one the number of channels.
    too_low = freedom > 0 and chdtr(freedom, chi2) < _ALARM
    if too_low or chdtr(diagnostics.channels, chi2) > 1 - _ALARM:
        yield (
            f"the residuals do not match the noise level (χ² = {chi2:.4g} "
            f"for {freedom} degrees of freedom)"
        )


def _foreground_warnings(diagnostics: Diagnostics) -> Iterator[str]:
    if warning := false_signal_warning(diagnostics.smooth_spectra):
        yield warning
    if (samples := diagnostics.effective_samples) and samples < _FEWEST_SAMPLES:
        yield (
            f"integrating the foreground left only {samples:.0f} effective samples, so the "
            "evidence may be too low. Use refine=True with a smaller precision, or fewer spectra"
        )
    if (tension := diagnostics.prior_tension) and tension["sigma"] > _TENSION_ALARM:
        where = f" of {tension['spectrum']}" if tension["spectrum"] else ""
        yield (
            f"foreground coefficient {tension['coefficient']}{where} is "
            f"{tension['sigma']:.3g} sigma from its prior, so the evidence measures that prior. "
            "Widen it, or move its mean"
        )
