"""Changes to a point that could land it on another peak."""

import itertools

import numpy as np

from jointfit._types import BoolArray, FloatArray
from jointfit.inference.integrand import DeviateIntegrand, deviates, wrapped
from jointfit.models.kernel.shapes import TINY
from jointfit.models.parameters import Role

_Pairs = list[tuple[int, int]]


def leaps(
    integrand: DeviateIntegrand, known: FloatArray, generator: np.random.Generator
) -> FloatArray:
    """The `known` points, each changed in a way that could land it on another peak.

    Rows that were changed in the same way lie together.
    """
    alike, periods = _alike_axes(integrand), integrand.period_axes
    # Peaks that the first three ways lead to are hit at once, so they need few of the rows.
    counts = len(known) * np.array([bool(alike), 3 * bool(alike), 2 * bool(periods)]) // 20
    exchanges, splits, aliases, redraws = np.split(known.copy(), counts.cumsum())
    for way, rows in [(_exchange, exchanges), (_split, splits)]:
        chosen = generator.permutation(len(alike))[: len(rows)]
        for pair, points in zip(chosen, np.array_split(rows, len(chosen) or 1), strict=False):
            way(integrand, points, alike[pair], generator)
    for axis, points in zip(periods, np.array_split(aliases, len(periods) or 1), strict=False):
        _move_to_aliases(integrand, points, axis, generator)
    is_fresh = _axes_to_redraw(integrand, len(redraws), generator)
    redraws[is_fresh] = _fresh(integrand, len(redraws), generator)[is_fresh]
    points = np.vstack([exchanges, splits, aliases, redraws])
    return integrand.in_order(wrapped(points, integrand.periods))


def _axes_to_redraw(
    integrand: DeviateIntegrand, count: int, generator: np.random.Generator
) -> BoolArray:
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


def _fresh(integrand: DeviateIntegrand, count: int, generator: np.random.Generator) -> FloatArray:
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


def _alias(integrand: DeviateIntegrand, axis: int) -> float:
    """The step in 1 / period that evenly spaced channels cannot see."""
    return 1 / float(np.median(np.diff(integrand.joint.space.frequency_of(integrand.free[axis]))))


def _move_to_aliases(
    integrand: DeviateIntegrand, points: FloatArray, axis: int, generator: np.random.Generator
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


def _alike_axes(integrand: DeviateIntegrand) -> list[_Pairs]:
    """For each two components that could fit one feature, their axes that have one name."""
    free, found = integrand.free, []
    for first, second in itertools.permutations(integrand.blocks, 2):
        if set(free[first[0]].spectra).isdisjoint(free[second[0]].spectra):
            continue
        pairs = [
            (one, other)
            for one, other in itertools.product(first, second)
            if free[one].parameter.name == free[other].parameter.name
        ]
        if any(free[one].parameter.role is not Role.AMPLITUDE for one, _ in pairs):
            found.append(pairs)
    return found


def _exchange(
    integrand: DeviateIntegrand, points: FloatArray, pairs: _Pairs, _: np.random.Generator
) -> None:
    """Put two components in each other's roles."""
    for one, other in pairs:
        points[:, other], points[:, one] = (
            _carried(integrand, points, one, other),
            _carried(integrand, points, other, one),
        )


def _split(
    integrand: DeviateIntegrand, points: FloatArray, pairs: _Pairs, generator: np.random.Generator
) -> None:
    """Give up one component, and let it share another's feature, which may be two that overlap."""
    spread = 10 ** generator.uniform(-2, -0.3, len(points))
    for source, target in pairs:
        if integrand.free[source].parameter.role is Role.AMPLITUDE:
            share = generator.uniform(0.1, 0.6, len(points))
            points[:, target] = _carried(integrand, points, source, target, share)
            points[:, source] = _carried(integrand, points, source, source, 1 - share)
        else:
            nudge = spread * generator.standard_normal(len(points))
            points[:, target] = _carried(integrand, points, source, target) + nudge


def _carried(
    integrand: DeviateIntegrand,
    points: FloatArray,
    source: int,
    target: int,
    factor: FloatArray | float = 1,
) -> FloatArray:
    """The values on axis `source`, times `factor`, as near as the prior of `target` allows."""
    from scipy.special import ndtr

    values = points[:, source].copy()
    if not integrand.periods[[source, target]].any():
        old, new = integrand.free[source].prior, integrand.free[target].prior
        values = deviates(new.cdf(factor * old.quantile(ndtr(values))))
    return np.where(np.abs(values) < 8, values, np.sign(values) * 2)
