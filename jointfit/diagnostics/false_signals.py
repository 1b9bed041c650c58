"""When many smooth foregrounds can invent a signal.

Noise pushes each fit against its constraints, a broad trough relieves them all, and the gain adds
up over the spectra while the trough pays for its parameters only once.
"""

from collections import Counter
from collections.abc import Iterable

from jointfit.likelihoods.factor import Factor

# A little under the numbers of spectra, 16 and 4, at which the mean false ln B of null simulations
# comes close to 1.
_PROFILED, _INTEGRATED = 12, 3


def exposed_spectra(factors: Iterable[Factor]) -> dict[str, int]:
    """How many smooth foregrounds of each sort lie under the most widely shared component."""
    counts: dict[str, Counter[str]] = {}
    for each in factors:
        for component in each.observations[0].components if each.is_constrained else ():
            if not (component.is_separate and component.free):
                sort = "integrated" if each.is_integrated else "profiled"
                counts.setdefault(component.name, Counter())[sort] += 1
    return dict(max(counts.values(), key=_exposure, default=Counter()))


def false_signal_warning(exposed: dict[str, int]) -> str | None:
    if _exposure(exposed) < 1:
        return None
    return (
        f"its {sum(exposed.values())} separate smooth foregrounds can fake a broad shared signal, "
        "because noise pushes each against its constraints. Average into fewer spectra with "
        "jointfit.average, or use a linear foreground"
    )


def _exposure(exposed: dict[str, int]) -> float:
    return exposed.get("profiled", 0) / _PROFILED + exposed.get("integrated", 0) / _INTEGRATED
