"""The README's first command with nothing compiled, the same again, and then its report.

Give the folder of another checkout to time its report too.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import jointfit as jf
from common import maxsmooth_seconds, verdict

ROOT = Path(__file__).parents[1]
RUN = ["run", ROOT / "likelihoods/mock.yaml", ROOT / "models/mock.yaml", "--seed", "1", "--force"]
REPORT = ["report", "chains/mock-mock"]


def timed(arguments: list, folder: str, checkout: Path = ROOT) -> tuple[float, float]:
    """The seconds that a command takes, and the longest for which it writes nothing."""
    times = [time.perf_counter()]
    with subprocess.Popen(
        [sys.executable, "-m", "jointfit", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": str(checkout)},
    ) as process:
        while process.stdout.read1():
            times.append(time.perf_counter())
    assert process.returncode == 0
    times.append(time.perf_counter())
    return times[-1] - times[0], np.diff(times).max()


def main() -> None:
    with tempfile.TemporaryDirectory() as theirs:
        other = Path(sys.argv[1]).resolve() if sys.argv[1:] else None
        if other:
            timed(RUN, theirs, other)
        for _ in range(5):
            fit = maxsmooth_seconds(jf.datasets.edges())
            with tempfile.TemporaryDirectory() as folder:
                (first, silence), (second, _) = (timed(RUN, folder) for _ in range(2))
                report, _ = timed(REPORT, folder)
            extra = (first - second) / fit
            print(
                f"First run {first:.1f} s, second {second:.1f} s: {extra:.0f} fits more "
                f"(22: {verdict(extra <= 22)}). Longest silence {silence:.1f} s "
                f"(2: {verdict(silence <= 2)}). The report takes {report:.1f} s.",
                flush=True,
            )
            if other:
                share = report / timed(REPORT, theirs, other)[0]
                print(f"That is {share:.2f} of the other's (0.5: {verdict(share <= 0.5)}).")


if __name__ == "__main__":
    main()
