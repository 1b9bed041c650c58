"""Turns the settings a user asked for into the ones a run uses."""

import secrets
from collections.abc import Iterator
from dataclasses import replace

from jointfit.errors import InputError, SamplerError
from jointfit.samplers.multinest.library import HOW_TO_INSTALL, find_multinest
from jointfit.samplers.options import Settings

# MultiNest's efficiency and dynesty's walks, chosen by measuring evidences against known values
# (docs/performance.md). The usual ones fall short for a flattened Gaussian plus a sinusoid.
_USUAL, _CAREFUL = (0.03, 60), (0.001, 180)
_MANY_PARAMETERS = 7


def complete_settings(asked: Settings, stored: Settings | None) -> Settings:
    """Fill in what was left open, from the run being resumed if there is one."""
    sampler, seed = asked.sampler, asked.seed
    if sampler == "auto":
        sampler = stored.sampler if stored else _best_sampler()
    if seed is None:
        seed = stored.seed if stored else secrets.randbits(32)

    earlier = stored if stored and stored.sampler == sampler else Settings()
    efficiency = (asked.efficiency or earlier.efficiency) if sampler == "multinest" else None
    walks = (asked.walks or earlier.walks) if sampler == "dynesty" else None
    return replace(asked, sampler=sampler, seed=seed, efficiency=efficiency, walks=walks)


def tuned_for(settings: Settings, model_parameters: int) -> Settings:
    """The settings of one run: where the user left it open, a larger model gets more care."""
    efficiency, walks = _USUAL if model_parameters < _MANY_PARAMETERS else _CAREFUL
    if settings.sampler == "multinest":
        return replace(settings, efficiency=settings.efficiency or efficiency)
    return replace(settings, walks=settings.walks or walks)


def _best_sampler() -> str:
    return "multinest" if find_multinest().version else "dynesty"


def explain_choice(asked: Settings, used: Settings) -> Iterator[str]:
    """Whatever the user might not expect of the settings in use."""
    if asked.sampler == "auto" and used.sampler != _best_sampler():
        yield "dynesty is used, as it was for the stored run."
    elif asked.sampler == "auto" and used.sampler == "dynesty":
        yield "MultiNest was not found, so dynesty is used; `jointfit doctor` says how to get it."
    for name in ("efficiency", "walks"):
        if getattr(asked, name) and not getattr(used, name):
            yield f"{name} has no effect with {used.sampler}."


def require_sampler(settings: Settings, mpi_mode: str) -> str:
    """The version of the sampler that `settings` names, or an error if it cannot run here."""
    if settings.sampler == "dynesty":
        from importlib.metadata import version

        if mpi_mode == "shared":
            raise InputError(
                "mpi_mode='shared' works through MultiNest's MPI library, not with dynesty. "
                "Use mpi_mode='tasks', or sampler='multinest'."
            )
        return version("dynesty")
    library = find_multinest(mpi=mpi_mode == "shared")
    if not library.version:
        raise SamplerError(f"MultiNest cannot be loaded: {library.problem}. {HOW_TO_INSTALL}")
    return library.version
