"""Bayesian joint fitting of radio spectra with maximally smooth foregrounds.

Names load on first use, so importing the package is quick and has no side effects.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jointfit import datasets, models, plots
    from jointfit.chains.comparison import Comparison, FailedSetsError, join
    from jointfit.chains.loading import load
    from jointfit.chains.result import Result
    from jointfit.chains.running import compare, sample
    from jointfit.checks.injection import InjectionTest, injection_test
    from jointfit.checks.null import NullTest, null_test
    from jointfit.checks.sensitivity import PriorSensitivity, prior_sensitivity
    from jointfit.checks.stored import load_checks
    from jointfit.config import read_job
    from jointfit.errors import (
        InputError,
        JointfitError,
        JointfitWarning,
        ModelError,
        SamplerError,
        SolverError,
        StorageError,
    )
    from jointfit.foregrounds import (
        Basis,
        EdgesPhysical,
        EdgesPolynomial,
        Fit,
        Polynomial,
        Smooth,
        scan,
        turning_points,
    )
    from jointfit.likelihoods import Likelihood
    from jointfit.likelihoods.noise import (
        ChannelNoise,
        CovarianceNoise,
        PowerLawNoise,
        RadiometricNoise,
        WhiteNoise,
    )
    from jointfit.likelihoods.sets import ModelSet, atlas
    from jointfit.priors import LogUniform, Normal, Uniform
    from jointfit.reading import read_spectra, read_spectrum
    from jointfit.report import write_report
    from jointfit.simulation import simulate
    from jointfit.spectrum import Spectrum

_SUBMODULES = ("datasets", "models", "plots")
_NAMES_BY_MODULE = {
    "chains.comparison": ("Comparison", "FailedSetsError", "join"),
    "chains.loading": ("load",),
    "chains.result": ("Result",),
    "chains.running": ("compare", "sample"),
    "checks.injection": ("InjectionTest", "injection_test"),
    "checks.null": ("NullTest", "null_test"),
    "checks.sensitivity": ("PriorSensitivity", "prior_sensitivity"),
    "checks.stored": ("load_checks",),
    "config": ("read_job",),
    "errors": (
        "InputError",
        "JointfitError",
        "JointfitWarning",
        "ModelError",
        "SamplerError",
        "SolverError",
        "StorageError",
    ),
    "foregrounds": (
        "Basis",
        "EdgesPhysical",
        "EdgesPolynomial",
        "Fit",
        "Polynomial",
        "Smooth",
        "scan",
        "turning_points",
    ),
    "likelihoods": ("Likelihood",),
    "likelihoods.noise": (
        "ChannelNoise",
        "CovarianceNoise",
        "PowerLawNoise",
        "RadiometricNoise",
        "WhiteNoise",
    ),
    "likelihoods.sets": ("ModelSet", "atlas"),
    "priors": ("LogUniform", "Normal", "Uniform"),
    "reading": ("read_spectra", "read_spectrum"),
    "report": ("write_report",),
    "simulation": ("simulate",),
    "spectrum": ("Spectrum",),
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = [
    "Basis",
    "ChannelNoise",
    "Comparison",
    "CovarianceNoise",
    "EdgesPhysical",
    "EdgesPolynomial",
    "FailedSetsError",
    "Fit",
    "InjectionTest",
    "InputError",
    "JointfitError",
    "JointfitWarning",
    "Likelihood",
    "LogUniform",
    "ModelError",
    "ModelSet",
    "Normal",
    "NullTest",
    "Polynomial",
    "PowerLawNoise",
    "PriorSensitivity",
    "RadiometricNoise",
    "Result",
    "SamplerError",
    "Smooth",
    "SolverError",
    "Spectrum",
    "StorageError",
    "Uniform",
    "WhiteNoise",
    "atlas",
    "compare",
    "datasets",
    "injection_test",
    "join",
    "load",
    "load_checks",
    "models",
    "null_test",
    "plots",
    "prior_sensitivity",
    "read_job",
    "read_spectra",
    "read_spectrum",
    "sample",
    "scan",
    "simulate",
    "turning_points",
    "write_report",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # Hidden, so that a type checker still catches a misspelt name.

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return importlib.import_module(f"{__name__}.{name}")
        if name in _MODULE_OF:
            return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
