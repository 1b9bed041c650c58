import numpy as np
import pytest
from astropy import units

from jointfit.errors import InputError, JointfitWarning
from jointfit.sky import Beam, DriftScan
from skies import CHANNELS, NODES, dipole_map, expected, leaning_beam, pattern

pytestmark = pytest.mark.filterwarnings("error")


def seen(beam):
    return DriftScan(beam, CHANNELS, 40, {"a": 3}, rotation=70).temperature(dipole_map())["a"]


@pytest.mark.parametrize(
    "axes",
    [
        {"azimuth": range(0, 361, 10)},
        {"azimuth": range(180, -181, -15)},
        {"azimuth": np.degrees(np.linspace(0, 2 * np.pi, 30, dtype=np.float32))},
        {"azimuth": np.arange(5, 360, 10), "elevation": np.arange(1, 90, 2)},
        {"elevation": range(90, -91, -5)},
        {"elevation": np.linspace(-90, 90, 40)},
        {"frequency": NODES[::-1], "elevation": np.random.default_rng(0).permutation(91)},
        {"frequency": [50, 80, 100]},
    ],
)
def test_any_grid_gives_the_same_spectrum(axes):
    np.testing.assert_allclose(seen(leaning_beam(**axes)), expected(40, 3, 3, 70), rtol=2e-5)


def test_the_scale_of_each_frequency_and_the_units_of_the_axes_do_not_matter():
    given = pattern()
    scale = np.random.default_rng(0).uniform(0.1, 10, (len(NODES), 1, 1))
    other = Beam(
        NODES * 1e6 * units.Hz,
        np.radians(given["elevation"]) * units.rad,
        given["azimuth"] * units.deg,
        given["gain"] * scale,
    )
    np.testing.assert_allclose(seen(other), seen(leaning_beam()), rtol=1e-12)


def test_one_azimuth_stands_for_a_round_beam():
    axes, heights = (NODES, np.arange(91)), np.sin(np.radians(np.arange(91)))[:, None]
    one = Beam(*axes, [0], np.broadcast_to(heights, (15, 91, 1)))
    many = Beam(*axes, range(0, 360, 30), np.broadcast_to(heights, (15, 91, 12)))
    np.testing.assert_allclose(seen(one), seen(many), rtol=1e-12)


@pytest.mark.parametrize(
    ("key", "change", "words"),
    [
        ("gain", lambda gain: 10 * np.log10(gain + 1e-6) + 8, "in dB"),
        ("gain", lambda gain: gain + 0j, "complex field"),
        ("gain", lambda gain: gain.transpose(0, 2, 1), r"\(15, 19, 36\), not \(15, 36, 19\)"),
        ("gain", lambda gain: np.where(gain > 1, np.nan, gain), "missing"),
        ("gain", lambda gain: gain * (NODES != 45)[:, None, None], "zero .* at 45 MHz"),
        ("elevation", np.radians, "Elevations must be in degrees"),
        ("elevation", lambda angle: 2 * angle, "zenith angles"),
        ("elevation", lambda angle: 45 + angle / 2, "cover the sky"),
        ("elevation", lambda angle: angle // 10 * 10, "elevations repeat"),
        ("azimuth", np.radians, "Azimuths must be in degrees"),
        ("azimuth", lambda angle: angle / 2, "gap of 185"),
        ("azimuth", lambda angle: angle * 2, "azimuths repeat"),
        ("frequency", lambda nu: nu * 1e6, "in MHz"),
        ("frequency", lambda nu: nu // 10, "none repeated"),
    ],
)
def test_a_mistake_is_named(key, change, words):
    given = pattern()
    with pytest.raises(InputError, match=words):
        Beam(**given | {key: change(given[key])})


def test_zenith_angles_draw_a_warning():
    given = pattern()
    with pytest.warns(JointfitWarning, match="zenith angles") as caught:
        Beam(**given | {"elevation": 90 - given["elevation"]})
    assert caught[0].filename == __file__


def test_a_polynomial_that_cannot_follow_the_beam_draws_a_warning():
    given = pattern(frequency=np.arange(40, 111.0))
    ripple = np.sin(given["frequency"] / 2)[:, None, None] * np.cos(np.radians(given["azimuth"]))
    given["gain"] *= 1 + 0.05 * ripple
    with pytest.warns(JointfitWarning, match="misses the beam .* Raise terms"):
        Beam(**given)
    Beam(**given, terms=26)
    with pytest.warns(JointfitWarning, match="swing widely"):
        Beam(**given, terms=50)
