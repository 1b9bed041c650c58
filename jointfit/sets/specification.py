"""One likelihood's ingredients: cheap to hold, to describe and to send to a worker."""

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from jointfit._spectra import ByName, as_given, named
from jointfit._tables import Table, with_tables
from jointfit._types import Description, FloatArray
from jointfit.errors import JointfitWarning
from jointfit.fitting.likelihood import Likelihood
from jointfit.foregrounds import Foreground
from jointfit.likelihoods.assembly import assemble
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.models import Component, Model, describe_model
from jointfit.noise.models import Noise
from jointfit.sets.rebuild import rebuild_foreground, rebuild_model, rebuild_noise
from jointfit.spectrum import Spectrum

_Built = TypeVar("_Built")
BY_NAME = "by_name"  # The key under which a description has one entry for each spectrum.


@dataclass(frozen=True)
class Specification:
    spectrum: ByName[Spectrum]
    foreground: ByName[Foreground]
    model: Model | None
    noise: ByName[Noise]

    @classmethod
    def from_description(
        cls,
        spectrum: ByName[Spectrum],
        description: Description,
        read_table: Callable[[str], Table],
    ) -> "Specification":
        description = with_tables(description, read_table)
        return cls(
            spectrum,
            _built(rebuild_foreground, description["foreground"]),
            rebuild_model(description["model"]),
            _built(rebuild_noise, description["noise"]),
        )

    def describe(self) -> Description:
        parts = {
            "foreground": describe_each(self.foreground),
            "model": describe_model(self.model),
            "noise": describe_each(self.noise),
        }
        return dict(json.loads(json.dumps(parts)))  # As a file would give it back: no tuples.

    @property
    def tables(self) -> set[Table]:
        """Those that its description only refers to."""
        owners: list[Foreground | Component] = [
            *named(self.foreground).values(),
            *(self.model.components if self.model else ()),
        ]
        return {table for owner in owners for table in owner.tables if not table.is_number}

    def with_temperatures(self, temperatures: Mapping[str, FloatArray]) -> "Specification":
        spectra = named(self.spectrum).items()
        changed = {name: each.with_temperature(temperatures[name]) for name, each in spectra}
        return replace(self, spectrum=as_given(changed))

    def joint(self) -> JointLikelihood:
        return self._quietly(assemble)

    def likelihood(self) -> Likelihood:
        return self._quietly(Likelihood)

    def _quietly(self, build: Callable[..., _Built]) -> _Built:
        """Doubts about the input are worth raising once, not at every rebuilding."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", JointfitWarning)
            return build(self.spectrum, self.foreground, self.model, self.noise)


def describe_each(given: ByName[Foreground] | ByName[Noise]) -> Description:
    if isinstance(given, Mapping):
        return {BY_NAME: {name: each.describe() for name, each in given.items()}}
    return given.describe()


def described_for(description: Description, spectrum: str) -> Description:
    """The foreground or noise of one spectrum."""
    return dict(description[BY_NAME][spectrum]) if BY_NAME in description else description


def _built(build: Callable[[Description], _Built], description: Description) -> ByName[_Built]:
    if BY_NAME in description:
        return {name: build(each) for name, each in description[BY_NAME].items()}
    return build(description)
