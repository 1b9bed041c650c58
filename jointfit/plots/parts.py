"""The curves of one spectrum's fit, as plots need them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jointfit._spectra import ALONE
from jointfit._types import FloatArray
from jointfit._validation import one_of, whole_number
from jointfit.errors import InputError
from jointfit.foregrounds import Fit
from jointfit.plots.text import all_shortened
from jointfit.results.result import Result, stored_set
from jointfit.sets.specification import described_for
from jointfit.spectrum import Spectrum

if TYPE_CHECKING:
    import pandas as pd

# Beyond this many channels, points merge into a line and vector files grow large.
_DENSE = 1000
_SKY = 20.0  # In kelvin: more than any signal or ripple emits across a band.
_PROPER_NAMES = {
    "gaussian": "Gaussian",
    "flattened_gaussian": "flattened Gaussian",
    "flexknot": "FlexKnot",
}


@dataclass(frozen=True)
class Parts:
    """What a sampled result and a fit of the foreground alone have in common."""

    frequency: FloatArray
    data: FloatArray
    foreground: FloatArray
    components: dict[str, "pd.DataFrame"]
    residuals: FloatArray
    sigma: FloatArray | None
    residual_bands: "pd.DataFrame | None" = None
    order: Sequence[str] = ()  # Of all the set's components, which keeps each one's colour.
    correlated: "pd.DataFrame | None" = None
    name: str = ALONE  # Of the spectrum.
    foreground_name: str = "foreground"
    draws: Mapping[str, FloatArray] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, fitted: Result | Fit, spectrum: str | None = None) -> "Parts":
        if spectrum is not None and isinstance(fitted.spectrum, Spectrum):
            raise InputError("spectrum chooses among several, but only one was fitted.")
        if isinstance(fitted, Fit):
            data = fitted.spectrum
            return cls(
                data.frequency, data.temperature, fitted.model, {}, fitted.residuals, data.sigma
            )
        stored = stored_set(fitted)
        name = ALONE if ALONE in stored.curves else one_of("spectrum", spectrum, stored.curves)
        curves = stored.curves[name]
        is_integrated = "prior" in described_for(fitted.description["foreground"], name)
        return cls(
            curves.spectrum.frequency,
            curves.spectrum.temperature,
            curves.foreground["best"].to_numpy(),
            curves.components,
            curves.residuals,
            curves.sigma,
            curves.residual_bands if is_integrated else None,
            stored.summary.components,
            curves.correlated_noise,
            name,
        )

    def for_drawing(
        self, fitted: Result | Fit, draws: int, labels: Mapping[str, str] | None
    ) -> "Parts":
        """With any sampled sky moved into the foreground, and with what the user has asked for."""
        best = {name: curve["best"].to_numpy() for name, curve in self.components.items()}
        skies = [name for name, own in best.items() if own.min() > 0 and np.median(own) > _SKY]
        rest = {name: curve for name, curve in self.components.items() if name not in skies}
        drawn = {}
        if whole_number("draws", draws, 0):
            stored = stored_set(fitted, "With draws, fitted")  # type: ignore[arg-type]
            rows = np.random.default_rng(0).choice(len(stored.weights), draws, p=stored.weights)
            drawn = {name: stored.component_curves(self.name, name, rows) for name in rest}
        given = {one_of("component to label", k, self.order): v for k, v in (labels or {}).items()}
        terms = [self.foreground_name] * bool(self.foreground.any()) + [_spoken(s) for s in skies]
        return replace(
            self,
            foreground=sum((best[name] for name in skies), self.foreground),
            foreground_name=" and ".join(terms) or self.foreground_name,
            components=rest,
            order=sorted(self.order, key=skies.__contains__),
            draws=drawn,
            labels=given,
        )

    @property
    def legend_names(self) -> list[str]:
        spoken = zip(self.components, all_shortened(map(_spoken, self.components), 30), strict=True)
        return [self.labels.get(name, text) for name, text in spoken]

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def model(self) -> FloatArray:
        """The sum of the components."""
        curves = (curve["best"].to_numpy() for curve in self.components.values())
        return sum(curves, np.zeros_like(self.data))

    @property
    def is_dense(self) -> bool:
        return len(self.frequency) > _DENSE

    @property
    def points(self) -> dict[str, Any]:
        """How to draw one value for each channel."""
        if self.is_dense:
            return {"linewidth": 0.4, "rasterized": True}
        return {"linestyle": "none", "marker": "o", "markersize": 3, "markeredgewidth": 0}


def _spoken(name: str) -> str:
    return _PROPER_NAMES.get(name, name.replace("_", " "))
