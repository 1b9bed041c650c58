"""The free parameters of a likelihood, and the map onto them from the unit cube."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping

import numpy as np
from numba import boolean

from jointfit._spectra import ALONE, joint_band
from jointfit._threads import in_parallel, pieces
from jointfit._types import FloatArray, IndexArray
from jointfit.compiled import INPUT_MATRIX, INPUT_VECTOR, MATRIX, VECTOR, bind
from jointfit.errors import InputError
from jointfit.models import Function
from jointfit.models.base import first_repeat
from jointfit.models.parameters import Role
from jointfit.parameters.free import FreeParameter
from jointfit.parameters.kernel import priors as kernel
from jointfit.parameters.twins import Twins, interchangeable, sort_key
from jointfit.priors import SMALLEST_TAIL, LogUniform, Normal, Uniform
from jointfit.spectrum import Spectrum

_PIECE = 2000  # Points that are worth a thread.


class ParameterSpace:
    """Lays `free` out along the axes of the cube. `blocks` holds the axes of each block."""

    def __init__(self, free: Iterable[FreeParameter], spectra: Mapping[str, Spectrum]) -> None:
        self.free, self.spectra = tuple(free), spectra
        self.names = tuple(free.name for free in self.free)
        self.labels = tuple(free.label for free in self.free)
        self.units = tuple(free.parameter.unit for free in self.free)
        self.priors = tuple(free.prior for free in self.free)
        if (name := first_repeat(self.names)) is not None:
            raise InputError(f"Two parameters are called {name!r}. Change a component's name=.")
        self._axes = np.zeros(len(self.free), dtype=kernel.AXIS)
        self._axes["below"] = self._axes["period"] = kernel.NO_AXIS
        blocks: dict[Hashable, list[int]] = {}
        for axis, each in enumerate(self.free):
            _set_prior(self._axes[axis], each)
            blocks.setdefault(each.block, []).append(axis)
        self.blocks = list(blocks.values())
        self.twins = tuple(map(self._keep_in_order, interchangeable(self.free)))
        rising = ([self.free[axis] for axis in twins.rising] for twins in self.twins)
        names = (tuple(f.name if f.parameter.knot else f.owner.name for f in own) for own in rising)
        self.ordered = tuple(dict.fromkeys(names))
        self._draw_phases_at_mid_band()

        self.periodic: tuple[bool, ...] = tuple((self._axes["family"] == kernel.CIRCLE).tolist())
        self._external = np.flatnonzero(self._axes["family"] == kernel.EXTERNAL).tolist()
        self._apply_priors = bind(
            kernel.apply_priors, self._axes, rest=[INPUT_VECTOR, VECTOR, boolean]
        )
        self._apply_to_points = bind(
            kernel.apply_to_points, self._axes, rest=[INPUT_MATRIX, MATRIX, boolean]
        )

    def axes_in(self, *spectra: str) -> IndexArray:
        return np.flatnonzero([any(s in free.spectra for s in spectra) for free in self.free])

    def frequency_of(self, free: FreeParameter) -> FloatArray:
        return self.spectra[free.spectra[0]].frequency

    def restricted(self, spectra: Collection[str]) -> "ParameterSpace":
        """The axes of spectra that share no parameter with the rest, mapped as they are here."""
        return ParameterSpace((f for f in self.free if f.spectra[0] in spectra), self.spectra)

    def _keep_in_order(self, twins: list[list[int]]) -> Twins:
        slots = [axes[sort_key([[self.free[a] for a in own] for own in twins])] for axes in twins]
        self._axes["rank"][slots] = range(1, len(slots) + 1)
        self._axes["below"][slots[:-1]] = slots[1:]
        return Twins(np.array(twins), np.array(slots))

    def _draw_phases_at_mid_band(self) -> None:
        """At ν = 0 the phase winds round as the period changes, and samplers lose part of it."""
        for axis, free in zip(self._axes, self.free, strict=True):
            if free.is_whole_circle and not axis["rank"]:
                axis["family"] = kernel.CIRCLE
                axis["mid_band"] = sum(joint_band(self.spectra[name] for name in free.spectra)) / 2
                key = str(free.owner.name_of(Role.PERIOD))
                tie = free.owner.ties.get(key)
                period = tie.parameter if tie else f"{free.owner.name}_{key}"
                for place, other in enumerate(self.free):
                    is_period = f"{other.owner.name}_{other.parameter.name}" == period
                    if (
                        is_period
                        and not other.is_whole_circle
                        and other.suffix in (ALONE, free.suffix)
                    ):
                        axis["period"] = place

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

        def fill(rows: slice) -> None:
            if (stray := self._apply_to_points(cubes[rows], thetas[rows], not self._external)) >= 0:
                raise _outside(cubes[rows][stray])

        in_parallel(fill, pieces(len(cubes), _PIECE))
        if self._external:
            self._finish_with_scipy(thetas)
        return thetas

    def _finish_with_scipy(self, thetas: FloatArray) -> None:
        for slot in self._external:
            values = self.free[slot].prior.quantile(thetas[:, slot])
            thetas[:, slot] = np.maximum(values, self._axes["low"][slot])
        kernel.convert_phases(self._axes, thetas)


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
