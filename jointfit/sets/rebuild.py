"""From descriptions, as a run stores them, back to objects."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from jointfit import foregrounds, models
from jointfit._types import Description
from jointfit._validation import one_of
from jointfit.errors import InputError
from jointfit.foregrounds import Foreground, LinearForeground
from jointfit.models import Component, Model
from jointfit.models.modifiers import modifiers_in
from jointfit.noise import models as noise
from jointfit.noise.models import Noise

_Built = TypeVar("_Built")


def rebuild_model(descriptions: Sequence[Description]) -> Model | None:
    """The sum of the described components, or None if there are none."""
    terms: list[Model] = [_component(each) for each in descriptions]
    return sum(terms[1:], terms[0]) if terms else None


def rebuild_noise(description: Description) -> Noise:
    _require_kind("noise model", description)
    terms: list[Noise] = list(map(_noise_term, noise.described_terms(description)))
    return sum(terms[1:], terms[0])


def rebuild_foreground(description: Description) -> Foreground:
    _require_kind("foreground", description)
    derived = {"scaled", "terms"} if description["kind"] == LinearForeground.kind else {"scaled"}
    bare = {key: value for key, value in description.items() if key not in derived}
    foreground = _build("foreground", foregrounds.KINDS, bare)
    for scaling in description.get("scaled", ()):
        foreground = foreground.scaled(**scaling)
    return foreground


def _noise_term(description: Description) -> Noise:
    bare = {key: value for key, value in description.items() if key != noise.SHARED}
    term = _build("noise model", noise.KINDS, bare)
    return term.shared() if description.get(noise.SHARED) else term


def _component(description: Description) -> Component:
    _require_kind("model", description)
    modifiers = modifiers_in(description)
    bare = {key: value for key, value in description.items() if key not in modifiers}
    component = _build("model", models.KINDS, bare)
    for key, modifier in modifiers.items():
        component = component._modified(modifier.from_description(description[key]))
    return component


def _build(
    what: str, kinds: Mapping[str, Callable[..., _Built]], description: Description
) -> _Built:
    _require_kind(what, description)
    arguments = dict(description)
    kind = one_of(f"kind of {what}", arguments.pop("kind"), kinds)
    known = inspect.signature(kinds[kind]).parameters
    if not any(argument.kind is argument.VAR_KEYWORD for argument in known.values()):
        for key in arguments:
            one_of(f"{kind} argument", key, known)
    return kinds[kind](**arguments)


def _require_kind(what: str, description: object) -> None:
    if not isinstance(description, Mapping) or "kind" not in description:
        raise InputError(f"A {what} is described by a mapping with a 'kind', not {description!r}.")
