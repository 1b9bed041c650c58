"""The sets of models that a comparison ranks, and every combination of some alternatives."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any, TypeAlias

from jointfit._spectra import ByName, named
from jointfit.errors import InputError
from jointfit.foregrounds import Foreground
from jointfit.models import Model
from jointfit.models.display import sum_html
from jointfit.noise.models import Noise


@dataclass(frozen=True)
class ModelSet:
    """One hypothesis about a spectrum: a model, with any noise or foreground of its own.

    Parameters
    ----------
    model : Model, optional
        What the spectrum holds besides foreground and noise, or None for nothing.
    noise : noise model or mapping of them, optional
        This set's own noise model, or None for the one that the comparison was given. For many
        spectra, it may be a mapping by name.
    ingredients : mapping of str to str, optional
        In an atlas, the alternative chosen on each axis. `atlas` fills it in.
    foreground : foreground or mapping of them, optional
        This set's own foreground, or None for the comparison's. For many spectra, it may be a
        mapping by name. Different ones can be ranked only if all have normal priors.

    Raises
    ------
    InputError
        If an argument is of the wrong type.

    Examples
    --------
    >>> import jointfit as jf
    >>> trough = jf.models.Gaussian((0, 0.5), 75, 3)
    >>> jf.ModelSet(trough, noise=jf.WhiteNoise(0.02)).noise
    WhiteNoise(sigma=0.02)
    """

    model: Model | None = None
    noise: ByName[Noise] | None = field(default=None, hash=False)
    ingredients: Mapping[str, str] = field(default_factory=dict, hash=False)
    foreground: ByName[Foreground] | None = field(default=None, hash=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model | None):
            raise InputError(f"A set's model must be a model or None, not {self.model!r}.")
        if self.noise is not None and not _is_by_name(self.noise, Noise):
            raise InputError(f"A set's noise must be a noise model or None, not {self.noise!r}.")
        if self.foreground is not None and not _is_by_name(self.foreground, Foreground):
            raise InputError(
                f"A set's foreground must be a foreground or None, not {self.foreground!r}."
            )
        if not isinstance(self.ingredients, Mapping) or not all(
            isinstance(text, str) for pair in self.ingredients.items() for text in pair
        ):
            raise InputError(f"ingredients must map text to text, not {self.ingredients!r}.")
        vars(self).update(ingredients=dict(self.ingredients))

    def _repr_html_(self) -> str:
        noises = named(self.noise).values() if self.noise else ()
        terms = [*(self.model.components if self.model else ()), *noises]
        shown = [f"<p><code>{escape(repr(self.foreground))}</code></p>"] if self.foreground else []
        return "<p>+</p>".join(filter(None, [*shown, sum_html(terms)])) or "<p>Foreground only</p>"


ModelSetLike: TypeAlias = (
    ModelSet | Model | ByName[Noise] | ByName[Foreground] | tuple[Model | None, Noise | None] | None
)


def as_model_set(value: Any) -> ModelSet:
    """A ModelSet from None, a model, a noise model, a foreground, or a (model, noise) pair."""
    match value:
        case ModelSet():
            return value
        case None | Model():
            return ModelSet(model=value)
        case (None | Model() as model, noise) if noise is None or _is_by_name(noise, Noise):
            return ModelSet(model, noise)
    if _is_by_name(value, Noise):
        return ModelSet(noise=value)
    if _is_by_name(value, Foreground):
        return ModelSet(foreground=value)
    raise InputError(
        f"{value!r} is not a model set. Give None, a model (join components with +), "
        "a noise model, a foreground, a (model, noise) pair or a ModelSet."
    )


def _is_by_name(value: object, kind: type) -> bool:
    return {isinstance(each, kind) for each in named(value).values()} == {True}


def atlas(**axes: Mapping[str, ModelSetLike]) -> dict[str, ModelSet]:
    """Every combination of one alternative from each axis, ready for `compare`.

    Parameters
    ----------
    **axes : mapping
        Each keyword names an axis, and maps labels to a model, a noise model, a foreground, a
        `ModelSet` or None. The models of different axes are added.

    Returns
    -------
    dict of str to ModelSet
        A set's name joins its labels, as in "trough + none", and stays the same when alternatives
        are added.

    Raises
    ------
    InputError
        If there is no axis or one is empty, if two axes give a noise model or a foreground, or if
        two components of a set have the same name.

    Examples
    --------
    >>> import jointfit as jf
    >>> signal = {"none": None, "trough": jf.models.Gaussian((0, 0.5), 75, 3)}
    >>> systematic = {"none": None, "ripple": jf.models.Sinusoid((0, 0.1), (10, 15))}
    >>> list(jf.atlas(signal=signal, systematic=systematic))
    ['none + none', 'none + ripple', 'trough + none', 'trough + ripple']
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
    own = {}
    for key, what in (("noise", "noise model"), ("foreground", "foreground")):
        given = [value for part in parts if (value := getattr(part, key)) is not None]
        if len(given) > 1:
            raise InputError(f"Two axes give a {what}. Keep the {what}s on one axis.")
        own[key] = next(iter(given), None)
    model = sum(models[1:], models[0]) if models else None
    return ModelSet(model, ingredients=ingredients, **own)
