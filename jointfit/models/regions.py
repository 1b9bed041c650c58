"""A sky whose spectral index is sampled in each of some regions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._spectra import ByName
from jointfit._tables import Table
from jointfit._types import Description, FloatArray
from jointfit._validation import finite_number, positive_number
from jointfit.errors import InputError
from jointfit.models.base import Component
from jointfit.models.evaluation import CompiledTerm
from jointfit.models.kernel import shapes
from jointfit.models.parameters import Argued, Parameter, log_frequency_ratio
from jointfit.models.program import Argument, Program
from jointfit.priors import Prior

BY_REGION = "by_region"  # The key under which two numbers cannot be taken for a range.


class SkyRegions(Component, CompiledTerm):
    """The sky as REACH models it: offset + Σ weights[ν, i] · (ν / pivot)^−βᵢ, over regions i.

    Each region's index βᵢ is sampled, and is called ``index_0`` and so on. It is the whole sky, so
    fit it with `NoForeground`. Too few regions, or a wrong map, bias the signal by many errors.

    Parameters
    ----------
    frequency : array_like or mapping of str to array_like
        The frequency of each row of `weights`, in MHz. Rows are matched to channels by frequency.
    weights : array_like or mapping of str to array_like
        Of shape (rows, regions), in kelvin: what each region adds to the antenna's temperature
        through that channel's beam, with the sky as it is at `pivot`. A mapping has one for each
        spectrum.
    index : float, pair, prior, Tied or list of them
        The prior of every region's index, or a list with one for each. An index is positive, near
        2.5. A list of two numbers is a range, so fix two regions with an array.
    pivot : float, default 230
        The frequency of the map, in MHz.
    offset : float, default 2.725
        In kelvin. By default it is the CMB, which `weights` must then leave out.
    name : str, default "sky_regions"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If `weights` is not finite, the shapes do not match, or an index is negative.

    Examples
    --------
    >>> from jointfit.models import SkyRegions
    >>> sky = SkyRegions([115, 230], [[60, 40], [60, 40]], index=(2, 3))
    >>> sky.evaluate([115, 230], {"sky_regions_index_0": 2, "sky_regions_index_1": 3})
    array([562.725, 102.725])
    """

    kind = "sky_regions"
    formula = r"T_0 + \sum_i K_i(\nu) \left(\frac{\nu}{\nu_0}\right)^{-\beta_i}"
    parameters: tuple[Parameter, ...] = ()
    may_have_twins = False
    pivot: float
    offset: float
    _weights: Table

    @explains_arguments
    def __init__(
        self,
        frequency: ByName[ArrayLike],
        weights: ByName[ArrayLike],
        index: Argued | Sequence[Argued],
        pivot: float = 230,
        offset: float = 2.725,
        *,
        name: str | None = None,
    ) -> None:
        rows = Table.of_frequencies("SkyRegions", frequency)
        table = rows.matrix("SkyRegions' table of weights", weights, "K")
        regions = map(str, range(table.shape[1]))
        self._set(parameters=tuple(Parameter(f"index_{n}", r"\beta", subscript=n) for n in regions))
        super().__init__(name, *_one_for_each(index, table.shape[1]))
        self._set(pivot=positive_number("pivot", pivot), offset=finite_number("offset", offset))
        self._set(_weights=table)
        if any((p.quantile(0.5) if isinstance(p, Prior) else p) < 0 for p in self.priors.values()):
            raise InputError(
                "SkyRegions' index is β in ν^−β, so it is positive, near 2.5. Change its sign."
            )

    @property
    def frequency(self) -> Any:
        """The frequency of each row in MHz, or a mapping of them."""
        return self._weights.frequency.given

    @property
    def weights(self) -> Any:
        """The matrix of shape (rows, regions) in kelvin, or a mapping of them."""
        return self._weights.given

    def pieces(self, frequency: FloatArray) -> list[tuple[Component, FloatArray]]:
        ((_, factor),) = super().pieces(frequency)
        indices = [*zip(self.parameters, self.arguments.values(), strict=True), (_CONSTANT, 0.0)]
        laws = (_PowerLaw(self.name, parameter, index, self.pivot) for parameter, index in indices)
        return list(zip(laws, factor * self._columns(frequency), strict=True))

    def write(self, program: Program, arguments: Sequence[Argument]) -> None:
        for index, column in zip([*arguments, 0.0], self._columns(program.frequency), strict=True):
            _add_power_law(program, index, column, self.pivot)

    @staticmethod
    def described_indices(description: Description) -> Description:
        """The prior of each index by its name, from what `describe` gave."""
        return {f"index_{n}": each for n, each in enumerate(description["index"][BY_REGION])}

    def _columns(self, frequency: FloatArray) -> FloatArray:
        """A row for each region, and then one for the offset."""
        return np.vstack([self._weights.at(frequency).T, np.full(len(frequency), self.offset)])

    def _described_priors(self) -> Description:
        return {"index": {BY_REGION: list(super()._described_priors().values())}}

    def _settings(self) -> dict[str, Any]:
        tables = {
            "frequency": self._weights.frequency.describe(),
            "weights": self._weights.describe(),
        }
        return tables | {"pivot": self.pivot, "offset": self.offset} | super()._settings()

    def _shown_settings(self) -> dict[str, str]:
        shown = super()._shown_settings() | {"weights": repr(self._weights)}
        return {key: text for key, text in shown.items() if key != "frequency"}


_CONSTANT = Parameter("constant", "")


class _PowerLaw(Component, CompiledTerm):
    """One region without its weights, which is then the same curve in every spectrum."""

    pivot: float

    def __init__(self, name: str, parameter: Parameter, index: Argued, pivot: float) -> None:
        self._set(parameters=(parameter,), pivot=pivot)
        super().__init__(name, index)

    def write(self, program: Program, arguments: Sequence[Argument]) -> None:
        _add_power_law(program, arguments[0], np.ones(len(program.frequency)), self.pivot)


def _add_power_law(program: Program, index: Argument, weights: FloatArray, pivot: float) -> None:
    table = np.append(log_frequency_ratio(program.frequency, pivot), weights)
    program.add(shapes.POWER_LAW, [index], table=program.store(table))


def _one_for_each(index: Any, count: int) -> list[Argued]:
    if isinstance(index, Mapping) and set(index) == {BY_REGION}:
        index = index[BY_REGION]
    elif isinstance(index, np.ndarray) and index.shape[:1] == (count,):
        index = index.tolist()
    elif not isinstance(index, list | tuple | np.ndarray) or (
        len(index) == 2 and all(isinstance(each, Real) for each in index)
    ):
        return [index] * count
    if len(index) != count:
        raise InputError(
            f"index lists {len(index)} priors, but the weights have {count} regions. "
            "Give one for each, or a single one for all."
        )
    return list(index)
