"""The formulae and priors of a run, read from its descriptions.

Nothing is rebuilt: a user's function may be gone, and opening a run must not run their code.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jointfit import models
from jointfit._tables import is_reference
from jointfit._types import Description
from jointfit.chains.manifest import Manifest, SetEntry
from jointfit.models import Function, Globalemu, SkyRegions
from jointfit.models.modifiers import modifiers_in
from jointfit.models.parameters import as_argument, tex_text
from jointfit.noise import models as noise
from jointfit.report.images import Image, formula
from jointfit.sets.specification import BY_NAME

_FUNCTION_SETTINGS = ("kind", "name", "function", "fingerprint")
_LONGEST_LIST = 20


@dataclass(frozen=True)
class PriorRow:
    parameter: str
    prior: str
    unit: str


@dataclass(frozen=True)
class Term:
    """A component or a noise model, with the names of the sets that hold it."""

    name: str
    kind: str
    formula: Image | None
    priors: list[PriorRow]
    settings: dict[str, str]
    sets: list[str] = field(default_factory=list)


def distinct_terms(sets: Mapping[str, SetEntry]) -> list[Term]:
    """Each once, however many sets hold it: the components, then the noise models."""
    uses = [(name, component) for name, entry in sets.items() for component in entry.model]
    for name, entry in sets.items():
        for whole in _of_any_spectrum(entry.noise):
            where = {"on": whole["on"]} if "on" in whole else {}
            uses += [(name, term | where) for term in noise.described_terms(whole)]
    terms: dict[str, Term] = {}
    for name, description in uses:
        key = json.dumps(description, sort_keys=True)
        if key not in terms:
            terms[key] = _term(description)
        terms[key].sets.append(name)
    return list(terms.values())


def distinct_foregrounds(manifest: Manifest) -> list[dict[str, str]]:
    described = (manifest.description(name)["foreground"] for name in manifest.sets)
    shown = [settings_of(each) for given in described for each in _of_any_spectrum(given)]
    return list({str(each): each for each in shown}.values())


def _of_any_spectrum(description: Description) -> list[Description]:
    """The foreground or noise of all, or each kind with the names of its spectra."""
    kinds: dict[str, Description] = {}
    for name, each in description.get(BY_NAME, {}).items():
        kinds.setdefault(json.dumps(each), each | {"on": []})["on"].append(name)
    return list(kinds.values()) or [description]


def settings_of(description: Description) -> dict[str, str]:
    """As text, with tables abridged and unset arguments left out."""
    return {key: _text(value) for key, value in description.items() if value not in (None, [])}


def _is_setting(key: str, value: object) -> bool:
    return key in _FUNCTION_SETTINGS or isinstance(value, bool | str)


def _term(description: Description) -> Term:
    kind, modifiers = description["kind"], modifiers_in(description)
    tex, units = None, {}  # A later release may have kinds that this one lacks.
    if kind == Function.kind:
        keys = [key for key in description if not _is_setting(key, description[key])]
        units = {key: "" for key in keys if key not in modifiers}
        tex = "f(" + ", ".join([r"\nu", *map(tex_text, units)]) + ")"
    elif kind == Globalemu.kind:
        return _emulator(description)
    elif kind == SkyRegions.kind:
        indices, tex = SkyRegions.described_indices(description), SkyRegions.formula
        if len(set(map(json.dumps, indices.values()))) == 1:
            indices = {"index": indices["index_0"]}
        description = {k: v for k, v in description.items() if k != "index"} | indices
        units = dict.fromkeys(indices, "")
    elif known := models.KINDS.get(kind) or noise.KINDS.get(kind):
        tex, units = known.formula, {each.name: each.unit for each in known.parameters}
    rest = {k: v for k, v in description.items() if k not in (*units, "kind", "name")}
    return Term(
        description.get("name") or noise.KINDS.get(kind, noise.NoiseTerm).usual_name,
        kind,
        formula(tex) if tex else None,
        [PriorRow(key, _prior_text(description[key]), unit) for key, unit in units.items()],
        settings_of(rest),
    )


def _emulator(description: Description) -> Term:
    priors, network = description["priors"], description["folder"]
    layers = zip(network["weights"], network["activations"], strict=True)
    rest = {k: v for k, v in description.items() if k not in ("kind", "name", "priors", "folder")}
    return Term(
        description["name"],
        Globalemu.kind,
        formula(Globalemu.formula),
        [PriorRow(key, _prior_text(priors[key]), "") for key in network["order"]],
        settings_of({"layers": [f"{len(neurons)} {kind}" for neurons, kind in layers], **rest}),
    )


def _prior_text(described: Description | float) -> str:
    prior = as_argument(described)
    text = f"fixed at {prior!r}" if isinstance(prior, float) else repr(prior)
    return text.replace(f" {math.tau!r})", " 2π)")


def _text(value: Any) -> str:
    if isinstance(value, list):
        is_table = len(value) > _LONGEST_LIST or any(isinstance(row, list) for row in value)
        return f"{len(value)} rows" if is_table else ", ".join(map(_text, value))
    if is_reference(value):
        return f"a table of {value['table']}"
    if isinstance(value, dict):
        return "; ".join(f"{key} {_text(each)}" for key, each in value.items())
    return str(value)
