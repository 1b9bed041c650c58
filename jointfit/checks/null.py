"""How often data with no signal would give a Bayes factor as large as the one observed."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from jointfit._types import Description, FloatArray
from jointfit._validation import whole_number
from jointfit.checks.trials import (
    Source,
    Trial,
    check_path,
    log_evidence,
    run_trials,
    seed_for,
)
from jointfit.errors import InputError
from jointfit.results.comparison import require_same_data
from jointfit.results.ranking import ranking_obstacle
from jointfit.results.result import Result, stored_set
from jointfit.samplers.seeds import Stream
from jointfit.workers.options import ExecutionOptions


@dataclass(frozen=True, repr=False, eq=False)
class NullTest:
    """What `null_test` returns: a log Bayes factor in the data, and in each simulation.

    Attributes
    ----------
    signal, null : str
        The names of the two sets.
    observed : float
        The log-evidence of `signal` less that of `null`, in the data.
    simulated : numpy.ndarray
        The same difference in each simulation, of shape (simulations,).
    """

    signal: str
    null: str
    observed: float
    simulated: FloatArray

    @property
    def exceedances(self) -> int:
        """How many simulations reached the observed Bayes factor."""
        return int(np.sum(self.simulated >= self.observed))

    @property
    def fraction(self) -> float:
        """The false-alarm rate. Quote it with `interval`, above all when it is zero."""
        return self.exceedances / len(self.simulated)

    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper-Pearson) 95% interval of `fraction`."""
        return binomial_interval(self.exceedances, len(self.simulated))

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"Null test of {self.signal} against {self.null}: {self.exceedances} of "
            f"{len(self.simulated)} simulations reach the observed log Bayes factor of "
            f"{self.observed:.2f}, a rate of {self.fraction:.3f} (95% interval {low:.3f} to "
            f"{high:.3f})."
        )


def binomial_interval(successes: int, tries: int) -> tuple[float, float]:
    """Clopper and Pearson's, at 95%."""
    from scipy.stats import binomtest

    bounds = binomtest(successes, tries).proportion_ci(0.95)
    return float(bounds.low), float(bounds.high)


def read_null_test(summary: Description) -> NullTest:
    simulated = np.array(summary["simulated"])
    return NullTest(summary["signal"], summary["null"], summary["observed"], simulated)


def null_test(
    signal: Result,
    null: Result,
    simulations: int = 100,
    *,
    seed: int | None = None,
    **options: Unpack[ExecutionOptions],
) -> NullTest:
    """Simulate spectra from the best fit of `null`, and compare the two sets on each of them.

    A `LinearForeground` with a normal prior is drawn from that for each, in place of its fit.

    The runs use the sampler settings of `signal`, and by default its seed. They are stored in
    its folder, so the call resumes, and a larger `simulations` adds to what is there.

    Parameters
    ----------
    signal : Result
        The set that has the signal.
    null : Result
        The set that lacks it, fitted to the same data.
    simulations : int, default 100
        How many spectra to simulate. Each costs one run of each set.
    seed : int, optional
        Makes the outcome repeatable. By default it is the seed of the run.
    **options
        Any of `processes`, `mpi_mode`, `checkpoint_seconds`, `stall_seconds` and `quiet`, as for
        `compare`.

    Returns
    -------
    NullTest
        The Bayes factors, and how often a simulation reached the observed one.

    Raises
    ------
    InputError
        If the two sets are the same, were fitted to different data, or cannot be ranked.

    Examples
    --------
    >>> import jointfit as jf
    >>> test = jf.null_test(comparison["trough"], comparison["none"], simulations=2, quiet=True)
    >>> test.exceedances
    0
    """
    with_signal, without = stored_set(signal, "signal"), stored_set(null, "null")
    require_same_data(signal.spectrum, null.spectrum)
    if obstacle := ranking_obstacle({"signal": signal, "null": null}):
        raise InputError(f"The two sets cannot be ranked: {obstacle}")
    if signal.description == null.description:
        raise InputError("signal and null are the same model set.")
    numbers = range(1, whole_number("simulations", simulations, 1) + 1)
    base_seed = seed_for(signal, seed)
    problems = {"signal": with_signal.problem, "null": without.problem}
    truths = {
        name: own.spectrum.temperature - own.residuals for name, own in without.curves.items()
    }
    best_point = np.array(without.summary.best_point)

    def trial(role: str, number: int) -> Trial:
        generator = Stream(base_seed, "null test", number).generator()
        noise = without.joint.draw_noise(best_point, generator)
        temperatures = {name: truths[name] + noise[name] for name in truths}
        # A flexible sky that is fitted with no signal takes up part of any that is there.
        for factor in without.joint.factors:
            for name, sky in factor.draw_from_prior(generator).items():
                temperatures[name] += sky - without.curves[name].foreground["best"].to_numpy()
        problem = problems[role].with_temperatures(temperatures)
        stream = Stream(base_seed, f"null test, {role}", number)
        return Trial(problem, stream, log_evidence)

    def conclude(outcomes: dict[str, Any]) -> Description:
        return {
            "kind": "null",
            "signal": signal.name,
            "null": null.name,
            "seed": base_seed,
            "observed": signal.log_evidence - null.log_evidence,
            "simulated": [outcomes[f"signal-{n}"] - outcomes[f"null-{n}"] for n in numbers],
        }

    trials = {f"{role}-{n}": partial(trial, role, n) for role in problems for n in numbers}
    path = check_path("null", [signal, null], base_seed)
    return read_null_test(run_trials(Source.of(signal), path, trials, conclude, options))
