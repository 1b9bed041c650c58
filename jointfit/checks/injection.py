"""Whether signals drawn from the prior come back without bias, and with honest error bars."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jointfit._types import Description, FloatArray
from jointfit._validation import positive_number, whole_number
from jointfit.chains.summary import RunLog
from jointfit.checks.trials import Source, Trial, check_path, run_trials, seed_for
from jointfit.errors import InputError
from jointfit.evidence.posterior import Posterior
from jointfit.inference.statistics import mean_and_deviation, principal_angle, unwrapped
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.results.display import html_lines
from jointfit.results.result import Result, stored_set
from jointfit.results.stored_set import StoredSet
from jointfit.samplers.seeds import Stream
from jointfit.workers.options import ExecutionOptions

if TYPE_CHECKING:
    import pandas as pd

_ALARM = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class InjectionTest:
    """What `injection_test` returns: tables with one row for each injection.

    Attributes
    ----------
    name : str
        The set that was tested.
    noise_factor : float
        What the simulated noise was multiplied by.
    truths : pandas.DataFrame
        What was injected, with a column for each free parameter, in its own unit.
    errors : pandas.DataFrame
        The posterior mean less the truth.
    deviations : pandas.DataFrame
        The posterior's standard deviation.
    ranks : pandas.DataFrame
        The posterior mass below the truth, which is uniform from 0 to 1 if the errors are fair.
    absorbed : pandas.DataFrame
        The share of each component's RMS that the foreground takes when it is fitted to that
        component alone.
    """

    name: str
    noise_factor: float
    truths: "pd.DataFrame"
    errors: "pd.DataFrame"
    deviations: "pd.DataFrame"
    ranks: "pd.DataFrame"
    absorbed: "pd.DataFrame"

    @property
    def table(self) -> "pd.DataFrame":
        """By parameter: the bias, the coverage of central intervals, and a test of the ranks.

        It is a DataFrame with the columns ``bias`` and ``bias_error``, in the parameter's unit;
        ``coverage_68`` and ``coverage_95``, the shares of those intervals that held the truth; and
        ``p_value``, from a Kolmogorov-Smirnov test.
        """
        import pandas as pd
        from scipy.stats import kstest

        from_middle = (self.ranks - 0.5).abs()
        columns = {
            "bias": self.errors.mean(),
            "bias_error": self.errors.sem(),
            "coverage_68": (from_middle < 0.68 / 2).mean(),
            "coverage_95": (from_middle < 0.95 / 2).mean(),
            "p_value": {
                name: kstest(ranks, "uniform").pvalue for name, ranks in self.ranks.items()
            },
        }
        return pd.DataFrame(columns)

    @property
    def p_value(self) -> float:
        """The p-value of uniform ranks: the worst parameter's, times the number of parameters."""
        p_values = self.table["p_value"]
        return min(1.0, float(p_values.min()) * len(p_values))

    @property
    def is_calibrated(self) -> bool:
        """False if the ranks are not uniform, at the 1% level."""
        return self.p_value >= _ALARM

    def __repr__(self) -> str:
        return "\n".join(
            [*injection_remarks(self), self.table.to_string(float_format="{:.3g}".format)]
        )

    def _repr_html_(self) -> str:
        table = self.table.to_html(float_format="{:.3g}".format, border=0)
        return html_lines(injection_remarks(self)) + table


def injection_remarks(test: InjectionTest) -> list[str]:
    verdict = "consistent with uniform" if test.is_calibrated else "NOT uniform"
    noise = "" if test.noise_factor == 1 else f" with {test.noise_factor:g} times the noise"
    return [
        f"{len(test.ranks)} injections into {test.name}{noise}: the ranks are {verdict} "
        f"(p = {test.p_value:.2g}).",
        *(
            f"The foreground absorbs a median {share:.0%} of {component}."
            for component, share in test.absorbed.median().items()
        ),
    ]


def read_injection_test(summary: Description) -> InjectionTest:
    import pandas as pd

    tables = {
        key: pd.DataFrame([injection[key] for injection in summary["injections"]], dtype=float)
        for key in ("truths", "errors", "deviations", "ranks", "absorbed")
    }
    return InjectionTest(summary["name"], summary["noise_factor"], **tables)


def injection_test(
    result: Result,
    injections: int = 200,
    *,
    noise_factor: float = 1.0,
    seed: int | None = None,
    **options: Unpack[ExecutionOptions],
) -> InjectionTest:
    """Add models and noise drawn from the prior to the best-fit foreground, and fit each spectrum.

    This shows whether the parameters come back without bias, and with fair error bars. An
    integrated foreground is drawn afresh from its posterior at the best fit, and a
    `LinearForeground` from its normal prior if it has one. The runs are stored and resumed
    as those of `null_test` are.

    Parameters
    ----------
    result : Result
        The set to test.
    injections : int, default 200
        How many spectra to simulate, at least 2. Each costs one run.
    noise_factor : float, default 1
        Scales the simulated noise but not the likelihood's, to show what a wrong noise level would
        do.
    seed : int, optional
        Makes the outcome repeatable. By default it is the seed of the run.
    **options
        Any of `processes`, `mpi_mode`, `checkpoint_seconds`, `stall_seconds` and `quiet`, as for
        `compare`.

    Returns
    -------
    InjectionTest
        What was injected and what came back. Print it for a verdict.

    Raises
    ------
    InputError
        If the set has no free parameter.

    Examples
    --------
    >>> import jointfit as jf
    >>> test = jf.injection_test(result, injections=2, quiet=True)
    >>> test.table.columns.tolist()
    ['bias', 'bias_error', 'coverage_68', 'coverage_95', 'p_value']
    """
    stored = stored_set(result)
    if not result.names:
        raise InputError(f"Set {result.name!r} has no free parameter to recover.")
    numbers = range(1, whole_number("injections", injections, 2) + 1)
    noise_factor = positive_number("noise_factor", noise_factor)
    base_seed = seed_for(result, seed)
    problem = stored.problem

    def trial(number: int) -> Trial:
        joint, stream = stored.joint, Stream(base_seed, "injection", number)
        generator = stream.generator("truth")
        truth = joint.space.transform(generator.random(len(result.names)))
        skies = _skies(stored, stream.generator("foreground"))
        curves = {name: own.components for name, own in joint.decompose(truth).items()}
        temperatures = {
            name: skies[name] + sum(curves[name].values()) + noise_factor * noise
            for name, noise in joint.draw_noise(truth, generator).items()
        }
        summarise = partial(_recovery, truth, curves, skies)
        return Trial(problem.with_temperatures(temperatures), stream, summarise)

    def conclude(outcomes: dict[str, Any]) -> Description:
        return {
            "kind": "injection",
            "name": result.name,
            "noise_factor": noise_factor,
            "seed": base_seed,
            "injections": list(outcomes.values()),
        }

    trials = {f"injection-{number}": partial(trial, number) for number in numbers}
    path = check_path("injection", [result], base_seed, noise_factor)
    return read_injection_test(run_trials(Source.of(result), path, trials, conclude, options))


def _skies(stored: StoredSet, generator: np.random.Generator) -> dict[str, FloatArray]:
    """A best smooth fit lies on the edge of the smooth set, where an integral has no weight."""
    skies = {name: own.foreground["best"].to_numpy() for name, own in stored.curves.items()}
    for factor, point in stored.joint.by_factor(np.array([stored.summary.best_point])):
        if factor.is_integrated:
            drawn = factor.draw_foregrounds(point, generator)
            skies |= {name: rows[0] for name, rows in zip(factor.names, drawn, strict=True)}
            skies |= factor.draw_from_prior(generator)
    return skies


def _recovery(
    truth: FloatArray,
    components: dict[str, dict[str, FloatArray]],
    skies: dict[str, FloatArray],
    posterior: Posterior,
    _log: RunLog,
) -> Description:
    space, weights = posterior.joint.space, posterior.weights
    outcome: Description = {"truths": {}, "errors": {}, "deviations": {}, "ranks": {}}
    for name, periodic, true, values in zip(
        space.names, space.periodic, truth, posterior.points.T, strict=True
    ):
        mean, deviation = mean_and_deviation(
            unwrapped(values, weights) if periodic else values, weights
        )
        outcome["truths"][name] = float(true)
        outcome["errors"][name] = float(principal_angle(mean - true) if periodic else mean - true)
        outcome["deviations"][name] = deviation
        outcome["ranks"][name] = float(weights[values < true].sum())
    return outcome | {"absorbed": _absorbed(posterior.joint, truth, components, skies)}


def _absorbed(
    joint: JointLikelihood,
    truth: FloatArray,
    components: dict[str, dict[str, FloatArray]],
    skies: dict[str, FloatArray],
) -> dict[str, float | None]:
    """For each component, over all the spectra that it is in."""
    pairs: dict[str, list[FloatArray]] = {}
    for factor, theta in joint.by_factor(truth):
        own = [components[name] for name in factor.names]
        under = [skies[name] for name in factor.names]
        for component in dict.fromkeys(key for each in own for key in each):
            curves = [each.get(component, 0 * sky) for each, sky in zip(own, under, strict=True)]
            left = factor.left_of(curves, under, theta)
            pairs.setdefault(component, []).append(np.array([np.hstack(left), np.hstack(curves)]))
    sizes = {key: np.sqrt(np.mean(np.hstack(own) ** 2, axis=1)) for key, own in pairs.items()}
    # Below this, the fit's rounding error is all that would be measured.
    least = 1e-10 * max(np.abs(sky).max() for sky in skies.values())
    return {key: 1 - left / size if size > least else None for key, (left, size) in sizes.items()}
