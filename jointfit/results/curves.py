"""A run's stored curves, split by spectrum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jointfit._types import FloatArray
from jointfit.chains.record import BAND_QUANTILES, Record
from jointfit.spectrum import Spectrum

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Curves:
    """Of one spectrum, in kelvin. Each table has the best fit and the posterior's quantiles."""

    spectrum: Spectrum
    foreground: "pd.DataFrame"
    components: dict[str, "pd.DataFrame"]
    residual_bands: "pd.DataFrame"
    residuals: FloatArray
    sigma: FloatArray
    correlated_noise: "pd.DataFrame | None"


def read_curves(
    spectra: Mapping[str, Spectrum], best: Record, records: Sequence[Record]
) -> dict[str, Curves]:
    """The best fit of `best`, with bands that are averaged over `records`."""
    import pandas as pd

    stored, fit = [record.curves() for record in records], best.curves()
    bands = np.mean([each.quantiles for each in stored], axis=0)
    residual_bands = np.mean([each.residual_quantiles for each in stored], axis=0)
    names = best.summary.components

    def of(name: str, own: slice) -> Curves:
        index = pd.Index(spectra[name].frequency, name="frequency")

        def table(values: FloatArray, quantiles: FloatArray) -> "pd.DataFrame":
            columns = dict(zip(BAND_QUANTILES, quantiles[:, own], strict=True))
            return pd.DataFrame({"best": values[own]} | columns, index=index)

        rows = {key: 1 + names.index(key) for key in best.summary.spectra[name]}
        correlated = None
        if fit.correlated is not None and np.isfinite(fit.correlated[own]).all():
            quantiles = np.array([each.correlated_quantiles for each in stored]).mean(axis=0)
            correlated = table(fit.correlated, quantiles)
        return Curves(
            spectra[name],
            table(fit.best[0], bands[:, 0]),
            {key: table(fit.best[row], bands[:, row]) for key, row in rows.items()},
            table(fit.residuals, residual_bands),
            fit.residuals[own],
            fit.sigma[own],
            correlated,
        )

    ends = np.cumsum([len(spectrum) for spectrum in spectra.values()])
    return {
        name: of(name, slice(end - len(spectra[name]), end))
        for name, end in zip(spectra, ends, strict=True)
    }
