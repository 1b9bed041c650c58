"""A component's curve over all the sets of a comparison, each weighted by its probability."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jointfit._types import FloatArray
from jointfit.chains.record import BAND_QUANTILES
from jointfit.inference.statistics import thinned
from jointfit.results.stored_set import StoredSet

if TYPE_CHECKING:
    import pandas as pd

_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 8000, 400, 10**7
_NEGLIGIBLE = 1e-6  # A set that is less probable moves no band, and need not be rebuilt.


def averaged_bands(
    sets: Mapping[str, StoredSet], probabilities: Mapping[str, float], component: str, spectrum: str
) -> "pd.DataFrame":
    """The `probabilities` come highest first. In a set that lacks the component, it is zero."""
    import pandas as pd

    best = sets[next(iter(probabilities))].curves[spectrum]
    frequency = best.spectrum.frequency
    count = np.clip(_MOST_VALUES // len(frequency), _FEWEST_DRAWS, _DRAWS)
    drawn = [
        _draws(sets[name], component, spectrum, probability, 1 + int(count * probability))
        for name, probability in probabilities.items()
        if probability > _NEGLIGIBLE
    ]
    curves, weights = (np.concatenate(each) for each in zip(*drawn, strict=True))
    levels = list(BAND_QUANTILES.values())
    bands = np.quantile(curves, levels, axis=0, weights=weights, method="inverted_cdf")
    top = best.components[component]["best"].to_numpy() if component in best.components else 0.0
    columns = {"best": top} | dict(zip(BAND_QUANTILES, bands, strict=True))
    return pd.DataFrame(columns, index=best.foreground.index)


def _draws(
    stored: StoredSet, component: str, spectrum: str, probability: float, count: int
) -> tuple[FloatArray, FloatArray]:
    """About `count` curves, and weights that add up to the set's probability."""
    if component not in stored.summary.spectra[spectrum]:
        return np.zeros((1, len(stored.curves[spectrum].sigma))), np.array([probability])
    rows, weights = thinned(stored.weights, count, np.random.default_rng(0))
    curves = stored.component_curves(spectrum, component, rows)
    return curves, probability * weights / weights.sum()
