"""The factor of spectra that share one sky, or of one with a large linear foreground."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np

from jointfit._spectra import about_spectrum
from jointfit._threads import in_parallel, pieces
from jointfit._types import FloatArray, IndexArray
from jointfit.compiled import INPUT_MATRIX, MATRIX, VECTOR, bind
from jointfit.foregrounds.kernel.state import MAX_TERMS
from jointfit.foregrounds.modes import Modes
from jointfit.foregrounds.whitening import Filter, Whitening
from jointfit.likelihoods.factor import MOST_CURVE_VALUES, Factor, Fits
from jointfit.likelihoods.kernel.stack import fit_stack
from jointfit.likelihoods.observation import Observation
from jointfit.likelihoods.stacked_model import StackedModel, diagonal_runs
from jointfit.models.kernel.shapes import TINY
from jointfit.noise.level import best_levels

_FEWEST_POINTS = 50  # That are worth a thread.
_UNWANTED = np.empty((0, 0))
_MEMORY = numba.types.UniTuple(VECTOR, 4)  # type: ignore[no-untyped-call]
_OWN_ARGUMENTS = [_MEMORY, INPUT_MATRIX, *[MATRIX] * 5]


class StackedFactor(Factor):
    """Its spectra lie end to end, under the `Modes` of a foreground with no constraints.

    Their noise is known, but for any one *scale* that a point holds at `scale_axis`. That is the
    factor's level, unless it is to be sampled like any other parameter.
    """

    def __init__(
        self,
        observations: Sequence[Observation],
        axes: Sequence[IndexArray],
        scale_axis: int | None,
    ) -> None:
        super().__init__(observations, axes)
        covariance, self._scale_axis = observations[0].covariance, scale_axis
        self.level_axis = None if covariance.level_axis is None else scale_axis
        self.level_range = (1.0, 1.0) if self.level_axis is None else covariance.level_range
        self.level, self.levels = self._level, self._levels

        self._starts = np.cumsum([len(each.spectrum) for each in observations])[:-1]
        self._whitener, self._colourer, log_determinant = _whitenings(observations)
        columns, self._offset = map(np.concatenate, zip(*map(_design, observations), strict=True))
        data = np.concatenate([each.spectrum.temperature for each in observations]) - self._offset
        prior = observations[0].foreground.prior
        self._modes = modes = Modes(self._whitener @ columns, self._whitener @ data, prior)
        self._has_many_terms = columns.shape[1] > MAX_TERMS
        self._model = StackedModel(observations, axes)

        self.residual_count = self._freedom = len(data)
        self._constant = -(len(data) * math.log(math.tau) + log_determinant) / 2
        if self.is_integrated:
            self._freedom -= len(modes.origin)
            self._constant += modes.log_constant(self._colourer @ modes.directions.T)
        self.freedom = max(self._freedom, 1)  # With none, the level is not integrated.
        self.is_guided = self.has_normal_prior and self.level_axis is not None
        self.bare_residuals = np.split(self._colourer @ modes.leftover, self._starts)
        self._one_point = self._memory(), np.empty((1, 2)), np.empty((1, 2))

    @property
    def has_poor_guide(self) -> bool:
        return self.is_guided and self._modes.sway_level(*self.level_range)

    def fit(self, theta: FloatArray, low: float, high: float) -> tuple[float, float]:
        if self._scale_axis != self.level_axis:
            fits = self.fits(theta[None])
            return fits.chi2.item(), fits.constant.item()
        memory, ends, found = self._one_point
        ends[0], thetas = (low, high), theta[None]
        values = self._model.python_values(thetas)
        self._kernel(memory, thetas, values, ends, found, _UNWANTED, _UNWANTED)
        if not math.isfinite(chi2 := found.item(0)):
            self.refuse(theta)
        return chi2, self._constant + found.item(1)

    def fits(
        self,
        thetas: FloatArray,
        levels: FloatArray | None = None,
        *,
        residuals: bool = False,
        may_split: bool = False,
        ceiling: float = math.inf,
    ) -> Fits:
        count, modes = len(thetas), self._modes
        scales = self._scales(thetas) if self.level_axis is None else levels
        ends = np.tile(self.level_range, (count, 1)) if scales is None else np.c_[scales, scales]
        amplitudes = np.empty((count, len(modes.origin))) if residuals else _UNWANTED
        left = np.empty((count, self.residual_count if residuals else 0))
        found = self._run(thetas, ends, amplitudes, left if residuals else _UNWANTED, may_split)
        chi2, constant = found[:, 0].copy(), found[:, 1] + self._constant
        if residuals and amplitudes.size:
            at = best_levels(chi2, self.freedom, self.level_range) if scales is None else scales
            # Along each mode, the prior's pull takes the place of the model's amplitude.
            pulls = amplitudes * np.sqrt(1 - modes.taken(at))
            left += (pulls - amplitudes + modes.origin) @ modes.directions
        if self._scale_axis != self.level_axis and scales is not None:
            return Fits(
                constant - self._freedom * np.log(scales), chi2 / scales**2, left / scales[:, None]
            )
        return Fits(constant, chi2, left)

    def foregrounds(self, theta: FloatArray) -> list[FloatArray]:
        return [rows[0] for rows in self._curves(self._likeliest(theta[None]))]

    def draw_foregrounds(
        self, thetas: FloatArray, generator: np.random.Generator
    ) -> list[FloatArray]:
        return self._curves(self._drawn(thetas, generator))

    def draw_from_prior(self, generator: np.random.Generator) -> dict[str, FloatArray]:
        if not self.has_normal_prior:
            return {}
        curves = self._curves(self._modes.draw_prior(generator))
        return {name: rows[0] for name, rows in zip(self.names, curves, strict=True)}

    def left_of(
        self, curves: Sequence[FloatArray], skies: Sequence[FloatArray], theta: FloatArray
    ) -> list[FloatArray]:
        whole, directions = np.concatenate(curves), self._modes.directions
        taken = self._modes.taken(self._scales(theta[None]))[0]
        fitted = (taken * (directions @ (self._whitener @ whole))) @ directions
        return np.split(whole - self._colourer @ fitted, self._starts)

    def coefficients(self, theta: FloatArray) -> FloatArray:
        return np.asarray(self._modes.coefficients(self._likeliest(theta[None]))[0])

    def draw_coefficients(self, thetas: FloatArray, generator: np.random.Generator) -> FloatArray:
        return self._modes.coefficients(self._drawn(thetas, generator), generator)

    def coefficient_variances(self, theta: FloatArray) -> FloatArray:
        return self._modes.variances(self._scales(theta[None]))

    def tensions(self, theta: FloatArray) -> FloatArray:
        if not self.has_normal_prior or self._has_many_terms:
            return np.empty(0)
        return self._modes.tensions(self._amplitudes(theta[None]), self._scales(theta[None]))

    def prior_misfit(self, theta: FloatArray) -> tuple[float, int]:
        if not (self.has_normal_prior and self._has_many_terms):
            return 0.0, 0
        amplitudes, modes = self._amplitudes(theta[None])[0], self._modes
        precisions = modes.tightness * modes.taken(self._scales(theta[None]))[0]
        return float(precisions @ amplitudes**2), len(amplitudes)

    def fitted_terms(self, theta: FloatArray) -> FloatArray:
        by_channel = self._modes.taken(self._scales(theta[None]))[0] @ self._modes.directions**2
        return np.array([own.sum() for own in np.split(by_channel, self._starts)])

    def whitened_columns(self, theta: FloatArray) -> list[FloatArray]:
        return [np.empty((len(each.spectrum), 0)) for each in self.observations]

    def forget(self) -> None:
        """No fit leaves anything behind."""

    def compile(self) -> None:
        self._kernel  # noqa: B018

    @cached_property
    def _kernel(self) -> Callable[..., None]:
        model, modes = self._model, self._modes
        whitened = self._whitener @ model.matrix
        projector = np.ascontiguousarray(whitened.T @ modes.directions.T)
        arrays = modes.directions, projector, modes.origin, modes.leftover
        program = model.curves, model.terms, model.has_memory, *diagonal_runs(whitened)
        tightness = modes.tightness if self.has_normal_prior else np.empty(0)
        return bind(fit_stack, *program, arrays, tightness, rest=_OWN_ARGUMENTS)

    def _memory(self) -> tuple[FloatArray, ...]:
        sizes = self._model.matrix.shape[1], self.residual_count, len(self._modes.origin)
        return self._model.tables.copy(), *map(np.empty, sizes)

    def _run(
        self,
        thetas: FloatArray,
        ends: FloatArray,
        amplitudes: FloatArray,
        residuals: FloatArray,
        may_split: bool = False,
    ) -> FloatArray:
        """Chi-squared and the constant at each point, which are sure to be finite."""
        found, kernel = np.empty((len(thetas), 2)), self._kernel
        if not np.isfinite(thetas).all():
            self.finite(thetas.sum(axis=1), thetas)

        def run(rows: slice) -> None:
            given = thetas[rows], self._model.python_values(thetas[rows]), ends[rows]
            kernel(self._memory(), *given, found[rows], amplitudes[rows], residuals[rows])

        if all(each.signal.is_compiled for each in self.observations):
            in_parallel(run, pieces(len(thetas), _FEWEST_POINTS) if may_split else [slice(None)])
        else:
            size = max(1, MOST_CURVE_VALUES // self._model.matrix.shape[1])
            for start in range(0, len(thetas), size):
                run(slice(start, start + size))
        self.finite(found.sum(axis=1) + ends[:, 0], thetas)
        return found

    def _scales(self, thetas: FloatArray) -> FloatArray:
        if self._scale_axis is None:
            return np.ones(len(thetas))
        scales = thetas[:, self._scale_axis]
        return np.where(scales >= 0, np.maximum(scales, TINY), np.nan)

    def _levels(self, thetas: FloatArray) -> FloatArray:
        return np.ones(len(thetas)) if self.level_axis is None else self._scales(thetas)

    def _level(self, theta: FloatArray) -> float:
        if self.level_axis is None:
            return 1.0
        return self.observations[0].covariance.level(theta[self.axes[0]])

    def _amplitudes(self, thetas: FloatArray) -> FloatArray:
        """Those of the data less the model."""
        amplitudes = np.empty((len(thetas), len(self._modes.origin)))
        self._run(thetas, np.ones((len(thetas), 2)), amplitudes, _UNWANTED)
        return amplitudes

    def _likeliest(self, thetas: FloatArray) -> FloatArray:
        return self._modes.taken(self._scales(thetas)) * self._amplitudes(thetas)

    def _drawn(self, thetas: FloatArray, generator: np.random.Generator) -> FloatArray:
        if not self.is_integrated:
            return self._likeliest(thetas)
        return self._modes.draw(self._amplitudes(thetas), self._scales(thetas), generator)

    def _curves(self, amplitudes: FloatArray) -> list[FloatArray]:
        """For each spectrum, the foreground in kelvin at each row of `amplitudes`."""
        whitened = self._modes.centre + amplitudes @ self._modes.directions
        return np.split(self._offset + (self._colourer @ whitened.T).T, self._starts, axis=1)


def _design(observation: Observation) -> tuple[FloatArray, FloatArray]:
    with about_spectrum(observation.name):
        return observation.foreground.design(observation.spectrum)


def _whitenings(observations: Sequence[Observation]) -> tuple[Any, Any, float]:
    """At a scale of 1: the sparse matrices that whiten and colour, and ln det of the covariance."""
    from scipy import sparse

    whiteners, colourers, log_determinant = [], [], 0.0
    for each in observations:
        theta = np.ones(len(each.keys))
        noise, level = each.covariance.at(theta), each.covariance.level(theta)
        own = Whitening.like(noise) if isinstance(noise, Filter) else noise
        log_determinant += own.log_determinant + 2 * len(each.spectrum) * math.log(level)
        pair: Any = own.matrix, own.factor
        if own.matrix is None:
            pair = sparse.diags_array(1 / own.sigma), sparse.diags_array(own.sigma)
        whiteners.append(sparse.coo_array(pair[0]) / level)
        colourers.append(sparse.coo_array(pair[1]) * level)
    return sparse.block_diag(whiteners, "csr"), sparse.block_diag(colourers, "csr"), log_determinant
