"""One MultiNest run."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jointfit._types import FloatArray
from jointfit.samplers.multinest import files
from jointfit.samplers.multinest.library import import_pymultinest
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.samplers.target import STOP, GuardedTarget
from jointfit.workers.monitor import Monitor

_NEXT_DRAW = "next_draw"
# Iterations between MultiNest's writes, each of which costs as much as thousands of compiled calls.
# It draws random numbers as it writes, so a result depends on these, and no clock may set them.
_COMPILED_INTERVAL, _PYTHON_INTERVAL = 2000, 50
_PILOT_DRAWS = 4000


def run_multinest(
    target: GuardedTarget, settings: Settings, stream: Stream, monitor: Monitor
) -> NestedRun | None:
    """Sample to convergence. Of the ranks that share a run, only the first gets the points."""
    pymultinest = import_pymultinest(mpi=monitor.ranks > 1)
    with tempfile.TemporaryDirectory(dir=monitor.scratch, prefix="") as name:
        folder = Path(name)
        saved = dict(monitor.saved)
        first_draw = int(saved.pop(_NEXT_DRAW, 0))
        for file in saved.keys() & files.STATE_FILES:
            (folder / file).write_bytes(saved[file])
        turn = _turn_away_from_the_edges(target, stream)
        callback = _Callback(target, turn, monitor, folder, first_draw, settings.live_points)
        target.raise_error()

        with monitor.expecting_calls():
            pymultinest.run(
                callback.log_likelihood,
                None,
                n_dims=target.dimensions,
                n_params=target.dimensions + 1,
                n_live_points=settings.live_points,
                sampling_efficiency=settings.efficiency,
                evidence_tolerance=settings.tolerance,
                # Importance sampling and mode separation leave chains that anesthetic cannot
                # weigh, and wrapping a phase biases the evidence.
                importance_nested_sampling=False,
                multimodal=False,
                wrapped_params=None,
                n_iter_before_update=_COMPILED_INTERVAL if target.is_compiled else _PYTHON_INTERVAL,
                outputfiles_basename=f"{folder}/",
                resume=bool(saved),
                seed=stream.multinest_seed(monitor.retries, first_draw),
                log_zero=-1e90,
            )
        target.raise_error()
        if monitor.rank:
            return None
        run = files.read_run(folder, target.dimensions, settings, callback.next_draw)
        return replace(run, cube=(run.cube + turn) % 1)


def _turn_away_from_the_edges(target: GuardedTarget, stream: Stream) -> FloatArray:
    """How far to rotate each phase's axis so that the likeliest of some prior draws is central.

    MultiNest takes a peak that straddles the ends of an axis for two, and can lose one of them.
    A rotation leaves the prior unchanged.
    """
    if not any(target.periodic):
        return np.zeros(target.dimensions)
    draws = stream.generator("pilot").random((_PILOT_DRAWS, target.dimensions))
    return np.where(target.periodic, max(draws, key=target) - 0.5, 0.0)


class _Callback:
    """MultiNest's likelihood, which also numbers the draws and takes checkpoints.

    The number rides along as an extra parameter. It gives birth contours on every version,
    though 3.10 records none. MultiNest overwrites its files in place, so they are copied from
    here, the one place where it is certain not to be writing.
    """

    def __init__(
        self,
        target: GuardedTarget,
        turn: FloatArray,
        monitor: Monitor,
        folder: Path,
        first_draw: int,
        live_points: int,
    ) -> None:
        self.next_draw = first_draw
        self._target = target
        self._turn = turn
        self._monitor = monitor
        self._folder = folder
        self._live_points = live_points
        self._saved_points = live_points

    def log_likelihood(self, cube: Any, dimensions: int, _parameters: int) -> float:
        monitor = self._monitor
        cube[dimensions] = self.next_draw + monitor.rank
        self.next_draw += monitor.ranks
        if monitor.checkpoint_due and self._target.error is None:
            monitor.checkpoint_due = False
            try:
                self._save_checkpoint()
            except BaseException as error:  # ctypes would drop it and return garbage.
                self._target.error = error
                return STOP
        return self._target(self._turn + cube[:dimensions])  # The priors wrap a phase round.

    def _save_checkpoint(self) -> None:
        if self._monitor.rank:
            return
        points = files.points_written(self._folder)
        if points > self._saved_points and files.is_consistent(self._folder, self._live_points):
            paths = [self._folder / name for name in files.STATE_FILES]
            state = {path.name: path.read_bytes() for path in paths if path.exists()}
            state[_NEXT_DRAW] = str(self.next_draw).encode()
            self._monitor.save_checkpoint(state)
            self._saved_points = points
