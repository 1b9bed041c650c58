"""Models, the components they are made of, and their sums."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._spectra import ALONE, ByName
from jointfit._types import Description, FloatArray
from jointfit._validation import checked_name, finite_array, one_of
from jointfit.errors import InputError
from jointfit.models.display import sum_html
from jointfit.models.evaluation import CompiledTerm, Evaluator
from jointfit.models.modifiers import Each, Modifiable, Modifier, On, Scaled
from jointfit.models.parameters import Argued
from jointfit.models.program import Argument, Program
from jointfit.models.ties import Ties
from jointfit.priors import Interval


class Model(ABC):
    """One component or a sum of them: what is in a spectrum besides foreground and noise.

    It is the type of every component, and is not made directly. Join components with ``+`` or
    ``sum()``. A parameter's full name is its component's name, an underscore and its own.

    Examples
    --------
    >>> import jointfit as jf
    >>> model = jf.models.Gaussian((0, 0.5), 75, 3) + jf.models.Sinusoid((0, 0.1), 12.5)
    >>> [component.name for component in model.components]
    ['gaussian', 'sinusoid']
    """

    @property
    @abstractmethod
    def components(self) -> tuple[Component, ...]:
        """The terms of the sum, in order."""

    def __add__(self, other: Model) -> Model:
        if not isinstance(other, Model):
            return NotImplemented
        return Sum(self.components + other.components)

    def __radd__(self, other: Literal[0]) -> Model:
        # The built-in sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    @explains_arguments
    def scaled(self, frequency: ByName[ArrayLike], factor: ByName[ArrayLike]) -> Self:
        """The model times a table, such as an antenna's efficiency or a beam factor.

        The parameters keep their names, and describe the curve before it is scaled.

        Parameters
        ----------
        frequency : array_like or mapping of str to array_like
            The table's frequencies in MHz, which must cover the band.
        factor : array_like or mapping of str to array_like
            The factor at each of them. It is interpolated linearly. A mapping has one table for
            each spectrum, by name.

        Returns
        -------
        Model
            A scaled copy.

        Raises
        ------
        InputError
            If the table is not finite, or its two columns differ in length.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.models.Gaussian(0.2, 75, 3).scaled([50, 100], [0.4, 0.6]).evaluate([75])
        array([-0.1])
        """
        return self._modified(Scaled.of(frequency, factor))

    def each(self, *parameters: str) -> Self:
        """The model with separate parameters for each spectrum of a mapping.

        Their names end in that of the spectrum, as in ``sinusoid_phase_low`` and
        ``sinusoid_phase_high``.

        Parameters
        ----------
        *parameters : str
            Those that differ between the spectra, such as "phase". Every component must have them.
            If none is named, all differ.

        Returns
        -------
        Model
            A changed copy.

        Raises
        ------
        InputError
            If a named parameter is unknown, fixed or tied.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectra = {"low": jf.simulate(seed=1), "high": jf.simulate(seed=2)}
        >>> ripple = jf.models.Sinusoid(0.05, 12.5).each("phase")
        >>> jf.Likelihood(spectra, jf.LinLog(3), ripple, jf.WhiteNoise(0.02)).names
        ('sinusoid_phase_low', 'sinusoid_phase_high')
        """
        return self._modified(Each.from_description(parameters or True))

    def on(self, *spectra: str) -> Self:
        """The model in the named spectra of a mapping, and in no other.

        Parameters
        ----------
        *spectra : str
            The names of one spectrum or more.

        Returns
        -------
        Model
            A changed copy.

        Raises
        ------
        InputError
            If no spectrum is named, or an earlier call has left out all of these.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectra = {"low": jf.simulate(seed=1), "high": jf.simulate(seed=2)}
        >>> ripple = jf.models.Sinusoid(0.05, 12.5).on("low")
        >>> likelihood = jf.Likelihood(spectra, jf.LinLog(3), ripple, jf.WhiteNoise(0.02))
        >>> {name: list(own.components) for name, own in likelihood.decompose([0.0]).items()}
        {'low': ['sinusoid'], 'high': []}
        """
        return self._modified(On.from_description(spectra))

    @abstractmethod
    def _modified(self, modifier: Modifier) -> Self:
        """A copy in which every component has `modifier`."""

    def evaluate(
        self, frequency: ArrayLike, values: Mapping[str, float] | None = None
    ) -> FloatArray:
        """The model's curve at some frequencies.

        A `FlexKnot` with no `band`, or a `DampedSinusoid` with no `pivot`, takes it from these
        frequencies. The `model` of a likelihood keeps those of its data instead, and takes a whole
        `best_fit` as its values. Choose one of many spectra with `on`.

        Parameters
        ----------
        frequency : array_like
            In MHz, in one dimension.
        values : mapping of str to float, optional
            The value of each parameter that has a prior, under its full name, such as
            "gaussian_centre". Leave it out if all are fixed.

        Returns
        -------
        numpy.ndarray
            In kelvin, in the shape of `frequency`.

        Raises
        ------
        InputError
            If a value is missing or names no free parameter, or a frequency is not positive.
        ModelError
            If the model raises an error or is not finite.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.models.Gaussian((0, 0.5), 75, 3).evaluate([75], {"gaussian_amplitude": 0.2})
        array([-0.2])
        """
        channels = finite_array("frequency", frequency, unit="MHz")
        if channels.min() <= 0:
            raise InputError("frequency must be positive, in MHz.")
        given = {} if values is None else dict(values)
        band = Interval(float(channels.min()), float(channels.max()))
        placed = []
        for component in self.components:
            part, own_values = component.prepared(band, given)
            given |= own_values
            placed.append(part)
        parts = list(map(Ties(placed).resolved, placed))
        fitted = {name for part in parts for name in part.fitted_names}
        evaluator = Evaluator(parts, channels)
        for name in (each for each in given if each not in fitted):
            if not evaluator.names:
                raise InputError(f"{name!r} cannot be set: every parameter here is fixed.")
            one_of("free parameter", name, evaluator.names)
        if missing := [name for name in evaluator.names if name not in given]:
            raise InputError(f"No value for {', '.join(missing)}. Fix each one, or give its value.")
        theta = np.array([given[name] for name in evaluator.names], dtype=np.float64)
        for part in parts:
            part.check_values({key: float(given[f"{part.name}_{key}"]) for key in part.free})
        return evaluator.checked(theta)


@dataclass(frozen=True)
class Fitted:
    """What a likelihood settled: a component's band in each spectrum, and all parameters' names."""

    bands: Mapping[str, Interval]
    names: tuple[str, ...]


class Component(Modifiable, Model):
    """One term of a model. Its parameters are called `<name>_<parameter>`."""

    may_have_twins = True
    follows_band = False  # Whether `placed_on` changes its curve.
    _fitted = Fitted({}, ())
    order_by: str | None = None  # The parameter that sorts twins, if not one of the usual roles.

    def __init__(self, name: str | None, *priors: Argued) -> None:
        self._set(name=self.kind if name is None else checked_name(name, "component"))
        self._set(**self._sorted(priors))

    @property
    def components(self) -> tuple[Component, ...]:
        """The terms of the model, as a tuple. For one component, that holds only itself."""
        return (self,)

    def _settings(self) -> dict[str, Any]:
        return {"name": self.name}

    def placed_on(self, band: Interval) -> Self:
        """The same, but with whatever was left to the band settled, such as a pivot."""
        return self

    @property
    def fitted_names(self) -> tuple[str, ...]:
        return self._fitted.names

    def fitted_on(self, fitted: Fitted) -> Self:
        return self._with(_fitted=fitted)

    def prepared(
        self, band: Interval, values: Mapping[str, float]
    ) -> tuple[Self, dict[str, float]]:
        """Ready for `evaluate`, with any `values` that are named for its one spectrum."""
        bands = self._fitted.bands
        spectra = self.spectra_among(bands) if bands else self.spectra
        placed = [self.placed_on(each) for each in {bands[n] for n in spectra if bands} or {band}]
        if self.follows_band and len(placed) > 1:
            raise InputError(
                f"{self.name!r} was fitted on another band in each spectrum. Choose one first, as "
                f"in model.on({spectra[0]!r}).evaluate(...)."
            )
        spectrum = spectra[0] if len(spectra) == 1 else ALONE
        own = {f"{self.name}_{key}": f"{self.name}_{key}_{spectrum}" for key in placed[0].free}
        found = {name: values[key] for name, key in own.items() if key in values}
        return placed[0].in_spectrum(spectrum), found

    def pieces(self, frequency: FloatArray) -> list[tuple[Component, FloatArray]]:
        """Components with no table of any one spectrum, which sum to this, times these factors."""
        factor = self.factor(frequency)
        unscaled = {key: each for key, each in self.modifiers.items() if key != Scaled.key}
        return [
            (self._with(modifiers=unscaled), np.ones(len(frequency)) if factor is None else factor)
        ]

    def twin_key(self, stand_ins: Mapping[str, Argued]) -> Hashable:
        """Equal for components that differ only in name, with `stand_ins` for some arguments."""
        kept = {key: each for key, each in self.modifiers.items() if key != Each.key}
        anonymous = self._with(name="", modifiers=kept)
        return anonymous.with_arguments({**self.arguments, **stand_ins}).identity()

    def identity(self) -> Hashable:
        return repr(self.describe())


class BuiltIn(Component, CompiledTerm):
    """A component whose formula is in the compiled kernel, under the code `shape`."""

    shape: ClassVar[int]

    def tabulate(self, frequency: FloatArray) -> FloatArray:
        """The part of the formula that is the same at every call, for each channel, if any."""
        return np.empty(0)

    def write(self, program: Program, arguments: Sequence[Argument]) -> None:
        program.add(self.shape, arguments, table=program.store(self.tabulate(program.frequency)))


@dataclass(frozen=True)
class Sum(Model):
    """Components added together."""

    terms: tuple[Component, ...]

    def __post_init__(self) -> None:
        if (name := first_repeat([term.name for term in self.terms])) is not None:
            raise InputError(
                f"Two components are called {name!r}. Give each its own with name=, "
                f"such as name={name + '_2'!r}."
            )

    @property
    def components(self) -> tuple[Component, ...]:
        return self.terms

    def _modified(self, modifier: Modifier) -> Self:
        return type(self)(tuple(term._modified(modifier) for term in self.terms))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _repr_html_(self) -> str:
        return sum_html(self.terms)


def describe_model(model: Model | None) -> list[Description]:
    """The description of each component; an empty list for no model."""
    return [] if model is None else [component.describe() for component in model.components]


def first_repeat(names: Sequence[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
