"""Time and memory of read_spectrum against the size of the file.

    python benchmarks/reading_scale.py [--largest 1000000] [--repeats 3]

Each read runs in a fresh process. Time is the least CPU time of the repeats, and memory is the
growth of the peak resident size. The exponent is the slope of each against the number of
channels, on log axes, between the two largest files: 1 is linear.
"""

import argparse
import math
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jointfit.reading import read_spectrum

FORMS = ("csv", "decimal commas", "keyword rows", "transposed", "npz")


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def write(path: Path, form: str, channels: int) -> None:
    frequency = np.linspace(50, 100, channels)
    temperature = 1750 * (frequency / 75) ** -2.5
    pairs = zip(frequency.tolist(), temperature.tolist(), strict=True)
    if form == "npz":
        with path.open("wb") as stream:
            np.savez(stream, frequency=frequency, temperature=temperature)
    elif form == "transposed":
        np.savetxt(path, [frequency, temperature], fmt="%.6f", delimiter=",")
    elif form == "keyword rows":
        path.write_text("".join(f"freq {f:.6f} tantenna {t:.6f} K wt 1\n" for f, t in pairs))
    else:
        text = "freq,Tsky,weight\n" + "".join(f"{f:.6f},{t:.6f},1\n" for f, t in pairs)
        path.write_text(text if form == "csv" else text.translate(str.maketrans(",.", ";,")))


def peak_megabytes() -> float:
    # Linux only. Unlike getrusage, this does not inherit the peak of the parent process.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def read(path: Path, channels: int) -> Cost:
    memory, start = peak_megabytes(), time.process_time()
    spectrum = read_spectrum(path)
    cost = Cost(time.process_time() - start, peak_megabytes() - memory)
    if len(spectrum) != channels:
        raise RuntimeError(f"Read {len(spectrum)} channels of {channels}.")
    return cost


def measure(path: Path, channels: int, repeats: int) -> Cost:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        return min(pool.submit(read, path, channels).result() for _ in range(repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--largest", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    sizes = [arguments.largest // 100, arguments.largest // 10, arguments.largest]
    print(f"{'form':16}{'channels':>10}{'file MB':>9}{'CPU s':>8}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "spectrum"
        for form in FORMS:
            costs = []
            for channels in sizes:
                write(path, form, channels)
                costs.append(cost := measure(path, channels, arguments.repeats))
                size = path.stat().st_size / 1e6
                print(f"{form:16}{channels:10,}{size:9.1f}{cost.seconds:8.3f}{cost.megabytes:9.1f}")
            slopes = [math.log10(large / small) for small, large in zip(*costs[-2:], strict=True)]
            print(f"{'  exponent':35}{slopes[0]:8.2f}{slopes[1]:9.2f}", flush=True)


if __name__ == "__main__":
    main()
