"""What is known about one model set."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.evidence.statistics import mean_and_deviation, quantiles, unwrapped
from jointfit.likelihoods import Likelihood
from jointfit.likelihoods.spectra import ALONE, ByName
from jointfit.results import display
from jointfit.results.curves import Curves
from jointfit.results.stored_set import StoredSet

if TYPE_CHECKING:
    import pandas as pd
    from anesthetic import NestedSamples, Samples

_Part = TypeVar("_Part")
_RUN_COLUMNS = (
    *("log_evidence", "log_evidence_error", "sampler", "sampler_version"),
    *("efficiency", "walks", "calls", "seconds"),
)


class Result:
    """The evidence, posterior and best fit of one model set, over all its repeats.

    It comes from `sample`, or from indexing a `Comparison`. If the data were a mapping of spectra,
    `foreground`, `components`, `residuals` and the other curves are mappings by name too.
    """

    def __init__(self, name: str, stored: StoredSet) -> None:
        self.name, self._stored = name, stored
        self.spectrum, self.description = stored.spectrum, copy.deepcopy(stored.description)

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters."""
        return tuple(self._stored.summary.names)

    @property
    def log_evidence(self) -> float:
        """The best estimate of ln Z, from all the repeats or from those that are refined."""
        return self._stored.evidence.log_evidence

    @property
    def log_evidence_error(self) -> float:
        """Its standard error, taken from the repeats' scatter if that exceeds what they quote."""
        return self._stored.evidence.error

    @property
    def is_lower_bound(self) -> bool:
        """Whether ln Z may be too low by more than its error. `warnings` then says why."""
        return self._stored.evidence.is_lower_bound

    @property
    def nested_log_evidence(self) -> float:
        """ln Z from the nested runs alone, as anesthetic gives it: the mean over the repeats."""
        return self._stored.nested_evidence.log_evidence

    @property
    def nested_log_evidence_error(self) -> float:
        return self._stored.nested_evidence.error

    @property
    def kl_divergence(self) -> float:
        """From prior to posterior, in nats."""
        return float(np.mean([record.summary.kl_divergence for record in self._stored.counted]))

    @property
    def best_fit(self) -> dict[str, float]:
        """The parameters of highest likelihood."""
        return dict(zip(self.names, self._stored.summary.best_point, strict=True))

    @property
    def rms(self) -> float:
        """Of the best fit's residuals, in kelvin."""
        return float(self._stored.summary.rms)

    @cached_property
    def samples(self) -> "NestedSamples":
        """anesthetic's `NestedSamples`, with the repeats merged: the record of the nested runs.

        For parameters use `posterior`, and for D_KL use `kl_divergence`. The nested run is less
        precise, may have integrated the noise level out, and only approximates the weights
        under a smooth foreground that is integrated out.
        """
        return self._labelled(self._stored.samples)

    @cached_property
    def posterior(self) -> "Samples":
        """anesthetic's `Samples`: the weighted draws behind summaries and plots.

        It is your own copy: columns that you add stay in it, and nothing else sees a change.
        """
        return self._labelled(self._stored.posterior)

    def summary(self, level: float = 0.68) -> "pd.DataFrame":
        """Each parameter's best value, moments and central credible interval.

        A phase is measured around its circular mean, so its interval may pass 0 or 2 pi.
        """
        import pandas as pd

        if not 0 < level < 1:
            raise InputError(f"level is a probability such as 0.68 or 0.95, not {level!r}.")
        stored, weights = self._stored.summary, self._stored.posterior.get_weights()
        rows = {}
        for name, periodic, unit in zip(self.names, stored.periodic, stored.units, strict=True):
            values = self._stored.posterior[name].to_numpy()
            values = unwrapped(values, weights) if periodic else values
            interval = quantiles(values, weights, [0.5, (1 - level) / 2, (1 + level) / 2])
            rows[name] = (
                self.best_fit[name],
                *mean_and_deviation(values, weights),
                *interval,
                unit,
            )
        columns = ["best", "mean", "deviation", "median", "lower", "upper", "unit"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    @property
    def foreground(self) -> "ByName[pd.DataFrame]":
        """The foreground by frequency, in kelvin: a table of the best fit and the posterior bands.

        The bands of an integrated foreground include its own uncertainty.
        """
        return self._by_spectrum(lambda curves: curves.foreground)

    @property
    def components(self) -> "ByName[dict[str, pd.DataFrame]]":
        """Each component's curve by name, in the form of `foreground`."""
        return self._by_spectrum(lambda curves: curves.components)

    @property
    def residuals(self) -> ByName[FloatArray]:
        """The data less the best fit, in kelvin."""
        return self._by_spectrum(lambda curves: curves.residuals)

    @property
    def residual_bands(self) -> "ByName[pd.DataFrame]":
        """The residuals over the posterior, in the form of `foreground`."""
        return self._by_spectrum(lambda curves: curves.residual_bands)

    @property
    def correlated_noise(self) -> "ByName[pd.DataFrame | None]":
        """The part of the residuals that `CorrelatedNoise` holds, in the form of `foreground`.

        It is None if the noise has no such term.
        """
        return self._by_spectrum(lambda curves: curves.correlated_noise)

    @property
    def sigma(self) -> ByName[FloatArray]:
        """The noise of each channel at the best fit, in kelvin, with any correlated part."""
        return self._by_spectrum(lambda curves: curves.sigma)

    @property
    def runs(self) -> "pd.DataFrame":
        """One row for each repeat: its evidence, its cost, its tests and where its files are."""
        import pandas as pd

        rows = {
            run.stream.repeat: {key: getattr(run, key) for key in _RUN_COLUMNS}
            | {
                "insertion_p_value": run.diagnostics.insertion_p_value,
                "whiteness_p_value": run.diagnostics.whiteness_p_value,
                "history": "; ".join(run.history),
                "chain_root": record.chain_root,
                "nested_log_evidence": run.nested_log_evidence,
                "nested_log_evidence_error": run.nested_log_evidence_error,
                "refined": run.is_refined,
                "refinement_calls": run.refinement.calls if run.refinement else 0,
                "posterior_root": record.posterior_root,
                "is_lower_bound": run.is_lower_bound,
            }
            for record in self._stored.records
            for run in [record.summary]
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("repeat")

    @property
    def insertion_p_value(self) -> float | None:
        """The insertion-index test over all repeats, or None where nothing was sampled."""
        return self._stored.insertion_p_value

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the evidence or the model."""
        return list(self._stored.warnings())

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood that was sampled. A loaded Python function is imported by its path."""
        return self._stored.problem.likelihood()

    def _labelled(self, samples: _Part) -> _Part:
        own: Any = copy.deepcopy(samples)
        own.label = self.name
        return cast(_Part, own)

    def _by_spectrum(self, part: Callable[[Curves], _Part]) -> ByName[_Part]:
        own = {name: copy.deepcopy(part(curves)) for name, curves in self._stored.curves.items()}
        return own.get(ALONE, own)

    def _headline(self) -> str:
        p_value = self.insertion_p_value
        insertion = "not available" if p_value is None else f"p = {p_value:.2g}"
        return (
            f"{self.name}: log-evidence {self.log_evidence:.2f} ± {self.log_evidence_error:.2f}"
            f"{' (a lower bound)' * self.is_lower_bound}, "
            f"best-fit RMS {display.temperature(self.rms)}, insertion-index test {insertion}"
        )

    def __repr__(self) -> str:
        return f"<Result {self._headline()}>"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format, border=0) if self.names else ""
        warnings = [f"Warning: {text}." for text in self.warnings]
        return display.html_lines([self._headline()]) + table + display.html_lines(warnings)


def stored_set(result: Result, argument: str = "result") -> StoredSet:
    """What lies behind a result, which a user has given as `argument`."""
    if not isinstance(result, Result):
        kind = type(result).__name__
        raise InputError(
            f'{argument} must be a Result, such as comparison["ripple"], not a {kind}.'
        )
    return result._stored
