"""A real beam on real maps: agreement with other sums, false troughs, time and memory.

"agreement" needs sky/day.npz in JOINTFIT_DATA, and "peer" needs edges-analysis 8.3.0.
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import time
from collections import Counter
from itertools import chain
from pathlib import Path

import astropy_healpix
import numpy as np

import jointfit as jf
from common import maxsmooth_seconds, run_many, verdict
from jointfit.diagnostics.findings import diagnose
from jointfit.diagnostics.wording import warnings_from
from jointfit.models import Gaussian
from jointfit.sets.specification import Specification
from jointfit.sky import Beam, DriftScan, SkyMap

LATITUDE, CMB, SIGMA = -26.714778, 2.725, 0.025
CHANNELS = np.linspace(50, 100, 51)
HOURS = {f"{hour:02}h": (hour, hour + 1) for hour in range(24)}
SIGNAL, TROUGH = Gaussian(0.15, 78, 5), Gaussian((0, 1), (60, 90), (2, 15))
WIDER = (0.6, 0.3, 0.09, 0.03)
KNOWN, SAMPLED = jf.WhiteNoise(SIGMA), jf.WhiteNoise(jf.LogUniform(1e-3, 1)).shared()


def day(beam, **changes) -> DriftScan:
    usual = {"frequency": CHANNELS, "latitude": LATITUDE, "lst": HOURS, "epoch": 2016}
    return DriftScan(beam, **usual | changes)


def rows(by_name) -> np.ndarray:
    return np.array(list(by_name.values()))


def at_nside(sky: SkyMap, nside: int, roughness: float = 0) -> SkyMap:
    """Averaged or subdivided, and with each pixel's brightness scattered by `roughness`."""
    order = astropy_healpix.HEALPix(sky.nside).nested_to_ring(np.arange(len(sky.index)))
    temperature, index = (
        np.repeat(each[order], max(nside // sky.nside, 1) ** 2).reshape(12 * nside**2, -1).mean(1)
        for each in (sky.temperature, sky.index)
    )
    scatter = np.random.default_rng(0).normal(size=(2, len(index))) * roughness
    temperature = (temperature - CMB) * np.exp(scatter[0] - roughness**2 / 2) + CMB
    return SkyMap(temperature, sky.frequency, index + scatter[1] / 5, sky.frame, nested=True)


def agreement(_) -> None:
    known = np.load(Path(os.environ["JOINTFIT_DATA"]) / "sky/day.npz")
    scan, gsm = day(jf.datasets.edges_beam()), jf.datasets.sky_map("gsm")
    found = {name: scan.temperature(jf.datasets.sky_map(name)) for name in ("gsm", "lfsm")}
    for name, own in (found | {"factor": scan.beam_factor(gsm)}).items():
        worst = np.abs(rows(own) / known[name] - 1).max()
        print(f"{name}: {worst:.1e}, {verdict(worst < 5e-4)}")
    for count in (9, 14, 20, 30):
        theirs = known[f"regions_{count}"]
        offset = np.abs(rows(scan.regions(gsm, count).weights) - theirs)
        worst = (offset / theirs.sum(axis=2, keepdims=True)).max()
        own = (offset / theirs.max(axis=(0, 1))).max()
        print(
            f"{count} regions: {worst:.1e} of their sum, {verdict(worst < 5e-4)}; "
            f"{own:.1e} of a region's own peak"
        )


def peer(_) -> None:
    from astropy import coordinates, units
    from astropy.time import Time
    from astropy.utils import iers
    from edges.sim import beams, simulate, sky_models

    iers.conf.auto_download = False
    beam, gsm, hours = jf.datasets.edges_beam(), jf.datasets.sky_map("gsm"), np.arange(0.5, 24, 2)
    pixels = astropy_healpix.HEALPix(64, frame=coordinates.Galactic())
    centres = pixels.healpix_to_skycoord(np.arange(pixels.npix))
    sky = sky_models.SkyModel(frequency=230, temperature=gsm.temperature, coords=centres)

    class MapIndex(sky_models.IndexModel):
        def get_index(self, **_):
            return gsm.index

    for latitude, rotation, date in ((LATITUDE, 0, "2014-01-01"), (52.2, 35, "2019-07-01")):
        gain = beams.Beam.shift_beam_maps(rotation, beam.gain[::5])
        axes = {"elevation": beam.elevation, "azimuth": beam.azimuth}
        sums = simulate.sky_convolution_generator(
            coordinates.Longitude(hours * units.hourangle),
            beams.Beam(beam=gain, frequency=beam.frequency[::5] * units.MHz, **axes),
            sky,
            MapIndex(),
            normalize_beam=True,
            beam_smoothing=False,
            smoothing_model=None,
            location=coordinates.EarthLocation(lat=latitude, lon=116.6),
            ref_time=Time(date),
            lst_progress=False,
            freq_progress=False,
        )
        theirs = np.array([each[2] for each in sums]).reshape(len(hours), -1)
        times = {f"t{n}": hour for n, hour in enumerate(hours)}
        scan = DriftScan(beam, beam.frequency[::5], latitude, times, Time(date).jyear, rotation)
        worst = np.abs(rows(scan.temperature(gsm)) / theirs - 1).max()
        print(f"latitude {latitude:g}, turned {rotation}°: {worst:.1e}, {verdict(worst < 1e-4)}")


def summary(posterior, _log) -> tuple[float, list[str]]:
    diagnostics = diagnose(posterior, posterior.joint.decompose(posterior.best_point))
    texts = warnings_from(diagnostics, is_refined=True)
    return posterior.log_evidence, [re.split(r"[(,\d]| at ", text)[0].strip() for text in texts]


def days(foreground, truth, count, signal=None, noise=KNOWN) -> tuple[np.ndarray, list[list[str]]]:
    """Each day's ln B, and the warnings of the set that won."""
    problems = []
    for number in range(count):
        spectra = {
            name: jf.simulate(CHANNELS, signal, SIGMA, sky=curve, seed=24 * number + hour)
            for hour, (name, curve) in enumerate(truth.items())
        }
        problems += [Specification(spectra, foreground, each, noise) for each in (None, TROUGH)]
    found = run_many(problems, summary, live_points=100, precision=0.1)
    pairs = list(zip(found[::2], found[1::2], strict=True))
    return np.array([b[0] - a[0] for a, b in pairs]), [max(pair)[1] for pair in pairs]


def detections(arguments) -> None:
    scan = day(jf.datasets.edges_beam())
    foreground = scan.foreground(jf.datasets.sky_map("gsm"))
    truth, count = scan.temperature(jf.datasets.sky_map("lfsm")), arguments.days or 100
    odds, warned = days(foreground, truth, count)
    false = np.count_nonzero(odds > 3)
    print(f"no signal: {false} of {count} over 3, {verdict(false <= 0.02 * count)}")
    print(f"  highest {odds.max():.1f}; warnings {dict(Counter(chain(*warned)))}", flush=True)
    odds, _ = days(foreground, truth, min(count, 40), SIGNAL)
    print(f"signal: median {np.median(odds):.1f}, {verdict(np.median(odds) > 50)}")


def wrong_skies(beam: Beam, lfsm: SkyMap):
    """True spectra that the analyst's beam, or the pixels of the map, do not describe."""
    nu, height, _ = np.meshgrid(beam.frequency, beam.elevation, beam.azimuth, indexing="ij")
    height, around = np.radians(height), np.radians(beam.azimuth)

    def seen(factor=1, stretch=1, terms=12, **changes):
        axes = beam.frequency * stretch, beam.elevation, beam.azimuth
        return day(Beam(*axes, beam.gain * factor, terms=terms), **changes).temperature(lfsm)

    for degrees in (2, 10):
        yield f"turned by {degrees}°", seen(rotation=degrees)
    yield "tilted by 1°", seen(latitude=LATITUDE + 1)
    for share in (0.01, 0.05):
        yield f"stretched by {share:.0%} in frequency", seen(stretch=1 + share)
    yield "narrower, by sin^0.2 of the elevation", seen(np.sin(height) ** 0.2)
    yield "blocked below 5°", seen(height > np.radians(5))
    yield "fitted with 20 terms", seen(terms=20)
    for size in (1e-3, 3e-3, 1e-2):  # From a scatterer 10 m to the north.
        phase = 2 * np.pi * nu * 10 / 299.8 * (1 - np.cos(height) * np.cos(around))
        yield f"an echo of {size:.1%}", seen(1 + size * np.cos(phase))
    for size in (1e-3, 3e-3, 1e-2):  # From a resonance of the antenna.
        bump = np.exp(-0.5 * ((nu - 76) / 5) ** 2) * np.cos(height) ** 2
        yield f"a bump of {size:.1%} at 76 MHz", seen(1 + size * bump)
    yield "nside 256, with 50% scatter", day(beam).temperature(at_nside(lfsm, 256, 0.5))


def breaks(arguments) -> None:
    beam, gsm, lfsm = jf.datasets.edges_beam(), *map(jf.datasets.sky_map, ("gsm", "lfsm"))
    scan, count = day(beam), arguments.days or 10

    def report(label, foreground, truth):
        for level, noise in (("known", KNOWN), ("sampled", SAMPLED)):
            odds, warnings = days(foreground, truth, count, noise=noise)
            is_silent = np.array(
                [not any("resid" in text or "sky" in text for text in own) for own in warnings]
            )
            print(
                f"{label}, {level} noise: median ln B {np.median(odds):.1f}, "
                f"{sum(odds > 3)} of {count} false, {sum(~is_silent)} warned, "
                f"{sum((odds > 3) & is_silent)} silently; {dict(Counter(chain(*warnings)))}",
                flush=True,
            )

    foreground = scan.foreground(gsm)
    for label, truth in wrong_skies(beam, lfsm):
        report(label, foreground, truth)
    turned = day(beam, rotation=10).temperature(lfsm)
    report("turned by 10°, with wider errors", scan.foreground(gsm, WIDER), turned)
    report("a map of nside 8", scan.foreground(at_nside(gsm, 8)), scan.temperature(lfsm))


def one_foreground(channels: int, nside: int) -> None:
    scan = day(jf.datasets.edges_beam(), frequency=np.linspace(50, 100, channels))
    sky = at_nside(jf.datasets.sky_map("gsm"), nside)
    cpu, wall = time.process_time(), time.perf_counter()
    scan.foreground(sky)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(time.process_time() - cpu, time.perf_counter() - wall, megabytes)


def cost(_) -> None:
    fit = maxsmooth_seconds(jf.datasets.edges())
    print(f"one fit: {fit:.2f} s")
    for channels, nside in ((51, 64), (510, 64), (51, 512), (510, 512)):
        code = f"import antenna; antenna.one_foreground({channels}, {nside})"
        output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
        cpu, wall, megabytes = map(float, output.split())
        is_usual = (channels, nside) == (51, 64)
        met = cpu < 40 * fit and megabytes < 1000 if is_usual else megabytes < 4000
        print(
            f"{channels} channels, nside {nside}: {cpu:.1f} s of CPU ({cpu / fit:.1f} fits), "
            f"{wall:.1f} s by the clock, {megabytes:.0f} MB, {verdict(met)}",
            flush=True,
        )


def main() -> None:
    parts = {each.__name__: each for each in (agreement, peer, detections, breaks, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--days", type=int, help="100 for detections, and 10 for breaks")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
