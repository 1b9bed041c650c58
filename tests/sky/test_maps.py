import sys

import numpy as np
import pytest
from astropy import units
from astropy.io import fits

import jointfit as jf
from jointfit.errors import InputError, JointfitWarning
from jointfit.sky import SkyMap, read_map

pytestmark = pytest.mark.filterwarnings("error")

PIXELS = np.random.default_rng(0).uniform(15, 60, 3072)
HEADER = {"ORDERING": "RING", "COORDSYS": "G", "NSIDE": 16}


def written(path, values=PIXELS, unit="K", listed=None, **cards):
    width = values.shape[1] if values.ndim == 2 else ""
    columns = [fits.Column("TEMPERATURE", f"{width}D", unit, array=values)]
    if listed is not None:
        columns.insert(0, fits.Column("PIXEL", "J", array=listed))
    table = fits.BinTableHDU.from_columns(columns)
    table.header.update({key: value for key, value in (HEADER | cards).items() if value})
    table.writeto(path)
    return path


@pytest.mark.parametrize(
    ("unit", "scale"),
    [("K", 1), ("Kelvin", 1), ("K_RJ", 1), ("mK", 1e3), ("mK,thermodynamic", 1e3), ("uK_CMB", 1e6)],
)
def test_a_file_is_read_in_its_unit(tmp_path, unit, scale):
    path = written(tmp_path / "map.fits.gz", PIXELS.reshape(3, 1024) * scale, unit)
    np.testing.assert_allclose(read_map(path, 408).temperature, PIXELS, rtol=1e-15)


@pytest.mark.parametrize(
    ("cards", "frame", "nested"),
    [
        ({}, "galactic", False),
        ({"ORDERING": "NESTED", "COORDSYS": "GALACTIC"}, "galactic", True),
        ({"ORDERING": "nest", "COORDSYS": "C"}, "equatorial", True),
    ],
)
def test_a_file_gives_the_frame_and_ordering(tmp_path, cards, frame, nested):
    sky = read_map(written(tmp_path / "map.fits", **cards), 408 * units.MHz, index=PIXELS / 20)
    assert (sky.frame, sky.nested, sky.nside, sky.frequency) == (frame, nested, 16, 408)
    np.testing.assert_array_equal(sky.index, PIXELS / 20)


def test_a_file_may_list_its_pixels(tmp_path):
    order = np.random.default_rng(1).permutation(3072)
    path = written(tmp_path / "map.fits", PIXELS[order], listed=order, INDXSCHM="EXPLICIT")
    np.testing.assert_array_equal(read_map(path, 408).temperature, PIXELS)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"COORDSYS": None}, "Galactic is assumed"), ({"unit": None}, "kelvin is")],
)
def test_what_a_header_leaves_out_draws_a_warning(tmp_path, change, words):
    with pytest.warns(JointfitWarning, match=words):
        read_map(written(tmp_path / "map.fits", **change), 408)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ORDERING": None}, "ORDERING"),
        ({"COORDSYS": "E"}, "Rotate it"),
        ({"unit": "MJy/sr"}, "'MJy/sr', which is not a temperature"),
        ({"NSIDE": 32}, "needs 12288 pixels"),
        ({"BAD_DATA": PIXELS[5]}, "1 of the map's 3,072 pixels are blank"),
        ({"values": PIXELS[:72], "listed": range(72), "INDXSCHM": "EXPLICIT"}, "3,000 of"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        read_map(written(tmp_path / "map.fits", **change), 408)


def test_what_is_not_a_map_is_refused(tmp_path):
    fits.writeto(tmp_path / "image.fits", np.ones((4, 4)))
    (tmp_path / "text.fits").write_text("1 2 3\n" * 1000)
    for name, words in (("image", "no table"), ("text", "Cannot read"), ("absent", "No such file")):
        with pytest.raises(InputError, match=words):
            read_map(tmp_path / f"{name}.fits", 408)


@pytest.mark.parametrize("blank", [np.nan, np.inf, -1.6375e30, 0, np.ma.masked])
def test_blank_pixels_are_counted(blank):
    pixels = np.ma.array(PIXELS, copy=True)
    pixels[:7] = blank
    with pytest.raises(InputError, match="7 of the map's 3,072 pixels are blank"):
        SkyMap(pixels, 408)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"index": -2.5}, "Change its sign"),
        ({"index": -PIXELS / 20}, "Change its sign"),
        ({"index": np.where(PIXELS > 59, -1.6375e30, 2.5)}, "blank"),
        ({"index": [2.5, 2.6]}, "one number or 3072"),
        ({"temperature": PIXELS[:1200]}, "12 nside²"),
        ({"temperature": PIXELS.reshape(48, 64)}, "shape"),
        ({"frame": "ecliptic"}, "Unknown frame"),
        ({"nested": "RING"}, "True or False"),
    ],
)
def test_a_mistake_is_named(change, words):
    with pytest.raises(InputError, match=words):
        SkyMap(**{"temperature": PIXELS, "frequency": 408} | change)


@pytest.mark.parametrize(("scale", "frequency"), [(1e3, 408), (1, 408e6), (1, 0.408)])
def test_a_wrong_unit_draws_a_warning(scale, frequency):
    with pytest.warns(JointfitWarning, match="in kelvin, and its frequency in MHz"):
        SkyMap(PIXELS * scale, frequency)


@pytest.mark.parametrize(
    "use",
    [
        lambda: SkyMap(PIXELS, 408),
        lambda: read_map("map.fits", 408),
        lambda: jf.datasets.sky_map("gsm"),
        lambda: jf.sky.DriftScan(None, [75], 0, {"a": 0}),
    ],
)
def test_without_the_extra_the_error_says_what_to_install(monkeypatch, use):
    monkeypatch.setitem(sys.modules, "astropy_healpix", None)
    monkeypatch.setattr("jointfit.datasets._path_of", None)  # Nothing is fetched in vain.
    with pytest.raises(InputError, match=r"pip install 'jointfit\[sky\]'"):
        use()
