"""Changes to a point that could land it on another peak."""

import itertools

import numpy as np

from jointfit._types import BoolArray, FloatArray
from jointfit.likelihoods.integrand import Integrand, deviates, wrapped
from jointfit.models.kernel.shapes import TINY


def leaps(integrand: Integrand, known: FloatArray, generator: np.random.Generator) -> FloatArray:
    """The `known` points, each changed in a way that could land it on another peak.

    Rows that were changed in the same way lie together.
    """
    blocks, periods = integrand.blocks, integrand.period_axes
    # Peaks that these two ways lead to are hit at once, so they need few of the rows.
    exchanges, aliases, redraws = np.split(known.copy(), len(known) * np.array([1, 3]) // 20)
    pairs = list(itertools.combinations(blocks, 2))
    for pair, points in zip(pairs, np.array_split(exchanges, len(pairs) or 1), strict=False):
        points[:] = _exchanged(integrand, points, *pair)
    for axis, points in zip(periods, np.array_split(aliases, len(periods) or 1), strict=False):
        _move_to_aliases(integrand, points, axis, generator)
    is_fresh = _axes_to_redraw(integrand, len(redraws), generator)
    redraws[is_fresh] = _fresh(integrand, len(redraws), generator)[is_fresh]
    return integrand.in_order(np.vstack([exchanges, aliases, redraws]))


def _axes_to_redraw(integrand: Integrand, count: int, generator: np.random.Generator) -> BoolArray:
    """Half the rows get one block. The rest get two blocks, any few axes, or all of them."""
    is_fresh = np.zeros((count, integrand.dimensions), dtype=bool)
    ones, twos, few, whole = np.split(is_fresh, count * np.array([10, 14, 16]) // 20)
    for axes, rows in zip(
        integrand.blocks, np.array_split(ones, len(integrand.blocks)), strict=True
    ):
        rows[:, axes] = True
    ranks = generator.random((len(integrand.blocks), len(twos))).argsort(axis=0)
    for axes, rank in zip(integrand.blocks, ranks, strict=True):
        twos[:, axes] = rank[:, None] < 2
    few[:] = generator.random(few.shape) < generator.uniform(0.1, 0.6, (len(few), 1))
    whole[:] = True
    return is_fresh


def _fresh(integrand: Integrand, count: int, generator: np.random.Generator) -> FloatArray:
    """Prior draws, with more than their share where narrow peaks crowd: at the ends of priors."""
    points = integrand.draw_prior(count, generator)
    points[(generator.random(points.shape) < 0.25) & (integrand.periods == 0)] *= 2
    for axis in integrand.period_axes:
        # All the peaks of a ripple are equally wide in 1 / period, and repeat beyond one alias.
        prior, rows = integrand.free[axis].prior, generator.random(count) < 0.7
        greatest, least = 1 / np.maximum(prior.quantile([1e-6, 1 - 1e-6]), TINY)
        delays = generator.uniform(
            least, min(greatest, least + _alias(integrand, axis)), rows.sum()
        )
        points[rows, axis] = deviates(prior.cdf(1 / delays))
    return points


def _alias(integrand: Integrand, axis: int) -> float:
    """The step in 1 / period that evenly spaced channels cannot see."""
    return 1 / float(
        np.median(np.diff(integrand.marginal.space.frequency_of(integrand.free[axis])))
    )


def _move_to_aliases(
    integrand: Integrand, points: FloatArray, axis: int, generator: np.random.Generator
) -> None:
    from scipy.special import ndtr

    prior, count = integrand.free[axis].prior, len(points)
    steps = generator.geometric(0.4, count) * generator.choice([-1, 1], count)
    delays = 1 / np.maximum(prior.quantile(ndtr(points[:, axis])), TINY) + steps * _alias(
        integrand, axis
    )
    points[:, axis] = deviates(prior.cdf(1 / np.maximum(np.abs(delays), TINY)))
    block = next(axes for axes in integrand.blocks if axis in axes)
    phases = [each for each in block if integrand.periods[each]]
    points[:, phases] = integrand.draw_prior(count, generator)[:, phases]


def _exchanged(
    integrand: Integrand, points: FloatArray, first: list[int], second: list[int]
) -> FloatArray:
    """The points with two components in each other's roles, as far as their priors allow."""
    from scipy.special import ndtr

    exchanged = points.copy()
    for pair in itertools.product(first, second):
        for source, target in (pair, pair[::-1]):
            old, new = integrand.free[source], integrand.free[target]
            if old.parameter.name != new.parameter.name:
                continue
            values = points[:, source]
            if not integrand.periods[[source, target]].any():
                values = deviates(new.prior.cdf(old.prior.quantile(ndtr(values))))
            exchanged[:, target] = np.where(np.abs(values) < 8, values, np.sign(values) * 2)
    return wrapped(exchanged, integrand.periods)
