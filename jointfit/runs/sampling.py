"""What a worker does: sample one problem, refine the run, and sum it up."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from jointfit._types import Description
from jointfit.chains.encoding import digest, from_npz, spectrum_checksums, to_npz
from jointfit.errors import ModelError
from jointfit.evidence.nested import Estimate, weigh
from jointfit.evidence.posterior import Posterior
from jointfit.evidence.refinement import allowed_calls, refine
from jointfit.evidence.search import explore
from jointfit.evidence.verdict import reconcile
from jointfit.likelihoods import Likelihood
from jointfit.likelihoods.marginal import Marginal
from jointfit.likelihoods.problem import Problem
from jointfit.samplers.choice import tuned_for
from jointfit.samplers.integrand import Integrand
from jointfit.samplers.ledger import Ledger
from jointfit.samplers.nested import run_nested
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.workers.monitor import Monitor

_NESTED = "nested.npz"


@dataclass(frozen=True)
class Sampling:
    """`summarise` turns the posterior, and an account of how it was made, into the result."""

    problem: Problem
    description: Description
    settings: Settings
    sampler_version: str | None
    stream: Stream
    summarise: Callable[[Posterior, Description], Any]

    def __call__(self, monitor: Monitor) -> Any:
        if self.problem.describe() != self.description:
            raise ModelError(
                "A worker imported a different model function from the one in memory: its file "
                "or its module's variables have changed. Restart Python, or reload the module."
            )
        start = time.monotonic()
        likelihood = self.problem.likelihood()
        settings = tuned_for(self.settings, len(likelihood.names) - len(likelihood.noise.free))
        monitor.load_checkpoint(self._identity(settings))
        run = _saved_run(monitor) or run_nested(likelihood, settings, self.stream, monitor)
        refined = self._refine(likelihood, run, monitor) if settings.refine else None
        if run is None or monitor.rank:
            return None
        nested = weigh(run)
        best, refinement = refined or (nested, None)
        account = {
            "sampler": self.settings.sampler if likelihood.names else None,
            "sampler_version": self.sampler_version if likelihood.names else None,
            "efficiency": settings.efficiency,
            "walks": settings.walks,
            "stream": asdict(self.stream),
            "ranks": monitor.ranks,
            "calls": run.calls,
            "refinement": refinement,
            "seconds": round(time.monotonic() - start, 3),
            "history": monitor.history,
        }
        return self.summarise(Posterior(likelihood, run, nested, best, self.stream), account)

    def _refine(
        self, likelihood: Likelihood, run: NestedRun | None, monitor: Monitor
    ) -> tuple[Estimate, Description] | None:
        """The best estimate and its account; None on a rank that only helps."""
        marginal, precision = Marginal(likelihood), self.settings.precision
        with monitor.sharing(marginal.scores) as score:
            if score is None or run is None or precision is None:
                return None
            arrays = {name: value for name, value in vars(run).items() if value is not None}
            ledger = Ledger("refinement", marginal, score, monitor, {_NESTED: to_npz(arrays)})
            nested, generator = weigh(run), self.stream.generator("refinement")
            budget = allowed_calls(precision, run.calls, is_compiled=marginal.is_compiled)
            integrand = Integrand(marginal, ledger)
            others = (
                [] if self.settings.sampler == "batch" else explore(integrand, budget, generator)
            )
            if marginal.is_compiled:  # Only a Python model's allowance has to cover that too.
                budget += integrand.calls
            refinement = refine(integrand, [nested, *others], precision, budget, generator)
        marginal.forget()  # What follows must not depend on whether the calls were replayed.
        return reconcile(nested, refinement, precision, is_compiled=marginal.is_compiled)

    def _identity(self, settings: Settings) -> str:
        return digest(
            spectrum_checksums(self.problem.spectrum),
            self.description,
            settings.describe(),
            self.sampler_version,
            asdict(self.stream),
        )


def _saved_run(monitor: Monitor) -> NestedRun | None:
    """The finished nested run, if the checkpoint was taken during its refinement."""
    if _NESTED not in monitor.saved:
        return None
    arrays = from_npz(monitor.saved[_NESTED])
    return NestedRun(calls=int(arrays.pop("calls")), **arrays)
