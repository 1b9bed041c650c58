"""What is usable in the inputs of a likelihood, but probably not what was meant."""

from collections.abc import Iterator

from jointfit._spectra import repeated_data
from jointfit.diagnostics.false_signals import exposed_spectra, false_signal_warning
from jointfit.diagnostics.ties import unlike_units, unordered_twins
from jointfit.diagnostics.unit_slips import unit_slips
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.models import Model
from jointfit.parameters.placement import Placement


def input_doubts(joint: JointLikelihood, model: Model | None) -> Iterator[str]:
    yield from repeated_data({each.name: each.spectrum for each in joint.observations})
    if warning := false_signal_warning(exposed_spectra(joint.factors)):
        yield f"This likelihood needs care: {warning}."
    if model and any(component.ties for component in model.components):
        placement = Placement(model.components, joint.space.spectra)
        yield from unlike_units(placement.ties, placement.unresolved)
        yield from unordered_twins([next(iter(own.values())) for own in placement.copies])
    bare = joint.bare_residuals
    # A slip in a prior would otherwise be told once for every spectrum.
    for each in joint.observations:
        slips = unit_slips(each.spectrum, each.components, each.noise, bare[each.name])
        if told := [f"In {each.name!r}, {slip}" if each.name else slip for slip in slips]:
            yield from told
            break
