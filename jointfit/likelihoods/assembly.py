"""From spectra, foregrounds, a model and noise to their likelihood."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np

from jointfit._spectra import ByName, about_spectrum, check_by_name, check_spectra, for_each, named
from jointfit.errors import InputError
from jointfit.foregrounds import Foreground, LinearForeground, NoForeground
from jointfit.foregrounds.kernel.state import MAX_TERMS
from jointfit.likelihoods.factor import Factor
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.likelihoods.observation import Observation
from jointfit.likelihoods.single import SingleFactor
from jointfit.likelihoods.stack import StackedFactor
from jointfit.models import Model, SkyRegions
from jointfit.noise.models import Noise, NoiseTerm
from jointfit.parameters.free import FreeParameter, free_parameters
from jointfit.parameters.placement import Placement
from jointfit.parameters.space import ParameterSpace
from jointfit.spectrum import Spectrum


def assemble(
    spectrum: ByName[Spectrum],
    foreground: ByName[Foreground],
    model: Model | None,
    noise: ByName[Noise],
) -> JointLikelihood:
    _check(spectrum, foreground, model, noise)
    spectra = named(spectrum)
    foregrounds, noises = for_each(foreground, spectra), for_each(noise, spectra)
    placement = Placement(() if model is None else model.components, spectra)
    inputs = spectra, foregrounds, placement, noises
    joint = _joint(*inputs, unlevelled=())
    stacks = (each for each in joint.factors if isinstance(each, StackedFactor))
    # Such a level is sampled like any other parameter, which is slower but needs no guide.
    unlevelled = {name for each in stacks if each.has_poor_guide for name in each.names}
    return _joint(*inputs, unlevelled) if unlevelled else joint


def _joint(
    spectra: Mapping[str, Spectrum],
    foregrounds: Mapping[str, Foreground],
    placement: Placement,
    noises: Mapping[str, Noise],
    unlevelled: Collection[str],
) -> JointLikelihood:
    stacks = _stacks(spectra, foregrounds, placement, noises)
    space = ParameterSpace(free_parameters(placement, noises, unlevelled), spectra)

    def observation(name: str) -> Observation:
        free = [space.free[axis] for axis in space.axes_in(name)]
        with about_spectrum(name):
            own = [copies[name].in_spectrum(name) for copies in placement.copies if name in copies]
            parts = spectra[name], foregrounds[name].in_spectrum(name), own, noises[name], free
            return Observation(name, *parts)

    factors: list[Factor] = []
    stack_of = {name: names for names in stacks for name in names}
    for name in spectra:
        if name not in stack_of:
            alone = observation(name)
            with about_spectrum(name):
                factors.append(SingleFactor(alone))
        elif name == (names := stack_of[name])[0]:
            whole = space.axes_in(*names)
            axes = [np.searchsorted(whole, space.axes_in(each)) for each in names]
            scale = _scale_axis([space.free[axis] for axis in whole], names, noises)
            factors.append(StackedFactor(list(map(observation, names)), axes, scale))
    return JointLikelihood(space, factors)


def _stacks(
    spectra: Mapping[str, Spectrum],
    foregrounds: Mapping[str, Foreground],
    placement: Placement,
    noises: Mapping[str, Noise],
) -> list[list[str]]:
    """The groups of spectra that are each fitted as one. The rest go to a solver one by one."""
    regions = [own for own in placement.copies if isinstance(next(iter(own.values())), SkyRegions)]
    sharers = Counter(foreground.sharing for foreground in foregrounds.values())
    stacks: dict[Hashable, list[str]] = {}
    for name, foreground in foregrounds.items():
        noise, key = noises[name], foreground.sharing if sharers[foreground.sharing] > 1 else None
        if key is None and isinstance(foreground, LinearForeground):
            is_normal = not isinstance(foreground.prior, str | None)
            is_large = foreground.terms > min(MAX_TERMS, len(spectra[name]) - 1)
            # A solver takes any noise, but needs columns that are independent without their prior.
            key = name if is_large or (is_normal and noise.has_level) else None
        elif isinstance(foreground, NoForeground) and any(name in own for own in regions):
            # This is only for speed: the powers of frequency are then worked out once.
            term = noise.terms[0]
            if noise.has_level and (term.is_shared or not term.free):
                key = SkyRegions, term.name, *term.free
        if key is not None:
            stacks.setdefault(key, []).append(name)
    return list(stacks.values())


def _scale_axis(
    free: Sequence[FreeParameter], names: Sequence[str], noises: Mapping[str, Noise]
) -> int | None:
    """The place in `free` of the one factor on a stack's noise, unless that is known."""
    axes = [axis for axis, each in enumerate(free) if isinstance(each.owner, NoiseTerm)]
    if not axes:
        return None
    has_levels = all(noises[name].has_level for name in names)
    if has_levels and set(free[axes[0]].spectra) >= set(names):
        return axes[0]
    sampled = ", ".join(free[axis].name for axis in axes[:3]) + ", ..." * (len(axes) > 3)
    if len(names) == 1:
        subject = f"A LinearForeground of over {MAX_TERMS} terms, or as many as there are channels,"
        remedy = "Fix all but one level, or use fewer terms."
    else:
        subject = "A foreground that spectra share"
        remedy = (
            "Give them all one level, as in WhiteNoise(prior).shared(). If their noise differs, "
            "put that in each spectrum's sigma or covariance, and use ChannelNoise(prior).shared() "
            "or CovarianceNoise(scale=prior).shared(). Any noise with fixed parameters will do too."
        )
    raise InputError(
        f"{subject} needs noise that is known but for one level, and this samples {sampled}. "
        + remedy
    )


def _check(spectrum: object, foreground: object, model: object, noise: object) -> None:
    try:
        check_spectra(spectrum)
        check_by_name("foreground", foreground, Foreground, "Smooth(terms=11)", spectrum)
        if not isinstance(model, Model | None):
            raise InputError(f"The model must be like Gaussian(...), or None, not {model!r}.")
        check_by_name("noise", noise, Noise, "WhiteNoise(sigma=0.02)", spectrum)
    except InputError as error:
        order = "Likelihood's order is spectrum, foreground, model, noise."
        raise InputError(f"{error} {order}") from None
