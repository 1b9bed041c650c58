"""How a ranking moves when the priors of its foregrounds are made wider or narrower."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from jointfit._spectra import named
from jointfit._types import Description
from jointfit._validation import positive_number
from jointfit.checks.trials import Source, Trial, check_path, log_evidence, run_trials, seed_for
from jointfit.errors import InputError
from jointfit.foregrounds import Foreground
from jointfit.foregrounds.coefficients import one_for_each
from jointfit.priors import Normal
from jointfit.results import display
from jointfit.results.comparison import Comparison
from jointfit.results.ranking import require_rankable
from jointfit.results.result import stored_set
from jointfit.samplers.seeds import Stream
from jointfit.sets.specification import Specification
from jointfit.workers.options import ExecutionOptions

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 12


@dataclass(frozen=True, repr=False, eq=False)
class ForegroundSensitivity:
    """What `foreground_sensitivity` returns: the evidences under wider and narrower priors.

    Attributes
    ----------
    log_evidence : pandas.DataFrame
        The natural log of the evidence, with a row for each set and a column for each factor on the
        priors' widths. The column for 1 is the original run.
    """

    log_evidence: "pd.DataFrame"

    @property
    def probability(self) -> "pd.DataFrame":
        """The probability of each set (rows) under each factor (columns), as a DataFrame."""
        return self.log_evidence.transform(lambda own: np.exp(own - np.logaddexp.reduce(own)))

    def _remarks(self) -> list[str]:
        return [
            f"With the foregrounds' priors {factor:g} times as wide, the best set is "
            f"{shares.idxmax()} (probability {display.probability(shares.max())})."
            for factor, shares in self.probability.items()
        ]

    def _leaders(self) -> "pd.DataFrame":
        shown = self.probability.max(axis=1).nlargest(_MOST_SHOWN).index
        return self.probability[self.probability.index.isin(shown)]

    def __repr__(self) -> str:
        return "\n".join(
            [*self._remarks(), self._leaders().to_string(float_format=display.probability)]
        )

    def _repr_html_(self) -> str:
        table = self._leaders().to_html(float_format=display.probability, border=0)
        return display.html_lines(self._remarks()) + table


def read_foreground_sensitivity(summary: Description) -> ForegroundSensitivity:
    import pandas as pd

    table = pd.DataFrame(summary["log_evidence"], summary["sets"], summary["factors"])
    return ForegroundSensitivity(
        table.rename_axis(index="set", columns="factor").sort_index(axis=1)
    )


def foreground_sensitivity(
    comparison: Comparison,
    factors: Sequence[float] = (0.1, 10),
    **options: Unpack[ExecutionOptions],
) -> ForegroundSensitivity:
    """Run every set again with the widths of its foreground's normal priors times each factor.

    The runs are stored and resumed as those of `null_test` are, in the folder of the best set.

    Parameters
    ----------
    comparison : Comparison
        From `compare`, `load` or `join`. Every set's foreground needs a normal prior.
    factors : sequence of float, default (0.1, 10)
        What to multiply the priors' standard deviations by.
    **options
        Any of `processes`, `mpi_mode`, `checkpoint_seconds`, `stall_seconds` and `quiet`, as for
        `compare`.

    Returns
    -------
    ForegroundSensitivity
        The evidence and the probability of each set under each factor.

    Raises
    ------
    InputError
        If the sets cannot be ranked, if none has finished, if a set's foreground has no normal
        prior, or if a factor is not positive.

    Examples
    --------
    >>> import jointfit as jf
    >>> sets = {f"{n} terms": jf.LinLog(n, prior=jf.Normal(0, 2000)) for n in (3, 4)}
    >>> spectrum, noise = jf.simulate(seed=1), jf.WhiteNoise(0.02)
    >>> ranking = jf.compare(spectrum, None, sets, noise, live_points=60, quiet=True)
    >>> jf.foreground_sensitivity(ranking, quiet=True).probability.idxmax().to_dict()
    {0.1: '3 terms', 1.0: '3 terms', 10.0: '3 terms'}
    """
    if not isinstance(comparison, Comparison) or not comparison:
        raise InputError(
            "comparison must come from compare, load or join, and have a finished set."
        )
    require_rankable(comparison)
    others = sorted(
        {positive_number("Each of factors", f) for f in np.ravel(factors).tolist()} - {1}
    )
    results = {name: comparison[name] for name in comparison.table.index[: len(comparison)]}
    best = next(iter(results.values()))
    problems = {
        f"{place}-{factor:g}": _rescaled(stored_set(result).problem, factor)
        for place, result in enumerate(results.values())
        for factor in others
    }

    def conclude(outcomes: dict[str, Any]) -> Description:
        rows = [
            [result.log_evidence, *(outcomes[f"{place}-{factor:g}"] for factor in others)]
            for place, result in enumerate(results.values())
        ]
        factors = [1.0, *others]
        return {"kind": "foreground", "sets": [*results], "factors": factors, "log_evidence": rows}

    seed = seed_for(best, None)
    trials = {
        name: partial(Trial, problem, Stream(seed, f"foreground prior, {name}", 1), log_evidence)
        for name, problem in problems.items()
    }
    path = check_path("foreground", [*results.values()])
    return read_foreground_sensitivity(run_trials(Source.of(best), path, trials, conclude, options))


def _rescaled(problem: Specification, factor: float) -> Specification:
    def widened(foreground: Foreground) -> Foreground:
        if isinstance(prior := foreground.prior, str | None):
            return foreground
        normals = one_for_each(prior, foreground.terms)
        return foreground.with_prior([Normal(each.mean, factor * each.sd) for each in normals])

    given = problem.foreground
    if all(isinstance(each.prior, str | None) for each in named(given).values()):
        raise InputError(f"{given!r} has no normal prior, and so no width to change.")
    if isinstance(given, Mapping):
        return replace(problem, foreground={name: widened(each) for name, each in given.items()})
    return replace(problem, foreground=widened(given))
