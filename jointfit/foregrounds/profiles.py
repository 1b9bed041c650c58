"""Profiles: the best foreground under any signal, with all set-up done beforehand."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from jointfit._types import FloatArray
from jointfit.compiled import MATRIX, VECTOR, bind
from jointfit.errors import InputError, SolverError
from jointfit.foregrounds.bases import Expansion
from jointfit.foregrounds.cones import Cones
from jointfit.foregrounds.kernel import linear, loglog
from jointfit.foregrounds.kernel.state import aligned_zeros
from jointfit.foregrounds.least_squares import LeastSquares
from jointfit.foregrounds.whitening import Filter, Whitening

_FILTER_AND_SIGNAL = [MATRIX, MATRIX, MATRIX, VECTOR]


class Solvers(NamedTuple):
    """The state of the one kernel that fits a profile, for the loop over points to call."""

    fixed: Any = None
    filtered: Any = None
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
    def chi2(self, signal: FloatArray, noise: Filter | None = None) -> float:
        """The least chi-squared of temperature − signal − foreground.

        The residuals are whitened by `noise`, or else as the profile was prepared to.
        """

    @abstractmethod
    def curve(self, signal: FloatArray, noise: Filter | None = None) -> FloatArray:
        """That best foreground, in kelvin."""

    def solvers(self, *, is_filtered: bool) -> Solvers:
        """All None, unless a kernel does the fitting."""
        return Solvers()

    def _check(self, signal: FloatArray, noise: Filter | None = None) -> None:
        count = len(self.problem.values)
        for name, values in (("signal", signal), ("noise", noise.gains[0] if noise else signal)):
            if values.shape != (count,):
                raise InputError(f"The {name} must have shape ({count},), not {values.shape}.")
        if not np.isfinite(signal).all():
            raise SolverError("The signal is not finite, so no foreground can be fitted under it.")

    def _fail(self, signal: FloatArray, noise: Filter | None = None) -> NoReturn:
        self._check(signal, noise)
        if not (noise or signal.any()):
            raise SolverError("The foreground fit failed. Use fewer terms or another basis.")
        cause = f"a signal of up to {np.abs(signal).max():.3g} K" + " and this noise" * bool(noise)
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
        return bind(linear.chi2, *self._state, self._channels, math.inf, rest=[VECTOR])

    @cached_property
    def _filtered(self) -> tuple[Any, ...]:
        problem, (terms, count) = self.problem, self.problem.orthonormal.shape
        channels = _padded_rows(2 * terms + linear.EXTRA_ROWS, count)
        rows = channels[:, :count]
        rows[:terms] = problem.whitening.colour(problem.orthonormal.T).T
        rows[linear.LEFTOVER], rows[linear.SCALE] = problem.whitening.colour(problem.leftover), 1
        return *self._cones.new_state(problem.origin, count), channels

    @cached_property
    def _filtered_chi2(self) -> Callable[..., float]:
        return bind(linear.filtered_chi2, *self._filtered, rest=_FILTER_AND_SIGNAL)

    def solvers(self, *, is_filtered: bool) -> Solvers:
        if is_filtered:
            return Solvers(filtered=self._filtered)
        return Solvers(fixed=(*self._state, self._channels))

    def chi2(self, signal: FloatArray, noise: Filter | None = None) -> float:
        signal = _vector(signal)
        if noise is None:
            value = self._chi2(signal if self._dense is None else self._dense @ signal)
        else:
            self._check(signal, noise)
            value = self._filtered_chi2(*noise.arrays, signal)
        return value if value < math.inf else self._fail(signal, noise)

    def curve(self, signal: FloatArray, noise: Filter | None = None) -> FloatArray:
        problem = self.problem
        if noise is None:
            series = self.series(signal)
        else:
            self.chi2(signal, noise)
            step = self._filtered[0][0]["step"][: len(problem.origin)]
            series = problem.series(problem.origin + step)
        return problem.expansion.scaled(problem.expansion.evaluate(series))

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
        temperature = temperature - expansion.offset
        relative = whitening.for_relative_errors(temperature)
        logs = np.log(temperature / expansion.factor)
        super().__init__(problem := LeastSquares(expansion, orders, logs, relative))
        reference = expansion.factor * np.exp(expansion.evaluate(problem.series(problem.origin)))
        terms, count = problem.orthonormal.shape
        self._channels = _padded_rows(2 * terms + loglog.EXTRA_ROWS, count)
        rows = self._channels[:, :count]
        rows[:terms] = relative.colour(problem.orthonormal.T).T
        rows[loglog.REFERENCE] = reference
        rows[loglog.LEFTOVER] = temperature - reference
        self._own_noise = whitening.as_filter().arrays
        self._state = *problem.cones.new_state(problem.origin, count), self._channels

    @cached_property
    def _chi2(self) -> Callable[..., float]:
        return bind(loglog.chi2, *self._state, rest=_FILTER_AND_SIGNAL)

    def solvers(self, *, is_filtered: bool) -> Solvers:
        return Solvers(logarithmic=self._state)

    def chi2(self, signal: FloatArray, noise: Filter | None = None) -> float:
        if noise:
            self._check(signal, noise)
        value = self._chi2(*(noise.arrays if noise else self._own_noise), _vector(signal))
        return value if value < math.inf else self._fail(signal, noise)

    def curve(self, signal: FloatArray, noise: Filter | None = None) -> FloatArray:
        self.chi2(signal, noise)
        return self._channels[loglog.CURVE, : len(signal)] + self.problem.expansion.offset


def _vector(values: FloatArray) -> FloatArray:
    return np.ascontiguousarray(values, np.float64)


def _padded_rows(rows: int, channels: int) -> FloatArray:
    """Rows of zeros, long enough that vectorised loops over the channels leave no remainder."""
    return np.asarray(aligned_zeros((rows, 16 * math.ceil(channels / 16))))
