"""What a worker does: sample one problem, and sum up the run."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from jointfit._types import Description
from jointfit.chains.encoding import digest, spectrum_checksums
from jointfit.errors import ModelError
from jointfit.evidence.posterior import Posterior
from jointfit.likelihoods.problem import Problem
from jointfit.samplers.choice import tuned_for
from jointfit.samplers.nested import run_nested
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.workers.monitor import Monitor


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
        run = run_nested(likelihood, settings, self.stream, monitor, self._identity(settings))
        if run is None:
            return None
        account = {
            "sampler": self.settings.sampler if likelihood.names else None,
            "sampler_version": self.sampler_version if likelihood.names else None,
            "efficiency": settings.efficiency,
            "walks": settings.walks,
            "stream": asdict(self.stream),
            "ranks": monitor.ranks,
            "calls": run.calls,
            "seconds": round(time.monotonic() - start, 3),
            "history": monitor.history,
        }
        return self.summarise(Posterior(likelihood, run, self.stream), account)

    def _identity(self, settings: Settings) -> str:
        return digest(
            spectrum_checksums(self.problem.spectrum),
            self.description,
            asdict(settings),
            self.sampler_version,
            asdict(self.stream),
        )
