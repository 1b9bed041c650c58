"""HDF5 files that are valid but unusual, and those that cannot be read just now."""

import errno
import subprocess
import sys

import h5py
import numpy as np
import pytest

from jointfit.errors import InputError
from jointfit.reading import read_spectrum

FREQUENCY = np.linspace(50, 100, 21)
TEMPERATURE = 1750 * (FREQUENCY / 75) ** -2.5


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sky.h5"


def assert_is_the_sky(spectrum):
    assert spectrum.frequency == pytest.approx(FREQUENCY, rel=1e-14)
    assert spectrum.temperature == pytest.approx(TEMPERATURE, rel=1e-14)


@pytest.mark.parametrize("size", [512, 1024, 2**16])
@pytest.mark.parametrize("block", [b"", b"Night 3\n1 2\n", b"<html>"])
def test_a_user_block_is_skipped(path, size, block):
    with h5py.File(path, "w", userblock_size=size) as file:
        file["freq"], file["T"] = FREQUENCY, TEMPERATURE
    with path.open("r+b") as stream:
        stream.write(block)
    assert_is_the_sky(read_spectrum(path))


@pytest.mark.parametrize(
    "variables",
    [
        {"freq": FREQUENCY[None], "T": TEMPERATURE[:, None] * 1000},
        {"sky": np.array([FREQUENCY, TEMPERATURE * 1000])},
    ],
)
def test_matlab_7_3(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update(variables | {"#refs#/a": np.zeros(2, "u8")})
        for name, text in {"site": "Murchison", "T_unit": "mK"}.items():
            file[name] = np.frombuffer(text.encode("utf-16-le"), "<u2")[:, None]
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64")
    assert_is_the_sky(read_spectrum(path))


@pytest.mark.parametrize("unit", [["GHz"], np.array([b"GHz"]), np.array([[b"GHz"]]), b"GHz"])
@pytest.mark.parametrize("place", ["dataset", "root", "own dataset"])
def test_a_unit_however_it_is_stored(path, unit, place):
    with h5py.File(path, "w") as file:
        file["freq"], file["T"] = FREQUENCY / 1000, TEMPERATURE
        if place == "dataset":
            file["freq"].attrs["units"] = unit
        else:
            (file.attrs if place == "root" else file)["freq_unit"] = unit
    assert_is_the_sky(read_spectrum(path))


def test_a_table_with_a_unit_for_each_column(path):
    with h5py.File(path, "w") as file:
        file["table"] = np.c_[FREQUENCY / 1000, TEMPERATURE * 1000]
        file["table"].attrs["units"] = ["GHz", "mK"]
    assert_is_the_sky(read_spectrum(path))


def test_the_unit_of_some_group_is_not_applied_on_trust(path):
    with h5py.File(path, "w") as file:
        file["freq"], file["T"] = FREQUENCY, TEMPERATURE
        file.create_group("residuals").attrs["units"] = "mK"
    with pytest.raises(InputError, match=r"mentions mK.*temperature_unit"):
        read_spectrum(path)


@pytest.mark.parametrize("swmr", [False, True])
def test_a_file_that_another_program_is_writing(path, swmr, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with h5py.File(path, "w", libver="latest") as file:
        file["freq"], file["T"] = FREQUENCY, TEMPERATURE
    code = (
        f"import h5py, sys; file = h5py.File(sys.argv[1], 'r+', libver='latest')\n"
        f"if {swmr}: file.swmr_mode = True\n"
        "print(flush=True); sys.stdin.read(); file.close()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="open for writing in another program"):
            read_spectrum(path)
    assert_is_the_sky(read_spectrum(path))


def test_a_file_system_without_locks(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "Unable to open file (unable to lock file, errno = 37)")

    h5py.File(path, "w").close()
    monkeypatch.setattr(h5py, "File", refuse)
    with pytest.raises(InputError, match="HDF5_USE_FILE_LOCKING"):
        read_spectrum(path)


def test_a_missing_filter_is_named_if_its_dataset_is_needed(path):
    with h5py.File(path, "w") as file:
        file["freq"], file["T"] = FREQUENCY, TEMPERATURE
        # Numbers from 256 to 511 are set aside for testing, so no plugin has this one.
        packed = file.create_dataset(
            "packed", (21,), "f8", chunks=(21,), compression=400, allow_unknown_filter=True
        )
        packed.id.write_direct_chunk((0,), TEMPERATURE.tobytes())
    assert_is_the_sky(read_spectrum(path))
    with pytest.raises(InputError, match=r"'packed' is compressed .* filter 400.*hdf5plugin"):
        read_spectrum(path, temperature="packed")
