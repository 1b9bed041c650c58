"""Noise models, the profile likelihood, and the sets of models that are compared."""

from jointfit.likelihoods.best_fit import BestFit
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.likelihoods.likelihood import Likelihood
from jointfit.likelihoods.noise import (
    ChannelNoise,
    CorrelatedNoise,
    CovarianceNoise,
    Noise,
    PowerLawNoise,
    RadiometricNoise,
    WhiteNoise,
)
from jointfit.likelihoods.sets import ModelSet, atlas

__all__ = [
    "BestFit",
    "ChannelNoise",
    "CorrelatedNoise",
    "CovarianceNoise",
    "Decomposition",
    "Likelihood",
    "ModelSet",
    "Noise",
    "PowerLawNoise",
    "RadiometricNoise",
    "WhiteNoise",
    "atlas",
]
