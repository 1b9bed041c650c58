"""The words for what a run's diagnostics found, and how far out they must be to be told."""

from collections.abc import Iterator

from jointfit.diagnostics.false_signals import false_signal_warning
from jointfit.diagnostics.findings import Diagnostics
from jointfit.outliers.flagging import listed

# An atlas makes hundreds of these tests, so each must rarely raise a false alarm.
ALARM = 1e-3
_FEWEST_SAMPLES = 200
_MOST_PLACES = 3


def warnings_from(diagnostics: Diagnostics, *, is_refined: bool) -> Iterator[str]:
    from scipy.special import chdtr

    if diagnostics.is_flat:
        yield (
            "every prior draw had the same likelihood, so nothing was sampled. "
            "Check that the model affects this band"
        )
    if (p_value := diagnostics.insertion_p_value) is not None and p_value < ALARM:
        remedy = "Add live points" if is_refined else "Run it with refine=True"
        yield (
            f"the insertion-index test fails (p = {p_value:.1g}), so the evidence may be biased. "
            f"{remedy}"
        )
    yield from _foreground_warnings(diagnostics, is_refined)
    yield from _prior_warnings(diagnostics)
    if (p_value := diagnostics.whiteness_p_value) is not None and p_value < ALARM:
        remedy = "Add CorrelatedNoise to the noise model, and see which conclusions survive"
        if diagnostics.has_shared_sky:
            remedy = "If the sky is too stiff, give it more terms or regions, or wider priors"
        elif diagnostics.has_correlated_noise:
            remedy = "Widen the priors of the CorrelatedNoise, or model what it leaves"
        yield f"the residuals are not white (p = {p_value:.1g}), which can fake a signal. {remedy}"
    if outliers := diagnostics.outliers:
        places = [f"{listed(own)}{f' in {name}' * bool(name)}" for name, own in outliers.items()]
        more = f"; and in {len(places) - _MOST_PLACES} more spectra" * (len(places) > _MOST_PLACES)
        yield (
            f"the residuals have outliers at {'; '.join(places[:_MOST_PLACES])}{more}, which can "
            "hide a signal or fake one. Drop them with flag_outliers, or mask them"
        )
    chi2, freedom = diagnostics.chi2, diagnostics.degrees_of_freedom
    # A fixed noise level gives about `freedom`, and a sampled one the number of channels.
    too_low = freedom > 0 and chdtr(freedom, chi2) < ALARM / 2
    if too_low or chdtr(diagnostics.channels, chi2) > 1 - ALARM / 2:
        yield (
            f"the residuals do not match the noise level (χ² = {chi2:.4g} "
            f"for {freedom} degrees of freedom)"
        )


def _prior_warnings(diagnostics: Diagnostics) -> Iterator[str]:
    for name in diagnostics.beyond_reach:
        yield (
            f"the data put {name} beyond the reach of its prior, which is followed to 8 sigma. "
            "So ln Z is a lower bound, and the posterior is cut off. Widen or move that prior"
        )
    for name, sigma in diagnostics.prior_tails.items():
        if name not in diagnostics.beyond_reach:
            yield f"{name} lies {sigma:.1f} sigma into a tail of its prior"
    for name, edge in diagnostics.prior_edges.items():
        yield (
            f"{name} is piled against the {edge} edge of its prior. Widen the prior or, if that "
            "edge is physical, quote a limit"
        )


def _foreground_warnings(diagnostics: Diagnostics, is_refined: bool) -> Iterator[str]:
    from scipy.special import chdtrc, ndtr

    if warning := false_signal_warning(diagnostics.smooth_spectra):
        yield warning
    if (samples := diagnostics.effective_samples) and samples < _FEWEST_SAMPLES:
        remedy = "Ask for a smaller precision" if is_refined else "Use refine=True"
        if sum(diagnostics.smooth_spectra.values()) > 1:
            remedy += ", or average into fewer spectra"
        yield (
            f"integrating the foreground left only {samples:.0f} effective samples, so the "
            f"evidence may be too low. {remedy}"
        )
    chi2, modes = diagnostics.prior_chi2, diagnostics.prior_modes
    if modes and chdtrc(modes, chi2) < ALARM:
        yield (
            f"the sky is far from its prior (χ² = {chi2:.4g} for {modes} modes), which can fake a "
            "signal. Check the beam and the map, and compare wider priors"
        )
    tension = diagnostics.prior_tension
    # The worst of many coefficients must be further out to mean as much.
    if tension and 2 * ndtr(-tension["sigma"]) * tension.get("among", 16) < ALARM:
        where = f" of {tension['spectrum']}" if tension["spectrum"] else ""
        yield (
            f"foreground coefficient {tension['coefficient']}{where} is "
            f"{tension['sigma']:.3g} sigma from its prior, so the evidence measures that prior. "
            "Widen it, or move its mean"
        )
