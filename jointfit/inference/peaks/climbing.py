"""Levenberg-Marquardt from many points at once.

Every likelihood here is least squares, so the slopes of the residuals give a curvature that is
always positive, for one call an axis. Each step is then corrected for how the residuals bent
along it, which keeps it on a curved ridge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jointfit._rows import Rows
from jointfit._types import BoolArray, FloatArray
from jointfit.inference.integrand import DeviateIntegrand, wrapped
from jointfit.likelihoods.scores import Misfits

_USUAL_STEPS = 20
_BOLDER = 8.0
_RADIUS_FACTORS = np.array([_BOLDER, 1, 1 / _BOLDER])  # Each step tries these, and keeps the best.
_LONGEST_STEP, _SHORTEST_STEP = 2.0, 1e-10
# Slopes are taken over this many sigma, which suits single precision and narrow peaks alike.
_DIFFERENCE, _FIRST_DIFFERENCE = 1e-3, 1e-5
_LEAST_KEPT = 0.02  # Of the prior between a point and its bound, in one step.
_STEEPEST = 1e13  # In sigma for each deviate. Only a cliff is steeper, and would overflow.
_RIDGE = 1e-13  # Of a curvature's diagonal, which keeps it positive through rounding.
_MOST_VALUES = 2**21  # Bounds the memory for the slopes.


@dataclass(frozen=True)
class Peaks(Rows):
    """Where climbs ended, the log-density and its curvature there, and the `calls` each took."""

    points: FloatArray
    heights: FloatArray
    curvatures: FloatArray
    calls: FloatArray

    @property
    def information(self) -> FloatArray:
        """The log of how many times narrower than the prior each is."""
        return np.asarray(np.linalg.slogdet(self.curvatures)[1] / 2)

    @property
    def log_masses(self) -> FloatArray:
        """Each one's ln Z, roughly: as if it were a Gaussian."""
        return self.heights - self.information


@dataclass(frozen=True)
class Ascent:
    """How to climb.

    A climb ends after `steps`, or at a gain under `tolerance`, which is multiplied by any distance
    below `rival`. Without the prior, it finds the greatest likelihood within the prior's bounds.
    A jittered one fits data and a prior mean that are both moved by their own noise, and so ends
    at a rough draw from the posterior.
    """

    steps: int = 60
    tolerance: float = 0.005
    rival: float = -np.inf
    has_prior: bool = True
    is_jittered: bool = False
    held: int = -1  # An axis along which no climb moves.


@dataclass(frozen=True)
class _Climbers(Rows):
    peaks: Peaks
    radii: FloatArray
    differences: FloatArray
    prior_means: FloatArray
    jitter: FloatArray | None


def calls_per_climb(dimensions: int, steps: int = _USUAL_STEPS) -> int:
    return steps * (dimensions + 1 + 2 * len(_RADIUS_FACTORS))


def climb_from(
    integrand: DeviateIntegrand,
    misfits: Callable[[FloatArray], Misfits],
    ascent: Ascent,
    starts: FloatArray,
) -> Peaks:
    """The peak above each start. `misfits` is that of the integrand's likelihood, or a stand-in."""
    values = starts.size * integrand.joint.residual_counts.sum()
    pieces = np.array_split(starts, min(len(starts), 1 + values // _MOST_VALUES))
    return Peaks.joined(list(map(_Climb(integrand, misfits, ascent), pieces)))


class _Climb:
    def __init__(
        self, integrand: DeviateIntegrand, misfits: Callable[[FloatArray], Misfits], ascent: Ascent
    ) -> None:
        self._integrand, self._misfits, self._ascent = integrand, misfits, ascent
        self._prior_weights = (integrand.periods == 0) * float(ascent.has_prior)
        self._is_free = np.arange(integrand.dimensions) != ascent.held

    def __call__(self, starts: FloatArray) -> Peaks:
        count, size = starts.shape
        peaks = Peaks(
            starts.copy(), np.zeros(count), np.zeros((count, size, size)), np.zeros(count)
        )
        means, jitter = np.zeros(starts.shape), None
        if self._ascent.is_jittered:
            # The starts are random themselves, and rounding hides another machine's last digits.
            generator = np.random.default_rng(int(abs(starts.sum()) * 1e4))
            means = generator.standard_normal(starts.shape)
            jitter = generator.standard_normal((count, self._integrand.joint.residual_counts.sum()))
        differences = np.full(starts.shape, _FIRST_DIFFERENCE)
        climbers = _Climbers(peaks, np.ones(count), differences, means, jitter)
        rows = np.arange(count)
        for _ in range(self._ascent.steps):
            active = climbers[rows]
            is_done = self._step(active)
            climbers[rows] = active
            if not len(rows := rows[~is_done]):
                break
        return peaks

    def _step(self, climbers: _Climbers) -> BoolArray:
        """Move the climbers in place, and say which have finished."""
        peaks, (count, size) = climbers.peaks, climbers.differences.shape
        heights, residuals, scales, jacobian, slopes = self._survey(climbers)
        curvatures = jacobian @ jacobian.swapaxes(1, 2)
        # Near a bound, this makes a step stop short of it rather than pass through.
        braking = np.maximum((slopes * peaks.points) * self._integrand.is_bounded, 0)
        slopes -= self._prior_weights * (peaks.points - climbers.prior_means) * self._is_free
        radii = climbers.radii[:, None] * _RADIUS_FACTORS
        damping = np.linalg.norm(slopes, axis=1)[:, None] / radii + 1e-12
        diagonal = (braking + self._prior_weights + _RIDGE * curvatures.diagonal(0, 1, 2))[:, None]
        systems = curvatures[:, None] + np.eye(size) * (diagonal + damping[..., None])[..., None]

        steps = _solve(systems, np.broadcast_to(slopes[:, None], systems.shape[:-1]))
        straight = self._moved(peaks.points, steps := _capped(steps))
        straight_heights, there = self._evaluate(climbers, straight)
        bend = there.residuals.reshape(*radii.shape, -1) / scales - residuals - steps @ jacobian
        bend = np.clip(bend, -_STEEPEST, _STEEPEST)
        bent = self._moved(
            peaks.points, _capped(steps - _solve(systems, bend @ jacobian.swapaxes(1, 2)))
        )
        reached = np.hstack([straight_heights, self._evaluate(climbers, bent)[0]])

        everyone, best = np.arange(count), reached.argmax(axis=1)
        gains = reached[everyone, best] - heights
        has_risen, chosen = gains > 0, best % len(_RADIUS_FACTORS)
        peaks.points[has_risen] = np.hstack([straight, bent])[everyone, best][has_risen]
        peaks.heights[:] = heights + np.maximum(gains, 0)
        least = np.maximum(1 + braking * self._prior_weights, _RIDGE * curvatures.diagonal(0, 1, 2))
        peaks.curvatures[:] = curvatures + np.eye(size) * least[..., None]
        peaks.calls[:] += calls_per_climb(size, 1)
        climbers.radii[:] = np.where(has_risen, radii[everyone, chosen], radii[:, -1] / _BOLDER)
        # A small gain ends a climb unless the boldest step made it, and promises more next time.
        hoped = np.einsum("ni,ni->n", steps[:, 0], slopes)
        enough = self._ascent.tolerance * np.maximum(1, self._ascent.rival - peaks.heights)
        is_slowing = has_risen & (chosen > 0) & (gains < enough / 4)
        is_level = (hoped < enough) & (climbers.radii > 1) | (hoped < enough / 100)
        return np.asarray(is_slowing | is_level | (climbers.radii < _SHORTEST_STEP))

    def _survey(self, climbers: _Climbers) -> tuple[FloatArray, ...]:
        """At each point: the height, the residuals in sigma, that sigma, and their slopes.

        The last is the slope of the height, without the prior's part.
        """
        points, (count, size) = climbers.peaks.points, climbers.differences.shape
        # Far out, a smaller step would not change the probability. All go towards the middle.
        least = np.minimum(1e-14 * np.exp(points**2 / 2), 0.3)
        steps = np.maximum(climbers.differences, least) * np.where(points > 0, -1, 1)
        stencil = points[:, None] + np.eye(size + 1, size, -1) * steps[:, None]
        heights, misfits = self._evaluate(climbers, stencil)
        scales = self._scales(misfits.levels[:: size + 1])[:, None]
        residuals = misfits.residuals.reshape(count, size + 1, -1)
        jacobian = residuals[:, 1:] - residuals[:, :1]
        jacobian *= (self._is_free / steps)[..., None] / scales
        np.clip(jacobian, -_STEEPEST, _STEEPEST, out=jacobian)
        squares = np.einsum("nic,nic->ni", jacobian, jacobian)
        climbers.differences[:] = np.clip(
            _DIFFERENCE / np.sqrt(squares + 1e-30), _SHORTEST_STEP, _DIFFERENCE
        )
        # A one-sided difference holds half a step of curvature, which is taken out.
        prior_rises = self._prior_weights * (points - climbers.prior_means + steps / 2)
        slopes = (heights[:, 1:] - heights[:, :1]) / steps + prior_rises + squares * steps / 2
        slopes = np.clip(slopes, -(_STEEPEST**2), _STEEPEST**2)
        return heights[:, 0], residuals[:, :1] / scales, scales, jacobian, slopes * self._is_free

    def _evaluate(self, climbers: _Climbers, points: FloatArray) -> tuple[FloatArray, Misfits]:
        """The heights of several points for each climber."""
        misfits = self._misfits(self._integrand.to_cube(points.reshape(-1, points.shape[-1])))
        heights = misfits.values.reshape(points.shape[:2])
        heights = heights - (points - climbers.prior_means[:, None]) ** 2 @ self._prior_weights / 2
        if climbers.jitter is not None:
            whitened = (misfits.residuals / self._scales(misfits.levels)).reshape(
                *heights.shape, -1
            )
            heights -= np.einsum("nkc,nc->nk", whitened, climbers.jitter)
        return heights, misfits

    def _scales(self, levels: FloatArray) -> FloatArray:
        counts = self._integrand.joint.residual_counts
        return levels if len(counts) == 1 else levels.repeat(counts, axis=1)

    def _moved(self, points: FloatArray, steps: FloatArray) -> FloatArray:
        """Under a bounded prior a step is straight in probability, as most degeneracies are."""
        from scipy.special import ndtr, ndtri

        integrand, points = self._integrand, points[:, None]
        side = np.where(points > 0, -1, 1)  # Probabilities are counted from the nearer bound.
        near = ndtr(side * points)
        moved = near + side * steps * np.exp(-(points**2) / 2) / np.sqrt(2 * np.pi)
        moved = side * ndtri(np.clip(moved, _LEAST_KEPT * near, 1 - _LEAST_KEPT * (1 - near)))
        moved = np.where(integrand.is_bounded & (steps != 0), moved, points + steps)
        return integrand.within_reach(wrapped(moved, integrand.periods))


def _solve(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None]), dtype=float)[..., 0]


def _capped(steps: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
    return np.asarray(steps / np.maximum(1, lengths / _LONGEST_STEP))
