"""The public readers."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, Unpack, overload

from jointfit._channels import NoChannelsError, warn
from jointfit._validation import one_of, whole_number
from jointfit.errors import InputError
from jointfit.reading.contents import read_raw_spectra
from jointfit.reading.files import has_legacy_encoding
from jointfit.reading.options import FilePath, ReadOptions, checked_options
from jointfit.reading.roles import only
from jointfit.spectrum import Spectrum


def read_spectrum(
    path: FilePath | Sequence[FilePath],
    *,
    index: int | str | None = None,
    **options: Unpack[ReadOptions],
) -> Spectrum:
    """Read a spectrum from a text table, a .npy or .npz file, or an HDF5 file.

    Columns and units are found from the header. Where the file leaves them in doubt, an
    `InputError` names the candidates and the argument that settles it. Print the result to see
    what was read.

    Parameters
    ----------
    path : str, path or a pair of them
        The file, or a pair of files that hold the frequencies and the temperatures.
    index : int or str, optional
        Which spectrum of a file that holds several: its position from 0, or its name.
    **options
        Those under Other Parameters. Each defaults to None, which leaves it to the file.

    Returns
    -------
    Spectrum
        The usable channels, in MHz and kelvin.

    Other Parameters
    ----------------
    frequency, temperature, sigma, weight, flag : str or int
        A column's or an array's name, or its position from 0. False ignores a sigma, weight or flag
        column. Channels with a non-zero flag or a zero weight are dropped.
    label : str, int or False
        The column whose labels say which spectrum each row belongs to, or False for none.
    covariance : str, path or array_like
        The name of an array in the file, the path of another file, or a matrix. It has a row for
        each channel in the file, and is in the square of the temperature's unit unless it states
        its own.
    correlation : str, path or array_like
        A matrix with ones on its diagonal, given in the same ways. With the sigma column it makes
        the spectrum's covariance.
    frequency_unit, temperature_unit, sigma_unit : str
        Hz, kHz, MHz or GHz, and K, mK or uK, whatever the file says. `frequency_unit` may also be
        "redshift", "1+z" or "scale factor" of the 21-cm line, a wavelength's m, cm or mm, or
        "cm^-1". `sigma_unit` may also be a "fraction", "%" or "ppm" of the temperature.
    band : pair of float
        The range (low, high) to keep, in MHz, ends included.
    mask : list of pairs of float
        The ranges to drop, likewise.
    table : str
        The array of a .npz or HDF5 file that holds the whole table, or pandas' key.
    transpose : bool
        Whether each quantity is a row rather than a column.
    decimal, encoding : str
        The decimal mark and the encoding of a text file.

    Raises
    ------
    InputError
        If the file cannot be read, leaves a column or a unit in doubt, or holds several spectra and
        `index` picks none.

    Examples
    --------
    >>> import jointfit as jf
    >>> with open("night.csv", "w") as file:
    ...     print("frequency [MHz],temperature [K]", "60,3057", "75,1750", sep="\\n", file=file)
    >>> jf.read_spectrum("night.csv").temperature
    array([3057., 1750.])
    """
    paths = _paths(path)
    with _naming(paths):
        raws = read_raw_spectra(paths, checked_options(options), every=index is not None)
        count = len(raws)
        if index is None and count > 1:
            everything = "read them all with read_spectra or, in YAML, with `groups: each`"
            if len({raw.table for raw in raws.values()}) == 1:
                columns = dict.fromkeys(raw.columns["temperature"] for raw in raws.values())
                only(list(columns), "temperature", f", or {everything}")
            raise InputError(
                f"The file holds {count} spectra. Pick one with index, from 0 to {count - 1} or a "
                f"name such as {next(iter(raws))!r}, or {everything}."
            )
        if isinstance(index, str):
            return raws[one_of("index", index, raws)].spectrum()
        if index is not None and whole_number("index", index, 0) >= count:
            raise InputError(f"index is {index}, but the last spectrum in the file is {count - 1}.")
        return list(raws.values())[index or 0].spectrum()


@overload
def read_spectra(
    path: FilePath | Sequence[FilePath],
    *,
    named: Literal[False] = False,
    **options: Unpack[ReadOptions],
) -> list[Spectrum]: ...
@overload
def read_spectra(
    path: FilePath | Sequence[FilePath], *, named: Literal[True], **options: Unpack[ReadOptions]
) -> dict[str, Spectrum]: ...
def read_spectra(
    path: FilePath | Sequence[FilePath], *, named: bool = False, **options: Unpack[ReadOptions]
) -> list[Spectrum] | dict[str, Spectrum]:
    """Read every spectrum of a file, in its order. A blank one is left out, with a warning.

    Parameters
    ----------
    path : str, path or a pair of them
        As for `read_spectrum`.
    named : bool, default False
        Whether to return a mapping from names, as `compare` takes, instead of a list. A name is the
        spectrum's label, column, group or key, or else "index_0" and so on.
    **options
        As for `read_spectrum`. `temperature` may be a list of columns, and so may the other roles,
        with one column for each temperature.

    Returns
    -------
    list of Spectrum, or dict of str to Spectrum
        In MHz and kelvin.

    Raises
    ------
    InputError
        If the file cannot be read, leaves a column or a unit in doubt, or has only blank spectra.

    Examples
    --------
    >>> import jointfit as jf
    >>> with open("nights.csv", "w") as file:
    ...     print("frequency [MHz],a,b", "60,3057,3060", "75,1750,1752", sep="\\n", file=file)
    >>> list(jf.read_spectra("nights.csv", named=True, temperature=["a", "b"]))
    ['a', 'b']
    """
    paths = _paths(path)
    with _naming(paths):
        raws = read_raw_spectra(paths, checked_options(options), every=True)
        spectra, blank = {}, []
        for name, raw in raws.items():
            try:
                spectra[name] = raw.spectrum()
            except NoChannelsError as error:
                blank.append(f"At {raw.place or 'index 0'}: {error}")
            except InputError as error:
                raise InputError(f"At {raw.place or 'index 0'}: {error}") from None
        if not spectra:
            raise InputError(blank[0])
    foreign = [name for name in spectra if named and not name.isascii()]
    if foreign and not options.get("encoding") and has_legacy_encoding(paths[0]):
        warn(f"{paths[0]} is not in Unicode. If the name {foreign[0]!r} is garbled, give encoding.")
    for problem in blank:
        warn(f"{paths[-1]}: {problem} That spectrum is left out.")
    return spectra if named else list(spectra.values())


def _paths(path: FilePath | Sequence[FilePath]) -> list[Path]:
    given = list(path) if isinstance(path, list | tuple) and len(path) == 2 else [path]
    paths = [Path(os.path.expanduser(p)) for p in given if isinstance(p, str | os.PathLike)]  # noqa: PTH111
    if len(paths) != len(given):
        raise InputError(
            f"path must name a file, or a pair of files, not a {type(path).__name__}. "
            "For data in memory, use Spectrum."
        )
    return paths


@contextmanager
def _naming(paths: Sequence[Path]) -> Iterator[None]:
    """Put the file's name in front of every error."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(tuple(f"{path}: " for path in paths)):
            raise
        raise InputError(f"{' and '.join(map(str, paths))}: {error}") from None
