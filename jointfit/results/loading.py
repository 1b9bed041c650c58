"""Opens a stored run."""

from os import PathLike
from pathlib import Path

from jointfit.chains.folder import MANIFEST, RunFolder
from jointfit.chains.manifest import (
    Manifest,
    failure_path,
    read_manifest,
    read_stored_spectrum,
    run_path,
)
from jointfit.chains.record import Record
from jointfit.errors import StorageError
from jointfit.results.aliases import with_aliases
from jointfit.results.comparison import Comparison
from jointfit.results.result import Result
from jointfit.results.stored_set import StoredSet


def load(path: str | PathLike[str]) -> Comparison:
    """Open every set in the output folder of `compare`, `sample` or `jointfit run`.

    This needs no sampler and no MPI, and runs no stored code. Chains are read when first used.

    Parameters
    ----------
    path : str or path
        The folder.

    Returns
    -------
    Comparison
        The finished sets, and the names of any that failed or have yet to run.

    Raises
    ------
    StorageError
        If the folder is not a stored run, or is damaged.

    Examples
    --------
    >>> import jointfit as jf
    >>> list(jf.load("chains/example"))
    ['none', 'trough']
    """
    return read_comparison(*open_run(path))


def open_run(path: str | PathLike[str]) -> tuple[RunFolder, Manifest]:
    folder = RunFolder(Path(path).expanduser().absolute())
    manifest = read_manifest(folder)
    if manifest is None:
        raise StorageError(f"{path} is not a stored run: it has no {MANIFEST}.")
    return folder, manifest


def read_comparison(folder: RunFolder, manifest: Manifest) -> Comparison:
    """The sets and repeats that `manifest` lists."""
    spectrum = with_aliases(read_stored_spectrum(folder, manifest))
    results, failures, unfinished = {}, {}, []
    for name, entry in manifest.sets.items():
        repeats = range(1, entry.repeats + 1)
        paths = [run_path(name, repeat) for repeat in repeats]
        records = [Record(folder, path) for path in paths if folder.locate(path).exists()]
        messages = [folder.read(failure_path(name, repeat)) for repeat in repeats]
        # One failed repeat condemns the set: the others merely missed the bad parameters.
        if message := next(filter(None, messages), None):
            failures[name] = message.decode(errors="replace")
        elif records:
            place = None if folder.temporary else folder.path
            description = manifest.description(name)
            stored = StoredSet(spectrum, description, manifest.settings, records, place)
            results[name] = Result(name, stored)
        else:
            unfinished.append(name)
    ingredients = {name: entry.ingredients for name, entry in manifest.sets.items()}
    return Comparison(spectrum, results, failures, tuple(unfinished), ingredients)
