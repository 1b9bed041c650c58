"""From spectra, foregrounds, a model and noise to their likelihood."""

from jointfit._spectra import ByName, about_spectrum, check_by_name, check_spectra, for_each, named
from jointfit.errors import InputError
from jointfit.foregrounds import Foreground
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.likelihoods.observation import Observation
from jointfit.likelihoods.single import SingleFactor
from jointfit.models import Model
from jointfit.noise.models import Noise
from jointfit.parameters.free import free_parameters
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
    space = ParameterSpace(free_parameters(placement, noises), spectra)
    factors = []
    for name in spectra:
        own = [copies[name] for copies in placement.copies if name in copies]
        free = [space.free[axis] for axis in space.axes_in(name)]
        with about_spectrum(name):
            parts = spectra[name], foregrounds[name], own, noises[name], free
            factors.append(SingleFactor(Observation(name, *parts)))
    return JointLikelihood(space, factors)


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
