"""The wait for the compiler on a first run: shared between two cores, and never silent."""

import pickle
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from multiprocessing.connection import wait

import numpy as np
from numba.core import event

from jointfit.compiled import awaits_compiling
from jointfit.foregrounds import Polynomial
from jointfit.foregrounds.kernel import linear
from jointfit.foregrounds.whitening import Whitening
from jointfit.inference.mixture import Mixture
from jointfit.models.evaluation import Evaluator
from jointfit.parameters.space import ParameterSpace
from jointfit.spectrum import Spectrum
from jointfit.workers.events import Attempt
from jointfit.workers.progress import dotting, say_once
from jointfit.workers.worker import Worker

_PATIENCE = 60.0  # The helper saves no checkpoints and makes no calls, so any time would do.


@contextmanager
def compiling(cores: int, *, quiet: bool) -> Iterator[None]:
    """Compile what every run needs if nothing has yet, and announce any compiling in the block."""
    with ExitStack() as stack:
        if not quiet:
            stack.enter_context(event.install_listener("numba:compile", _Announcer(stack)))
        if cores > 1 and awaits_compiling(linear.chi2):
            _compile_on_two_cores()
        yield


class _Announcer(event.Listener):
    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._has_spoken = stack, False

    def on_start(self, _: object) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            say_once("Compiling for this machine. This happens only once.")
            self._stack.enter_context(dotting())

    def on_end(self, _: object) -> None:
        pass


def _compile_on_two_cores() -> None:
    """The solver is one chain of calls that takes as long as all the rest, so a third would idle.

    If the helper fails, its kernels are merely compiled later.
    """
    with closing(Worker()) as helper:
        helper.start(Attempt(pickle.dumps(_compile_all_but_the_solver), None, (), *[_PATIENCE] * 2))
        spectrum = Spectrum([1, 2], [1, 1])
        Polynomial(1).prepare(spectrum, Whitening.of(spectrum)).chi2(np.zeros(2))
        while helper.connections:
            wait(helper.connections)
            helper.events()


def _compile_all_but_the_solver(_monitor: object) -> None:
    Evaluator([], np.ones(1))
    ParameterSpace([], {})
    generator = np.random.default_rng(0)
    mixture = Mixture.fitted_to(generator.random((8, 2)), np.ones(8), np.zeros(2), 1, generator)
    mixture.draw(1, generator)
