"""The sets of models that a comparison ranks, and every combination of some alternatives."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from jointfit.errors import InputError
from jointfit.likelihoods.noise import Noise
from jointfit.models import Model


@dataclass(frozen=True)
class ModelSet:
    """One hypothesis about a spectrum.

    Attributes
    ----------
    model
        What the spectrum holds besides foreground and noise, or None for nothing.
    noise
        This set's own noise model, or None for the one that the comparison was given.
    ingredients
        In an atlas, the alternative chosen on each axis.
    """

    model: Model | None = None
    noise: Noise | None = None
    ingredients: Mapping[str, str] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model | None):
            raise InputError(f"A set's model must be a model or None, not {self.model!r}.")
        if not isinstance(self.noise, Noise | None):
            raise InputError(f"A set's noise must be a noise model or None, not {self.noise!r}.")
        if not isinstance(self.ingredients, Mapping) or not all(
            isinstance(text, str) for pair in self.ingredients.items() for text in pair
        ):
            raise InputError(f"ingredients must map text to text, not {self.ingredients!r}.")
        vars(self).update(ingredients=dict(self.ingredients))

    def _repr_html_(self) -> str:
        terms = [*(self.model.components if self.model else ()), *filter(None, [self.noise])]
        return "<p>+</p>".join(term._repr_html_() for term in terms) or "<p>Foreground only</p>"


ModelSetLike: TypeAlias = ModelSet | Model | Noise | tuple[Model | None, Noise | None] | None


def as_model_set(value: object) -> ModelSet:
    """A ModelSet from None, a model, a noise model, a (model, noise) pair or a ModelSet."""
    match value:
        case ModelSet():
            return value
        case None | Model():
            return ModelSet(model=value)
        case Noise():
            return ModelSet(noise=value)
        case (None | Model() as model, None | Noise() as noise):
            return ModelSet(model, noise)
    raise InputError(
        f"{value!r} is not a model set. Give None, a model (join components with +), "
        "a noise model or a (model, noise) pair."
    )


def atlas(**axes: Mapping[str, ModelSetLike]) -> dict[str, ModelSet]:
    """Every combination of one alternative from each axis, ready for `compare`.

    Each keyword names an axis, and maps labels to a model, a noise model or None:

        atlas(signal={"none": None, "trough": trough}, systematic={"none": None, "ripple": ripple})

    A set's name joins its labels, as in "trough + none", and stays the same when alternatives
    are added.
    """
    if not axes:
        raise InputError("An atlas needs an axis, such as signal={'none': None, 'trough': ...}.")
    alternatives = {axis: _alternatives(axis, given) for axis, given in axes.items()}
    sets: dict[str, ModelSet] = {}
    for labels in itertools.product(*alternatives.values()):
        name = " + ".join(labels)
        if name in sets:
            raise InputError(f"Two sets would be called {name!r}. Take ' + ' out of a label.")
        chosen = dict(zip(axes, labels, strict=True))
        try:
            sets[name] = _combine([alternatives[a][label] for a, label in chosen.items()], chosen)
        except InputError as error:
            raise InputError(f"In the set {name!r}: {error}") from None
    return sets


def _alternatives(axis: str, given: object) -> dict[str, ModelSet]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"The axis {axis!r} must map one label or more to models, not {given!r}.")
    for label in given:
        if not isinstance(label, str) or not label:
            raise InputError(f"The labels on the axis {axis!r} must be text, not {label!r}.")
    return {label: as_model_set(value) for label, value in given.items()}


def _combine(parts: list[ModelSet], ingredients: dict[str, str]) -> ModelSet:
    models = [part.model for part in parts if part.model is not None]
    noises = [part.noise for part in parts if part.noise is not None]
    if len(noises) > 1:
        raise InputError("Two axes give a noise model. Keep the noise models on one axis.")
    model = sum(models[1:], models[0]) if models else None
    return ModelSet(model, noises[0] if noises else None, ingredients)
