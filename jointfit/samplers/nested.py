"""Nested sampling of a likelihood, by whichever sampler the settings name."""

import numpy as np

from jointfit.likelihoods import Likelihood
from jointfit.samplers.dynesty import run_dynesty
from jointfit.samplers.multinest.run import run_multinest
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.samplers.target import Target
from jointfit.workers.monitor import Monitor


def run_nested(
    likelihood: Likelihood, settings: Settings, stream: Stream, monitor: Monitor, identity: str
) -> NestedRun | None:
    """The run, or None on a rank that only helped. A checkpoint must bear `identity` to be used."""
    if not likelihood.names:
        return None if monitor.rank else _constant_run(likelihood, settings.live_points)
    target = Target(likelihood, monitor)
    if settings.sampler == "multinest":
        return run_multinest(target, settings, stream, monitor, identity)
    return run_dynesty(target, settings, stream, monitor, identity, likelihood.periodic)


def _constant_run(likelihood: Likelihood, points: int) -> NestedRun:
    """What a sampler would return with nothing to vary, so that every set has a chain."""
    value = likelihood(np.empty(0))
    return NestedRun(np.empty((points, 0)), np.full(points, value), np.full(points, -np.inf), 1)
