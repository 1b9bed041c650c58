"""Profiles: the best foreground under any signal, with all set-up done beforehand."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jointfit._types import FloatArray
from jointfit.compiled import VECTOR, bind
from jointfit.errors import InputError, SolverError
from jointfit.foregrounds.bases import Expansion
from jointfit.foregrounds.cones import Cones
from jointfit.foregrounds.kernel import linear, loglog
from jointfit.foregrounds.kernel.state import aligned_zeros
from jointfit.foregrounds.least_squares import LeastSquares
from jointfit.foregrounds.whitening import Whitening


class Solvers(NamedTuple):
    """The state of the one kernel that fits a profile, for the loop over points to call."""

    fixed_weights: Any = None
    reweighted: Any = None
    logarithmic: Any = None

    @property
    def step(self) -> FloatArray:
        """A view of the latest fit's orthonormal coordinates, less the origin."""
        works, *_ = next(filter(None, self))
        return np.asarray(works["step"][0])

    def forget(self) -> None:
        """Drop what earlier fits left behind, which can change the last digits of later ones."""
        for _works, memos, *_ in filter(None, self):
            memos.view(np.uint8).fill(0)


class Profile(ABC):
    """One foreground, spectrum and whitening. It holds scratch memory: use one for each thread."""

    def __init__(self, problem: LeastSquares) -> None:
        self.problem = problem

    @abstractmethod
    def chi2(self, signal: FloatArray) -> float:
        """The least whitened chi-squared of temperature − signal − foreground."""

    @abstractmethod
    def reweighted_chi2(self, signal: FloatArray, weights: FloatArray) -> float:
        """The same with each squared whitened residual multiplied by its weight."""

    @abstractmethod
    def curve(self, signal: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """That best foreground, in kelvin."""

    def solvers(self, *, reweighted: bool) -> Solvers:
        """All None, unless a kernel does the fitting."""
        return Solvers()

    def _check_reweighting(self) -> None:
        if self.problem.whitening.matrix is not None:
            raise InputError("Channels with correlated noise cannot be reweighted one by one.")

    def _check(self, signal: FloatArray, weights: FloatArray | None = None) -> None:
        count = len(self.problem.values)
        for name, values in (("signal", signal), ("weights", weights)):
            if values is not None and values.shape != (count,):
                raise InputError(f"The {name} must have shape ({count},), not {values.shape}.")
        if not np.isfinite(signal).all():
            raise SolverError("The signal is not finite, so no foreground can be fitted under it.")
        if weights is not None and not (np.isfinite(weights) & (weights >= 0)).all():
            raise SolverError("The weights of the channels must be finite and not negative.")

    def _fail(self, signal: FloatArray, weights: FloatArray | None = None) -> NoReturn:
        self._check(signal, weights)
        cause = f"a signal of up to {np.abs(signal).max():.3g} K"
        if weights is not None:
            cause += f" and weights from {weights.min():.3g} to {weights.max():.3g}"
        if weights is None and not signal.any():
            raise SolverError("The foreground fit failed. Use fewer terms or another basis.")
        raise SolverError(
            f"The foreground fit failed under {cause}. Narrow the priors or use fewer terms."
        )


class LinearProfile(Profile):
    """For a foreground that is linear in its coefficients."""

    def __init__(self, problem: LeastSquares, cones: Cones | None = None) -> None:
        super().__init__(problem)
        self._cones = cones or problem.cones
        self._dense = problem.whitening.matrix
        terms, count = problem.orthonormal.shape
        self._channels = _padded_rows(terms + linear.EXTRA_ROWS, count)
        rows = self._channels[:, :count]
        rows[:terms] = problem.orthonormal
        rows[linear.LEFTOVER] = problem.leftover
        rows[linear.SCALE] = 1 / problem.whitening.sigma if self._dense is None else 1
        self._state = self._cones.new_state(problem.origin, count)

    @cached_property
    def _chi2(self) -> Callable[..., float]:
        return bind(linear.chi2, *self._state, self._channels, rest=[VECTOR])

    @cached_property
    def _reweighted_state(self) -> tuple[FloatArray, ...]:
        self._check_reweighting()
        return self._cones.new_state(self.problem.origin, len(self.problem.values))

    @cached_property
    def _reweighted_chi2(self) -> Callable[..., float]:
        return bind(
            linear.reweighted_chi2, *self._reweighted_state, self._channels, rest=[VECTOR] * 2
        )

    def solvers(self, *, reweighted: bool) -> Solvers:
        if reweighted:
            return Solvers(reweighted=(*self._reweighted_state, self._channels))
        return Solvers(fixed_weights=(*self._state, self._channels))

    def chi2(self, signal: FloatArray) -> float:
        signal = _vector(signal)
        value = self._chi2(signal if self._dense is None else self._dense @ signal)
        return value if value < math.inf else self._fail(signal)

    def reweighted_chi2(self, signal: FloatArray, weights: FloatArray) -> float:
        value = self._reweighted_chi2(_vector(signal), _vector(weights))
        return value if value < math.inf else self._fail(signal, weights)

    def curve(self, signal: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        problem = self.problem
        if weights is None:
            return problem.expansion.evaluate(self.series(signal))
        self.reweighted_chi2(signal, weights)
        step = self._reweighted_state[0][0]["step"][: len(problem.origin)]
        return problem.expansion.evaluate(problem.series(problem.origin + step))

    def series(self, signal: FloatArray) -> FloatArray:
        """The series of the best foreground."""
        self.chi2(signal)
        problem, work = self.problem, self._state[0][0]
        coordinates = problem.origin + work["step"][: work["terms"]]
        coordinates[work["terms"] - work["size"] :] = self._cones.nearest(work)
        return problem.series(coordinates)


class LogLogProfile(Profile):
    """For a foreground whose logarithm is linear in its coefficients."""

    def __init__(
        self,
        expansion: Expansion,
        orders: Sequence[int],
        temperature: FloatArray,
        whitening: Whitening,
    ) -> None:
        relative = whitening.for_relative_errors(temperature)
        super().__init__(problem := LeastSquares(expansion, orders, np.log(temperature), relative))
        reference = np.exp(expansion.evaluate(problem.series(problem.origin)))
        terms, count = problem.orthonormal.shape
        self._channels = _padded_rows(2 * terms + loglog.EXTRA_ROWS, count)
        rows = self._channels[:, :count]
        rows[:terms] = relative.colour(problem.orthonormal.T).T
        rows[loglog.REFERENCE] = reference
        rows[loglog.LEFTOVER] = temperature - reference
        rows[loglog.SIGMA] = whitening.sigma
        self._dense = np.empty((0, 0)) if whitening.matrix is None else whitening.matrix
        self._state = problem.cones.new_state(problem.origin, count)
        self._ones = np.ones(count)

    @cached_property
    def _chi2(self) -> Callable[..., float]:
        return bind(loglog.chi2, *self._state, self._channels, self._dense, rest=[VECTOR] * 2)

    def solvers(self, *, reweighted: bool) -> Solvers:
        return Solvers(logarithmic=(*self._state, self._channels))

    def chi2(self, signal: FloatArray) -> float:
        value = self._chi2(_vector(signal), self._ones)
        return value if value < math.inf else self._fail(signal)

    def reweighted_chi2(self, signal: FloatArray, weights: FloatArray) -> float:
        self._check_reweighting()
        value = self._chi2(_vector(signal), _vector(weights))
        return value if value < math.inf else self._fail(signal, weights)

    def curve(self, signal: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        if weights is None:
            self.chi2(signal)
        else:
            self.reweighted_chi2(signal, weights)
        return np.array(self._channels[loglog.CURVE, : len(signal)])


def _vector(values: FloatArray) -> FloatArray:
    return np.ascontiguousarray(values, np.float64)


def _padded_rows(rows: int, channels: int) -> FloatArray:
    """Rows of zeros, long enough that vectorised loops over the channels leave no remainder."""
    return np.asarray(aligned_zeros((rows, 16 * math.ceil(channels / 16))))
