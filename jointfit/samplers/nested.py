"""Nested sampling of a likelihood, by whichever sampler the settings name."""

import numpy as np

from jointfit.likelihoods import Likelihood
from jointfit.likelihoods.marginal import Marginal
from jointfit.samplers.batch import run_batch
from jointfit.samplers.dynesty import run_dynesty
from jointfit.samplers.integrand import Integrand
from jointfit.samplers.ledger import Ledger
from jointfit.samplers.multinest.run import run_multinest
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.samplers.target import Target
from jointfit.workers.monitor import Monitor


def run_nested(
    likelihood: Likelihood, settings: Settings, stream: Stream, monitor: Monitor
) -> NestedRun | None:
    """The run, or None on a rank that only helped."""
    if not likelihood.names:
        return None if monitor.rank else _constant_run(likelihood, settings.live_points)
    if settings.sampler == "batch":
        marginal = Marginal(likelihood)
        ledger = Ledger("batch", marginal, marginal.scores, monitor, kept={})
        run = run_batch(Integrand(marginal, ledger), settings, stream.generator("batch"))
        marginal.forget()  # What follows must not depend on whether the calls were replayed.
        return run
    sample = run_multinest if settings.sampler == "multinest" else run_dynesty
    return sample(Target(likelihood, monitor), settings, stream, monitor)


def _constant_run(likelihood: Likelihood, points: int) -> NestedRun:
    """What a sampler would return with nothing to vary, so that every set has a chain."""
    value = likelihood(np.empty(0))
    return NestedRun(np.empty((points, 0)), np.full(points, value), np.full(points, -np.inf), 1)
