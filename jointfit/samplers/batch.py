"""Nested sampling that replaces half its live points at a time, through the compiled loop."""

import math

import numpy as np

from jointfit.inference.estimate import ROUNDING, Estimate
from jointfit.inference.integrand import DeviateIntegrand
from jointfit.inference.peaks.hopping import SCANNED_DIMENSIONS
from jointfit.samplers.moves import LivePoints, spread_out
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.options import Settings
from jointfit.samplers.weighing import weigh

# Prior draws for each live point. They are exact, and find peaks that no move would.
# The narrowest of those are a ripple's, which are within reach only in a few dimensions.
_SCAN_BY_DIMENSIONS = (1, 8, 64, 64, 64, 128)
_RIPPLE_SCAN, _RIPPLE_DIMENSIONS = 256, (3, 4)
_PYTHON_SCAN = 16
_FIRST_STAGE, _STOCK = 4, 2  # For each live point: the draws, and those left when a stage joins.
_EXPLORERS, _CALLS_PER_EXPLORER = 500, 500


def run_batch(
    integrand: DeviateIntegrand,
    settings: Settings,
    generator: np.random.Generator,
    most_calls: float = math.inf,
) -> NestedRun:
    """Sample to convergence, with between `live_points` and twice as many points alive."""
    size = 2 * settings.live_points
    live, reserve = _take_evenly(_scan_prior(integrand, size, generator), size, -np.inf, generator)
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

        born, reserve = _take_evenly(reserve, deaths, contour, generator)
        if wanted := deaths - len(born):
            known = LivePoints.joined([live[deaths:], born])
            ceiling = live.scores.ceiling(deaths - 1)
            moved = spread_out(integrand, known, wanted, contour, ceiling, generator)
            born = LivePoints.joined([born, moved])
        dead.append(live[:deaths])
        live = LivePoints.joined([live[deaths:], born])

    rows = LivePoints.joined([*dead, live])
    cubes = integrand.to_cube(rows.points)
    cubes, at_level = integrand.joint.with_levels(cubes, rows.scores, generator)
    return NestedRun(cubes, rows.scores.values, rows.births, integrand.calls, at_level)


def explore(
    integrand: DeviateIntegrand, calls: int, generator: np.random.Generator
) -> list[Estimate]:
    """A small run of the batch sampler, if one is needed and takes under half the `calls`.

    It finds the peaks at which several components differ at once, which a scan seldom hits and
    which other samplers can lose.
    """
    live_points = min(_EXPLORERS, calls // (3 * _CALLS_PER_EXPLORER))
    if integrand.dimensions <= SCANNED_DIMENSIONS or live_points < 2 * integrand.dimensions:
        return []
    return [weigh(run_batch(integrand, Settings(live_points=live_points), generator, calls / 2))]


def _scan_prior(
    integrand: DeviateIntegrand, size: int, generator: np.random.Generator
) -> LivePoints:
    """Prior draws, each with the lowest contour in which it may be born.

    They come in stages that double. A stage is needed only where the earlier ones run short, so
    most of its fits can be abandoned.
    """
    each = _SCAN_BY_DIMENSIONS[: integrand.dimensions + 1][-1]
    if integrand.dimensions in _RIPPLE_DIMENSIONS and integrand.period_axes:
        each = _RIPPLE_SCAN
    count = size * (each if integrand.joint.is_compiled else min(each, _PYTHON_SCAN))

    def stage(number: int, contour: float, ceiling: float) -> LivePoints:
        points, births = integrand.draw_prior(number, generator), np.full(number, contour)
        scores = integrand.scores(points, ceiling)
        return LivePoints(points, scores, births, generator.random(number))[scores.values > contour]

    rows = _rising(stage(drawn := min(count, _FIRST_STAGE * size), -np.inf, np.inf))
    while drawn < count:
        row = -_STOCK * size
        more = stage(drawn, rows.scores.values[row], rows.scores.ceiling(row))
        rows, drawn = _rising(LivePoints.joined([rows, more])), 2 * drawn
    return rows


def _rising(rows: LivePoints) -> LivePoints:
    return rows[np.argsort(rows.scores.values, kind="stable")]


def _take_evenly(
    rows: LivePoints, count: int, contour: float, generator: np.random.Generator
) -> tuple[LivePoints, LivePoints]:
    """Up to `count` of some sorted rows, born in `contour`, and the rest of those inside it.

    Taken at even steps, their median marks half the volume as well as that of all the rows does.
    """
    rows = rows[rows.scores.values > contour]
    ready = np.flatnonzero(rows.births <= contour)
    count = min(count, len(ready))
    steps = (np.arange(count) + generator.random()) * (len(ready) / max(count, 1))
    born = rows[taken := ready[steps.astype(np.intp)]]
    born.births[:] = contour
    return born, rows[np.delete(np.arange(len(rows)), taken)]
