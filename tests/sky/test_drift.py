import numpy as np
import pytest
from astropy import units
from astropy.coordinates import Longitude

import jointfit as jf
from jointfit.errors import InputError, JointfitWarning
from jointfit.sky import DriftScan, SkyMap, sums
from skies import CHANNELS, CMB, dipole_map, directions, expected, leaning_beam, require_real_skies
from support import run_script

pytestmark = pytest.mark.filterwarnings("error::jointfit.errors.JointfitWarning")

BEAM = leaning_beam()
USUAL = {"beam": BEAM, "frequency": CHANNELS, "latitude": 52, "lst": {"a": (3, 4), "b": (15, 16)}}


def scan(**changes):
    return DriftScan(**USUAL | changes)


def rows(by_name):
    return np.array(list(by_name.values()))


@pytest.mark.parametrize(("latitude", "rotation"), [(-26.7, 0), (52, 35), (79, -110), (-90, 400)])
def test_a_turned_beam_at_any_site_has_the_closed_form(latitude, rotation):
    bins = {"hour": (3, 4), "past": (23, 1), "on": (22.5, 25), "now": 7.2, "day": (0, 24)}
    found = scan(latitude=latitude, rotation=rotation, lst=bins).temperature(dipole_map())
    ends = [(3, 4), (23, 25), (22.5, 25), (7.2, 7.2), (0, 24)]
    assert list(found) == list(bins)
    np.testing.assert_allclose(rows(found), [expected(latitude, *e, rotation) for e in ends], 2e-5)


@pytest.mark.parametrize(
    ("nside", "nested", "tolerance"), [(4, False, 4e-3), (16, True, 3e-4), (256, False, 2e-5)]
)
def test_any_resolution_and_ordering_will_do(nside, nested, tolerance):
    # A coarse map's pixels are flat, so it differs from the dipole by the square of their size.
    found = scan().temperature(dipole_map(nside, nested=nested))["a"]
    np.testing.assert_allclose(found, expected(52, 3, 4), rtol=tolerance)


def test_each_fine_pixel_keeps_its_own_index():
    index = np.tile([2.0, 3.0], 6 * 256**2)
    found = scan().temperature(SkyMap(np.full(len(index), 2000 + CMB), 75, index, nested=True))
    ratio = CHANNELS / 75
    np.testing.assert_allclose(found["a"], 1000 * (ratio**-2 + ratio**-3) + CMB, rtol=1e-12)


def test_a_galactic_map_is_turned_to_the_equator():
    ra, dec = np.radians([192.85948, 27.12825])  # The north Galactic pole.
    pole = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    found = scan().temperature(dipole_map(dipole=[0, 0, 0.8], frame="galactic"))["b"]
    np.testing.assert_allclose(found, expected(52, 15, 16, dipole=0.8 * pole), rtol=2e-5)


def test_the_sky_is_precessed_to_the_epoch():
    # The equinox of 2000 moves by 46.1″ a year in right ascension, and 20.04″ in declination.
    moved = 0.8 * np.array([1, *np.radians([46.12, 20.04]) * 25 / 3600])
    found = scan(epoch=2025).temperature(dipole_map(dipole=[0.8, 0, 0]))["a"]
    np.testing.assert_allclose(found, expected(52, 3, 4, dipole=moved), rtol=2e-5)


def test_the_beam_factor_has_the_closed_form_in_the_order_of_the_channels():
    channels = CHANNELS[::-1]
    found = scan(frequency=channels).beam_factor(dipole_map(), reference=80)["a"]
    every = np.append(channels, 80)
    flattened = (expected(52, 3, 4, frequency=every) - CMB) * every**2.5
    np.testing.assert_allclose(found, flattened[:-1] / flattened[-1], rtol=1e-5)


def test_regions_with_the_maps_own_indices_give_its_temperature():
    indices = np.array([2.4, 2.6, 2.9])
    sky = dipole_map(32, index=indices[np.digitize(directions(32)[:, 0], [-0.3, 0.4])])
    regions = scan().regions(sky, 3, index=list(indices))
    clean = {name: jf.Spectrum(CHANNELS, own) for name, own in scan().temperature(sky).items()}
    likelihood = jf.Likelihood(clean, jf.NoForeground(), regions, jf.WhiteNoise(1e-6))
    assert likelihood([]) == pytest.approx(-8 * np.log(1e-6 * np.sqrt(2 * np.pi)), abs=1e-6)


def test_the_linear_sky_has_the_covariance_of_its_patches():
    channels, errors = np.linspace(50, 100, 20), (0.2, 0.05, 0.01)
    own, sky = scan(frequency=channels), dipole_map(8, nested=True)
    whole = rows(own.temperature(sky))
    parts = [whole - CMB]
    for patch in range(12):
        doubled = sky.temperature + (sky.temperature - CMB) * (np.arange(768) // 64 == patch)
        parts.append(rows(own.temperature(SkyMap(doubled, 75, 2.5, sky.frame, True))) - whole)
    shapes = [error * np.log(channels / 75) ** n for n, error in enumerate(errors)]
    columns = np.array([(part * shape).ravel() for part in parts for shape in shapes]).T

    rng = np.random.default_rng(0)
    residuals = columns @ rng.normal(size=39) + rng.normal(0, 0.02, 40)
    data = dict(zip("ab", whole + residuals.reshape(2, -1), strict=True))
    spectra = {name: jf.Spectrum(channels, each) for name, each in data.items()}
    foreground = own.foreground(sky, errors, patches=12)
    vectors, sizes, _ = np.linalg.svd(np.hstack([columns, 0.02 * np.eye(40)]))
    dense = (
        -np.sum((residuals @ vectors / sizes) ** 2) / 2 - np.log(sizes * (2 * np.pi) ** 0.5).sum()
    )
    found = jf.Likelihood(spectra, foreground, None, jf.WhiteNoise(0.02))([])
    assert found == pytest.approx(dense, abs=1e-3)


def test_the_tables_need_no_network_and_do_not_depend_on_the_threads(tmp_path):
    body = """
        import hashlib, socket, threadpoolctl
        import numpy as np
        from skies import dipole_map, leaning_beam
        from jointfit.sky import DriftScan

        socket.socket.connect = socket.getaddrinfo = lambda *_: print("network")
        for threads in (1, 4):
            threadpoolctl.threadpool_limits(threads)
            bins = {f"t{hour}": hour for hour in range(12)}
            scan = DriftScan(leaning_beam(), np.linspace(50, 100, 40), 52, bins, epoch=2090)
            columns = scan.foreground(dipole_map()).columns
            print(hashlib.sha256(b"".join(each.tobytes() for each in columns.values())).hexdigest())
    """
    finished = run_script(tmp_path, body)
    assert finished.returncode == 0, finished.stderr
    first, second = finished.stdout.split()
    assert first == second


def test_long_work_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setitem(sums._BAR, "delay", 0)
    scan().temperature(dipole_map())
    assert "Summing the sky" in capsys.readouterr().err


def test_quantities_are_converted():
    bins = {"a": Longitude([45, 60], "deg"), "b": (900 * units.min, 16 * units.hourangle)}
    own = scan(lst=bins, latitude=1 * units.rad, rotation=np.pi * units.rad)
    np.testing.assert_allclose(rows(own.lst), [(3, 4), (15, 16)])
    assert (own.latitude, own.rotation) == pytest.approx((57.29578, 180))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lst": {"a": (45, 60)}}, "divide by 15"),
        ({"lst": {"a": (0, 30)}}, "divide by 15"),
        ({"lst": {"a": (345, 0)}}, "divide by 15"),
        ({"lst": {"a": (1, 2, 3)}}, "a start and an end"),
        ({"lst": {"a": (1, np.nan)}}, "missing"),
        ({"lst": [(0, 1)]}, "each spectrum's name"),
        ({"lst": {"first hour": (0, 1)}}, "cannot name a spectrum"),
        ({"frequency": [30, 50]}, "covers 40 to 110 MHz"),
        ({"latitude": 116.6}, "from -90 to 90"),
        ({"epoch": 57388}, "must be a year"),
        ({"beam": np.ones(3)}, "must be a jointfit.sky.Beam"),
    ],
)
def test_a_mistake_is_named(change, words):
    with pytest.raises(InputError, match=words):
        scan(**change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"latitude": np.radians(-26.7)}, "latitude .* radians"),
        ({"rotation": np.radians(-7)}, "rotation .* radians"),
        ({"lst": {"a": (15, 30)}}, "not degrees"),
        ({"lst": {"a": (30, 35)}}, "not degrees"),
        ({"lst": {"a": (4, 3)}}, "23 hours from 4 h"),
    ],
)
def test_a_likely_mistake_draws_a_warning(change, words):
    with pytest.warns(JointfitWarning, match=words) as caught:
        scan(**change)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("temperature", {"sky": np.ones(12)}, "must be a jointfit.sky.SkyMap"),
        ("beam_factor", {"reference": 150}, "Choose a reference"),
        ("foreground", {"errors": (0.2, -0.1)}, "standard deviations"),
        ("foreground", {"patches": 100}, "12 nside²"),
        ("foreground", {"patches": 49152}, "at most"),
        ("regions", {"count": 5}, "same everywhere"),
        ("regions", {"count": 1, "index": (-3, -2)}, "sign"),
    ],
)
def test_a_mistake_in_a_method_is_named(method, arguments, words):
    with pytest.raises(InputError, match=words):
        getattr(scan(), method)(**{"sky": dipole_map(8)} | arguments)


def test_the_real_beam_and_maps_agree_with_independent_sums(data_folder, monkeypatch):
    require_real_skies(data_folder, monkeypatch)
    known, hours = np.load(data_folder / "sky/day.npz"), [0, 6, 12, 18]
    bins = {f"h{hour}": known["lst"][hour] for hour in hours}
    real = DriftScan(jf.datasets.edges_beam(), known["frequency"], -26.714778, bins, epoch=2016)
    gsm, lfsm = map(jf.datasets.sky_map, ("gsm", "lfsm"))
    np.testing.assert_allclose(rows(real.temperature(gsm)), known["gsm"][hours], rtol=5e-4)
    np.testing.assert_allclose(rows(real.temperature(lfsm)), known["lfsm"][hours], rtol=5e-4)
    np.testing.assert_allclose(rows(real.beam_factor(gsm)), known["factor"][hours], rtol=5e-4)
    regions = known["regions_14"][hours]
    offsets = np.abs(rows(real.regions(gsm, 14).weights) - regions)
    assert (offsets / regions.sum(axis=2, keepdims=True)).max() < 5e-4
