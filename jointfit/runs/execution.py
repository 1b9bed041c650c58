"""Carries out a request in the leading process, storing each run as it finishes."""

from contextlib import ExitStack
from dataclasses import dataclass

from jointfit._spectra import account_of
from jointfit.chains.encoding import folder_name
from jointfit.chains.folder import SETS, CheckpointFile, open_for_writing
from jointfit.chains.manifest import checkpoint_path, failure_path, run_path, write_manifest
from jointfit.chains.record import record_files
from jointfit.chains.tables import write_tables
from jointfit.errors import JointfitError
from jointfit.results.comparison import Comparison
from jointfit.results.loading import read_comparison
from jointfit.runs import WORKER_MODULES
from jointfit.runs.compiling import compiling
from jointfit.runs.earlier import as_stored
from jointfit.runs.plan import Plan, make_plan
from jointfit.runs.request import Request
from jointfit.runs.sampling import Sampling
from jointfit.samplers.choice import explain_choice, require_sampler
from jointfit.samplers.seeds import Stream
from jointfit.workers.pool import Pool
from jointfit.workers.progress import say
from jointfit.workers.tasks import Task
from jointfit.workers.worker import head_start


@dataclass(frozen=True)
class Completed:
    comparison: Comparison
    errors: list[JointfitError]


def execute(request: Request, pool: Pool) -> Completed:
    with ExitStack() as stack:
        with compiling(pool.cores, quiet=pool.execution.quiet):
            stack.enter_context(head_start(pool.cores, *WORKER_MODULES))
            parameters = request.count_parameters()
        return _run_and_store(request, parameters, pool)


def _run_and_store(request: Request, parameters: dict[str, int], pool: Pool) -> Completed:
    errors: list[JointfitError] = []
    with open_for_writing(request.output) as output:
        request = as_stored(request, output)
        plan = make_plan(output, request.manifest, force=request.force)
        runs = [
            (name, repeat)
            # The longest runs go first, so that no worker is left alone with one at the end.
            for name in sorted(parameters, key=lambda name: -parameters[name])
            for repeat in range(1, plan.asked.sets[name].repeats + 1)
        ]
        pending = [run for run in runs if not plan.is_finished(*run)]
        version = None
        if any(parameters[name] for name, _ in pending):
            version = require_sampler(plan.asked.settings, pool.mpi_mode)
            asked = request.manifest.settings
            explain_choice(asked, plan.asked.settings, quiet=pool.execution.quiet)
        if plan.is_upgrade and len(pending) < len(runs):
            say("The stored runs are kept unrefined. To refine a set, add a repeat or use --force.")
        if not pool.execution.quiet:
            say(_overview(request, plan, len(runs), len(pending), version, pool))

        tasks = [_task(request, plan, name, repeat, version, errors) for name, repeat in pending]
        pool.check(tasks)
        _prepare_folder(plan, request, pending)
        pool.run(tasks)

        folder = plan.folder
        if folder is not output and errors:
            say(f"The old results are kept, as not all the new ones exist: see {folder.path}.")
        elif folder is not output:
            output.adopt_replacement()
            folder = output
        return Completed(read_comparison(folder, plan.asked), errors)


def _overview(
    request: Request, plan: Plan, runs: int, pending: int, version: str | None, pool: Pool
) -> str:
    settings = plan.asked.settings
    text = f"{account_of(request.spectrum)}\nRuns to do: {pending} of {runs}"
    if version:
        sampler = "MultiNest" if settings.sampler == "multinest" else settings.sampler
        sampler = "the batch sampler" if sampler == "batch" else f"{sampler} {version}"
        text += f", with {sampler}, {settings.live_points} live points"
        text += f" and seed {settings.seed}, on {pool}"
    return text + (f". Output: {request.output}" if request.output else ".")


def _prepare_folder(plan: Plan, request: Request, pending: list[tuple[str, int]]) -> None:
    # In this order, a kill never leaves one problem's result under another's description.
    for name in plan.asked.sets:
        if not plan.stored or name not in plan.stored.sets:
            plan.folder.remove(f"{SETS}/{folder_name(name)}")
    write_tables(
        plan.folder, {table for each in request.problems.values() for table in each.tables}
    )
    # A folder that gains no run stays readable by the release that wrote it.
    if pending or not (plan.is_upgrade or plan.manifest == plan.stored):
        write_manifest(plan.folder, plan.manifest, request.spectrum)
    for name, repeat in pending:
        plan.folder.remove(run_path(name, repeat))


def _task(
    request: Request,
    plan: Plan,
    name: str,
    repeat: int,
    version: str | None,
    errors: list[JointfitError],
) -> Task:
    folder, settings = plan.folder, plan.asked.settings
    assert settings.seed is not None
    sampling = Sampling(
        request.problems[name],
        plan.asked.description(name),
        settings,
        version,
        Stream(settings.seed, name, repeat),
        record_files,
    )

    def on_result(files: dict[str, bytes]) -> None:
        folder.remove(failure_path(name, repeat))
        folder.write_folder(run_path(name, repeat), files)

    def on_failure(error: JointfitError) -> None:
        errors.append(error)
        folder.write(failure_path(name, repeat), str(error).encode(errors="replace"))

    label = name if plan.asked.sets[name].repeats == 1 else f"{name} #{repeat}"
    return Task(
        label,
        sampling,
        on_result,
        on_failure,
        CheckpointFile(folder, checkpoint_path(name, repeat)),
    )
