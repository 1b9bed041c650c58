"""Foregrounds: the smooth sky under the signals, fitted exactly for each sample."""

from jointfit.foregrounds.bases import BASES, Basis
from jointfit.foregrounds.diagnostics import scan, turning_points
from jointfit.foregrounds.fit import Fit
from jointfit.foregrounds.foreground import Foreground
from jointfit.foregrounds.linear import LinearForeground
from jointfit.foregrounds.profiles import Profile
from jointfit.foregrounds.smooth import Smooth
from jointfit.foregrounds.unconstrained import (
    EdgesPhysical,
    EdgesPolynomial,
    LinLog,
    NoForeground,
    Polynomial,
)

KINDS: dict[str, type[Foreground]] = {
    foreground.kind: foreground
    for foreground in (
        Smooth,
        Polynomial,
        EdgesPhysical,
        EdgesPolynomial,
        LinLog,
        NoForeground,
        LinearForeground,
    )
}

__all__ = [
    "BASES",
    "KINDS",
    "Basis",
    "EdgesPhysical",
    "EdgesPolynomial",
    "Fit",
    "Foreground",
    "LinLog",
    "LinearForeground",
    "NoForeground",
    "Polynomial",
    "Profile",
    "Smooth",
    "scan",
    "turning_points",
]
