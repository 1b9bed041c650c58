"""The residuals of the best fit: what the test of whiteness is given, and their outliers."""

from collections.abc import Iterator, Mapping

import numpy as np

from jointfit.diagnostics.whiteness import Leftover
from jointfit.evidence.posterior import Posterior
from jointfit.inference.integrand import deviates
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.outliers.flagging import dither
from jointfit.outliers.pursuit import FEWEST_CHANNELS, find_outliers, may_have_outliers

_NOISELESS = 1e-8  # Of the sky. No radiometer is so quiet.
_OUTLIER_SIGMA, _OUTLIER_ALARM = 5.0, 3e-6


def leftovers(posterior: Posterior, best: Mapping[str, Decomposition]) -> Iterator[Leftover]:
    free = [each for each in posterior.joint.space.free if not each.is_level]
    for factor, theta in posterior.joint.by_factor(posterior.best_point):
        fitted = zip(factor.whitened_columns(theta), factor.fitted_terms(theta), strict=True)
        for name, (columns, terms) in zip(factor.names, fitted, strict=True):
            share = sum(1 / len(each.spectra) for each in free if name in each.spectra)
            own, taken = best[name], share + terms - columns.shape[1]
            # A sampled level can follow noiseless data all the way down to the fit's own error.
            if np.std(own.residuals) > _NOISELESS * np.abs(own.foreground).max():
                yield Leftover(own.whitened_residuals, columns, taken)


def outliers(
    posterior: Posterior, best: Mapping[str, Decomposition]
) -> Iterator[tuple[str, list[float]]]:
    """The frequencies of the outliers, for each spectrum that has any."""
    # The furthest of many channels must be further out to mean as much.
    channels = sum(len(each.sigma) for each in best.values())
    threshold = max(_OUTLIER_SIGMA, -deviates(np.array(_OUTLIER_ALARM / channels)).item())
    for each in posterior.joint.observations:
        frequency, own = each.spectrum.frequency, best[each.name]
        residuals = own.residuals + dither(each.spectrum.temperature)
        if len(frequency) >= FEWEST_CHANNELS and may_have_outliers(residuals / own.sigma):
            found = find_outliers(frequency, residuals, own.sigma, threshold, quiet=True)
            if found.any():
                yield each.name, frequency[found].tolist()
