"""Outliers by matching pursuit: spikes compete with every shape that a spectrum may rightly hold.

A running median cannot follow a short ripple or the edge of a trough, and a flexible curve follows
the spikes too. So a fit first leaves out whatever is gross, and then grows by the shape that
lowers chi-squared most. What is left out, and lies far from the final fit, is an outlier, unless
correlated noise is a better account of the spectrum and explains it too.
"""

import math
from typing import Self

import numpy as np

from jointfit._types import BoolArray, FloatArray
from jointfit.outliers.gross import MAD_TO_SIGMA, WIDEST_BURST, find_crowd, find_gross
from jointfit.outliers.shapes import Shapes, fit_wiggles

FEWEST_CHANNELS, _LONGEST_RUN = 20, 4
_SEGMENT = 400  # A long spectrum is taken in pieces, so the time is linear.
_CURVE_COST, _SPIKE_COST = 12.0, 8.0  # In chi-squared: what each must save to be in the fit.
_HANDICAP = 0.8  # Of ripples and runs, which have more ways to match noise than a curve has.
_LEAST_SIGNIFICANCE = 0.78  # Times the threshold, once the fit's own error is counted.
_END_PREFERENCE = 0.25  # The share of its own chi-squared by which a spike at an end is favoured.
_MOST_RISE_STEPS = 2.5
_SUSPICIOUS_SIGMA, _SUSPICIOUS_POWER, _QUARTILE_TO_SIGMA = 4.3, 10, 3.138
_RESOLUTION, _ROUNDING = 0.02, 1e-11


def find_outliers(
    frequency: FloatArray, values: FloatArray, shape: FloatArray, threshold: float, *, quiet: bool
) -> BoolArray:
    """Which channels are outliers. `shape` is the noise, up to a factor that may drift smoothly."""
    from tqdm import tqdm

    found = np.zeros(len(values), dtype=bool)
    pieces = np.array_split(np.arange(len(values)), math.ceil(len(values) / _SEGMENT))
    for own in tqdm(pieces, "Flagging", leave=False, delay=2, disable=quiet or len(pieces) < 5):
        wide = slice(max(own[0] - WIDEST_BURST, 0), own[-1] + 1 + WIDEST_BURST)
        in_wide = _in_segment(frequency[wide], values[wide], shape[wide], threshold)
        found[own] = in_wide[own - wide.start]
    return found


def may_have_outliers(residuals: FloatArray) -> bool:
    """A quick test that spares most clean residuals the search: does any channel jump?"""
    jumps = np.abs(np.diff(residuals))
    return bool(jumps.max() > _SUSPICIOUS_SIGMA * _QUARTILE_TO_SIGMA * np.quantile(jumps, 0.25))


def _in_segment(
    frequency: FloatArray, values: FloatArray, shape: FloatArray, threshold: float
) -> BoolArray:
    shapes = Shapes(frequency, values)
    fit = _Fit(shapes, values, shape, np.zeros(len(values), dtype=bool))
    kept = ~fit.is_left_out
    kept[kept] = ~find_crowd((shapes.first / shape).T[kept], (values / shape)[kept])
    if kept.mean() < 0.5:
        return ~kept
    sigma = shape * _drift(shapes.position, np.gradient(np.gradient(fit.residuals[kept])), kept)
    if (fit := _Fit(shapes, values, sigma, ~kept)).is_white():  # As most of a long spectrum is.
        return fit.verdict(threshold)[0]
    # A fit would bend to meet spikes at the ends, so those channels must earn their way in.
    ends = shapes.depth < (longest := min(_LONGEST_RUN, len(values) // 20))
    for _ in range(2):  # Each fit measures the noise, and spares the next a shape for some spike.
        fit = _Fit(shapes, values, sigma, ~kept | ends).grow()
        kept = ~fit.is_left_out
        sigma = sigma * _drift(shapes.position, fit.residuals[kept], kept)
    # With the ends, a trough may start there. Without them, a spike or a run of spikes shows.
    trials = (~kept & ~ends | (shapes.depth < count) for count in (0, 1, longest))
    verdicts = (_Fit(shapes, values, sigma, out).grow().verdict(threshold) for out in trials)
    outliers, cost_of_rest, _ = min(verdicts, key=lambda each: each[-1])
    if outliers.any():
        cost, significance = fit_wiggles(shapes, values, sigma, outliers)
        if cost < cost_of_rest:
            significance[ends] /= _LEAST_SIGNIFICANCE  # There the wiggles are only extrapolated.
            return _greatest_in_run(outliers, significance) > threshold
    return outliers


def _drift(position: FloatArray, residuals: FloatArray, kept: BoolArray) -> FloatArray:
    """How the size of the `kept` channels' residuals changes across the band, as an exponential."""
    squares, across, slope = residuals**2 + 1e-300, position[kept], 0.0
    for _ in range(8):  # Fisher scoring, with the largest clipped.
        ratios = squares * np.exp(-2 * slope * across)
        ratios = np.minimum(ratios, 20 * np.median(ratios))
        slope += np.cov(across, ratios / ratios.mean())[0, 1] / (2 * across.var())
    return np.asarray(np.exp(np.clip(slope, -3, 3) * position))


def _greatest_in_run(suspects: BoolArray, sizes: FloatArray) -> FloatArray:
    """A run stands or falls together, since a fit is surest of it next to the good channels."""
    run, greatest = np.cumsum(np.diff(suspects, prepend=False)), np.zeros(len(sizes) + 1)
    np.maximum.at(greatest, run, sizes * suspects)
    return np.asarray(greatest[run])


class _Fit:
    """A least-squares fit of the sky, less what is gross. `residuals` are in units of `sigma`."""

    def __init__(
        self, shapes: Shapes, values: FloatArray, sigma: FloatArray, left_out: BoolArray
    ) -> None:
        self._shapes, self._weights = shapes, 1 / sigma
        self._values = self.residuals = values / sigma
        self._chosen = self._basis = np.empty((0, len(values)))
        self.is_left_out = np.zeros(len(values), dtype=bool)
        self._least = _ROUNDING * np.abs(self._values).max() + 1e-100
        self._add(shapes.first * self._weights)
        self._leave_out(left_out)
        # The shapes follow a real one only so closely, which sets a floor under noise-free data.
        self._least += _RESOLUTION * np.quantile(np.abs(self.residuals), 0.75)

    def is_white(self) -> bool:
        """Whether no shape, and no further spike, is worth looking for."""
        power = np.abs(np.fft.rfft(self.residuals, 2 * len(self.residuals))) ** 2
        kept = self.residuals[~self.is_left_out]
        is_calm = np.abs(kept).max() < _SUSPICIOUS_SIGMA * kept.std()
        return bool(is_calm and power.max() < _SUSPICIOUS_POWER * power.mean())

    def grow(self) -> Self:
        """Take the best next shape, for as long as one is worth its cost."""
        count, curves = len(self.residuals), len(self._shapes.curves)
        runs = [np.tri(count, k=n)[: count - n] for n in range(_LONGEST_RUN)]
        candidates = np.vstack([self._shapes.curves * self._weights, *map(np.triu, runs)])
        norms = np.einsum("ac,ac->a", candidates, candidates)
        floors, seen = 1e-9 * norms, 0
        for _ in range(count):
            kept = self.residuals[~self.is_left_out]
            spread = max(MAD_TO_SIGMA * np.median(np.abs(kept)), self._least)
            cost = _CURVE_COST * spread**2 * len(kept) / (count - len(self._basis))
            norms = (norms - np.sum((candidates @ self._basis[seen:].T) ** 2, axis=1)).clip(0)
            gains, seen = (candidates @ self.residuals) ** 2 / (norms + floors), len(self._basis)
            gains[curves:] *= _HANDICAP
            ripple = self._shapes.ripple(self.residuals * self._weights) * self._weights
            best, ripple_gain = int(gains.argmax()), _HANDICAP * self._gain(ripple)
            is_full = len(self._chosen) > count / 3 or len(self._basis) > 0.8 * count
            if is_full or max(gains[best], ripple_gain) < cost:
                break
            if ripple_gain > gains[best]:
                self._add(ripple)
                for power in (1, 2):  # Its amplitude and phase may drift.
                    drifting = ripple * self._shapes.position**power
                    if self._gain(drifting) > 8 * np.mean(self.residuals**2):
                        self._add(drifting)
                self._leave_out(self.is_left_out)  # The ripple may have hidden something gross.
            elif best < curves:
                self._add(candidates[[best]])
            else:
                self._leave_out(candidates[best] > 0)
        return self

    def verdict(self, threshold: float) -> tuple[BoolArray, float, float]:
        """The outliers, the cost of the other channels, and the cost of all."""
        from scipy.special import ndtr, stdtrit

        suspects = self.is_left_out.copy()
        curves = (self._chosen / np.linalg.norm(self._chosen, axis=1)[:, None]).T
        while True:  # Take back what is left out, the least far first.
            inverse = np.linalg.pinv(curves[~suspects], rcond=1e-12)
            misses = self._values - curves @ (inverse @ self._values[~suspects])
            chi2 = np.sum(misses[~suspects] ** 2) + self._least**2 * len(misses)
            freedom = max(np.sum(~suspects) - len(self._chosen), 1)
            sizes = np.abs(misses) / math.sqrt(chi2 / freedom)
            # With few channels the noise is poorly measured, so a miss must be larger.
            needed = -stdtrit(freedom, ndtr(-min(_LEAST_SIGNIFICANCE * threshold, 8)))
            errors = np.sqrt(1 + np.sum((curves @ np.linalg.qr(inverse.T).R.T) ** 2, axis=1))
            significance = threshold * _greatest_in_run(suspects, sizes / errors) / needed
            margins = np.where(suspects, np.minimum(sizes, significance), np.inf)
            if margins.min() > threshold:
                break
            suspects[margins.argmin()] = False
        # A run that rises slowly is a shape that the fit has not tried.
        steps = np.pad(np.abs(np.diff(misses)), 1)
        steepest = _greatest_in_run(suspects, np.maximum(steps[:-1], steps[1:]))
        outliers = _greatest_in_run(suspects, np.abs(misses)) < _MOST_RISE_STEPS * steepest
        each = math.log(chi2 / np.sum(~suspects))
        at_ends = sizes[outliers & (self._shapes.depth < _LONGEST_RUN)]
        rest = _CURVE_COST * (len(self._chosen) - len(self._shapes.first)) + each * sum(~suspects)
        favour = _END_PREFERENCE * len(at_ends) * min(at_ends, default=0) ** 2
        return outliers, rest, rest + (_SPIKE_COST + each) * suspects.sum() - favour

    def _gain(self, curves: FloatArray) -> float:
        return float(np.sum((self._orthonormal(curves) @ self.residuals) ** 2))

    def _add(self, curves: FloatArray) -> None:
        self._chosen = np.vstack([self._chosen, curves])
        self._project_out(curves)

    def _leave_out(self, channels: BoolArray) -> None:
        """Leave these out, and then whatever is gross."""
        while True:
            if len(new := np.flatnonzero(channels & ~self.is_left_out)):
                self._project_out(1.0 * (new[:, None] == np.arange(len(channels))))
                self.is_left_out |= channels
            kept, channels, at = ~self.is_left_out, np.zeros_like(channels), self._shapes.channel
            channels[kept] = find_gross(at[kept], self.residuals[kept], self._least)
            if kept.mean() < 0.5 or not channels.any():
                return

    def _orthonormal(self, curves: FloatArray) -> FloatArray:
        """Directions that span what `curves` would add to the fit."""
        longest = np.linalg.norm(curves, axis=1).max()
        for _ in range(2):
            curves = curves - curves @ self._basis.T @ self._basis
        _, sizes, directions = np.linalg.svd(curves, full_matrices=False)
        return np.asarray(directions[sizes > 1e-9 * longest])

    def _project_out(self, curves: FloatArray) -> None:
        directions = self._orthonormal(curves)
        self._basis = np.vstack([self._basis, directions])
        self.residuals = self.residuals - self.residuals @ directions.T @ directions
