"""Nested sampling that replaces half its live points at a time, through the compiled loop."""

import math

import numpy as np

from jointfit.likelihoods.integrand import Integrand
from jointfit.samplers.moves import LivePoints, spread_out
from jointfit.samplers.nested_run import ROUNDING, NestedRun
from jointfit.samplers.options import Settings

# Prior draws for each live point. They are exact, and find peaks that no move would.
# The narrowest of those are a ripple's, which are within reach only in a few dimensions.
_SCAN_BY_DIMENSIONS = (1, 8, 64, 64, 64, 128)
_RIPPLE_SCAN, _RIPPLE_DIMENSIONS = 256, (3, 4)
_PYTHON_SCAN = 16


def run_batch(
    integrand: Integrand,
    settings: Settings,
    generator: np.random.Generator,
    most_calls: float = math.inf,
) -> NestedRun:
    """Sample to convergence, with between `live_points` and twice as many points alive."""
    size = 2 * settings.live_points
    live, reserve = _take_evenly(_scan_prior(integrand, size, generator), size, generator)
    highest = reserve.scores.values.max(initial=-np.inf)
    dead, log_volume, log_evidence = [], 0.0, -math.inf
    while True:
        live = _rising(live)
        values = live.scores.values
        remaining = max(highest, values[-1]) + log_volume - log_evidence
        has_converged = np.ptp(values) < ROUNDING or remaining < math.log(settings.tolerance)
        if has_converged or integrand.calls > most_calls:
            break
        # Points on a plateau die together, unless nothing lies above them.
        contour = min(values[size // 2 - 1], values[values < values[-1]][-1])
        deaths = int(np.count_nonzero(values <= contour))
        gathered = log_volume + np.logaddexp.reduce(values[:deaths]) - math.log(size)
        log_evidence = np.logaddexp(log_evidence, gathered)
        log_volume += math.log1p(-deaths / size)

        inside = reserve[reserve.scores.values > contour]
        born, reserve = _take_evenly(inside, deaths, generator)
        born.births[:] = contour
        if wanted := deaths - len(born):
            known = LivePoints.joined([live[deaths:], born])
            moved = spread_out(integrand, known, wanted, contour, generator)
            born = LivePoints.joined([born, moved])
        dead.append(live[:deaths])
        live = LivePoints.joined([live[deaths:], born])

    rows = LivePoints.joined([*dead, live])
    cubes = integrand.to_cube(rows.points)
    cubes, at_level = integrand.marginal.with_levels(cubes, rows.scores, generator)
    return NestedRun(cubes, rows.scores.values, rows.births, integrand.calls, at_level)


def _scan_prior(integrand: Integrand, size: int, generator: np.random.Generator) -> LivePoints:
    each = _SCAN_BY_DIMENSIONS[: integrand.dimensions + 1][-1]
    if integrand.dimensions in _RIPPLE_DIMENSIONS and integrand.period_axes:
        each = _RIPPLE_SCAN
    count = size * (each if integrand.marginal.is_compiled else min(each, _PYTHON_SCAN))
    points = integrand.draw_prior(count, generator)
    births, families = np.full(count, -np.inf), generator.random(count)
    return _rising(LivePoints(points, integrand.scores(points), births, families))


def _rising(rows: LivePoints) -> LivePoints:
    return rows[np.argsort(rows.scores.values, kind="stable")]


def _take_evenly(
    rows: LivePoints, count: int, generator: np.random.Generator
) -> tuple[LivePoints, LivePoints]:
    """Up to `count` of some sorted rows, and the rest.

    Taken at even steps, their median marks half the volume as well as that of all the rows does.
    """
    count = min(count, len(rows))
    taken = ((np.arange(count) + generator.random()) * (len(rows) / max(count, 1))).astype(np.intp)
    return rows[taken], rows[np.delete(np.arange(len(rows)), taken)]
