"""The EDGES spectrum, as its authors and others saved it."""

import numpy as np
import pytest

from jointfit.errors import InputError
from jointfit.foregrounds import Smooth
from jointfit.reading import read_spectra, read_spectrum
from support import unavailable


@pytest.fixture
def find(data_folder):
    def find(name):
        if not (data_folder / name).is_file():
            unavailable(f"JOINTFIT_DATA does not hold {name}")
        return data_folder / name

    return find


def test_the_release_says_what_was_read(edges):
    assert str(edges) == (
        "figure1_plotdata.csv: frequency from 'Frequency [MHz]' in MHz, temperature from "
        "'a: Tsky [K]' in K, weight from 'Weight'; dropped 5 of 128 channels (5 of zero weight); "
        "123 channels from 51.1841 to 98.8403 MHz"
    )


@pytest.mark.parametrize(
    "names",
    [
        ["figure1_plotdata.csv"],
        ["resaved/edges_data.csv"],
        ["resaved/edges_nature_data_freqs_full.npy", "resaved/edges_nature_data_tsky_full.npy"],
    ],
)
def test_every_copy_of_the_release_gives_the_reference_fit(find, names):
    paths = [find(name) for name in names]
    spectrum = read_spectrum(paths if len(paths) == 2 else paths[0])
    assert len(spectrum) == 123
    assert Smooth(terms=11).fit(spectrum).chi2 == pytest.approx(0.2006112589, rel=1e-8)


def test_the_transposed_copy_is_part_of_the_release(find, edges):
    spectrum = read_spectrum(find("resaved/edges.txt"))
    expected = np.loadtxt(find("resaved/edges.txt"), delimiter=",")
    assert np.array_equal([spectrum.frequency, spectrum.temperature], expected)
    # Some of the numbers in this copy are the doubles next to those of the release.
    release = np.array([edges.frequency, edges.temperature])[:, 2:-3]
    np.testing.assert_array_max_ulp(expected, release, maxulp=1)


def test_the_daily_spectra(find):
    path = find("spesum2_H2Case.txt")
    days = np.loadtxt(path, usecols=(1, 3, 9)).reshape(138, 128, 3)
    spectra = read_spectra(path)
    for spectrum, day in zip(spectra, days, strict=True):
        used = day[day[:, 2] == 1]
        assert np.array_equal(spectrum.frequency, used[:, 0])
        assert np.array_equal(spectrum.temperature, used[:, 1])
    assert str(read_spectrum(path, index=137)) == str(spectra[-1])
    with pytest.raises(InputError, match=r"holds 138 spectra.*index.*read_spectra"):
        read_spectrum(path)
