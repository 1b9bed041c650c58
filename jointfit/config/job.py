"""Read a likelihood file and a models file into the arguments of `compare`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from jointfit._spectra import ByName, about_spectrum, check_by_name, for_each, named
from jointfit.config.described import build_foreground, build_noise, by_name
from jointfit.config.document import read_document
from jointfit.config.entry import Entry
from jointfit.config.sets import PlacedSet, build_sets
from jointfit.config.source import build_spectrum
from jointfit.errors import JointfitWarning
from jointfit.fitting.likelihood import Likelihood
from jointfit.foregrounds import Foreground, LinearForeground, Polynomial
from jointfit.foregrounds.whitening import Whitening
from jointfit.noise.models import Noise
from jointfit.reading.options import FilePath
from jointfit.results.aliases import with_aliases
from jointfit.samplers.options import OPTION_NAMES, parse_options
from jointfit.sets.model_set import ModelSet
from jointfit.sets.specification import BY_NAME
from jointfit.spectrum import Spectrum
from jointfit.workers.launcher import detect_launch
from jointfit.workers.progress import say

_NUMBERED = re.compile(r"index_\d+")
_SECTIONS = ("spectrum", "foreground", "noise")


@dataclass(frozen=True)
class Job:
    """What `read_job` returns: the arguments of one call to `compare`.

    Run it with ``compare(job.spectrum, job.foreground, job.sets, job.noise, **job.options)``.

    Attributes
    ----------
    spectrum : Spectrum or mapping of str to Spectrum
        The data.
    foreground : foreground, mapping of them, or None
        That of each set that has none of its own.
    sets : dict of str to ModelSet
        The sets to compare, by name.
    noise : noise model or mapping of them
        That of each set that has none of its own.
    options : dict
        The options in the likelihood file's ``sampling`` section.
    """

    spectrum: ByName[Spectrum]
    foreground: ByName[Foreground] | None
    sets: dict[str, ModelSet]
    noise: ByName[Noise]
    options: dict[str, Any]


def read_job(likelihood_file: FilePath, models_file: FilePath, data: FilePath | None = None) -> Job:
    """Read and check the two YAML files that ``jointfit run`` takes.

    What was read from each template, covariance or other array file is printed, unless ``sampling``
    sets ``quiet``. The run itself prints the spectrum.

    Parameters
    ----------
    likelihood_file : str or path
        Gives the spectrum, the foreground, the noise and any sampling options.
    models_file : str or path
        Gives the sets to compare.
    data : str or path, optional
        A spectrum file to use in place of the source that the likelihood file names. The band, mask
        and other reading options there still apply.

    Returns
    -------
    Job
        The arguments of `compare`: `spectrum`, `foreground`, `sets`, `noise` and `options`.

    Raises
    ------
    InputError
        For any mistake. The message gives the file, the line and the key.

    Examples
    --------
    >>> import jointfit as jf
    >>> from pathlib import Path
    >>> sections = [
    ...     "spectrum: {simulate: {seed: 1}}",
    ...     "foreground: {terms: 6}",
    ...     "noise: {sigma: 0.02}",
    ... ]
    >>> _ = Path("likelihood.yaml").write_text("\\n".join(sections))
    >>> _ = Path("models.yaml").write_text("sets: {none: []}")
    >>> job = jf.read_job("likelihood.yaml", "models.yaml")
    >>> job.foreground, list(job.sets)
    (Smooth(terms=6), ['none'])
    """

    @cache
    def spectra() -> ByName[Spectrum]:
        """As late as can be, so that a slip of the pen is reported before any long read."""
        spectrum = build_spectrum(sections["spectrum"], data)
        numbered = {*_numbered_names(likelihood), *_numbered_names(models)}
        is_stack = sections["spectrum"].is_mapping and isinstance(spectrum, Mapping)
        if is_stack and not numbered <= named(spectrum).keys():
            # Files that call a labelled stack's spectra index_0 and so on keep those names.
            return {f"index_{index}": each for index, each in enumerate(named(spectrum).values())}
        return spectrum

    def document(file: FilePath) -> Entry:
        return replace(read_document(Path(file)), spectrum_names=lambda: [*named(spectra())])

    likelihood = document(likelihood_file)
    sections, models = _likelihood_sections(likelihood), document(models_file)
    given = sections.get("foreground")
    foreground = None if given is None or given.is_empty else by_name(build_foreground, given)
    noise = by_name(build_noise, sections["noise"])
    options = _run_options(sections.get("sampling"))
    sets = build_sets(models)
    if not all(placed.model_set.foreground for placed in sets.values()):
        likelihood.mapping(required=["foreground"])
    spectrum = spectra()
    launch = detect_launch()
    if not options.get("quiet") and not (launch and launch.rank):
        for account in likelihood.files_read + models.files_read:
            say(account)
    model_sets = {name: placed.model_set for name, placed in sets.items()}
    job = Job(with_aliases(spectrum), foreground, model_sets, noise, options)
    _check_against_spectrum(job, sections, sets)
    return job


def _numbered_names(entry: Entry, names_spectra: bool = False) -> Iterator[str]:
    """Names like index_0 that `on` or `by_name` gives to spectra, anywhere under `entry`."""
    if entry.is_mapping:
        for key, part in entry.mapping().items():
            if names_spectra and _NUMBERED.fullmatch(key):
                yield key
            yield from _numbered_names(part, key in ("on", BY_NAME))
    elif entry.is_list:
        for item in entry.items():
            yield from _numbered_names(item, names_spectra)
    elif names_spectra and _NUMBERED.fullmatch(entry.node.value):
        yield entry.node.value


def _likelihood_sections(root: Entry) -> dict[str, Entry]:
    keys = root.mapping().keys()
    if keys & {"sets", "atlas"} and not keys & set(_SECTIONS):
        raise root.error("This is a models file. The likelihood file comes first.")
    return root.mapping((*_SECTIONS, "sampling"), required=["spectrum", "noise"])


def _run_options(entry: Entry | None) -> dict[str, Any]:
    if entry is None or entry.is_empty:
        return {}
    parts = entry.mapping(OPTION_NAMES)
    options = {key: part.value() for key, part in parts.items() if not part.is_empty}
    with entry.blamed(parts):
        parse_options(options)
    return options


def _check_against_spectrum(
    job: Job, sections: Mapping[str, Entry], sets: Mapping[str, PlacedSet]
) -> None:
    """Find what does not suit the data now, while the line to blame is still known."""
    placed = [(job.foreground, sections.get("foreground"))]
    placed += [(model_set.foreground, entry) for model_set, entry in sets.values()]
    for foreground, entry in {repr(pair[0]): pair for pair in reversed(placed)}.values():
        if foreground and entry:
            with entry.blamed():
                _check_foreground(foreground, job.spectrum)
    # A constant stands in for the foreground, whose set-up need not be repeated for each set.
    constant = Polynomial(terms=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JointfitWarning)  # The run itself gives them.
        with sections["noise"].blamed():
            Likelihood(job.spectrum, constant, None, job.noise)
        for model_set, entry in sets.values():
            with entry.blamed():
                Likelihood(job.spectrum, constant, model_set.model, model_set.noise or job.noise)


def _check_foreground(foreground: ByName[Foreground], given: ByName[Spectrum]) -> None:
    check_by_name("foreground", foreground, Foreground, "Smooth(terms=11)", given)
    spectra = named(given)
    for name, own in for_each(foreground, spectra).items():
        with about_spectrum(name):
            if isinstance(own, LinearForeground):  # It may be fitted only together with others.
                own.in_spectrum(name).design(spectra[name])
            else:
                own.in_spectrum(name).prepare(spectra[name], Whitening.of(spectra[name]))
