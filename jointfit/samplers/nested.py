"""Nested sampling of a likelihood, by whichever sampler the settings name."""

from dataclasses import replace

import numpy as np

from jointfit.inference.integrand import DeviateIntegrand
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.likelihoods.scores import Scores
from jointfit.samplers.batch import run_batch
from jointfit.samplers.dynesty import run_dynesty
from jointfit.samplers.ledger import Ledger
from jointfit.samplers.multinest.run import run_multinest
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.samplers.target import GuardedTarget
from jointfit.workers.monitor import Monitor

SAMPLERS_OF_TARGETS = {"multinest": run_multinest, "dynesty": run_dynesty}


def run_nested(
    joint: JointLikelihood, settings: Settings, stream: Stream, monitor: Monitor
) -> NestedRun | None:
    """The run, or None on a rank that only helped."""
    if not joint.space.free:
        return None if monitor.rank else _constant_run(joint, settings.live_points)
    has_only_levels = joint.is_mapping and not len(joint.axes)
    if settings.sampler == "batch" or has_only_levels:
        return None if monitor.rank else _batch_run(joint, settings, stream, monitor)
    run = SAMPLERS_OF_TARGETS[settings.sampler](
        GuardedTarget(joint, monitor), settings, stream, monitor
    )
    if run is None or not joint.is_mapping:
        return run
    scores, generator = Scores(run.log_likelihood), stream.generator("levels")
    cubes, at_level = joint.with_levels(run.cube, scores, generator)
    return replace(run, cube=cubes, at_level=at_level)


def _batch_run(
    joint: JointLikelihood, settings: Settings, stream: Stream, monitor: Monitor
) -> NestedRun:
    score = Ledger("batch", joint, monitor).recording(joint.scores, Scores)
    run = run_batch(DeviateIntegrand(joint, score), settings, stream.generator("batch"))
    joint.forget()  # What follows must not depend on whether the calls were replayed.
    return run


def _constant_run(joint: JointLikelihood, points: int) -> NestedRun:
    """What a sampler would return with nothing to vary, so that every set has a chain."""
    value = joint.score(np.empty(0))
    return NestedRun(np.empty((points, 0)), np.full(points, value), np.full(points, -np.inf), 1)
