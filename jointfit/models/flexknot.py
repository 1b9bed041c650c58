"""A free-form signal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from jointfit._arguments import explains_arguments
from jointfit._validation import finite_array, whole_number
from jointfit.errors import InputError
from jointfit.models.base import Component
from jointfit.models.evaluation import CompiledTerm
from jointfit.models.kernel import knots as kernel
from jointfit.models.kernel import shapes
from jointfit.models.modifiers import Each, Modifier
from jointfit.models.parameters import Argued, Parameter, Role
from jointfit.models.program import Argument, Program
from jointfit.priors import Interval, Prior, Uniform

_TEMPERATURE = Parameter("temperature", "T", "K", Role.AMPLITUDE)
_FREQUENCY = Parameter("frequency", r"\nu", "MHz", Role.SORT_KEY)


class FlexKnot(Component, CompiledTerm):
    """A curve of any shape, through knots whose frequencies and temperatures are sampled.

    It is SciPy's PCHIP curve, which is smooth and never overshoots, through `knots` inner knots
    and one at each end of the band. Compare several numbers of knots, and average over them with
    `Comparison.averaged`.

    Parameters
    ----------
    knots : int
        How many inner knots there are. Their frequencies, from ``frequency_1`` on, are uniform over
        the band and are kept in order.
    temperature : float, pair, prior or Tied, default (-1, 1)
        The prior of every knot's temperature, in kelvin: a number fixes it, and a pair is uniform.
        ``temperature_0`` is that at the foot of the band. Absorption is negative.
    first, last : float, pair, prior or Tied, optional
        The priors of the two end knots, in place of `temperature`. A foreground absorbs any offset
        of the curve, so fix one or both, usually at 0, to learn the signal's own level.
    band : pair of float, optional
        The frequencies of the end knots in MHz, beyond which the curve is level. By default they
        are those of the data.
    name : str, default "flexknot"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If `knots` is not a whole number from 0 up, a temperature is not a prior, or `band` does
        not rise.

    Examples
    --------
    >>> from jointfit.models import FlexKnot
    >>> knots = {"frequency_1": 70, "temperature_0": -0.1, "temperature_1": -0.5}
    >>> knots["temperature_2"] = 0.1
    >>> FlexKnot(1).evaluate([50, 70, 100], {f"flexknot_{k}": v for k, v in knots.items()})
    array([-0.1, -0.5,  0.1])
    """

    kind = "flexknot"
    formula = r"\mathrm{PCHIP}(\nu; \nu_1 \ldots \nu_n, T_0 \ldots T_{n + 1})"
    parameters: tuple[Parameter, ...] = (_TEMPERATURE,)  # Until it is placed on a band.
    may_have_twins = False
    knots: int
    band: Interval | None
    _ends: Interval | None = None  # Once it is placed.

    @explains_arguments
    def __init__(
        self,
        knots: int,
        temperature: Argued = (-1, 1),
        first: Argued | None = None,
        last: Argued | None = None,
        band: Sequence[float] | None = None,
        *,
        name: str | None = None,
    ) -> None:
        ends = {key: end for key, end in {"first": first, "last": last}.items() if end is not None}
        self._set(parameters=(_TEMPERATURE, *(replace(_TEMPERATURE, name=key) for key in ends)))
        super().__init__(name, temperature, *ends.values())
        self._set(knots=whole_number("knots", knots, 0), follows_band=band is None)
        self._set(band=None if band is None else _checked_band(band))

    def _settings(self) -> dict[str, Any]:
        band = {"band": list(self.band)} if self.band else {}
        return {"knots": self.knots} | band | super()._settings()

    def _shown_settings(self) -> dict[str, str]:
        return super()._shown_settings() | ({"band": str(tuple(self.band))} if self.band else {})

    def _modified(self, modifier: Modifier) -> Self:
        if isinstance(modifier, Each) and modifier.parameters:
            raise InputError(
                f"The spectra must share all of {self.name!r} or none of it. Use each() with no "
                "parameters."
            )
        return super()._modified(modifier)

    def placed_on(self, band: Interval) -> Self:
        if self._ends:  # It keeps that band.
            return self
        band = self.band or band
        if band.low == band.high:
            raise InputError(f"{self.name!r} spans the band, so it needs two frequencies or more.")
        inner = range(1, self.knots + 1)

        def at_knot(parameter: Parameter, index: int) -> Parameter:
            name, knot = f"{parameter.name}_{index}", index if index in inner else 0
            return replace(parameter, name=name, subscript=str(index), knot=knot)

        priors: dict[Parameter, Argued] = {at_knot(_FREQUENCY, n): Uniform(*band) for n in inner}
        given = self.arguments
        for index in range(self.knots + 2):
            key = {0: "first", self.knots + 1: "last"}.get(index, _TEMPERATURE.name)
            priors[at_knot(_TEMPERATURE, index)] = given.get(key, given[_TEMPERATURE.name])
        placed = self._with(parameters=tuple(priors), _ends=band)
        return placed.with_arguments({parameter.name: p for parameter, p in priors.items()})

    def check_values(self, values: Mapping[str, Prior | float]) -> None:
        assert self._ends
        low, high = self._ends
        for key, value in values.items():
            if (
                key.startswith(_FREQUENCY.name)
                and isinstance(value, float)
                and not low <= value <= high
            ):
                raise InputError(
                    f"{self.name}_{key} is {value:g} MHz, but the end knots are at {low:g} and "
                    f"{high:g} MHz. Give the FlexKnot its band, or use result.likelihood.model, "
                    "which keeps that of the data."
                )

    def write(self, program: Program, arguments: Sequence[Argument]) -> None:
        assert self._ends
        count = self.knots + 2
        frequencies = [self._ends.low, *arguments[: self.knots], self._ends.high]
        table = program.store(np.zeros(kernel.FIELDS * count))
        for index, knot in enumerate(zip(frequencies, arguments[self.knots :], strict=True)):
            program.add(shapes.KNOT, knot, target=table, inputs=index)
        program.add(shapes.FLEXKNOT, source=table, inputs=count)


def _checked_band(band: Sequence[float]) -> Interval:
    ends = finite_array("A FlexKnot's band", band, unit="MHz")
    if len(ends) != 2 or not 0 < ends[0] < ends[1]:
        raise InputError(f"band must be a lower and a higher frequency in MHz, not {band!r}.")
    return Interval(*ends.tolist())
