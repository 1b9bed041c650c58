"""One evidence from several runs of a set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jointfit.evidence.diagnostics import excess_scatter


@dataclass(frozen=True)
class Combined:
    """`excess_scatter` is the ratio of the scatter to the quoted errors, if it is not chance."""

    log_evidence: float
    error: float
    excess_scatter: float | None


def combine_repeats(values: Sequence[float], errors: Sequence[float]) -> Combined:
    ratio = excess_scatter(values, errors)
    return Combined(float(np.mean(values)), math.hypot(*errors) / len(errors) * (ratio or 1), ratio)
