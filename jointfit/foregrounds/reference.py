"""The paper's formulation, on cvxopt: one quadratic program for each pattern of signs.

It shares no search or projection code with the compiled solver, which it is there to check.
A pattern's number has a bit for each constrained order, the lowest order first, that is set if
the derivative is positive.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import SolverError
from jointfit.foregrounds.bases import Expansion
from jointfit.foregrounds.cones import unit_rows
from jointfit.foregrounds.least_squares import LeastSquares
from jointfit.foregrounds.profiles import Profile
from jointfit.foregrounds.whitening import Filter, Whitening

_TOLERANCES = (1e-11, 1e-9)  # Tried in turn: thin cones defeat the tightest.
_ACCEPTABLE_ERROR = 1e-7
_MAX_LINEARISATIONS = 50


@dataclass(frozen=True)
class Candidate:
    """The best fit with one pattern of signs. With no series, `chi2` is only a lower bound."""

    chi2: float
    series: FloatArray | None


class Patterns:
    """Solves a problem's patterns on request, each once, with constraints at every channel."""

    def __init__(self, problem: LeastSquares) -> None:
        self.problem = problem
        self.levels = len(problem.orders)
        self.solved: dict[int, Candidate] = {}
        inverse = np.linalg.inv(problem.triangle)
        self._rows = [
            np.unique(unit_rows(problem.expansion.matrix(order) @ inverse), axis=0)
            for order in problem.orders
        ]
        self._outside = float(problem.leftover @ problem.leftover)

    def chi2(self, number: int) -> float:
        if number not in self.solved:
            signs = [1 if number >> bit & 1 else -1 for bit in reversed(range(self.levels))]
            self.solved[number] = self._solve(signs)
        return self.solved[number].chi2

    def likeliest(self) -> int:
        """The pattern that the unconstrained fit follows over most of the band."""
        positive = [np.median(rows @ self.problem.origin) > 0 for rows in self._rows]
        return sum(int(bit) << place for place, bit in enumerate(reversed(positive)))

    def best(self) -> FloatArray:
        """The series of the best pattern so far."""
        number = min(self.solved, key=self.chi2)
        series = self.solved[number].series
        if series is None:
            raise SolverError(
                f"cvxopt did not converge for the pattern of signs {number:0{self.levels}b}, "
                "which may be the best. Use fewer terms, or solver='exact'."
            )
        return series

    def _solve(self, signs: Sequence[int]) -> Candidate:
        """Find the shortest move from the unconstrained fit that gives the derivatives `signs`."""
        origin = self.problem.origin
        blocks = [sign * rows for sign, rows in zip(signs, self._rows, strict=True)]
        rows = np.vstack([np.empty((0, len(origin))), *blocks])
        margins = rows @ origin
        if (margins >= 0).all():
            return Candidate(self._outside, self.problem.series(origin))
        # The move is at least the worst violation, so in this unit it is seldom far from one.
        violation = float(-margins.min())
        unit = max(violation, math.sqrt(self._outside))
        scale = np.maximum(unit, np.abs(margins))
        for tolerance in _TOLERANCES:
            move = _shortest(-rows * (unit / scale)[:, None], margins / scale, tolerance)
            if move is not None:
                chi2 = self._outside + unit**2 * float(move @ move)
                return Candidate(chi2, self.problem.series(origin + unit * move))
        # A cone with no interior defeats an interior-point method, but is seldom a contender.
        return Candidate(self._outside + violation**2, None)


def _shortest(matrix: FloatArray, limits: FloatArray, tolerance: float) -> FloatArray | None:
    """The shortest x with matrix @ x ≤ limits, or None unless duality proves that it is."""
    import cvxopt

    size = matrix.shape[1]
    arguments = map(cvxopt.matrix, (np.eye(size), np.zeros(size), matrix, limits))
    options = dict.fromkeys(("abstol", "reltol", "feastol"), tolerance)
    try:
        result = cvxopt.solvers.qp(
            *arguments, options=options | {"refinement": 1, "show_progress": False}
        )
    except (ArithmeticError, ValueError):
        return None
    # cvxopt's own status is too gloomy: it often stalls just after reaching the answer.
    x, multipliers = np.ravel(result["x"]), np.ravel(result["z"])
    with np.errstate(all="ignore"):
        lower_bound = max(0.0, float(-limits @ multipliers)) / np.linalg.norm(
            matrix.T @ multipliers
        )
        gap = abs(x @ x - lower_bound**2) / (1 + x @ x)
        violation = (matrix @ x - limits).max() / (1 + np.linalg.norm(x))
    return x if gap < _ACCEPTABLE_ERROR and violation < _ACCEPTABLE_ERROR else None


def search_exhaustively(patterns: Patterns) -> None:
    for number in range(1 << patterns.levels):
        patterns.chi2(number)


def search_directionally(patterns: Patterns, max_steps: int, max_chi2_ratio: float) -> None:
    """Cascade downhill one sign at a time, then explore the numbers on either side."""
    centre = patterns.likeliest()
    while True:
        flips = (centre ^ (1 << bit) for bit in reversed(range(patterns.levels)))
        least = patterns.chi2(centre)
        better = next((flip for flip in flips if patterns.chi2(flip) < least), None)
        if better is None:
            break
        centre = better
    below = range(centre - 1, -1, -1)
    above = range(centre + 1, 1 << patterns.levels)
    for direction in (below, above):
        for number in direction[:max_steps]:
            if patterns.chi2(number) > max_chi2_ratio * least:
                break


class ReferenceProfile(Profile):
    """A profile that poses and solves the whole problem afresh at each call."""

    def __init__(
        self,
        expansion: Expansion,
        orders: Sequence[int],
        temperature: FloatArray,
        whitening: Whitening,
        solve: Callable[[LeastSquares], FloatArray],
    ) -> None:
        super().__init__(LeastSquares(expansion, orders, temperature - expansion.offset, whitening))
        self._solve = solve

    def chi2(self, signal: FloatArray, noise: Filter | None = None) -> float:
        return self._fit(signal, noise)[0]

    def curve(self, signal: FloatArray, noise: Filter | None = None) -> FloatArray:
        return self._fit(signal, noise)[1]

    def _fit(self, signal: FloatArray, noise: Filter | None) -> tuple[float, FloatArray]:
        self._check(signal, noise)
        data, whitening = self.problem.values - signal, self.problem.whitening
        if noise:
            whitening = Whitening.like(noise)
        if (expansion := self.problem.expansion).logarithmic:
            curve = self._gauss_newton(data, whitening)
        else:
            curve = expansion.factor * self._linear_fit(data, whitening)
        return float(np.sum(whitening.apply(data - curve) ** 2)), curve + expansion.offset

    def _linear_fit(self, values: FloatArray, whitening: Whitening) -> FloatArray:
        expansion, orders = self.problem.expansion, self.problem.orders
        return expansion.evaluate(self._solve(LeastSquares(expansion, orders, values, whitening)))

    def _gauss_newton(self, data: FloatArray, whitening: Whitening) -> FloatArray:
        curve, factor = self.problem.values, self.problem.expansion.factor
        for _ in range(_MAX_LINEARISATIONS):
            values, previous = np.log(curve / factor) + data / curve - 1, curve
            curve = factor * np.exp(self._linear_fit(values, whitening.for_relative_errors(curve)))
            if np.abs(curve / previous - 1).max() < _ACCEPTABLE_ERROR:
                return curve
        raise SolverError("The log-log fit did not converge with cvxopt. Use solver='exact'.")
