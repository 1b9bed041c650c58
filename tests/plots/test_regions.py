import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import jointfit as jf
from jointfit.plots.regions import Slices

SKY = jf.simulate(np.linspace(50, 150, 60), noise=0.5, seed=1)
FOREGROUND = jf.Smooth(5, "polynomial")


def test_every_colour_means_what_the_legend_says(read):
    figure = jf.plots.allowed_regions(FOREGROUND, SKY, coefficients=[2, 4])
    read(figure)
    (ax,) = figure.axes
    key = ax.get_legend()
    colours = {
        text.get_text(): to_rgb(handle.get_facecolor())
        for text, handle in zip(key.get_texts()[:-2], key.legend_handles, strict=False)
    }
    image, best = ax.images[0].get_array(), FOREGROUND.fit(SKY).coefficients
    factors = np.linspace(-1, 3, len(image))
    seen = set()
    for row, column in np.random.default_rng(0).choice(np.arange(1, len(image), 2), (300, 2)):
        curve = np.polynomial.Polynomial(best * [1, 1, factors[column], 1, factors[row]])
        derivatives = [curve.deriv(order)(SKY.frequency).round(12) for order in (2, 3, 4)]
        signs = [set(np.sign(each)) - {0} for each in derivatives]  # Touching zero is allowed.
        label = "a derivative crosses zero"
        if all(len(each) == 1 for each in signs):
            label = " ".join("+" if 1 in each else "−" for each in signs)
        assert tuple(image[row, column]) == colours[label]
        seen.add(label)
    assert len(seen) > 3


@pytest.mark.parametrize("basis", ["polynomial", "loglog_polynomial"])
def test_contours_are_of_the_chi2_that_the_fit_minimised(basis):
    weighted = jf.Spectrum(SKY.frequency, SKY.temperature, sigma=SKY.temperature / 1000)
    foreground = jf.Smooth(4, basis)
    fit, slices = foreground.fit(weighted), Slices(foreground, weighted, 0.5)
    chi2 = slices.chi2(0, 1)
    assert chi2[len(chi2) // 2, len(chi2) // 2] == pytest.approx(fit.chi2)
    curve = fit.basis_matrix() @ [slices.values(0)[0], slices.values(1)[-1], *fit.coefficients[2:]]
    if basis == "polynomial":
        residuals = (SKY.temperature - curve) / weighted.sigma
    else:
        residuals = (np.log10(SKY.temperature) - curve) * 1000 * np.log(10)
    assert chi2[-1, 0] == pytest.approx(residuals @ residuals)


@pytest.mark.parametrize(
    "foreground", [FOREGROUND, jf.Smooth(3, "exponential"), jf.Smooth(4, "loglog_polynomial")]
)
def test_every_pair_has_a_legible_panel_whose_centre_is_allowed(read, foreground):
    figure = jf.plots.allowed_regions(foreground, SKY)
    read(figure)
    assert len(figure.axes) == foreground.terms * (foreground.terms - 1) // 2
    images = [ax.images[0].get_array() for ax in figure.axes]
    centres = {tuple(image[len(image) // 2, len(image) // 2]) for image in images}
    key = figure.axes[0].get_legend()
    signs = " ".join("+" if sign > 0 else "−" for sign in foreground.fit(SKY).signs)
    swatch = key.legend_handles[[text.get_text() for text in key.get_texts()].index(signs)]
    assert centres == {to_rgb(swatch.get_facecolor())}


def test_given_axes_are_labelled_with_units():
    ax = Figure().subplots()
    jf.plots.allowed_regions(FOREGROUND, SKY, coefficients=[0, 2], axes=ax)
    assert ax.get_xlabel().endswith(r"\mathrm{K}$]")
    assert ax.get_ylabel().endswith(r"\mathrm{K}\,\mathrm{MHz}^{-2}$]")


@pytest.mark.parametrize(
    ("foreground", "options", "message"),
    [
        (jf.Smooth(11), {}, "Choose them with coefficients="),
        (FOREGROUND, {"coefficients": [1, 5]}, "coefficients 0 to 4"),
        (FOREGROUND, {"span": 0}, "span must be"),
        (jf.Polynomial(5), {}, "not Polynomial"),
    ],
)
def test_mistakes_are_explained(foreground, options, message):
    with pytest.raises(jf.InputError, match=message):
        jf.plots.allowed_regions(foreground, SKY, **options)
