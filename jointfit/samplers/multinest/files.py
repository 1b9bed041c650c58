"""Reads MultiNest's output, and refuses it unless the run is whole and has converged."""

import io
import math
import re
from pathlib import Path

import numpy as np

from jointfit._types import FloatArray
from jointfit.samplers.nested_run import NestedRun, birth_contours
from jointfit.samplers.options import Settings
from jointfit.workers.events import RetryableError

RESUME = "resume.dat"
# The last two exist from version 3.11.
STATE_FILES = (
    RESUME,
    "ev.dat",
    "live.points",
    "phys_live.points",
    "dead-birth.txt",
    "phys_live-birth.txt",
)

# MultiNest also stops when its live points differ by less than this.
_FLAT = 1e-4


def read_table(path: Path, columns: int) -> FloatArray:
    """The leading columns of one of MultiNest's tables."""
    # Fortran drops the E of a three-digit exponent, as in 0.5-310.
    text = re.sub(r"([+-])(?<=\d.)(?=\d{3}\s)", r"E\1", path.read_text())
    if not text:
        return np.empty((0, columns))
    return np.loadtxt(io.StringIO(text), usecols=range(columns), ndmin=2)


def points_written(folder: Path) -> int:
    """How many points the resume file vouches for: none while the first ones are being drawn."""
    words = (folder / RESUME).read_text().split()
    return int(words[1]) if len(words) > 1 else 0


def is_consistent(folder: Path, live_points: int) -> bool:
    """Whether the files agree. Fortran does not always report a write that a full disk cut off."""
    dead_points = points_written(folder) - live_points
    expected = dict.fromkeys(STATE_FILES[1:], live_points)
    expected |= {"ev.dat": dead_points, "dead-birth.txt": dead_points}
    return all(
        (folder / name).read_bytes().count(b"\n") == rows
        for name, rows in expected.items()
        if (folder / name).exists()
    )


def read_run(folder: Path, dimensions: int, settings: Settings, calls: int) -> NestedRun:
    """Each row holds a point of the cube, the number of its draw, and its log-likelihood."""
    try:
        if not is_consistent(folder, settings.live_points):
            raise ValueError("points are missing")
        dead = read_table(folder / "ev.dat", dimensions + 2)
        live = read_table(folder / "phys_live.points", dimensions + 2)
    except (OSError, ValueError) as error:
        raise RetryableError(
            f"MultiNest's output is incomplete ({error}); is {folder.parent} full?"
        ) from error
    if not _has_converged(dead[:, -1], live[:, -1], settings.tolerance):
        raise RetryableError("MultiNest stopped before the evidence had converged")

    rows = np.concatenate([dead, live[np.argsort(live[:, -1])]])
    log_likelihood = rows[:, -1]
    births = birth_contours(log_likelihood, rows[:, -2], settings.live_points)
    if np.any(log_likelihood <= births):
        raise RetryableError("MultiNest kept a point from outside its contour")
    return NestedRun(rows[:, :dimensions], log_likelihood, births, calls)


def _has_converged(dead: FloatArray, live: FloatArray, tolerance: float) -> bool:
    # MultiNest tests the contour of the last dead point, so allow its rule some slack.
    if np.ptp(live) <= 2 * _FLAT:
        return True
    log_volume = -np.arange(len(dead)) / len(live)
    gathered = np.logaddexp.reduce(dead + log_volume, initial=-np.inf) - math.log(len(live))
    remaining = live.max() - len(dead) / len(live)
    return bool(remaining - gathered < math.log(2 * tolerance))
