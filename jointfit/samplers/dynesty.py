"""One dynesty run."""

import io
import math
import pickle
import warnings
from typing import Any

import numpy as np

from jointfit._types import FloatArray
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.samplers.target import GuardedTarget
from jointfit.workers.monitor import Monitor

_SAMPLER = "sampler.pickle"

# Draws from the whole prior are exact, and are kept up until only this percentage is accepted.
# By then a signal's peak has usually emerged from the broad shelf where the foreground absorbs
# it. Random walks mix badly between the two, which scatters evidences beyond their errors.
_LEAST_PRIOR_EFFICIENCY = 1.2


def run_dynesty(
    target: GuardedTarget,
    settings: Settings,
    stream: Stream,
    monitor: Monitor,
) -> NestedRun:
    """Sample to convergence. A resumed run draws the very points an unbroken one would."""
    import dynesty

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "We have reached the plateau")  # The result says so.
        if saved := monitor.saved:
            sampler = _unpickle(saved[_SAMPLER], target)
        else:
            sampler = dynesty.NestedSampler(
                target,
                _unchanged,
                target.dimensions,
                nlive=settings.live_points,
                sample="rwalk",
                walks=settings.walks,
                first_update={"min_eff": _LEAST_PRIOR_EFFICIENCY},
                periodic=np.flatnonzero(target.periodic).tolist() or None,
                rstate=stream.generator("dynesty", monitor.retries),
            )
        target.raise_error()
        for _ in sampler.sample(dlogz=math.log1p(settings.tolerance), save_bounds=False):
            target.raise_error()
            if monitor.checkpoint_due:
                monitor.save_checkpoint({_SAMPLER: _pickle(sampler, target)})
        sampler.add_final_live(print_progress=False)

    results = sampler.results
    log_likelihood = np.asarray(results.logl, dtype=float)
    # samples_it is the iteration of a point's birth, counted from 1, or 0 for a prior draw.
    births = np.concatenate([[-np.inf], log_likelihood])[results.samples_it]
    return NestedRun(results.samples_u, log_likelihood, births, int(sampler.ncall))


def _unchanged(cube: FloatArray) -> FloatArray:
    return cube


def _pickle(sampler: Any, target: GuardedTarget) -> bytes:
    """The sampler's state, less the likelihood, so that an old one can never come back."""

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: object) -> str | None:
            return "target" if item is target else None

    buffer = io.BytesIO()
    Pickler(buffer).dump(sampler)
    return buffer.getvalue()


def _unpickle(content: bytes, target: GuardedTarget) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, _name: object) -> GuardedTarget:
            return target

    return Unpickler(io.BytesIO(content)).load()
