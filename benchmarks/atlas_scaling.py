"""Two MPI ranks against one process on a 16-set atlas, and memory over a 128-set one."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import jointfit as jf
from common import DAMPED, FLAT, FOREGROUND, NOISE, RIPPLE, TROUGH, verdict
from jointfit.models import Sinusoid, TanhStep
from memory import watch_memory


def run_atlas(size: int, processes: int, output: str) -> None:
    step = TanhStep(amplitude=(0, 0.1), redshift=(14, 24), duration=(0.5, 5))
    fast = Sinusoid(amplitude=(0, 0.05), period=(2, 8))
    ceilings = np.geomspace(0.1, 1, size // 16)
    sets = jf.atlas(
        signal={"none": None, "trough": TROUGH, "flat": FLAT, "step": step},
        systematic={"none": None, "ripple": RIPPLE, "damped": DAMPED, "fast": fast},
        noise={f"to {top:.2f} K": jf.WhiteNoise(jf.LogUniform(1e-3, top)) for top in ceilings},
    )
    options = {"seed": 1, "processes": processes, "live_points": 500 if size == 16 else 100}
    options |= {"sampler": "batch", "precision": 0.02 if size == 16 else 0.2}
    jf.compare(jf.datasets.edges(), FOREGROUND, sets, NOISE, output=output, quiet=True, **options)


def start(size: int, processes: int, output: Path, *launcher: str) -> psutil.Popen:
    command = [*launcher, sys.executable, __file__, str(size), str(processes), output]
    return psutil.Popen(command, stdin=subprocess.DEVNULL)


def scaling(folder: Path) -> None:
    seconds = {}
    for name, launcher in {"serial": [], "mpi": [shutil.which("mpiexec"), "-n", "2"]}.items():
        began = time.perf_counter()
        if start(16, 1, folder / name, *launcher).wait():
            raise SystemExit(f"The {name} run failed.")
        seconds[name] = time.perf_counter() - began
    serial, speed_up = jf.load(folder / "serial"), seconds["serial"] / seconds["mpi"]
    tasks = np.sort([result.runs.seconds.iloc[0] for result in serial.values()])
    print(
        f"16 sets: one process {seconds['serial']:.1f} s, two ranks {seconds['mpi']:.1f} s, "
        f"{speed_up:.2f} times faster (at least 1.7: {verdict(speed_up >= 1.7)}); "
        f"identical tables: {verdict(serial.table.equals(jf.load(folder / 'mpi').table))}\n"
        f"Seconds of sampling in each run: {tasks.round(1).tolist()}"
    )


def memory(folder: Path) -> None:
    began = time.perf_counter()
    readings = [each for each in watch_memory(start(128, 2, folder / "large")) if len(each) > 1]
    print(f"{len(jf.load(folder / 'large'))} sets in {time.perf_counter() - began:.0f} s")
    for quarter, indexes in enumerate(np.array_split(np.arange(len(readings)), 4), 1):
        leader = max(readings[index][0] for index in indexes)
        worker = max(max(readings[index][1:]) for index in indexes)
        print(f"Peak in quarter {quarter}: leader {leader:.0f} MB, worker {worker:.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:]:
        run_atlas(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
    else:
        with tempfile.TemporaryDirectory() as name:
            scaling(Path(name))
            memory(Path(name))
