"""Build a foreground, a component or a noise model from its `kind` and its arguments."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from jointfit import foregrounds, models
from jointfit._spectra import ByName
from jointfit._validation import one_of, suggestion, switch
from jointfit.config.entry import Entry
from jointfit.config.files import (
    array_value,
    network_folder,
    scaling_tables,
    table_arguments,
    template_arrays,
)
from jointfit.models.modifiers import MODIFIERS, Scaled, modifiers_in
from jointfit.noise import models as noise
from jointfit.sets.specification import BY_NAME

_Built = TypeVar("_Built")

# The kinds with arguments that come from files. Each reader takes its keys out of the parts.
_FILE_ARGUMENTS: dict[str, Callable[[Entry, dict[str, Entry]], dict[str, Any]]] = {
    "template": template_arrays,
    "globalemu": network_folder,
    "linear_foreground": table_arguments,
    "sky_regions": table_arguments,
}
# The modifiers whose YAML is more than their description.
_MODIFIER_READERS: dict[str, Callable[[Entry], Any]] = {"scaled": scaling_tables, "on": Entry.texts}


def by_name(build: Callable[[Entry], _Built], entry: Entry) -> ByName[_Built]:
    """One for all the spectra, or one for each under the key `by_name`."""
    if entry.is_list or BY_NAME not in entry.mapping():
        return build(entry)
    return {name: build(each) for name, each in entry.mapping([BY_NAME])[BY_NAME].mapping().items()}


def build_foreground(entry: Entry) -> foregrounds.Foreground:
    parts = entry.mapping()
    kinds: dict[str, Callable[..., foregrounds.Foreground]] = {**foregrounds.KINDS}
    if "curves" in parts:
        kinds[foregrounds.LinearForeground.kind] = foregrounds.LinearForeground.from_simulations
    scaled = parts.pop(Scaled.key, None)
    foreground = _build(entry, parts, kinds, default="smooth", other_keys=[Scaled.key])
    if scaled:
        for table in scaling_tables(scaled, "offset"):
            with scaled.blamed():
                foreground = foreground.scaled(**table)
    return foreground


def build_noise(entry: Entry) -> noise.Noise:
    """One term, or the sum of a list of them."""
    items = (entry.is_list and entry.items()) or [entry]
    terms: list[noise.Noise] = list(map(_noise_term, items))
    with entry.blamed():
        return sum(terms[1:], terms[0])


def _noise_term(entry: Entry) -> noise.Noise:
    parts = entry.mapping()
    shared = parts.pop(noise.SHARED, None)
    term = _build(entry, parts, noise.KINDS, default="white", other_keys=[noise.SHARED])
    with (shared or entry).blamed():
        return term.shared() if shared and switch(noise.SHARED, shared.value()) else term


def build_component(entry: Entry) -> models.Component:
    parts, modifiers = entry.mapping(), modifiers_in(entry.value())
    bare = {key: part for key, part in parts.items() if key not in modifiers}
    component = _build(entry, bare, models.KINDS, default=None, other_keys=MODIFIERS)
    for key, kind in modifiers.items():
        described = _MODIFIER_READERS.get(kind.key, Entry.value)(parts[key])
        with parts[key].blamed():
            component = component._modified(kind.from_description(described))
    return component


def _build(
    entry: Entry,
    parts: dict[str, Entry],
    kinds: Mapping[str, Callable[..., _Built]],
    default: str | None,
    other_keys: Collection[str] = (),
) -> _Built:
    kind = _kind(entry, parts.pop("kind", None), kinds, default)
    arguments = _FILE_ARGUMENTS[kind](entry, parts) if kind in _FILE_ARGUMENTS else {}
    check_keys(entry, parts, kinds[kind], supplied=arguments, other_keys=other_keys)
    for key, part in parts.items():
        if key in arguments:
            continue
        if key == kind == "covariance":
            arguments[key] = array_value(part, key)
        elif key == "function":
            arguments[key] = _import_path(part)
        else:
            arguments[key] = part.text() if key == "name" and not part.is_empty else part.value()
    with entry.blamed(parts):
        return kinds[kind](**arguments)


def _kind(entry: Entry, given: Entry | None, kinds: Collection[str], default: str | None) -> str:
    if given is not None:
        name = given.text()
        with given.blamed():
            return one_of("kind", name, kinds)
    for key, part in entry.mapping().items():
        if suggestion(key, ["kind"]).startswith("Did you mean"):
            raise part.error(f"Unknown key {key!r}. Did you mean 'kind'?")
    if default is None:
        raise entry.error(f"The key 'kind' is missing. Choose from {', '.join(kinds)}.")
    return default


def check_keys(
    entry: Entry,
    parts: Mapping[str, Entry],
    function: Callable[..., Any],
    supplied: Collection[str] = (),
    other_keys: Collection[str] = (),
) -> None:
    """Hold the keys of `entry` against the arguments of `function`. `other_keys` are for hints."""
    arguments = inspect.signature(function).parameters
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
        return
    for key, part in parts.items():
        if key not in arguments:
            raise part.error(f"Unknown key {key!r}. {suggestion(key, [*arguments, *other_keys])}")
    for key, argument in arguments.items():
        is_given = key in supplied or (key in parts and not parts[key].is_empty)
        if argument.default is argument.empty and not is_given:
            raise parts.get(key, entry).error(f"A value for {key!r} is missing: it has no default.")


def _import_path(entry: Entry) -> str:
    """The path of a function, after making a module beside the YAML file importable."""
    path = entry.text()
    module = path.partition(":")[0].partition(".")[0]
    folder = entry.file.parent.resolve()
    beside = (folder / f"{module}.py", folder / module / "__init__.py")
    if not module.isidentifier() or not (beside[0].is_file() or (folder / module).is_dir()):
        return path
    # At the end, so that the user's other files cannot hide a library. Workers inherit it.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    files = [file.resolve() for file in beside if file.is_file()]
    if files and _origin(module) not in files:
        raise entry.error(
            f"The module {module!r} in {folder} is hidden by another of that name. Rename it."
        )
    return path


def _origin(module: str) -> Path | None:
    try:
        spec = importlib.util.find_spec(module)
    except ValueError:
        return None
    return Path(spec.origin).resolve() if spec and spec.origin else None
