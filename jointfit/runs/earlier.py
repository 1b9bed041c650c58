"""Resuming a run whose spectra an earlier release read differently from the same file."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jointfit._spectra import ByName, as_given, named
from jointfit.chains.encoding import spectrum_checksums
from jointfit.chains.folder import RunFolder
from jointfit.chains.manifest import (
    Manifest,
    read_manifest,
    read_stored_spectrum,
    restate_provenance,
)
from jointfit.models.modifiers import On
from jointfit.reading.layouts import TIMED_WEIGHT
from jointfit.reading.spectrum_names import aliases_in
from jointfit.runs.request import Request
from jointfit.spectrum import Spectrum
from jointfit.workers.progress import say


def as_stored(request: Request, output: RunFolder) -> Request:
    """The request in the terms of the stored run, if it asks about the same data."""
    for folder in () if request.force else (output.replacement, output):
        if (stored := read_manifest(folder)) is None:
            continue
        if stored.spectrum_sha256 == request.manifest.spectrum_sha256:
            break
        if renamed := _renamed(request, stored):
            restate_provenance(folder, renamed.manifest.provenance)  # It then has both names.
            return renamed
        if reweighted := _reweighted(request, stored, folder):
            say("The stored run keeps its weights in samples. To have them in seconds, force it.")
            return reweighted
    return request


def _renamed(request: Request, stored: Manifest) -> Request | None:
    """With labels for index_0 and so on, or the reverse, unless a set names a spectrum."""
    aliases = aliases_in(named(request.manifest.provenance))
    if [aliases.get(name) for name in named(stored.provenance)] != list(named(request.spectrum)):
        return None
    for problem in request.problems.values():
        components = problem.model.components if problem.model else ()
        is_by_name = isinstance(problem.foreground, Mapping) or isinstance(problem.noise, Mapping)
        if is_by_name or any(On.key in each.modifiers for each in components):
            return None
    spectra = {name: named(request.spectrum)[aliases[name]] for name in named(stored.provenance)}
    return _of(request, spectra) if spectrum_checksums(spectra) == stored.spectrum_sha256 else None


def _reweighted(request: Request, stored: Manifest, folder: RunFolder) -> Request | None:
    """With pygsdata's samples for weights, where they have since been multiplied by a time."""
    spectra = named(request.spectrum)
    untimed = {n: s.provenance.replace(TIMED_WEIGHT, "data/nsamples") for n, s in spectra.items()}
    if untimed == named(request.manifest.provenance) or untimed != named(stored.provenance):
        return None
    earlier = named(read_stored_spectrum(folder, stored))
    if all(_differ_only_in_scale_of_weight(earlier[name], spectra[name]) for name in spectra):
        return _of(request, as_given(earlier))
    return None


def _differ_only_in_scale_of_weight(old: Spectrum, new: Spectrum) -> bool:
    before, after = (spectrum_checksums(each) | {"weight": ""} for each in (old, new))
    if before != after or old.weight is None or new.weight is None:
        return before == after
    return np.allclose(old.weight / old.weight[0], new.weight / new.weight[0], 1e-12, 0)


def _of(request: Request, spectrum: ByName[Spectrum]) -> Request:
    manifest = replace(
        request.manifest,
        provenance=as_given({name: each.provenance for name, each in named(spectrum).items()}),
        spectrum_sha256=spectrum_checksums(spectrum),
    )
    problems = {name: replace(each, spectrum=spectrum) for name, each in request.problems.items()}
    return replace(request, spectrum=spectrum, problems=problems, manifest=manifest)
