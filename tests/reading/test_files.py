"""NumPy and HDF5 files, missing files, and the limits."""

import pickle
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest

from jointfit.errors import InputError
from jointfit.reading import read_spectra, read_spectrum

FREQUENCY = np.linspace(50, 100, 21)
TEMPERATURE = 1750 * (FREQUENCY / 75) ** -2.5
TABLE = np.column_stack([FREQUENCY, TEMPERATURE])


class Tripwire:
    """Creates a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["sky.npy", "sky.npz", "whole.npz", "sky.pkl"])
def test_no_pickle_is_loaded(tmp_path, name):
    objects = np.array([Tripwire(tmp_path / "tripped")] * len(FREQUENCY))
    np.save(tmp_path / "sky.npy", objects)
    np.savez(tmp_path / "sky.npz", freq=FREQUENCY, temp=objects)
    np.savez(tmp_path / "whole.npz", {"temp": objects})
    (tmp_path / "sky.pkl").write_bytes(pickle.dumps(objects))
    with pytest.raises(InputError, match="pickle"):
        read_spectrum(tmp_path / name)
    assert not (tmp_path / "tripped").exists()


def test_a_covariance_follows_the_channels_and_the_unit(tmp_path):
    covariance = np.diag(np.arange(1.0, 22)) + 0.5
    arrays = {"freq": FREQUENCY[::-1], "T_mK": TEMPERATURE[::-1]}
    np.savez(tmp_path / "inside.npz", **arrays, cov=covariance)
    np.savez(tmp_path / "beside.npz", **arrays, sigma=np.ones(21))
    np.savetxt(tmp_path / "cov.csv", covariance, delimiter=",", header="in mK^2")
    for name, given in [
        ("inside.npz", None),
        ("inside.npz", "cov"),
        ("beside.npz", tmp_path / "cov.csv"),
        ("beside.npz", covariance),
    ]:
        spectrum = read_spectrum(tmp_path / name, covariance=given, band=(51, 100))
        assert np.array_equal(spectrum.covariance, covariance[::-1, ::-1][1:, 1:] / 1e6)
        assert spectrum.sigma is None
    assert read_spectrum(tmp_path / "inside.npz", covariance=False).covariance is None
    with pytest.raises(InputError, match="21 × 21"):
        read_spectrum(tmp_path / "beside.npz", covariance=covariance[1:, 1:])
    with pytest.raises(InputError, match="not both"):
        read_spectrum(tmp_path / "beside.npz", covariance=covariance, sigma="sigma")


@pytest.mark.parametrize("arrange", [np.asarray, np.transpose])
def test_a_two_dimensional_temperature_is_a_stack(tmp_path, arrange):
    days = TEMPERATURE + np.arange(3)[:, None]
    np.savez(tmp_path / "days.npz", freq=FREQUENCY, Tsky=arrange(days), flags=FREQUENCY == 50)
    spectra = read_spectra(tmp_path / "days.npz")
    assert np.array_equal([spectrum.temperature for spectrum in spectra], days[:, 1:])


def test_hdf5_datasets_by_name(tmp_path):
    path = tmp_path / "sky.h5"
    with h5py.File(path, "w") as file:
        file["freq"] = FREQUENCY * 1e6
        file["freq"].attrs["units"] = np.bytes_("Hz")
        file["east/temperature"], file["west/temperature"] = TEMPERATURE, TEMPERATURE + 1
        file["both"] = np.rec.fromarrays([TEMPERATURE + 2, FREQUENCY], names="T,nu")
    with pytest.raises(InputError, match="'east/temperature', 'west/temperature'"):
        read_spectrum(path)
    west = read_spectrum(path, temperature="/west/temperature")
    assert np.array_equal([west.frequency, west.temperature], [FREQUENCY, TEMPERATURE + 1])
    assert np.array_equal(read_spectrum(path, table="both").temperature, TEMPERATURE + 2)


def test_hdf5_without_h5py_names_the_extra(tmp_path, monkeypatch):
    h5py.File(tmp_path / "sky.h5", "w").close()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"jointfit\[hdf5\]"):
        read_spectrum(tmp_path / "sky.h5")


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"freq": FREQUENCY, "temp": TEMPERATURE[1:]}, r"\(21,\) and the temperature \(20,\)"),
        ({"freq": FREQUENCY, "temp": TEMPERATURE, "wt": np.ones(3)}, "weight has shape"),
        ({"freq": FREQUENCY, "temp": TEMPERATURE, "rms_unit": "mK"}, "mentions mK"),
        ({"freq": FREQUENCY, "temp": TEMPERATURE + 0j}, "complex"),
        ({"temp": TEMPERATURE}, "two files"),
        ({"a": TEMPERATURE, "b": FREQUENCY}, "swapped"),
    ],
)
def test_doubtful_archives_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "sky.npz", **arrays)
    with pytest.raises(InputError, match=message):
        read_spectrum(tmp_path / "sky.npz")


def test_a_pair_in_the_wrong_order_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", TEMPERATURE)
    np.savetxt(tmp_path / "b.txt", FREQUENCY)
    with pytest.raises(InputError, match="swapped"):
        read_spectrum([tmp_path / "a.npy", tmp_path / "b.txt"])
    assert len(read_spectrum([tmp_path / "b.txt", tmp_path / "a.npy"])) == 21


@pytest.mark.parametrize("name", ["sky.npy", "sky.npz", "sky.h5"])
@pytest.mark.parametrize("length", [20, 300])
def test_a_file_cut_short_is_refused(tmp_path, name, length):
    np.save(tmp_path / "sky.npy", TABLE)
    np.savez(tmp_path / "sky.npz", TABLE)
    with h5py.File(tmp_path / "sky.h5", "w") as file:
        file["table"] = TABLE
    path = tmp_path / name
    assert len(read_spectrum(path)) == 21
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_spectrum(path)


def test_what_is_not_a_data_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "sky.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    for path, message in [
        (tmp_path / "sky.xlsx", "Save the table as CSV"),
        (tmp_path / "ski.xlsx", "no such file. Did you mean 'sky.xlsx'"),
        (tmp_path, "folder"),
        (TABLE, "use Spectrum"),
    ]:
        with pytest.raises(InputError, match=message):
            read_spectrum(path)


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["sparse.csv", "claims.npy", "claims.h5"])
def test_files_past_the_limit_are_refused_without_being_loaded(tmp_path, name):
    with (tmp_path / "sparse.csv").open("wb") as stream:
        stream.truncate(2**30 + 1)
    with (tmp_path / "claims.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 2)}
        np.lib.format.write_array_header_1_0(stream, header)
    with h5py.File(tmp_path / "claims.h5", "w") as file:
        file.create_dataset("table", (10**9, 2), "f8", chunks=(100, 2))

    def refuse():
        with pytest.raises(InputError, match="limit of 1,073,741,824"):
            read_spectrum(tmp_path / name)

    assert peak_bytes(refuse) < 10**6


def test_too_many_rows_are_refused(tmp_path):
    (tmp_path / "sky.csv").write_text("1,2\n" * 10_001_000)
    with pytest.raises(InputError, match="limit of 10,000,000"):
        read_spectrum(tmp_path / "sky.csv")


def test_a_million_channels(tmp_path):
    frequency = np.arange(50_000_000, 51_000_000)
    temperature = 4000 - np.arange(10**6) % 997
    lines = map("{},{}\n".format, frequency.tolist(), temperature.tolist())
    (tmp_path / "sky.csv").write_text("freq [Hz],T\n" + "".join(lines))
    spectrum = read_spectrum(tmp_path / "sky.csv")
    assert np.array_equal(spectrum.frequency, frequency / 1e6)
    assert np.array_equal(spectrum.temperature, temperature)
