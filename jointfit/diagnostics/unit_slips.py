"""Spotting priors that were probably written in the wrong unit.

A slip is a factor of a thousand or more, so each test leaves a wide margin for honest priors.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from jointfit._types import FloatArray
from jointfit.models import Component, Globalemu, Template
from jointfit.models.parameters import Parametrised, Role
from jointfit.noise.models import Noise
from jointfit.priors import Interval, Prior
from jointfit.spectrum import Spectrum

# No 21-cm signal comes near this many kelvin, so smaller amplitudes pass on the quietest data.
_IMPLAUSIBLE_AMPLITUDE = 10.0

# Nor is noise below this many kelvin likely to have been meant as millikelvin.
_IMPLAUSIBLE_NOISE = 0.5


def unit_slips(
    spectrum: Spectrum, components: Sequence[Component], noise: Noise, residuals: FloatArray
) -> Iterator[str]:
    """A message for each likely slip. `residuals` are those of the foreground alone."""
    rms = float(np.sqrt(np.mean(residuals**2)))
    leaves = f"the foreground alone leaves residuals of {rms:.3g} K RMS"
    amplitudes = [_largest_amplitude(component, spectrum.frequency) for component in components]
    for component, amplitude in zip(components, amplitudes, strict=True):
        yield from _frequency_slips(component, spectrum.frequency)
        if isinstance(component, Globalemu):
            yield from _logarithm_slips(component)
        if _IMPLAUSIBLE_AMPLITUDE < amplitude < np.inf and amplitude > 100 * rms:
            yield (
                f"{component.name}_{component.name_of(Role.AMPLITUDE)} reaches {amplitude:.3g} K, "
                f"but {leaves}. Is it in mK? Temperatures are in kelvin."
            )

    greatest = {}
    for term in noise.terms:
        yield from _frequency_slips(term, spectrum.frequency)
        typical_sigma = float(np.median(term.whitening(spectrum).sigma))
        level = f"{term.name}_{term.name_of(Role.LEVEL)}"
        least, greatest[level] = (typical_sigma * size for size in _reach(term.level))
        if least >= _IMPLAUSIBLE_NOISE and least > 10 * rms:
            yield (
                f"{level} puts the noise at {least:.3g} K or more, but {leaves}. "
                "Is it in mK, or are the weights only relative? Noise is in kelvin."
            )
    level, most = max(greatest.items(), key=lambda pair: pair[1])
    if rms > 100 * most and rms > max(_IMPLAUSIBLE_AMPLITUDE, 10 * sum(amplitudes)):
        yield (
            f"{level} keeps the noise under {most:.3g} K, but {leaves}. "
            "Is the spectrum in mK, or has the foreground too few terms?"
        )


def _largest_amplitude(component: Component, frequency: FloatArray) -> float:
    """In kelvin, as it reaches the spectrum; infinite if it declares no amplitude."""
    if isinstance(component, Globalemu):  # Its signal is physical, so far below any limit here.
        return 0.0
    if (name := component.name_of(Role.AMPLITUDE)) is None or name in component.ties:
        return np.inf
    largest = max(map(abs, _reach(component.priors[name])))
    if isinstance(component, Template):
        largest *= float(np.abs(component.temperature).max())
    if (factor := component.factor(frequency)) is not None:
        largest *= float(np.abs(factor).max())
    return largest


def _logarithm_slips(emulator: Globalemu) -> Iterator[str]:
    for key in emulator.seemingly_logged():
        yield (
            f"{emulator.name}_{key} has a log-uniform prior, but its range in training goes below "
            "zero, as that of a logarithm would. Is it missing from logs?"
        )


def _frequency_slips(component: Parametrised, frequency: FloatArray) -> Iterator[str]:
    band = f"the spectrum runs from {frequency[0]:.4g} to {frequency[-1]:.4g} MHz"
    in_megahertz = [parameter.name for parameter in component.parameters if parameter.unit == "MHz"]
    given = {key: prior for key, prior in component.priors.items() if key in in_megahertz}
    if (pivot := getattr(component, "pivot", None)) is not None:
        given["pivot"] = pivot
    for key, prior in given.items():
        most = _reach(prior).high
        if key in (component.name_of(Role.SORT_KEY), "pivot"):
            plausible = frequency[0] / 30 < most < 30 * frequency[-1]
        else:
            plausible = np.diff(frequency).min() / 4 < most < 30 * frequency[-1]
        if not plausible:
            unit = "Hz or kHz" if most > frequency[-1] else "GHz"
            yield (
                f"{component.name}_{key} reaches {most:.3g} MHz, but {band} in "
                f"{len(frequency)} channels. Is it in {unit}? Frequencies are in MHz."
            )


def _reach(prior: Prior | float) -> Interval:
    """The range that holds all but the far tails of a prior."""
    if not isinstance(prior, Prior):
        return Interval(prior, prior)
    if np.isfinite(prior.support).all():
        return prior.support
    return Interval(*prior.quantile([0.01, 0.99]).tolist())
