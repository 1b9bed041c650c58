"""HDF5 files that are valid but unusual, and those that cannot be read just now."""

import errno
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table

from jointfit.errors import InputError, JointfitWarning
from jointfit.reading import read_spectra, read_spectrum
from support import run_script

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


@pytest.mark.parametrize("kind", [Table, QTable])
def test_the_units_that_astropy_stores(path, kind):
    table = kind({"nu": FREQUENCY / 1000 * units.GHz, "T": TEMPERATURE * 1000 * units.mK})
    table.write(path, path="first", serialize_meta=True)
    assert_is_the_sky(read_spectrum(path))
    table["T"] = MaskedColumn(TEMPERATURE * 1e6, mask=FREQUENCY == 50, unit="uK")
    table.write(path, path="second", serialize_meta=True, append=True)
    assert_is_the_sky(read_spectrum(path, table="first"))
    second = read_spectra(path, named=True)["second"]
    assert second.temperature == pytest.approx(TEMPERATURE[1:])


FORMATS = pytest.mark.parametrize("form", ["fixed", "table"])


@FORMATS
def test_the_names_that_pandas_stores(path, form):
    frame = pd.DataFrame({"T_mK": TEMPERATURE * 1000, "freq_GHz": FREQUENCY / 1000, "flag": 0})
    for each in frame, frame.set_index("freq_GHz"), frame.set_index("freq_GHz")["T_mK"]:
        each.to_hdf(path, key="df", mode="w", format=form)
        assert_is_the_sky(read_spectrum(path))
        assert_is_the_sky(read_spectrum(path, table="df"))


def test_the_arrays_of_a_frame_keep_their_units_when_named_directly(path):
    frame = pd.DataFrame({"T_mK": TEMPERATURE * 1000, "freq_GHz": FREQUENCY / 1000})
    frame.to_hdf(path, key="df")
    assert_is_the_sky(read_spectrum(path, table="df/block0_values"))
    frame.set_index("freq_GHz").to_hdf(path, key="df")
    assert_is_the_sky(read_spectrum(path, frequency="df/axis1", temperature="df/block0_values"))


@pytest.mark.parametrize(
    "how", [{"format": "fixed"}, {"format": "table"}, {"format": "table", "data_columns": True}]
)
@pytest.mark.parametrize("names", [["freq", "b", "ν²", "a", "c"], list("xbdac"), [4, 3, 2, 1, 0]])
@pytest.mark.parametrize("rows", [slice(None), slice(3, None), [20, 17, 9, 8, 2]])
@pytest.mark.filterwarnings("ignore::tables.NaturalNameWarning")
def test_a_position_is_that_in_the_frame(path, how, names, rows):
    kinds = {1: "i8", 2: "f4", 3: "f8", 4: "i4"}
    columns = [FREQUENCY, *((n * TEMPERATURE).astype(kind) for n, kind in kinds.items())]
    names = list(map(str, names)) if "data_columns" in how else names
    frame = pd.DataFrame(dict(zip(names, columns, strict=True))).iloc[rows]
    frame.to_hdf(path, key="df", **how)
    for position in kinds:
        found = read_spectrum(path, frequency=0, temperature=position)
        expected = frame.sort_index().iloc[:, [0, position]].to_numpy(float).T
        np.testing.assert_array_equal([found.frequency, found.temperature], expected)


@FORMATS
def test_an_unnamed_index_of_whole_megahertz_is_the_frequency(path, form):
    frequency = np.arange(50, 71)
    sky = pd.Series(1750 * (frequency / 75) ** -2.5, frequency, name="T")
    for each in sky, sky.to_frame().assign(sigma=0.1):
        each.to_hdf(path, key="df", mode="w", format=form)
        assert list(read_spectrum(path).frequency) == list(frequency)
    pd.DataFrame({"a": sky, "b": sky + 1}).to_hdf(path, key="df", mode="w", format=form)
    with pytest.warns(JointfitWarning, match="unnamed index of /df is read as column 0"):
        assert list(read_spectrum(path, frequency=0, temperature=2).frequency) == list(frequency)


def test_a_frame_of_something_else_does_not_hide_the_spectrum(path):
    with h5py.File(path, "w") as file:
        file["freq"], file["T"] = FREQUENCY, TEMPERATURE
    pd.DataFrame({"wind": np.ones(5)}).to_hdf(path, key="df")
    assert_is_the_sky(read_spectrum(path))


def test_a_column_of_text_needs_the_table_format(path):
    nights = [pd.DataFrame({"night": n, "freq": FREQUENCY, "T": TEMPERATURE}) for n in "ab"]
    pd.concat(nights).to_hdf(path, key="df")
    with pytest.raises(InputError, match=r"pickled the column 'night'.*format='table'"):
        read_spectra(path)
    pd.concat(nights).to_hdf(path, key="df", format="table")
    assert_is_the_sky(read_spectra(path, named=True)["b"])


@pytest.mark.parametrize("has_plugin", [True, False])
def test_a_frame_that_is_compressed_by_a_plugin(tmp_path, has_plugin):
    # Long names, so that they are compressed too. A new process has no filter registered yet.
    frame = pd.DataFrame({"freq": np.linspace(50, 100, 999), "T": 9.0, "note " * 99: 0.0})
    for form in ("fixed", "table"):
        for library in ("blosc", "blosc:zstd", "blosc2", "bzip2"):
            how = {"format": form, "complib": library, "complevel": 5}
            frame.to_hdf(tmp_path / f"{form}-{library}.h5", key="df", **how)
    done = run_script(
        tmp_path,
        f"""
        import pathlib, sys
        if not {has_plugin}:
            sys.modules["hdf5plugin"] = None
        for path in sorted(pathlib.Path().glob("*.h5")):
            try:
                print(jf.read_spectrum(path).temperature.sum())
            except jf.InputError as error:
                print(error)
        """,
    )
    assert done.stdout.count("8991.0" if has_plugin else "pip install hdf5plugin") == 8, done


@pytest.mark.parametrize(
    "names", [("scale_factor", "add_offset", "_FillValue"), ("BSCALE", "BZERO", "missing_value")]
)
def test_packed_numbers_are_unpacked(path, names):
    with h5py.File(path, "w") as file:
        file["freq"], file["T"] = [100, 120, 140], np.array([8000, -999, 2000], "i2")
        file["freq"].attrs[names[0]] = 0.5
        file["T"].attrs.update(zip(names, ([0.25], 1000, -999), strict=True))
    spectrum = read_spectrum(path)
    assert (list(spectrum.frequency), list(spectrum.temperature)) == ([50, 70], [3000, 1500])


@pytest.mark.parametrize(("owner", "name"), [("T", "scale"), ("/", "scale_factor")])
def test_a_scale_that_may_not_be_meant_is_named(path, owner, name):
    with h5py.File(path, "w") as file:
        file["freq"], file["T"] = FREQUENCY, TEMPERATURE
        file[owner].attrs[name] = 0.001
    with pytest.warns(JointfitWarning, match=f"'{name}' is not applied"):
        assert_is_the_sky(read_spectrum(path))


def write_gsh5(path, unit="temperature", loads=("ant",)):
    """The layout of pygsdata's write_gsh5, with as many times as channels."""
    data = np.zeros((len(loads), 1, 21, 21)) + TEMPERATURE + np.arange(21)[:, None]
    data[np.array(loads) != "ant"] = 300
    flags = {"rfi": (FREQUENCY == 50, ["freq"]), "sun": (np.arange(21) == 1, ["time"])}
    flags["gain"] = (data == TEMPERATURE[-1], ["load", "pol", "time", "freq"])
    with h5py.File(path, "w") as file:
        file["data/data"], file["data/nsamples"] = data, np.full(data.shape, 5) * (FREQUENCY != 75)
        file["metadata/freqs"], file["metadata/loads"] = FREQUENCY, loads
        file["metadata/freqs"].attrs["unit"], file["metadata"].attrs["data_unit"] = "MHz", unit
        for name, (values, axes) in flags.items():
            file[f"data/flags/{name}/data/flags"] = values
            for number, axis in enumerate(axes):
                file[f"data/flags/{name}/data/axes/data{number}"] = np.array([list(axis)], "S1")
        file["data/flags"].attrs["names"] = list(flags)
    return path


@pytest.mark.parametrize("loads", [("ant",), ("internal_load", "ant")])
def test_gsh5_is_read_with_its_samples_and_every_flag(path, loads):
    with pytest.warns(JointfitWarning, match="index 1 of 21 .*21 flagged"):
        first, third, *_ = read_spectra(write_gsh5(path, loads=loads))
    kept = ~np.isin(FREQUENCY, [50, 75])
    assert list(first.temperature) == list(TEMPERATURE[kept][:-1])
    assert list(third.temperature) == list(TEMPERATURE[kept] + 2)
    assert set(first.weight) == {5}
    named = {"temperature": "data/data", "flag": "data/flags/rfi/data/flags"}
    assert len(read_spectrum(path, index=1, **named)) == 19


@pytest.mark.parametrize("seconds", [13.0, np.arange(1.0, 43).reshape(2, 1, 21)])
@pytest.mark.filterwarnings("ignore:.*left out")
def test_a_gsh5_weight_is_the_whole_time_of_its_samples(path, seconds):
    with h5py.File(write_gsh5(path, loads=("internal_load", "ant")), "a") as file:
        file["metadata/effective_integration_time"] = seconds
    expected = 5 * np.delete(np.broadcast_to(seconds, (2, 1, 21))[1, 0], 1)
    assert [set(each.weight) for each in read_spectra(path)] == [{each} for each in expected]
    assert set(read_spectrum(path, index=2, weight="data/nsamples").weight) == {5}
    assert list(read_spectra(path, named=True, weight=False))[:2] == ["index_0", "index_2"]


@pytest.mark.parametrize("unit", ["power", "uncalibrated", "uncalibrated_temp"])
def test_uncalibrated_gsh5_is_refused(path, unit):
    with pytest.raises(InputError, match=f"'data/data' is said to be in '.*{unit}'"):
        read_spectra(write_gsh5(path, unit), temperature="data/data")
