"""Single fits, and chi-squared for every pattern of signs, by the compiled solver."""

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import SolverError
from jointfit.foregrounds.cones import Generators, build_cones, needs_every_channel
from jointfit.foregrounds.fit import crosses_zero
from jointfit.foregrounds.kernel import linear
from jointfit.foregrounds.least_squares import LeastSquares
from jointfit.foregrounds.profiles import LinearProfile

_FIRST_CHANNELS = 2000


def best_series(problem: LeastSquares) -> FloatArray:
    """The series of the best fit over all patterns of signs."""
    expansion, orders, count = problem.expansion, problem.orders, len(problem.values)
    nothing = np.zeros(count)
    general = needs_every_channel(expansion.polynomial, expansion.terms, orders)
    if count <= _FIRST_CHANNELS or not general:
        return LinearProfile(problem).series(nothing)
    # Few constraints ever bind, so start with some channels and add those where one is broken.
    channels = np.linspace(0, count - 1, _FIRST_CHANNELS).astype(int)
    while True:
        cones = build_cones(expansion, orders, problem.triangle, channels)
        series = LinearProfile(problem, cones).series(nothing)
        derivatives = (expansion.evaluate(series, order) for order in orders)
        extremes = [(d.argmin(), d.argmax()) for d in derivatives if crosses_zero(d, 1e-12)]
        if np.isin(extremes, channels).all():
            return series
        channels = np.union1d(channels, extremes)


def nearest_series(root: FloatArray, centre: FloatArray, lowest: int) -> FloatArray:
    """The polynomial, smooth from order `lowest` up, with the least |root @ series − centre|."""
    cones = Generators(root, lowest)
    works, memos, table = cones.new_state(centre, channels=0)
    no_channels = np.zeros((len(root) + linear.EXTRA_ROWS, 0))
    if not linear.chi2(works, memos, table, no_channels, np.inf, np.zeros(0)) < np.inf:
        raise SolverError(
            "The foreground fit failed under its prior. Widen it, or use fewer terms."
        )
    return np.asarray(np.linalg.solve(root, np.append(centre[:lowest], cones.nearest(works[0]))))


def chi2_of_patterns(problem: LeastSquares) -> FloatArray:
    """The least chi-squared of each pattern, indexed by the paper's numbering of them."""
    cones = problem.cones
    distances = np.zeros(1 << cones.levels)
    if cones.levels:
        works, memos, table = cones.new_state(problem.origin, len(problem.values))
        works[0]["point"][: cones.size] = problem.origin[-cones.size :]
        linear.leaf_distances(works, memos, table, distances)
    if not np.isfinite(distances).all():
        raise SolverError("The fit failed for some patterns of signs. Use fewer terms.")
    chi2 = np.empty_like(distances)
    chi2[cones.pattern_numbers()] = problem.leftover @ problem.leftover + distances**2
    # The top derivative of a polynomial is constant, so it has a level even when it is free.
    return np.asarray(chi2.reshape(1 << len(problem.orders), -1).min(axis=1))
