"""How often `flag_outliers` drops a clean channel, and how many spikes it finds."""

import argparse
import time
import warnings

import numpy as np

import jointfit as jf
from common import verdict
from jointfit.models import FlattenedGaussian, Gaussian, Sinusoid

PLACES = {"single": 1, "runs of three": 3, "single, at an end": 1, "three, at an end": 3}
KINDS = ("comb", "dense", "burst", "ragged burst", "burst at an end", "wings")


def mock(
    rng: np.random.Generator, channels_per_period: float = 0
) -> tuple[jf.Spectrum, np.ndarray]:
    """A trough and a ripple under white or radiometric noise of 10 to 50 mK, and that noise."""
    frequency = np.linspace(50, 100, rng.choice([128, 200, 400]))
    depth, centre = rng.uniform(0, 0.5), rng.uniform(60, 90)
    troughs = (
        Gaussian(depth, centre, rng.uniform(2, 15)),
        FlattenedGaussian(depth, centre, rng.uniform(10, 30), rng.uniform(0, 10)),
    )
    shortest = max(1, channels_per_period * np.diff(frequency)[0])
    period = shortest * (25 / shortest) ** rng.choice([0, rng.random()], p=[0.2, 0.8])
    model = troughs[rng.integers(2)] + Sinusoid(rng.uniform(0, 0.1), period, rng.uniform(0, 7))
    clean = jf.simulate(frequency, model, None).temperature
    sigma = 0.01 * 5 ** rng.random() * (clean / 1750) ** rng.integers(2)
    return jf.Spectrum(frequency, clean + rng.normal(0, sigma)), sigma


def found_share(rng: np.random.Generator, place: str) -> float:
    """Of spikes of exactly 10 sigma."""
    spectrum, sigma = mock(rng, 10)
    last = len(spectrum) - PLACES[place]
    start = rng.choice([0, last]) if "end" in place else rng.integers(last)
    hit = (np.arange(len(spectrum)) >= start) & (np.arange(len(spectrum)) < start + PLACES[place])
    kept = jf.flag_outliers(spectrum.with_temperature(spectrum.temperature + 10 * sigma * hit))
    return 1 - np.isin(spectrum.frequency[hit], kept.frequency).mean()


def interference(rng: np.random.Generator, kind: str, count: int) -> np.ndarray:
    """In sigma: of either sign, and 10 to 1,000 tall."""
    channel, height = np.arange(count), 10 * 100 ** rng.random()
    ragged = 10 * (height / 10) ** rng.random(count)
    width = rng.integers(5, 17)
    start = rng.integers(1, count - width)
    if kind == "comb":
        spacing = rng.integers(4, 21)
        added = height * (channel % spacing == rng.integers(spacing))
    elif kind == "dense":
        added = ragged * (channel % 3 == 0) * (abs(channel - start) < count / 4)
    elif kind == "wings":
        added = height * (channel == start)
        added += rng.uniform(10, min(height, 50)) * np.isin(abs(channel - start), (1, width % 3))
    else:
        start = rng.choice([0, count - width]) if "end" in kind else start
        added = (channel >= start) * (channel < start + width)
        added = added * (ragged if "ragged" in kind else height)
    return rng.choice([-1, 1]) * added


def outcome(rng: np.random.Generator, kind: str) -> tuple[float, int, int]:
    """The share that is found, the clean channels lost, and what a second call drops."""
    spectrum, sigma = mock(rng, 10)
    added = sigma * interference(rng, kind, len(spectrum))
    kept = jf.flag_outliers(spectrum.with_temperature(spectrum.temperature + added))
    gone = ~np.isin(spectrum.frequency, kept.frequency)
    return gone[added != 0].mean(), gone[added == 0].sum(), len(kept) - len(jf.flag_outliers(kept))


def long_spectra() -> None:
    for count in (3_000, 30_000, 300_000):
        clean = jf.simulate(np.linspace(50, 100, count), Gaussian(0.2, 76, 3.5), 0.02, seed=1)
        rng = np.random.default_rng(count)
        spikes = (rng.random(count) < 0.01) * rng.uniform(0.2, 5, count)
        started = time.process_time()
        kept = jf.flag_outliers(clean.with_temperature(clean.temperature + spikes))
        print(
            f"{count} channels: {count - len(kept)} dropped for {np.count_nonzero(spikes)} spikes, "
            f"in {time.process_time() - started:.1f} s of CPU"
        )


def five_spikes() -> None:
    clean = jf.simulate(np.linspace(50, 100, 200), Gaussian(0.2, 76, 3.5), noise=0.02, seed=3)
    spikes = np.zeros(200)
    spikes[[20, 155, 170, 171, 188]] = 0.5, 1, 0.3, 0.6, 2
    spiky = clean.with_temperature(clean.temperature + spikes)
    masked = jf.Spectrum(clean.frequency, clean.temperature, flag=spikes)
    sets = {"none": None, "trough": Gaussian((0, 0.5), (55, 95), (2, 15))}
    rest = jf.Smooth(7, "log_polynomial"), sets, jf.WhiteNoise(jf.LogUniform(1e-3, 1))
    for name, spectrum in {
        "unflagged": spiky,
        "flagged": jf.flag_outliers(spiky),
        "masked": masked,
    }.items():
        runs = jf.compare(spectrum, *rest, sampler="batch", seed=1, quiet=True)
        factor = runs["trough"].log_evidence - runs["none"].log_evidence
        print(f"Five spikes, {name}: ln B = {factor:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, default=500)
    parser.add_argument("--seed", type=int, default=77)
    parser.add_argument("--mocks-only", action="store_true")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    warnings.simplefilter("ignore", jf.JointfitWarning)

    clean = (mock(rng)[0] for _ in range(options.mocks))
    lost = np.mean([len(jf.flag_outliers(each)) < len(each) for each in clean])
    print(f"Clean spectra that lose a channel: {lost:.1%} (2%: {verdict(lost <= 0.02)})")
    for place in PLACES:
        share = np.mean([found_share(rng, place) for _ in range(options.mocks)])
        print(f"Spikes found, {place}: {share:.1%} (98%: {verdict(share >= 0.98)})", flush=True)
    for kind in KINDS:
        share, lost, more = np.mean([outcome(rng, kind) for _ in range(options.mocks // 5)], axis=0)
        print(f"{kind}: {share:.1%} found, {lost:.2f} clean lost, {more:.2f} in a second call")
    if not options.mocks_only:
        days = jf.datasets.edges_days().values()
        dropped = np.array([len(day) - len(jf.flag_outliers(day)) for day in days])
        print(f"EDGES days: {dropped.sum()} of {sum(map(len, days))}, on {sum(dropped > 0)} days.")
        five_spikes()
        long_spectra()


if __name__ == "__main__":
    main()
