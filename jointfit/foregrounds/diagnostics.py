"""Aids to choosing a foreground."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jointfit.errors import InputError
from jointfit.foregrounds.bases import Basis
from jointfit.foregrounds.smooth import Smooth
from jointfit.spectrum import Spectrum

if TYPE_CHECKING:
    import pandas as pd

_DISTINCT_BASES = ("difference_polynomial", "log_polynomial", "loglog_polynomial", "exponential")


def scan(
    spectrum: Spectrum,
    terms: int | Iterable[int] = range(3, 14),
    bases: str | Basis | Iterable[str | Basis] = _DISTINCT_BASES,
    **options: Any,
) -> pd.DataFrame:
    """Fit a `Smooth` foreground for each basis and number of terms.

    Parameters
    ----------
    spectrum : Spectrum
        The data.
    terms : int or iterable of int, default 3 to 13
        The numbers of terms to try.
    bases : str, Basis or a list of them, optional
        By default they are the four that give different fits: "difference_polynomial",
        "log_polynomial", "loglog_polynomial" and "exponential".
    **options
        Other arguments of `Smooth`, such as `lowest_order`.

    Returns
    -------
    pandas.DataFrame
        The columns ``basis``, ``terms``, ``chi2`` and ``rms``, with a row for each fit. Compare
        bases by ``rms``, which is always in kelvin: log-log ``chi2`` is in log10 T.

    Raises
    ------
    InputError
        If there is nothing to scan, or `Smooth` refuses a combination.
    SolverError
        If a fit fails.

    Examples
    --------
    >>> import jointfit as jf
    >>> table = jf.scan(jf.simulate(seed=1), terms=[4, 6, 8], bases="log_polynomial")
    >>> table["rms"].is_monotonic_decreasing
    True
    """
    import pandas as pd

    counts = list(terms) if isinstance(terms, Iterable) else [terms]
    chosen = [bases] if isinstance(bases, str | Basis) else list(bases)
    foregrounds = [
        (basis if isinstance(basis, str) else f"own_{place}", Smooth(count, basis, **options))
        for place, basis in enumerate(chosen)
        for count in counts
    ]
    if not foregrounds:
        raise InputError("There is nothing to scan: give at least one basis and number of terms.")
    fits = ((name, smooth.terms, smooth.fit(spectrum)) for name, smooth in foregrounds)
    rows = [(name, count, fit.chi2, fit.rms) for name, count, fit in fits]
    return pd.DataFrame(rows, columns=["basis", "terms", "chi2", "rms"])


def turning_points(values: ArrayLike, prominence: float = 0.0) -> int:
    """The number of maxima and minima of a curve, such as a residual, not counting its ends.

    Parameters
    ----------
    values : array_like
        The curve, in one dimension. A flat run counts once.
    prominence : float, default 0
        Turns that stand out from their surroundings by less than this, in the units of `values`,
        are left out. Use it to ignore noise or rounding.

    Returns
    -------
    int
        The maxima and the minima together.

    Raises
    ------
    InputError
        If `values` is not a finite, one-dimensional array, or `prominence` is negative.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.turning_points([0, 2, 1, 3, 0])
    3
    """
    from scipy.signal import find_peaks

    curve = np.asarray(values, dtype=float)
    if curve.ndim != 1 or not np.isfinite(curve).all():
        raise InputError("turning_points needs a one-dimensional array of finite values.")
    if not prominence >= 0:
        raise InputError(f"prominence must be zero or more, not {prominence!r}.")
    return sum(len(find_peaks(sign * curve, prominence=prominence)[0]) for sign in (1, -1))
