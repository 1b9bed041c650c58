"""`compare` and `sample`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Unpack

from jointfit.errors import InputError
from jointfit.foregrounds import Foreground
from jointfit.likelihoods import Likelihood
from jointfit.likelihoods.noise import Noise
from jointfit.likelihoods.spectra import ByName
from jointfit.results.comparison import Comparison, FailedSetsError
from jointfit.results.result import Result, stored_set
from jointfit.runs.execution import Completed, execute
from jointfit.runs.request import Request, make_request
from jointfit.samplers.options import RunOptions, parse_options
from jointfit.spectrum import Spectrum
from jointfit.workers.dispatch import dispatch
from jointfit.workers.options import Execution
from jointfit.workers.pool import Pool
from jointfit.workers.progress import show


def compare(
    spectrum: ByName[Spectrum],
    foreground: ByName[Foreground] | None,
    sets: Mapping[str, object],
    noise: ByName[Noise] | None = None,
    *,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    allow_failures: bool = False,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Rank model sets by their evidence, running them side by side on all cores or MPI ranks.

    Args:
        spectrum: The data: one spectrum, or a mapping from names to several.
        foreground: That of each set that has none of its own. It is fitted afresh in every
            likelihood call, or integrated out if it has a prior.
        sets: By name: a model, None for the foreground alone, or a `ModelSet`. See `atlas`.
        noise: The noise model of each set that has none of its own. For many spectra, it and
            `foreground` may be mappings by name.
        output: A folder to store the run in. What it already holds is resumed, provided that
            the problem is the same. With None, nothing is kept.
        force: Start again. The old results stay until all the new ones exist.
        allow_failures: Return even if some sets failed, rather than raise `FailedSetsError`.
        **options: `sampler` ("auto", "multinest", "batch" or "dynesty"), `live_points` (500),
            `seed`, `repeats` (1), `refine` (True), `precision` (0.02, the error in ln Z to aim
            for), `efficiency` (MultiNest), `walks` (dynesty), `tolerance`,
            `processes`, `mpi_mode` ("tasks", "shared" or "off"), `checkpoint_seconds`,
            `stall_seconds` and `quiet` (no progress and no table).
    """
    parsed = parse_options(options)
    request = make_request(spectrum, foreground, sets, noise, parsed, _path(output), force=force)
    comparison = _run(request, parsed.execution, show_table=not parsed.execution.quiet).comparison
    if comparison.failures and not allow_failures:
        raise FailedSetsError(comparison)
    return comparison


def sample(
    likelihood: Likelihood,
    *,
    output: str | PathLike[str] | None = None,
    force: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """The evidence and posterior of one likelihood.

    The options are those of `compare`. In a stored run, the one set is named "model".
    """
    if not isinstance(likelihood, Likelihood):
        raise InputError(f"sample takes a jointfit.Likelihood, not a {type(likelihood).__name__}.")
    parsed = parse_options(options)
    request = make_request(
        likelihood.spectrum,
        likelihood.foreground,
        {"model": likelihood.model},
        likelihood.noise,
        parsed,
        _path(output),
        force=force,
    )
    completed = _run(request, parsed.execution, show_table=False)
    if completed.errors:
        raise completed.errors[0]
    return completed.comparison["model"]


def _path(output: str | PathLike[str] | None) -> Path | None:
    return None if output is None else Path(output).expanduser().absolute()


def _run(request: Request, execution: Execution, *, show_table: bool) -> Completed:
    def work(pool: Pool) -> Completed:
        completed = execute(request, pool)
        if show_table:
            show(completed.comparison)
        return completed

    completed = dispatch(work, execution, request.identity)
    for name, result in completed.comparison.items():
        stored_set(result).given_problem = request.problems[name]
    return completed
