"""A models file: named components, and the sets and atlas that are made of them."""

import operator
from collections.abc import Mapping
from difflib import get_close_matches
from functools import reduce
from typing import NamedTuple

from jointfit._validation import suggestion
from jointfit.config.described import build_component, build_foreground, build_noise, by_name
from jointfit.config.entry import Entry
from jointfit.foregrounds import KINDS as FOREGROUND_KINDS
from jointfit.models import Component, Model
from jointfit.noise.models import KINDS as NOISE_KINDS
from jointfit.sets.model_set import ModelSet, atlas

_SET_KEYS = ("model", "noise", "foreground")


class PlacedSet(NamedTuple):
    """A model set, and the entry to blame if it does not suit the data."""

    model_set: ModelSet
    entry: Entry


def build_sets(root: Entry) -> dict[str, PlacedSet]:
    sections = root.mapping(("components", "sets", "atlas"))
    components = {
        name: build_component(entry) for name, entry in _named(sections.get("components")).items()
    }
    sets = {
        name: PlacedSet(_model_set(name, entry, components), entry)
        for name, entry in _named(sections.get("sets")).items()
    }
    if axes := _named(sections.get("atlas")):
        alternatives = {axis: _axis(entry, components) for axis, entry in axes.items()}
        with sections["atlas"].blamed():
            combinations = atlas(**alternatives)
        for name, model_set in combinations.items():
            if name in sets:
                raise sets[name].entry.error("The atlas has a set of this name too. Rename one.")
            sets[name] = PlacedSet(model_set, sections["atlas"])
    if not sets:
        raise root.error("There is nothing to compare. Add `sets` or an `atlas`.")
    return sets


def _named(entry: Entry | None) -> dict[str, Entry]:
    return {} if entry is None or entry.is_empty else entry.mapping()


def _model_set(name: str, entry: Entry, components: Mapping[str, Component]) -> ModelSet:
    if entry.is_empty and name in components:
        raise entry.error(
            f"This is empty, although a component has its name. Write [{name}] to use that, or "
            "[] for the foreground alone."
        )
    kinds = (
        [item.mapping().get("kind") for item in entry.items() if item.is_mapping]
        if entry.is_list
        else []
    )
    if any(kind and kind.text() in NOISE_KINDS for kind in kinds):
        return ModelSet(noise=build_noise(entry))
    if not entry.is_mapping:
        return ModelSet(build_model(entry, components))
    if kind := entry.mapping().get("kind"):
        if kind.text() in NOISE_KINDS:
            return ModelSet(noise=build_noise(entry))
        if kind.text() in FOREGROUND_KINDS:
            return ModelSet(foreground=build_foreground(entry))
        return ModelSet(build_component(entry))
    if not any(get_close_matches(key.lower(), _SET_KEYS) for key in entry.mapping()):
        return ModelSet(build_component(entry))  # which asks for the missing kind
    parts = entry.mapping(_SET_KEYS)
    return ModelSet(
        build_model(parts["model"], components) if "model" in parts else None,
        by_name(build_noise, parts["noise"]) if "noise" in parts else None,
        foreground=by_name(build_foreground, parts["foreground"])
        if "foreground" in parts
        else None,
    )


def _axis(entry: Entry, components: Mapping[str, Component]) -> dict[str, ModelSet]:
    return {label: _model_set(label, part, components) for label, part in entry.mapping().items()}


def build_model(entry: Entry, components: Mapping[str, Component]) -> Model | None:
    """The sum of a list of components, each named or written in place."""
    if entry.is_empty:
        return None
    items = entry.items() if entry.is_list else [entry]
    terms: list[Model] = [_component(item, components) for item in items]
    with entry.blamed():
        return reduce(operator.add, terms) if terms else None


def _component(entry: Entry, components: Mapping[str, Component]) -> Component:
    if entry.is_mapping:
        return build_component(entry)
    name = entry.text()
    if name in components:
        return components[name]
    if name.lower() == "none":
        remedy = "Write [] for the foreground alone."
    elif components:
        remedy = suggestion(name, components)
    else:
        remedy = "Write it in place, as {kind: gaussian, ...}."
    raise entry.error(f"There is no component called {name!r}. {remedy}")
