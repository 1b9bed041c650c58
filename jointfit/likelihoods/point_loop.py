"""The compiled loop over points, in lanes that threads can run side by side."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import float64

from jointfit._threads import in_parallel, pieces
from jointfit._types import FloatArray
from jointfit.compiled import INPUT_MATRIX, MATRIX, VECTOR, bind
from jointfit.foregrounds.kernel.state import aligned_zeros
from jointfit.foregrounds.profiles import Solvers
from jointfit.likelihoods.kernel.points import fit_points

# A solver's memory of earlier fits moves the last digits of later ones. So each lane has a solver
# of its own, and takes the same rows whether or not there is a thread for it.
_LANES, _FEWEST_POINTS = 4, 100
_OWN_ARGUMENTS = [float64, INPUT_MATRIX, MATRIX, VECTOR, VECTOR, MATRIX, MATRIX]


class PointLoop:
    """`fit_points` with its leading arguments fixed. `whole` takes the rest, on one thread."""

    def __init__(self, solvers: Solvers, *others: Any) -> None:
        self._others, self._solvers = others, [solvers]
        self.whole = bind(fit_points, *solvers, *others, rest=_OWN_ARGUMENTS)
        self._lanes: list[Callable[..., None]] = [self.whole]

    def in_lanes(self, ceiling: float, thetas: FloatArray, *arrays: FloatArray) -> None:
        rows = pieces(len(thetas), _FEWEST_POINTS, _LANES)
        while len(self._lanes) < len(rows):
            self._add_lane()

        def run(lane: int) -> None:
            self._lanes[lane](ceiling, *(each[rows[lane]] for each in (thetas, *arrays)))

        in_parallel(run, range(len(rows)))

    def forget(self) -> None:
        for solvers in self._solvers:
            solvers.forget()

    def _add_lane(self) -> None:
        solvers = Solvers(*map(_own_solver, self._solvers[0]))
        solvers.forget()
        self._solvers.append(solvers)
        self._lanes.append(bind(fit_points, *solvers, *_own(self._others), rest=_OWN_ARGUMENTS))


def _own_solver(solver: Any) -> Any:
    if solver is None:
        return None
    works, memos, table, channels = solver
    return _own(works), _own(memos), table, _own(channels)  # The table is large, and only read.


def _own(given: Any) -> Any:
    """A copy of every array in `given`."""
    if isinstance(given, tuple):
        return tuple(map(_own, given))
    if not isinstance(given, np.ndarray) or not given.flags.writeable:
        return given
    copy = aligned_zeros(given.shape, given.dtype)
    copy[...] = given
    return copy
