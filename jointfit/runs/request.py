"""A comparison that has been asked for, checked and described but not yet run."""

import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path

from jointfit._spectra import (
    ByName,
    as_given,
    check_by_name,
    check_spectra,
    copied,
    named,
)
from jointfit.chains.encoding import digest, spectrum_checksums
from jointfit.chains.manifest import Manifest, SetEntry
from jointfit.diagnostics.inputs import input_doubts
from jointfit.errors import InputError, JointfitWarning
from jointfit.foregrounds import Foreground
from jointfit.likelihoods.assembly import assemble
from jointfit.noise.models import Noise
from jointfit.samplers.options import Options
from jointfit.sets.model_set import as_model_set
from jointfit.sets.specification import Specification, describe_each
from jointfit.spectrum import Spectrum


@dataclass(frozen=True)
class Request:
    spectrum: ByName[Spectrum]
    problems: dict[str, Specification]
    manifest: Manifest
    output: Path | None
    force: bool

    @property
    def identity(self) -> str:
        content = asdict(self.manifest) | {"provenance": None}  # A path may differ by node.
        return digest(content, str(self.output), self.force)

    def count_parameters(self) -> dict[str, int]:
        """Builds each likelihood, which finds mistakes and compiles once for all the workers."""
        counts = {}
        for name, problem in self.problems.items():
            try:
                joint = assemble(problem.spectrum, problem.foreground, problem.model, problem.noise)
            except InputError as error:
                raise InputError(f"Set {name!r}: {error}") from error
            for doubt in input_doubts(joint, problem.model):
                warnings.warn(doubt, JointfitWarning, stacklevel=2)
            counts[name] = len(joint.space.free)
            for factor in joint.factors:
                factor.compile()
        return counts


def make_request(
    spectrum: ByName[Spectrum],
    foreground: ByName[Foreground] | None,
    sets: Mapping[str, object],
    noise: ByName[Noise] | None,
    options: Options,
    output: Path | None,
    *,
    force: bool,
) -> Request:
    check_spectra(spectrum)
    if foreground is not None:
        check_by_name("foreground", foreground, Foreground, "Smooth(terms=11)", spectrum)
    if noise is not None:
        check_by_name("noise", noise, Noise, "WhiteNoise(sigma=0.02)", spectrum)
    check_sets(sets)

    spectrum, problems, entries = copied(spectrum), {}, {}
    for name, value in sets.items():
        _check_name(name)
        try:
            model_set = as_model_set(value)
        except InputError as error:
            raise InputError(f"Set {name!r}: {error}") from error
        if (own_noise := model_set.noise or noise) is None:
            raise InputError(
                f"Set {name!r} has no noise model. Pass noise, or give the set its own."
            )
        if (own_foreground := model_set.foreground or foreground) is None:
            raise InputError(f"Set {name!r} has no foreground. Pass one, or give the set its own.")
        problems[name] = Specification(
            spectrum, copied(own_foreground), model_set.model, copied(own_noise)
        )
        described = problems[name].describe()
        entries[name] = SetEntry(
            described["model"],
            described["noise"],
            options.repeats,
            dict(model_set.ingredients),
            described["foreground"] if model_set.foreground else None,
        )
    manifest = Manifest(
        as_given({name: each.provenance for name, each in named(spectrum).items()}),
        spectrum_checksums(spectrum),
        describe_each(foreground) if foreground else None,
        options.settings,
        entries,
    )
    return Request(spectrum, problems, manifest, output, force)


def check_sets(sets: object) -> None:
    if not isinstance(sets, Mapping) or not sets:
        raise InputError('sets must map names to models, as in {"none": None, "trough": trough}.')


def output_path(output: str | PathLike[str] | None) -> Path | None:
    return None if output is None else Path(output).expanduser().absolute()


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"A set's name must be some text, not {name!r}.")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise InputError(f"The set name {name!r} holds a control character, which cannot be shown.")
