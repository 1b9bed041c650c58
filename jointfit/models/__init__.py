"""Signal and systematic components, which `+` and `sum()` compose into models."""

from jointfit.models.base import Component as Component
from jointfit.models.base import Model
from jointfit.models.base import describe_model as describe_model
from jointfit.models.flexknot import FlexKnot
from jointfit.models.function import Function
from jointfit.models.globalemu import Globalemu
from jointfit.models.regions import SkyRegions
from jointfit.models.signals import FlattenedGaussian, Gaussian, TanhStep, Template
from jointfit.models.systematics import DampedSinusoid, Sinusoid

__all__ = [
    "DampedSinusoid",
    "FlattenedGaussian",
    "FlexKnot",
    "Function",
    "Gaussian",
    "Globalemu",
    "Model",
    "Sinusoid",
    "SkyRegions",
    "TanhStep",
    "Template",
]

KINDS: dict[str, type[Component]] = {
    component.kind: component
    for component in (
        Gaussian,
        FlattenedGaussian,
        Sinusoid,
        DampedSinusoid,
        TanhStep,
        Template,
        FlexKnot,
        Globalemu,
        SkyRegions,
        Function,
    )
}
