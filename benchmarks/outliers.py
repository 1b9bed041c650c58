"""How often `flag_outliers` drops a clean channel, and how many spikes it finds."""

import argparse
import warnings

import numpy as np

import jointfit as jf
from common import verdict
from jointfit.models import FlattenedGaussian, Gaussian, Sinusoid

PLACES = {"single": 1, "runs of three": 3, "single, at an end": 1, "three, at an end": 3}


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
    parser.add_argument("--mocks", type=int, default=400)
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
    if not options.mocks_only:
        days = jf.datasets.edges_days().values()
        dropped = np.array([len(day) - len(jf.flag_outliers(day)) for day in days])
        print(f"EDGES days: {dropped.sum()} of {sum(map(len, days))}, on {sum(dropped > 0)} days.")
        five_spikes()


if __name__ == "__main__":
    main()
