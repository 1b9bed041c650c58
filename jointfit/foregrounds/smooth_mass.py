"""The probability that a normal draw of a polynomial is smooth, and draws that are.

It is a sum over the cones, which are far too thin for plain draws to land in. Laplace's method
says which cones matter. Importance sampling then draws one order at a time, each from a normal
that is cut at its own constraint and that anticipates the others.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from jointfit._types import BoolArray, FloatArray, IndexArray
from jointfit.errors import SolverError
from jointfit.foregrounds.kernel import mass as kernel
from jointfit.foregrounds.kernel.state import EPSILON

_NEGLIGIBLE = 12.0  # In ln mass, below a cone that has been found.
_FIRST_BRANCHES = 4
_MOST_CONES = 1 << 18  # Bounds the memory of a survey.
_PRIMES = [n for n in range(2, 72) if all(n % factor for factor in range(2, n))]
_STIFFNESS = 0.7  # Of a proposal's sites. Laplace's own 1 is at the edge of too light a tail.
# Among many points, all cones are searched at the first few, and then at this share of the rest.
_PILOTS, _AUDITED = 12, 1 / 64
_SHORTLISTED = 0.02  # The share of any one pilot's mass that the shortlist may leave out.
_SUSPECT = 4.0  # A point whose shortlist falls this far short of the usual is always searched.


@dataclass(frozen=True)
class Masses:
    """For each point: an unbiased mass as its log, the error of that, and one smooth series."""

    log_mass: FloatArray
    error: FloatArray
    series: FloatArray


@dataclass(frozen=True)
class _Cones:
    """Pairs of a point and a pattern of signs, as the kernel has them."""

    points: IndexArray
    patterns: IndexArray
    amounts: FloatArray
    log_masses: FloatArray

    def __getitem__(self, rows: IndexArray | BoolArray) -> "_Cones":
        return _Cones(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: "_Cones") -> "_Cones":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Cones(*map(np.concatenate, pairs))


class SmoothMass:
    """Normal distributions of Legendre series, whose derivatives from order `lowest` up count.

    A series holds the coefficients from `lowest` up. At point i, `roots[i] @ series − centres[i]`
    is a unit normal, and `roots[i]` is upper triangular.
    """

    def __init__(self, lowest: int, roots: FloatArray, centres: FloatArray) -> None:
        self._count, self._size = count, size = centres.shape
        identity = np.eye(lowest + size)[:, lowest:]
        ends = [
            legendre.legval([-1, 1], legendre.legder(identity, lowest + k)) for k in range(size)
        ]
        scratch = np.zeros((kernel.LAYERS, size + 2, size + 1))
        self._state = (
            np.array([each.T for each in ends], float, order="C"),
            scratch,
            roots.copy(),
            centres.copy(),
        )
        self._points = np.arange(count)

    def estimate(
        self,
        draws: int,
        generator: np.random.Generator,
        guesses: FloatArray | float = 0.0,
        *,
        is_thorough: bool = False,
    ) -> Masses:
        """From `draws` draws for each point, shared among its cones as Laplace's masses are.

        `guesses` follow the log masses roughly, up to a constant, and only lessen the noise. A
        thorough estimate searches all the cones at every point.
        """
        split = [self._count if is_thorough else _PILOTS]
        pilots, others = np.split(generator.permutation(self._count), split)
        cones, log_chances = self._cones_that_matter(pilots, others, guesses, generator)
        order = np.argsort(cones.points, kind="stable")
        cones, log_shares = cones[order], (cones.log_masses - log_chances)[order]
        starts = np.searchsorted(cones.points, self._points)
        log_totals = np.logaddexp.reduceat(log_shares, starts)
        # Each point's shares add up to one, so its draws lie between two whole numbers.
        places = np.arange(draws) + generator.uniform(1e-6, 1 - 1e-6, (self._count, 1))
        edges = np.cumsum(np.exp(log_shares - log_totals[cones.points]))
        rows = np.searchsorted(edges, self._points[:, None] + places / draws)
        rows = np.clip(rows, starts[:, None], np.append(starts[1:], len(edges))[:, None] - 1)
        used, pairs = np.unique(rows.ravel(), return_inverse=True)

        uniforms = _even_draws(self._size, self._count, draws, generator)
        log_weights, relative, generators = self._draw(cones[used], pairs, uniforms)
        log_weights = log_weights.reshape(rows.shape) - cones.log_masses[rows]
        if not np.isfinite(log_weights).all():
            raise _failure()
        largest = log_weights.max(axis=1)
        weights = np.exp(log_weights - largest[:, None])
        means = weights.mean(axis=1)
        chosen = (log_weights + generator.gumbel(size=rows.shape)).argmax(axis=1)
        chosen += draws * self._points
        return Masses(
            log_totals + largest + np.log(means),
            weights.std(axis=1) / means / math.sqrt(draws),
            np.einsum("pkj,jp->pk", generators[pairs[chosen]], 1 + relative[:, chosen]),
        )

    def _cones_that_matter(
        self,
        pilots: IndexArray,
        others: IndexArray,
        guesses: FloatArray | float,
        generator: np.random.Generator,
    ) -> tuple[_Cones, FloatArray]:
        """Cones for each point, with the log of the chance that each had of being taken.

        Most points get only those that the pilots needed. The audited points stand in for what
        that leaves out, so the sum is unbiased and a poor shortlist shows as noise.
        """
        surveyed = self._survey(pilots)
        if not len(others):
            return surveyed, np.zeros(len(surveyed.points))
        needed = np.concatenate([_heaviest(surveyed, pilot) for pilot in pilots])
        shortlist = surveyed[needed[np.unique(surveyed.patterns[needed], return_index=True)[1]]]
        tried = shortlist[np.tile(np.arange(len(shortlist.points)), len(others))]
        tried = self._settled(
            np.repeat(others, len(shortlist.points)), tried.patterns, tried.amounts
        )

        surprise = np.full(self._count, -np.inf)
        np.maximum.at(surprise, tried.points, tried.log_masses)
        surprise -= guesses
        is_suspect = surprise < np.median(surprise[others]) - _SUSPECT
        chances = np.where(is_suspect, 1.0, _AUDITED)
        audited = self._survey(others[generator.random(len(others)) < chances[others]])
        audited = audited[~np.isin(audited.patterns, shortlist.patterns)]
        certain = np.zeros(len(surveyed.points) + len(tried.points))
        return surveyed + tried + audited, np.append(certain, np.log(chances[audited.points]))

    def _survey(self, points: IndexArray) -> _Cones:
        """Every cone that matters at `points`. A few likely branches first set the standard."""
        if len(points) > 1 and len(points) << self._size > _MOST_CONES:
            return self._survey(points[::2]) + self._survey(points[1::2])
        floors = np.full(self._count, -np.inf)
        likely = self._branch(points, floors, _FIRST_BRANCHES)
        np.maximum.at(floors, likely.points, likely.log_masses - _NEGLIGIBLE)
        cones = self._branch(points, floors, 1 << self._size)
        if not np.isin(points, cones.points).all():
            raise _failure()
        return cones

    def _branch(self, points: IndexArray, floors: FloatArray, most: int) -> _Cones:
        """Fix the signs from the highest order down. Each constraint can only lower the mass."""
        patterns, amounts = np.zeros_like(points), np.zeros((len(points), self._size))
        for order in reversed(range(self._size)):
            both = np.concatenate([patterns, patterns | 1 << order])
            cones = self._settled(np.tile(points, 2), both, np.tile(amounts, (2, 1)), order)
            falling = np.lexsort((-cones.log_masses, cones.points))
            points = cones.points[falling]
            rank = np.arange(len(points)) - np.searchsorted(points, points)
            cones = cones[falling[(rank < most) & (cones.log_masses[falling] >= floors[points])]]
            points, patterns, amounts = cones.points, cones.patterns, cones.amounts
        return cones

    def _settled(
        self, points: IndexArray, patterns: IndexArray, amounts: FloatArray, first: int = 0
    ) -> _Cones:
        log_masses = np.empty(len(points))
        kernel.settle(*self._state, points, patterns, first, amounts, log_masses)
        if not np.isfinite(log_masses).all():
            raise _failure()
        return _Cones(points, patterns, amounts, log_masses)

    def _draw(
        self, cones: _Cones, pairs: IndexArray, uniforms: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A draw in each of `cones[pairs]`: its log weight and its δ; and the cones' generators."""
        from scipy.special import log_ndtr, ndtri_exp

        size, count = self._size, len(cones.points)
        cavities, generators = np.zeros((count, size, size + 1)), np.zeros((count, size, size))
        log_scales = np.empty(count)
        outputs = _STIFFNESS, cavities, generators, log_scales
        kernel.propose(*self._state, cones.points, cones.patterns, cones.amounts, *outputs)

        log_weights, relative = log_scales[pairs], np.empty((size, len(pairs)))
        for k in reversed(range(size)):
            row = cavities[:, k, k:].T[:, pairs]
            mean = (row[-1] - np.einsum("jp,jp->p", row[1:-1], relative[k + 1 :])) / row[0]
            slope = np.abs(row[0])
            log_allowed = log_ndtr(slope * (1 + mean))
            deviate = -ndtri_exp(log_allowed + np.log(uniforms[k]))
            relative[k] = np.maximum(mean + deviate / slope, -1)
            # The true chance of meeting the constraint replaces what its site made of it.
            site = (slope * (1 - _STIFFNESS * mean)) ** 2 / (_STIFFNESS * (slope**2 + _STIFFNESS))
            log_weights += log_allowed + site / 2
        return log_weights, relative, generators


def compile_kernels() -> None:
    SmoothMass(0, np.ones((1, 1, 1)), np.ones((1, 1))).estimate(1, np.random.default_rng(0))


def _even_draws(size: int, count: int, draws: int, generator: np.random.Generator) -> FloatArray:
    """Uniform numbers, a row for each order. Each point's lie on a randomly shifted lattice."""
    strides = np.sqrt(_PRIMES[:size])[::-1, None, None]
    turns = (strides * np.arange(draws) + generator.random((size, count, 1))).reshape(size, -1)
    return np.asarray(np.clip(2 * np.abs(turns - np.rint(turns)), EPSILON, 1 - EPSILON))


def _heaviest(cones: _Cones, point: int) -> IndexArray:
    """The rows that hold nearly all of one point's mass."""
    rows = np.flatnonzero(cones.points == point)
    rising = rows[np.argsort(cones.log_masses[rows])]
    masses = np.cumsum(np.exp(cones.log_masses[rising] - cones.log_masses[rising[-1]]))
    return np.asarray(rising[masses > _SHORTLISTED * masses[-1]])


def _failure() -> SolverError:
    return SolverError(
        "The integral over the smooth foreground failed. Use fewer terms, narrower priors on the "
        "models, or a wider prior on the foreground."
    )
