"""What is known about one model set."""

import math
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jointfit._types import Description
from jointfit.chains.record import Record
from jointfit.errors import InputError
from jointfit.evidence.diagnostics import combined_p_value, excess_scatter, warnings_from
from jointfit.evidence.statistics import mean_and_deviation, quantiles, unwrapped
from jointfit.evidence.verdict import doubts
from jointfit.likelihoods import Likelihood
from jointfit.likelihoods.problem import Problem
from jointfit.likelihoods.spectra import ByName, as_given, named
from jointfit.results import display
from jointfit.results.curves import Curves, read_curves
from jointfit.results.samples import nested_samples, posterior_samples
from jointfit.samplers.options import Settings
from jointfit.spectrum import Spectrum

if TYPE_CHECKING:
    import pandas as pd


class _Mean(NamedTuple):
    value: float
    error: float
    excess_scatter: float | None


def _mean(records: Sequence[Record], key: str) -> _Mean:
    values, errors = ([each.summary[name] for each in records] for name in (key, f"{key}_error"))
    ratio = excess_scatter(values, errors)
    return _Mean(float(np.mean(values)), math.hypot(*errors) / len(errors) * (ratio or 1.0), ratio)


class Result:
    """The evidence, posterior and best fit of one model set, over all its repeats.

    It comes from `sample`, or from indexing a `Comparison`. If the data were a mapping of spectra,
    `foreground`, `components`, `residuals`, `residual_bands` and `sigma` are mappings by name too.
    """

    def __init__(
        self,
        name: str,
        spectrum: ByName[Spectrum],
        description: Description,
        settings: Settings,
        records: Sequence[Record],
        folder: Path | None,
    ) -> None:
        self.name = name
        self.spectrum: Any = spectrum
        self.description = description
        self._records = records
        # A refined run is ten times as precise as another, so the two are never averaged.
        self._counted = [record for record in records if record.is_refined] or records
        self._evidence = _mean(self._counted, "log_evidence")
        was_tried = any(record.summary["refinement"] for record in records)
        self._settings = settings if was_tried else replace(settings, refine=False, precision=None)
        self._folder = folder
        self._best = max(self._counted, key=lambda record: record.summary["best_log_likelihood"])
        self._given_problem: Problem | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters."""
        return tuple(self._best.summary["names"])

    @property
    def log_evidence(self) -> float:
        """The best estimate of ln Z: the mean over the repeats, or over those that are refined."""
        return self._evidence.value

    @property
    def log_evidence_error(self) -> float:
        """Its standard error, taken from the repeats' scatter if that exceeds what they quote."""
        return self._evidence.error

    @property
    def nested_log_evidence(self) -> float:
        """ln Z from the nested runs alone, as anesthetic gives it: the mean over the repeats."""
        return _mean(self._records, "nested_log_evidence").value

    @property
    def nested_log_evidence_error(self) -> float:
        return _mean(self._records, "nested_log_evidence").error

    @property
    def kl_divergence(self) -> float:
        """From prior to posterior, in nats."""
        return float(np.mean([record.summary["kl_divergence"] for record in self._counted]))

    @property
    def best_fit(self) -> dict[str, float]:
        """The parameters of highest likelihood."""
        return dict(zip(self.names, self._best.summary["best_point"], strict=True))

    @property
    def rms(self) -> float:
        """Of the best fit's residuals, in kelvin."""
        return float(self._best.summary["rms"])

    @cached_property
    def samples(self) -> Any:
        """anesthetic's `NestedSamples`, with the repeats merged."""
        samples = nested_samples(self._records)
        samples.label = self.name
        return samples

    @cached_property
    def posterior(self) -> Any:
        """anesthetic's `Samples`: the weighted draws behind summaries and plots."""
        samples = posterior_samples(self._counted)
        samples.label = self.name
        return samples

    def summary(self, level: float = 0.68) -> "pd.DataFrame":
        """Each parameter's best value, moments and central credible interval.

        A phase is measured around its circular mean, so its interval may pass 0 or 2 pi.
        """
        import pandas as pd

        if not 0 < level < 1:
            raise InputError(f"level is a probability such as 0.68 or 0.95, not {level!r}.")
        stored, weights = self._best.summary, self.posterior.get_weights()
        rows = {}
        for name, periodic, unit in zip(
            self.names, stored["periodic"], stored["units"], strict=True
        ):
            values = self.posterior[name].to_numpy()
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
    def foreground(self) -> Any:
        """The foreground by frequency, in kelvin: a table of the best fit and the posterior bands.

        The bands of an integrated foreground include its own uncertainty.
        """
        return self._by_spectrum("foreground")

    @property
    def components(self) -> Any:
        """Each component's curve by name, in the form of `foreground`."""
        return self._by_spectrum("components")

    @property
    def residuals(self) -> Any:
        """The data less the best fit, in kelvin."""
        return self._by_spectrum("residuals")

    @property
    def residual_bands(self) -> Any:
        """The residuals over the posterior, in the form of `foreground`."""
        return self._by_spectrum("residual_bands")

    @property
    def sigma(self) -> Any:
        """The noise of each channel at the best fit, in kelvin."""
        return self._by_spectrum("sigma")

    @property
    def runs(self) -> "pd.DataFrame":
        """One row for each repeat: its evidence, its cost, its tests and where its chain is."""
        import pandas as pd

        kept = (
            "log_evidence",
            "log_evidence_error",
            "sampler",
            "sampler_version",
            "efficiency",
            "walks",
            "calls",
            "seconds",
        )
        nested = ("nested_log_evidence", "nested_log_evidence_error")
        tests = ("insertion_p_value", "whiteness_p_value")
        rows = {
            record.summary["stream"]["repeat"]: {key: record.summary[key] for key in kept}
            | {key: record.summary["diagnostics"][key] for key in tests}
            | {"history": "; ".join(record.summary["history"]), "chain_root": record.chain_root}
            | {key: record.summary[key] for key in nested}
            | {"refined": record.is_refined}
            | {"refinement_calls": (record.summary["refinement"] or {}).get("calls", 0)}
            for record in self._records
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("repeat")

    @property
    def insertion_p_value(self) -> float | None:
        """The insertion-index test over all repeats, or None where nothing was sampled."""
        p_values = [record.summary["diagnostics"]["insertion_p_value"] for record in self._records]
        return None if None in p_values else combined_p_value(p_values)

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the evidence or the model."""
        diagnostics, refinement = (self._best.summary[key] for key in ("diagnostics", "refinement"))
        # A refined evidence does not rest on the nested run, nor so on the tests of that run.
        if self._best.is_refined:
            diagnostics = diagnostics | {
                "insertion_p_value": None,
                "is_flat": refinement["is_flat"],
            }
        else:
            diagnostics = diagnostics | {"insertion_p_value": self.insertion_p_value}
        accounts = [record.summary["refinement"] for record in self._counted]
        if len(accounts) > 1 and None not in accounts:  # Repeats reach a precision together.
            error = self.log_evidence_error / (self._evidence.excess_scatter or 1.0)
            accounts = [each | {"log_evidence_error": error} for each in accounts]
        # One line of each kind, however many repeats give it.
        kinds = ChainMap(*map(doubts, filter(None, accounts)))
        found = [*kinds.values(), *warnings_from(diagnostics)]
        if ratio := self._evidence.excess_scatter:
            found.append(
                f"its {len(self._counted)} repeats scatter {ratio:.1f} times as much as their "
                "quoted error, and the error shown is widened to match"
            )
        if left_out := len(self._records) - len(self._counted):
            found.append(
                f"its evidence and posterior leave out {left_out} of its {len(self._records)} "
                "repeats, for not being refined"
            )
        return found

    @cached_property
    def likelihood(self) -> Likelihood:
        """The likelihood that was sampled. A loaded Python function is imported by its path."""
        return self._problem.likelihood()

    @property
    def _problem(self) -> Problem:
        given = self._given_problem
        if given and given.describe() != self.description:
            raise InputError(f"The model function of {self.name!r} has changed since it was run.")
        return given or Problem.from_description(self.spectrum, self.description)

    @cached_property
    def _curves(self) -> dict[str, Curves]:
        return read_curves(named(self.spectrum), self._best, self._counted)

    def _by_spectrum(self, key: str) -> Any:
        values = {name: getattr(curves, key) for name, curves in self._curves.items()}
        return as_given(
            {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in values.items()}
        )

    def _headline(self) -> str:
        p_value = self.insertion_p_value
        insertion = "not available" if p_value is None else f"p = {p_value:.2g}"
        return (
            f"{self.name}: log-evidence {self.log_evidence:.2f} ± {self.log_evidence_error:.2f}, "
            f"best-fit RMS {display.temperature(self.rms)}, insertion-index test {insertion}"
        )

    def __repr__(self) -> str:
        return f"<Result {self._headline()}>"

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format, border=0) if self.names else ""
        warnings = [f"Warning: {text}." for text in self.warnings]
        return display.html_lines([self._headline()]) + table + display.html_lines(warnings)
