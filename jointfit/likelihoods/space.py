"""The free parameters of a likelihood, and the map onto them from the unit cube."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numba import boolean

from jointfit._types import FloatArray, IndexArray
from jointfit.compiled import INPUT_MATRIX, INPUT_VECTOR, MATRIX, VECTOR, bind
from jointfit.errors import InputError
from jointfit.likelihoods.kernel import priors as kernel
from jointfit.likelihoods.noise import Noise
from jointfit.models import Component, Function
from jointfit.models.base import first_repeat
from jointfit.models.parameters import Parameter, Parametrised
from jointfit.models.systematics import PHASE
from jointfit.priors import SMALLEST_TAIL, LogUniform, Normal, Prior, Uniform

# People write 2π as 6.28. The prior keeps the bounds it was given either way.
_CIRCLE_TOLERANCE = 0.01

# What tells twins apart best, and so is kept in order; failing these, their first free parameter.
_TELLING_PARAMETERS = ("period", "centre", "center", "redshift")


@dataclass(frozen=True)
class FreeParameter:
    """A sampled parameter of a component or of the noise."""

    owner: Parametrised
    parameter: Parameter
    prior: Prior

    @property
    def name(self) -> str:
        return f"{self.owner.name}_{self.parameter.name}"

    @property
    def is_whole_circle(self) -> bool:
        return (
            self.parameter == PHASE
            and isinstance(self.prior, Uniform)
            and abs(self.prior.high - self.prior.low - math.tau) < _CIRCLE_TOLERANCE
        )


@dataclass(frozen=True)
class Twins:
    """Interchangeable components: a row of `axes` for each, and the axes that are kept rising."""

    axes: IndexArray
    rising: IndexArray


class ParameterSpace:
    """Lays the free parameters out along the axes of the cube: components first, then noise."""

    def __init__(self, components: Sequence[Component], noise: Noise, mid_band: float) -> None:
        self.free = tuple(
            FreeParameter(owner, parameter, owner.free[parameter.name])
            for owner in (*components, noise)
            for parameter in owner.parameters
            if parameter.name in owner.free
        )
        self.names = tuple(free.name for free in self.free)
        self.priors = tuple(free.prior for free in self.free)
        if (name := first_repeat(self.names)) is not None:
            raise InputError(f"Two parameters are called {name!r}. Change a component's name=.")
        twins = _twins(components)
        self.ordered = tuple(tuple(twin.name for twin in group) for group in twins)

        self._axes = np.zeros(len(self.free), dtype=kernel.AXIS)
        self._axes["below"] = self._axes["period"] = kernel.NO_AXIS
        for axis, free in zip(self._axes, self.free, strict=True):
            _set_prior(axis, free)
        self.twins = tuple(self._keep_in_order(group) for group in twins)
        self._draw_phases_at(mid_band)

        self.periodic: tuple[bool, ...] = tuple((self._axes["family"] == kernel.CIRCLE).tolist())
        self._external = np.flatnonzero(self._axes["family"] == kernel.EXTERNAL).tolist()
        self._apply_priors = bind(
            kernel.apply_priors, self._axes, rest=[INPUT_VECTOR, VECTOR, boolean]
        )
        self._apply_to_points = bind(
            kernel.apply_to_points, self._axes, rest=[INPUT_MATRIX, MATRIX, boolean]
        )

    def axes_of(self, owner: Parametrised) -> list[int]:
        return [axis for axis, free in enumerate(self.free) if free.owner is owner]

    def _keep_in_order(self, twins: Sequence[Component]) -> Twins:
        free = twins[0].free
        preferred = [key for key in _TELLING_PARAMETERS if key in free]
        key = next(iter(preferred or free))
        slots = [self.names.index(f"{twin.name}_{key}") for twin in twins]
        self._axes["rank"][slots] = range(1, len(slots) + 1)
        self._axes["below"][slots[:-1]] = slots[1:]
        return Twins(np.array([self.axes_of(twin) for twin in twins]), np.array(slots))

    def _draw_phases_at(self, mid_band: float) -> None:
        """At ν = 0 the phase winds round as the period changes, and samplers lose part of it."""
        for axis, free in zip(self._axes, self.free, strict=True):
            if free.is_whole_circle and not axis["rank"]:
                axis["family"], axis["mid_band"] = kernel.CIRCLE, mid_band
                if "period" in free.owner.free:
                    axis["period"] = self.names.index(f"{free.owner.name}_period")

    def transform(self, cube: FloatArray) -> FloatArray:
        """The parameters at one point. `cube` must be a float64 vector of the right length."""
        if self._external:
            theta: FloatArray = self.transform_many(cube[np.newaxis])[0]
            return theta
        theta = np.empty(len(cube))
        if not self._apply_priors(cube, theta, True):
            raise _outside(cube)
        return theta

    def transform_many(self, cubes: FloatArray) -> FloatArray:
        thetas = np.empty(cubes.shape)
        if (stray := self._apply_to_points(cubes, thetas, not self._external)) >= 0:
            raise _outside(cubes[stray])
        if self._external:
            self._finish_with_scipy(thetas)
        return thetas

    def _finish_with_scipy(self, thetas: FloatArray) -> None:
        for slot in self._external:
            values = self.free[slot].prior.quantile(thetas[:, slot])
            thetas[:, slot] = np.maximum(values, self._axes["low"][slot])
        kernel.convert_phases(self._axes, thetas)


def _twins(components: Sequence[Component]) -> list[list[Component]]:
    """The groups of components that only their names tell apart."""
    groups: dict[Hashable, list[Component]] = {}
    for component in components:
        if component.free:
            groups.setdefault(component.twin_key(), []).append(component)
    return [group for group in groups.values() if len(group) > 1]


def _set_prior(axis: np.void, free: FreeParameter) -> None:
    prior = free.prior
    low, high = prior.support
    # Exact types only: a subclass may have a quantile function of its own.
    if type(prior) is Uniform:
        mapping = kernel.UNIFORM, low, high - low
    elif type(prior) is LogUniform:
        mapping = kernel.LOG_UNIFORM, math.log(low), math.log(high) - math.log(low)
    elif type(prior) is Normal:
        mapping = kernel.NORMAL, prior.mean, prior.sd
    else:
        mapping = kernel.EXTERNAL, 0.0, 1.0
    axis["family"], axis["origin"], axis["span"] = mapping
    if free.parameter.positive:
        low = max(low, 0.0)
    elif isinstance(free.owner, Function) and type(prior) is Uniform:
        # A sampler can draw a bound exactly, and a user's formula may divide by zero there.
        margin = 2 * SMALLEST_TAIL * (high - low)
        low, high = low + margin, high - margin
    axis["low"], axis["high"] = low, high


def _outside(cube: FloatArray) -> InputError:
    return InputError(f"prior_transform takes numbers from 0 to 1, not {cube.tolist()}.")
