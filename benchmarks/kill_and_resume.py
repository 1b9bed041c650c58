"""Sends SIGKILL to EDGES comparisons at seeded moments, and checks what the resumes give.

A job is killed and resumed until it finishes, and then the next begins, so that later kills
fall on runs that have already been resumed.
"""

import argparse
import contextlib
import itertools
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import psutil

import jointfit as jf
from common import FOREGROUND, MAIN_SETS, NOISE, verdict

# From an analytic integral over the noise and importance sampling, each with its error.
KNOWN = {
    "none": (216.853, 0.001),
    "trough": (264.555, 0.001),
    "ripple": (292.902, 0.001),
    "both": (292.88, 0.01),
}


def job(sampler: str, seed: int, output: str) -> None:
    options = {"sampler": sampler, "seed": seed, "checkpoint_seconds": 0.2, "quiet": True}
    jf.compare(jf.datasets.edges(), FOREGROUND, MAIN_SETS, NOISE, output=output, **options)


def finished_files(output: Path) -> dict[Path, bytes]:
    return {file: file.read_bytes() for file in output.glob("sets/*/1/*")}


def fingerprint(output: Path) -> tuple[str, list[bytes]]:
    """The table, and every chain, posterior and curve."""
    files = sorted(file for file in finished_files(output) if file.suffix != ".json")
    return jf.load(output).to_csv(), [file.read_bytes() for file in files]


def run_until(seconds: float | None, command: list[str], *, whole_tree: bool) -> bool:
    """Whether the job finished in time. A scheduler kills the whole tree; `kill -9` does not."""
    process = psutil.Popen(command, stderr=subprocess.PIPE, text=True)
    try:
        errors = process.communicate(timeout=seconds)[1]
    except subprocess.TimeoutExpired:
        workers = process.children(recursive=True)
        for victim in [process, *(workers if whole_tree else [])]:
            with contextlib.suppress(psutil.NoSuchProcess):
                victim.kill()
        process.communicate(timeout=10)  # Any worker left alive would hold the pipe open.
        return False
    if process.returncode:
        raise SystemExit(f"A resume failed:\n{errors}")
    return True


def main(sampler: str, kills: int, latest: float, folder: Path) -> None:
    moments = np.random.default_rng(1)
    sent, pulls, continued, identical, in_refinement = 0, [], 0, 0, 0
    for jobs in itertools.count(1):
        output, seed = folder / str(jobs), jobs % 4
        command = [sys.executable, __file__, sampler, "--job", str(seed), str(output)]
        kept: dict[Path, bytes] = {}
        done = False
        while not done:
            moment = moments.uniform(0.5, latest) if sent < kills else None
            done = run_until(moment, command, whole_tree=sent % 2 == 0)
            sent += not done
            saved = [zipfile.ZipFile(file).namelist() for file in output.glob("checkpoints/*")]
            in_refinement += any("refinement.json" in names for names in saved)
            if not kept.items() <= finished_files(output).items():
                raise SystemExit("A finished set was lost or changed.")
            kept = finished_files(output)
        for name, result in jf.load(output).items():
            value, error = KNOWN[name]
            pulls.append((result.log_evidence - value) / np.hypot(result.log_evidence_error, error))
            continued += "checkpoint" in result.runs.history.iloc[0]
        if sampler != "multinest":  # MultiNest does not save its random state.
            job(sampler, seed, str(folder / "unbroken" / str(seed)))
            identical += fingerprint(output) == fingerprint(folder / "unbroken" / str(seed))
        if sent == kills:
            break
    worst = np.abs(pulls).max()
    print(
        f"{sampler}: {sent} kills over {jobs} jobs, {in_refinement} with a refinement under way; "
        "all finished, and no finished set changed. "
        f"{continued} of {len(pulls)} runs continued from a checkpoint. Evidence less its known "
        f"value, in quoted errors: mean {np.mean(pulls):.2f}, RMS "
        f"{np.sqrt(np.mean(np.square(pulls))):.2f}, worst {worst:.2f} "
        f"(under 3.5: {verdict(worst < 3.5)})"
    )
    if sampler != "multinest":
        print(f"{identical} of {jobs} jobs are identical to the unbroken job.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sampler", choices=["multinest", "batch", "dynesty"])
    parser.add_argument("--kills", type=int, default=30)
    parser.add_argument("--latest", type=float, default=8, help="seconds after a job's start")
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job:
        job(arguments.sampler, int(arguments.job[0]), arguments.job[1])
    else:
        with tempfile.TemporaryDirectory() as name:
            main(arguments.sampler, arguments.kills, arguments.latest, Path(name))
