"""The parameters that are sampled."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from jointfit._spectra import ALONE
from jointfit.errors import InputError
from jointfit.models import Component
from jointfit.models.parameters import Parameter, Parametrised, Role
from jointfit.noise.models import Noise, NoiseTerm
from jointfit.parameters.placement import Placement
from jointfit.priors import Prior, Uniform

# People write 2π as 6.28. The prior keeps the bounds it was given either way.
_CIRCLE_TOLERANCE = 0.01


@dataclass(frozen=True)
class FreeParameter:
    """A sampled parameter of a component or of the noise.

    It enters the likelihood of `spectra`. `suffix` names the one whose own copy it is, if any.
    It `is_level` if it scales all of their noise, and is to be integrated out.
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


def free_parameters(
    placement: Placement, noises: Mapping[str, Noise], unlevelled: Collection[str]
) -> Iterator[FreeParameter]:
    """Those of the components, then of the noise. No level of `unlevelled` spectra `is_level`."""
    for copies in placement.copies:
        first = next(iter(copies.values()))
        for parameter in (each for each in first.parameters if each.name in first.free):
            if first.differs(key := parameter.name):
                for name, own in copies.items():
                    yield FreeParameter(own, parameter, own.free[key], (name,), name)
            else:
                yield FreeParameter(first, parameter, first.free[key], placement.reach(first, key))
    yield from _of_noise(noises, unlevelled)


def _of_noise(noises: Mapping[str, Noise], unlevelled: Collection[str]) -> Iterator[FreeParameter]:
    holders: dict[tuple[str, str, str], dict[str, NoiseTerm]] = {}
    for name, noise in noises.items():
        for term in noise.terms:
            suffix = ALONE if term.is_shared else name
            for key in term.free:
                holders.setdefault((term.name, key, suffix), {})[name] = term
    for (_, key, suffix), terms in holders.items():
        (first, term), *others = terms.items()
        for name, other in others:
            if (other.kind, other.free[key]) != (term.kind, term.free[key]):
                raise InputError(
                    f"{term.name}_{key} is shared, but {first!r} has {term!r} and {name!r} has "
                    f"{other!r}. Give them the same, or give one its own name=."
                )
        parameter = next(each for each in term.parameters if each.name == key)
        is_level = all(noises[name].has_level and name not in unlevelled for name in terms)
        yield FreeParameter(term, parameter, term.free[key], tuple(terms), suffix, is_level)
