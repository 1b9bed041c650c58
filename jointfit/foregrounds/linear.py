"""A foreground made of any columns, which many spectra may share."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._spectra import ByName, as_given, named
from jointfit._tables import Table
from jointfit._types import Description, FloatArray
from jointfit._validation import finite_array, whole_number
from jointfit.errors import InputError
from jointfit.foregrounds.bases import Basis, Expansion, Tabulated
from jointfit.foregrounds.coefficients import CoefficientPrior, checked_prior
from jointfit.foregrounds.foreground import Foreground
from jointfit.foregrounds.kernel.state import EPSILON
from jointfit.priors import Normal
from jointfit.spectrum import Spectrum


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LinearForeground(Foreground):
    """Any sum of tabulated curves: T = offset + columns @ coefficients.

    Given a mapping of columns, all those spectra share one set of coefficients, and so one sky.
    Their noise must then be known, or have one level that is `shared`. Given one matrix, each
    spectrum has coefficients of its own.

    Rows are matched to channels by frequency and never interpolated. So a table may have rows for
    channels that are flagged or masked, and for spectra that are left out.

    Parameters
    ----------
    frequency : array_like or mapping of str to array_like
        The frequency of each row of the tables, in MHz.
    columns : array_like or mapping of str to array_like
        Of shape (rows, terms), in kelvin for a coefficient of 1.
    offset : float, array_like or mapping of them, default 0
        The foreground when every coefficient is zero, in kelvin.
    prior : None, "flat", Normal or list of Normal, default None
        On the coefficients. With one they are integrated out, and without one they are fitted. With
        a normal prior the columns need not be independent, and may outnumber the channels.

    Attributes
    ----------
    terms : int
        The number of columns.

    Raises
    ------
    InputError
        If a table is not finite, or the shapes do not match. A likelihood also refuses a table that
        lacks one of its spectra or channels.

    Examples
    --------
    >>> import numpy as np
    >>> import jointfit as jf
    >>> frequency = np.linspace(50, 100, 51)
    >>> shapes = np.column_stack([(frequency / 75) ** -2.5, (frequency / 75) ** -2])
    >>> sky = jf.LinearForeground(frequency, {"day": 2 * shapes, "night": shapes})
    >>> spectra = {"day": jf.simulate(frequency, sky_temperature=3500, seed=1)}
    >>> spectra["night"] = jf.simulate(frequency, sky_temperature=1750, seed=2)
    >>> fit = jf.Likelihood(spectra, sky, None, jf.WhiteNoise(0.02)).best_fit()
    >>> round(float(fit.coefficients["night"][0]))
    1750
    """

    kind = "linear_foreground"
    _columns: Table
    _offset: Table

    @explains_arguments
    def __init__(
        self,
        frequency: ByName[ArrayLike],
        columns: ByName[ArrayLike],
        offset: ByName[ArrayLike] = 0,
        prior: CoefficientPrior = None,
    ) -> None:
        rows = Table.of_frequencies("A LinearForeground", frequency)
        if rows.is_by_name and not isinstance(columns, Mapping):
            raise InputError("A LinearForeground's frequency is by name, so its columns must be.")
        table = rows.matrix("A LinearForeground's columns", columns, "K")
        self._set(_columns=table, _offset=rows.column("A LinearForeground's offset", offset, "K"))
        self._set(terms=table.shape[1], prior=checked_prior(prior, table.shape[1]))

    @classmethod
    @explains_arguments
    def from_simulations(
        cls, frequency: ByName[ArrayLike], curves: ByName[ArrayLike], terms: int | None = None
    ) -> Self:
        """The mean and principal components of simulated skies, with their spread as the prior.

        With all the components, the prior is the normal that has the sample covariance of `curves`.
        Any two numbers of terms can be ranked by their evidences.

        Parameters
        ----------
        frequency : array_like or mapping of str to array_like
            The frequencies of the simulations, in MHz.
        curves : array_like or mapping of str to array_like
            Of shape (simulations, frequencies), in kelvin, with no noise and no signal. In a
            mapping, row n of every spectrum must be of the same sky, which they will then share.
        terms : int, optional
            How many components to keep. By default it is all that are above rounding error.

        Returns
        -------
        LinearForeground
            Its columns have unit length, so its coefficients are in kelvin.

        Raises
        ------
        InputError
            If the shapes do not match, or the simulations vary in fewer ways than `terms`.

        Examples
        --------
        >>> import numpy as np
        >>> import jointfit as jf
        >>> frequency, rng = np.linspace(50, 100, 51), np.random.default_rng(0)
        >>> indices = rng.normal(-2.5, 0.05, (200, 1))
        >>> skies = rng.normal(1750, 100, (200, 1)) * (frequency / 75) ** indices
        >>> trained = jf.LinearForeground.from_simulations(frequency, skies, terms=4)
        >>> round(trained.fit(jf.simulate(frequency, noise=0.02, seed=1)).rms, 2)
        0.02
        """
        rows, given = Table.of_frequencies("A LinearForeground", frequency), _simulations(curves)
        for name, own in given.items():
            if own.shape[1] != len(rows.array(name)):
                raise InputError(
                    f"curves has the shape {own.shape}{f' for {name!r}' * bool(name)}, but there "
                    f"are {len(rows.array(name))} frequencies. Give a row for each simulation."
                )
        mean, components, spreads = _principal_components(np.hstack(list(given.values())))
        count = len(spreads) if terms is None else whole_number("terms", terms, 1)
        if not 0 < count <= len(spreads):
            raise InputError(
                f"The simulations vary in {len(spreads)} independent ways, which is too few for "
                f"{max(count, 1)} terms. Use fewer terms, or simulate more varied skies."
            )
        ends = np.cumsum([own.shape[1] for own in given.values()])[:-1]
        columns, offset = (
            as_given(dict(zip(given, np.split(whole, ends), strict=True)))
            for whole in (components[:, :count], mean)
        )
        return cls(frequency, columns, offset, [Normal(0, each) for each in spreads[:count]])

    @property
    def frequency(self) -> Any:
        """The frequency of each row in MHz, or a mapping of them."""
        return self._columns.frequency.given

    @property
    def columns(self) -> Any:
        """The matrix of shape (rows, terms), or a mapping of them."""
        return self._columns.given

    @property
    def offset(self) -> Any:
        """The foreground when every coefficient is zero in kelvin, or a mapping of them."""
        return self._offset.given

    @property
    def sharing(self) -> Hashable | None:
        return (self._columns, self.prior) if self._columns.is_by_name else None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinearForeground) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash(self._columns)

    def _settings(self) -> Description:
        tables = {
            "frequency": self._columns.frequency,
            "columns": self._columns,
            "offset": self._offset,
        }
        return {"terms": self.terms} | {key: table.describe() for key, table in tables.items()}

    def _shown_settings(self) -> dict[str, str]:
        return {"columns": repr(self._columns), "offset": repr(self._offset)}

    def _offset_at(self, channels: FloatArray) -> FloatArray:
        return self._offset.at(channels)

    def _expand(self, spectrum: Spectrum) -> Expansion:
        return Tabulated(Basis(self._columns.at(spectrum.frequency)), self.terms, spectrum)


def _simulations(curves: Any) -> dict[str, FloatArray]:
    given = {
        name: finite_array(f"curves{f' for {name!r}' * bool(name)}", own, unit="K", dimensions=2)
        for name, own in named(curves).items()
    }
    counts = sorted({len(own) for own in given.values()})
    if len(counts) != 1 or counts[0] < 2:
        raise InputError(
            f"curves must hold two simulations or more, as many of every spectrum, not {counts}."
        )
    return given


def _principal_components(curves: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean, a column for each component that is not rounding error, and its deviation."""
    from threadpoolctl import threadpool_limits  # Importing it changes the environment.

    mean = curves.mean(axis=0)
    # A stored run resumes only with the very same tables, whatever the number of cores.
    with threadpool_limits(1):
        _, sizes, rows = np.linalg.svd(curves - mean, full_matrices=False)
    is_real = sizes > EPSILON * np.sqrt(max(curves.shape)) * np.linalg.norm(curves)
    signs = np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])
    return mean, (signs * rows.T)[:, is_real], sizes[is_real] / np.sqrt(len(curves) - 1)
