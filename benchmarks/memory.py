"""Follows the memory of a process and its descendants."""

import contextlib
import time

import psutil


def watch_memory(process: psutil.Popen) -> list[list[float]]:
    """Until it ends, ten times a second: the resident megabytes of each process, itself first."""
    readings = []
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            readings.append([member.memory_info().rss / 1e6 for member in family])
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{process.args} ended with status {process.returncode}")
    return readings
