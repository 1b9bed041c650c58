"""The likelihood as a sampler sees it: a function on the unit cube that never raises."""

import sys
from collections.abc import Callable

from jointfit._types import FloatArray
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.likelihoods.scores import SQUEEZE_BELOW, squeezed
from jointfit.workers.monitor import Monitor

# MultiNest stops cleanly, on all ranks, once it is given this value.
STOP = sys.float_info.max


class GuardedTarget:
    """Counts calls, and holds on to an exception that the sampler would drop or garble.

    The level of a spectrum alone is sampled. Those of a mapping are integrated out.
    """

    def __init__(self, joint: JointLikelihood, monitor: Monitor) -> None:
        space, first = joint.space, joint.factors[0]
        self.periodic = space.periodic
        self._score: Callable[[FloatArray], float] = lambda cube: first.guide(space.transform(cube))
        if joint.is_mapping:
            self.periodic = tuple(space.periodic[axis] for axis in joint.axes)
            self._score = joint.score
        self.dimensions, self.is_compiled = len(self.periodic), joint.is_compiled
        self.error: BaseException | None = None
        self._monitor = monitor

    def __call__(self, cube: FloatArray) -> float:
        if self.error is not None:
            return STOP
        monitor = self._monitor
        monitor.calls += 1
        monitor.in_likelihood = True
        try:
            value = self._score(cube)
        except BaseException as error:
            self.error = error
            return STOP
        finally:
            monitor.in_likelihood = False
        return float(value if value >= SQUEEZE_BELOW else squeezed(value))

    def raise_error(self) -> None:
        """Raise what any rank's likelihood raised."""
        error = self._monitor.first_error(self.error)
        if isinstance(error, Exception):
            raise error
        if error is not None:
            raise RuntimeError(f"The model raised {error!r}.") from error
