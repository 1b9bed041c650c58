"""The evidence under narrower priors, by reweighting the samples."""

from __future__ import annotations

import math
import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jointfit._types import Description
from jointfit._validation import one_of
from jointfit.chains.encoding import to_json
from jointfit.chains.folder import RunFolder
from jointfit.checks.trials import SUMMARY, check_path
from jointfit.errors import InputError, JointfitWarning, StorageError
from jointfit.inference.statistics import effective_samples
from jointfit.priors import Prior, PriorLike, as_prior
from jointfit.results.result import Result, stored_set
from jointfit.results.stored_set import StoredSet

_FEWEST_SAMPLES = 100
_MOST_MASS_OUTSIDE = 1e-3
_MOST_NESTED_ERRORS = 4


@dataclass(frozen=True, repr=False)
class PriorSensitivity:
    """What `prior_sensitivity` returns: the evidence of one set under narrower priors.

    Attributes
    ----------
    name : str
        The set.
    priors : dict
        The description of each new prior, by the name of its parameter.
    log_evidence, log_evidence_error : float
        The natural log of the evidence under those priors, and its standard error.
    change : float
        That log-evidence less the stored one.
    effective_samples : float
        How many independent samples the estimate is worth.
    """

    name: str
    priors: Description
    log_evidence: float
    log_evidence_error: float
    change: float
    effective_samples: float

    def __repr__(self) -> str:
        priors = ", ".join(f"{name} ~ {as_prior(prior)}" for name, prior in self.priors.items())
        return (
            f"With {priors}, the log-evidence of {self.name} is {self.log_evidence:.2f} ± "
            f"{self.log_evidence_error:.2f}, a change of {self.change:+.2f} "
            f"({self.effective_samples:.0f} effective samples)."
        )


def prior_sensitivity(result: Result, /, **priors: PriorLike) -> PriorSensitivity:
    """The evidence with narrower priors on some parameters, with no new sampling.

    The samples are reweighted. If the run is stored, the outcome is stored with it.

    Parameters
    ----------
    result : Result
        The set to reweight.
    **priors : pair or prior
        The new prior of each parameter that is to change, under its full name.

    Returns
    -------
    PriorSensitivity
        The new log-evidence, its error and its change.

    Raises
    ------
    InputError
        If a new prior reaches outside the old one, fixes a parameter, leaves fewer than 100
        effective samples, or differs between interchangeable components.

    Examples
    --------
    >>> import jointfit as jf
    >>> narrower = jf.prior_sensitivity(result, gaussian_amplitude=(0.1, 0.35))
    >>> round(narrower.change, 1)  # Half the prior holds all the posterior, so Z doubles.
    0.7
    """
    stored = stored_set(result)
    if not priors:
        raise InputError(
            f"Name a parameter and its new prior. There are: {', '.join(result.names)}."
        )
    aliases = stored.aliases.among(result.names)
    priors = {aliases.get(name, name): each for name, each in priors.items()}
    new = {
        one_of("parameter", name, result.names): _free(name, each) for name, each in priors.items()
    }
    _require_symmetry(result, new)
    old = dict(zip(result.names, map(_free, result.names, stored.summary.priors), strict=True))

    for name, prior in new.items():
        _require_inside(name, prior, old[name])

    log_evidence, error = result.log_evidence, result.log_evidence_error
    change, reweighting_error, remaining = _reweighted(stored.posterior, old, new)
    if remaining < _FEWEST_SAMPLES and _nested_runs_are_sound(stored):
        # The nested run is less precise, but reaches further from the peak.
        log_evidence, error = result.nested_log_evidence, result.nested_log_evidence_error
        change, reweighting_error, remaining = _reweighted(stored.samples, old, new)
    if remaining < _FEWEST_SAMPLES:
        raise InputError(
            f"Only {remaining:.0f} effective samples remain under these priors, and "
            f"{_FEWEST_SAMPLES} are needed. Run the set again with them instead."
        )

    outcome = PriorSensitivity(
        result.name,
        {name: prior.describe() for name, prior in new.items()},
        log_evidence + change,
        math.hypot(error, reweighting_error),
        log_evidence - result.log_evidence + change,
        remaining,
    )
    _store(result, outcome)
    return outcome


def _nested_runs_are_sound(stored: StoredSet) -> bool:
    """Whether they followed the likelihood itself, and came to the evidence that was refined."""
    best, nested = stored.evidence, stored.nested_evidence
    gap = abs(best.log_evidence - nested.log_evidence)
    is_guided = stored.summary.diagnostics.effective_samples is not None
    return not is_guided and gap <= _MOST_NESTED_ERRORS * nested.error


def _reweighted(
    samples: Any, old: dict[str, Prior], new: dict[str, Prior]
) -> tuple[float, float, float]:
    """The change in ln Z under the new priors, its error, and the effective samples behind it."""
    before = samples.get_weights() / samples.get_weights().sum()
    with np.errstate(divide="ignore"):
        log_weights = np.log(before)
    for name, prior in new.items():
        values = samples[name].to_numpy()
        log_weights += prior.log_density(values) - old[name].log_density(values)
    if not np.isfinite(log_weights.max()):
        return -math.inf, math.inf, 0.0
    change = float(np.logaddexp.reduce(log_weights))
    after = np.exp(log_weights - change)
    return change, float(np.linalg.norm(after - before)), effective_samples(after)


def _free(name: str, value: PriorLike) -> Prior:
    prior = as_prior(value)
    if not isinstance(prior, Prior):
        raise InputError(f"Reweighting cannot fix {name} to one value. Run the set with it fixed.")
    return prior


def _require_inside(name: str, new: Prior, old: Prior) -> None:
    below, within = new.cdf(np.array(old.support))
    if below + 1 - within > _MOST_MASS_OUTSIDE:
        raise InputError(
            f"The new prior of {name} reaches outside the old one, {old}, where nothing was "
            "sampled. Run the set again with it instead."
        )


def _require_symmetry(result: Result, new: dict[str, Prior]) -> None:
    """Alike components were sampled in order, which is fair only while their priors are alike."""
    described = {name: prior.describe() for name, prior in new.items()}
    for group in stored_set(result).summary.ordered:
        if group[0] in result.names and any(
            described.get(n) != described.get(group[0]) for n in group
        ):
            raise InputError(
                f"{' and '.join(group)} are kept in order, so give them the same new prior."
            )
        prefix = f"{group[0]}_"
        for parameter in (n.removeprefix(prefix) for n in result.names if n.startswith(prefix)):
            twins = [f"{component}_{parameter}" for component in group]
            differ = any(described.get(twin) != described.get(twins[0]) for twin in twins)
            if differ and set(twins) <= set(result.names):
                raise InputError(
                    f"{' and '.join(twins)} belong to interchangeable components, "
                    "so give them the same new prior."
                )


def _store(result: Result, outcome: PriorSensitivity) -> None:
    stored = stored_set(result)
    if stored.folder is None:
        return
    # One atomic write under a name of its own needs no lock, so this works beside a running job.
    path = f"{check_path('prior', [result], outcome.priors)}/{SUMMARY}"
    try:
        stored.best.verify()
        RunFolder(stored.folder).write(path, to_json({"kind": "prior"} | asdict(outcome)))
    except StorageError as error:
        warnings.warn(f"This check was not stored. {error}", JointfitWarning, stacklevel=3)
