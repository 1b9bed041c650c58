"""`run`, `report` and `init`. Each returns its exit status."""

from pathlib import Path
from typing import Any

import jointfit
from jointfit.errors import StorageError
from jointfit.runs import WORKER_MODULES
from jointfit.workers.launcher import detect_launch
from jointfit.workers.pool import available_cores
from jointfit.workers.worker import head_start

_STARTER_FOLDERS = ("likelihoods", "models")


def run(
    likelihood: Path,
    models: Path,
    data: Path | None,
    output: Path | None,
    force: bool,
    **flags: Any,
) -> int:
    launch = detect_launch()
    # Counting imports joblib, which changes the environment, and must precede the early worker.
    available = 1 if launch else available_cores()
    cores = min(flags["processes"] or available, available)
    with head_start(cores, *WORKER_MODULES):
        from jointfit.runs.compiling import compiling

        # Reading a job compiles its models if it simulates a spectrum.
        with compiling(cores, quiet=bool(launch and launch.rank)):
            job = jointfit.read_job(likelihood, models, data)
        given = {name: value for name, value in flags.items() if value is not None}
        comparison = jointfit.compare(
            job.spectrum,
            job.foreground,
            job.sets,
            job.noise,
            output=output or Path("chains") / f"{likelihood.stem}-{models.stem}",
            force=force,
            allow_failures=True,  # The table that it prints says what failed.
            **job.options | given,
        )
    return 1 if comparison.failures else 0


def report(run: Path, output: Path | None) -> int:
    print(f"Wrote {jointfit.write_report(run, output)}")
    return 0


def init(folder: Path) -> int:
    package = Path(jointfit.__file__).parent
    # A wheel carries the starter files inside the package; a checkout has them beside it.
    source = package / "starter" if (package / "starter").is_dir() else package.parent
    try:
        for name in (*_STARTER_FOLDERS, "chains"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name in _STARTER_FOLDERS:
            for file in sorted((source / name).glob("*.yaml")):
                target = folder / name / file.name
                if target.exists():
                    print(f"kept   {target}")
                else:
                    target.write_bytes(file.read_bytes())
                    print(f"wrote  {target}")
    except OSError as error:
        raise StorageError(f"Cannot lay out {folder}: {error}") from error
    print(f"Next, in {folder.resolve()}: jointfit run likelihoods/mock.yaml models/mock.yaml")
    return 0
