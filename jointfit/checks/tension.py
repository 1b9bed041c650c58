"""Whether several spectra agree on the parameters that they share."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jointfit._types import Description, FloatArray
from jointfit.chains.record import BAND_QUANTILES
from jointfit.chains.summary import RunLog
from jointfit.checks.trials import Source, Trial, check_path, run_trials, seed_for
from jointfit.errors import InputError
from jointfit.evidence.posterior import Posterior
from jointfit.inference.statistics import mean_and_deviation, principal_angle, quantiles
from jointfit.models import Component
from jointfit.results.result import Result, stored_set
from jointfit.samplers.seeds import Stream
from jointfit.sets.specification import Specification
from jointfit.workers.options import ExecutionOptions

if TYPE_CHECKING:
    import pandas as pd

# With fewer constrained dimensions than this, the p-value would be that of sampling noise.
_FEWEST_DIMENSIONS = 0.3

_DISAGREEMENT = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class Tension:
    """What `tension` returns: a joint fit against a separate fit of each spectrum.

    Attributes
    ----------
    name : str
        The set that was tested.
    log_ratio, log_ratio_error : float
        ln R: the joint log-evidence less the sum of the separate ones. Wide priors raise it.
    log_suspiciousness : float
        ln S: ln R without that dependence on the priors. It is negative if the spectra disagree.
    dimensionality : float
        How many more parameters the separate fits constrain than the joint one.
    joint, separate : pandas.DataFrame
        Quantiles of each shared parameter: in the joint fit, and in that of each spectrum.
    labels : dict of str to str
        The TeX label of each shared parameter.
    """

    name: str
    log_ratio: float
    log_ratio_error: float
    log_suspiciousness: float
    dimensionality: float
    joint: "pd.DataFrame"
    separate: "pd.DataFrame"
    labels: dict[str, str]

    @property
    def p_value(self) -> float:
        """How often spectra that agree are this suspicious; NaN if they constrain nothing.

        It takes d − 2 ln S as chi-squared with d = `dimensionality`, as for normal posteriors.
        """
        from scipy.special import chdtrc

        if (dimensions := self.dimensionality) < _FEWEST_DIMENSIONS:
            return math.nan
        return float(chdtrc(dimensions, max(dimensions - 2 * self.log_suspiciousness, 0)))

    def __repr__(self) -> str:
        count = len(self.separate.index.unique("spectrum"))
        reading = "they disagree" if self.p_value < _DISAGREEMENT else "no sign that they disagree"
        verdict = f"p = {self.p_value:.2g}: {reading}"
        if math.isnan(self.p_value):
            verdict = "too few for a p-value, as the separate fits say little"
        return (
            f"Tension between {count} spectra in {self.name}: "
            f"ln R = {self.log_ratio:.2f} ± {self.log_ratio_error:.2f}, ln S = "
            f"{self.log_suspiciousness:.2f} in {self.dimensionality:.1f} dimensions, {verdict}."
        )


def read_tension(summary: Description) -> Tension:
    import pandas as pd

    def table(fit: Description) -> "pd.DataFrame":
        rows = pd.DataFrame.from_dict(fit["quantiles"], "index", columns=[*BAND_QUANTILES])
        return rows.rename_axis("parameter")

    joint, separate = summary["joint"], summary["separate"]

    def excess(key: str) -> float:
        return float(joint[key] - sum(fit[key] for fit in separate.values()))

    return Tension(
        summary["name"],
        excess("log_evidence"),
        math.hypot(*(fit["error"] for fit in (joint, *separate.values()))),
        excess("mean_log_likelihood"),
        -excess("dimensionality"),
        table(joint),
        pd.concat({name: table(fit) for name, fit in separate.items()}, names=["spectrum"]),
        summary["labels"],
    )


def tension(
    result: Result, *, seed: int | None = None, **options: Unpack[ExecutionOptions]
) -> Tension:
    """Fit each spectrum of `result` alone, and ask whether they agree on what they share.

    The runs are stored and resumed as those of `null_test` are.

    Parameters
    ----------
    result : Result
        A set that was fitted to a mapping of spectra.
    seed : int, optional
        Makes the outcome repeatable. By default it is the seed of the run.
    **options
        Any of `processes`, `mpi_mode`, `checkpoint_seconds`, `stall_seconds` and `quiet`, as for
        `compare`.

    Returns
    -------
    Tension
        The evidence ratio, the suspiciousness and its p-value, and each spectrum's quantiles.

    Raises
    ------
    InputError
        If no free parameter is shared by two spectra, or if they share a foreground.

    Examples
    --------
    >>> import jointfit as jf
    >>> spectra = {"a": jf.simulate(seed=1), "b": jf.simulate(seed=2)}
    >>> model = jf.models.Gaussian((-0.5, 0.5), 75, 3)
    >>> likelihood = jf.Likelihood(spectra, jf.LinLog(3), model, jf.WhiteNoise(0.02))
    >>> joint = jf.sample(likelihood, live_points=60, seed=1, quiet=True)
    >>> jf.tension(joint, quiet=True).separate.index.tolist()
    [('a', 'gaussian_amplitude'), ('b', 'gaussian_amplitude')]
    """
    whole = stored_set(result).joint
    if any(
        len(factor.names) > 1 and factor.observations[0].foreground.terms
        for factor in whole.factors
    ):
        raise InputError(
            f"The spectra of {result.name!r} share one sky, so a tension has no meaning: fitted "
            "alone, each would have a sky of its own. To see whether they agree on a component, "
            "compare the set with one that has .each() on it."
        )
    shared = [free for free in whole.space.free if len(free.spectra) > 1]
    if not shared:
        raise InputError(
            f"Set {result.name!r} has no free parameter that two spectra share, so there is "
            "nothing for them to disagree on."
        )
    for free in (each for each in shared if isinstance(each.owner, Component)):
        for each in (each for each in whole.observations if each.name in free.spectra):
            if free.owner.name not in each.parts:
                raise InputError(
                    f"{each.name!r} cannot be fitted alone, as it is tied to {free.name} but lacks "
                    f"{free.owner.name!r}. Use one component with .each() instead."
                )
    posterior = stored_set(result).posterior
    weights = posterior.get_weights()
    columns = {free.name: stored_set(result).columns[free.name].values for free in shared}
    # Every fit's phases are measured around those of the joint one.
    centres = {
        free.name: float(np.average(columns[free.name], weights=weights))
        if free.is_whole_circle
        else None
        for free in shared
    }
    joint = _statistics(centres, columns, posterior.logL.to_numpy(), weights)
    joint |= {"log_evidence": result.log_evidence, "error": result.log_evidence_error}
    base_seed, observations = (
        seed_for(result, seed),
        {each.name: each for each in whole.observations},
    )

    def trial(name: str) -> Trial:
        own = observations[name]
        terms: list[Any] = [c.on(name) if "on" in c.modifiers else c for c in own.components]
        problem = Specification({name: own.spectrum}, own.foreground, sum(terms) or None, own.noise)
        return Trial(problem, Stream(base_seed, f"tension, {name}", 1), partial(_alone, centres))

    def conclude(outcomes: dict[str, Any]) -> Description:
        return {
            "kind": "tension",
            "name": result.name,
            "labels": {free.name: free.label for free in shared},
            "joint": joint,
            "separate": dict(zip(observations, outcomes.values(), strict=True)),
        }

    trials = {f"spectrum-{n}": partial(trial, name) for n, name in enumerate(observations, 1)}
    path = check_path("tension", [result], base_seed)
    return read_tension(run_trials(Source.of(result), path, trials, conclude, options))


def _alone(centres: dict[str, float | None], posterior: Posterior, _log: RunLog) -> Description:
    columns = dict(zip(posterior.joint.space.names, posterior.points.T, strict=True))
    found = _statistics(centres, columns, posterior.best.log_likelihood, posterior.weights)
    return found | {"log_evidence": posterior.log_evidence, "error": posterior.best.error}


def _statistics(
    centres: dict[str, float | None],
    columns: dict[str, FloatArray],
    log_likelihood: FloatArray,
    weights: FloatArray,
) -> Description:
    """anesthetic's tension module would take these from the nested run, ten times as noisily."""
    mean, deviation = mean_and_deviation(log_likelihood, weights)
    spread = {}
    for name, centre in centres.items():
        if (values := columns.get(name)) is not None:
            values = values if centre is None else centre + principal_angle(values - centre)
            spread[name] = quantiles(values, weights, [*BAND_QUANTILES.values()]).tolist()
    return {"mean_log_likelihood": mean, "dimensionality": 2 * deviation**2, "quantiles": spread}
