"""The free parameters of a likelihood, and the map onto them from the unit cube."""

import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numba import boolean

from jointfit._spectra import ALONE, joint_band
from jointfit._threads import in_parallel, pieces
from jointfit._types import FloatArray, IndexArray
from jointfit.compiled import INPUT_MATRIX, INPUT_VECTOR, MATRIX, VECTOR, bind
from jointfit.errors import InputError
from jointfit.models import Component, Function
from jointfit.models.base import first_repeat
from jointfit.models.parameters import Parameter, Parametrised, Role
from jointfit.noise.models import Noise
from jointfit.parameters.kernel import priors as kernel
from jointfit.parameters.placement import Placement
from jointfit.priors import SMALLEST_TAIL, LogUniform, Normal, Prior, Uniform
from jointfit.spectrum import Spectrum

# People write 2π as 6.28. The prior keeps the bounds it was given either way.
_CIRCLE_TOLERANCE = 0.01
_PIECE = 2000  # Points that are worth a thread.


@dataclass(frozen=True)
class FreeParameter:
    """A sampled parameter of a component or of the noise.

    It enters the likelihood of `spectra`. `suffix` names the one whose own copy it is, if any.
    It `is_level` if it scales all of a spectrum's noise and nothing else of that is sampled.
    """

    owner: Parametrised
    parameter: Parameter
    prior: Prior
    spectra: tuple[str, ...]
    suffix: str = ALONE
    is_level: bool = False

    @property
    def name(self) -> str:
        return "_".join(filter(None, [self.owner.name, self.parameter.name, self.suffix]))

    @property
    def label(self) -> str:
        return self.parameter.label(self.owner.name, self.suffix)

    @property
    def block(self) -> tuple[str | None, str, int]:
        """Equal for the parameters of one copy of a component, one knot or one spectrum's noise."""
        if not isinstance(self.owner, Component):
            return None, self.suffix, 0
        suffix = self.suffix if all(map(self.owner.differs, self.owner.free)) else ALONE
        return self.owner.name, suffix, self.parameter.knot

    @property
    def is_whole_circle(self) -> bool:
        return (
            self.parameter.role is Role.PHASE
            and isinstance(self.prior, Uniform)
            and abs(self.prior.high - self.prior.low - math.tau) < _CIRCLE_TOLERANCE
        )


@dataclass(frozen=True)
class Twins:
    """Interchangeable components: a row of `axes` for each, and the axes that are kept rising."""

    axes: IndexArray
    rising: IndexArray


def free_parameters(placement: Placement, noises: Mapping[str, Noise]) -> Iterator[FreeParameter]:
    """Those of the components, and then those of each spectrum's noise."""
    for copies in placement.copies:
        first = next(iter(copies.values()))
        for parameter in (each for each in first.parameters if each.name in first.free):
            if first.differs(key := parameter.name):
                for name, own in copies.items():
                    yield FreeParameter(own, parameter, own.free[key], (name,), name)
            else:
                yield FreeParameter(first, parameter, first.free[key], placement.reach(first, key))
    for name, noise in noises.items():
        for term in noise.terms:
            for parameter in (each for each in term.parameters if each.name in term.free):
                prior = term.free[parameter.name]
                yield FreeParameter(term, parameter, prior, (name,), name, noise.has_level)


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
        self.twins = tuple(map(self._keep_in_order, self._interchangeable()))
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

    def _interchangeable(self) -> list[list[list[int]]]:
        """The groups of blocks that only their components' names, or knots' numbers, tell apart."""
        groups: dict[Hashable, list[list[int]]] = {}
        for axes in self.blocks:
            free = self.free[axes[0]]
            if isinstance(owner := free.owner, Component):
                likeness = owner.twin_key() if owner.may_have_twins else owner.name
                groups.setdefault((likeness, free.block[1], free.parameter.knot > 0), []).append(
                    axes
                )
        return [group for group in groups.values() if len(group) > 1]

    def _keep_in_order(self, twins: list[list[int]]) -> Twins:
        slots = [axes[_sort_key([[self.free[a] for a in own] for own in twins])] for axes in twins]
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


def _sort_key(twins: list[list[FreeParameter]]) -> int:
    """The place, in each twin, of the parameter that is kept rising."""
    owners = [own[0].owner for own in twins if isinstance(own[0].owner, Component)]
    asked = sorted({owner.order_by for owner in owners if owner.order_by})
    if len(asked) > 1:
        raise InputError(
            f"{' and '.join(owner.name for owner in owners)} are interchangeable, so they need the "
            f"same order_by, not {' and '.join(map(repr, asked))}."
        )
    if asked:
        return [free.parameter.name for free in twins[0]].index(asked[0])
    roles = [free.parameter.role for free in twins[0]]
    return next((roles.index(key) for key in (Role.PERIOD, Role.SORT_KEY) if key in roles), 0)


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
