import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

import jointfit as jf
import problems
from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.models import Gaussian, Sinusoid


@pytest.fixture(scope="module")
def ripples():
    """Sets fitted to a ripple of phase zero."""
    ripple = 0.05 * np.sin(math.tau * problems.FREQUENCY / 9)
    spectrum = problems.SPECTRUM.with_temperature(problems.SPECTRUM.temperature + ripple)
    trough = Gaussian(0.12, 75, 4)
    faint = Gaussian(jf.LogUniform(1e-7, 1), 60, 2, name="$très_long_name_of_a_faint_trough$")
    sets = {
        "ripple": trough + Sinusoid((0, 0.1), 9),
        "faint": trough + Sinusoid(0.05, 9, 0) + faint,
    }
    return problems.compare(sets, spectrum=spectrum, sampler="dynesty", processes=1)


def densities(figure):
    """The curves of each diagonal panel."""
    return [ax.lines for ax in figure.axes if ax.lines]


def test_each_set_is_drawn_where_it_has_parameters(comparison, read):
    figure = jf.plots.corner(comparison)
    assert [len(lines) for lines in densities(figure)] == [2, 1, 1]
    depth, density = densities(figure)[0][0].get_data()
    expected = comparison["trough"].summary().loc["gaussian_amplitude"]
    assert np.average(depth, weights=density) == pytest.approx(
        expected["mean"], abs=0.1 * expected["deviation"]
    )
    texts = read(figure)
    assert {"none (no free parameter here)", "trough", "both"} <= set(texts)
    assert r"TeX $\phi\ [\mathrm{rad}]$" in texts


def test_a_phase_that_straddles_zero_is_in_one_piece(ripples, read):
    result = ripples["ripple"]
    phases, weights = result.posterior.sinusoid_phase.to_numpy(), result.posterior.get_weights()
    assert 0.02 < np.average(phases % math.tau > math.pi, weights=weights) < 0.98
    figure = jf.plots.corner(result, parameters=["sinusoid_phase"])
    read(figure)
    low, high = figure.axes[0].get_xlim()
    assert high - low < 1
    assert low < result.summary().at["sinusoid_phase", "median"] < high


def test_the_contours_of_a_phase_hold_their_shares(ripples):
    result = ripples["ripple"]
    (contours,) = jf.plots.corner(result).axes[1].collections
    points, weights = result.posterior.to_numpy()[:, :2], result.posterior.get_weights()
    shares = [
        np.average(Path(path.to_polygons()[0]).contains_points(points), weights=weights)
        for path in contours.get_paths()
    ]
    assert shares == pytest.approx([0.95, 0.68], abs=0.02)


def test_constants_and_counts_can_be_drawn(comparison, read):
    result = comparison["trough"].derive(
        centre=lambda p: p.gaussian_centre,
        deep=lambda p: p.gaussian_amplitude > 0.12,
        excess=lambda p: np.maximum(p.gaussian_amplitude - 0.12, 0),
    )
    figure = jf.plots.corner(result)
    assert "75" in read(figure)
    assert all(ax.lines or ax.collections for ax in figure.axes)


def test_a_posterior_over_decades_has_a_log_axis_and_long_labels_fit(ripples, read):
    figure = jf.plots.corner({"_$a$": ripples["faint"], "b" * 200: ripples["ripple"]})
    assert "_$a$" in read(figure)
    scales = {ax.get_xlabel(): ax.get_xscale() for ax in figure.axes if ax.get_xlabel()}
    assert [label for label, scale in scales.items() if scale == "log"] == [
        label for label in scales if "faint" in label
    ]
    assert sorted(scales.values()) == ["linear", "linear", "log"]


def test_a_far_tail_does_not_blur_the_peak(run_copy):
    result = jf.load(run_copy)["trough"]
    draws, expected = result._stored.draws, result.summary().at["gaussian_amplitude", "deviation"]
    draws.points[draws.weights.argmax(), 0] = 1000
    ((line,),) = densities(jf.plots.corner(result))
    depth, density = line.get_data()
    assert np.sqrt(np.cov(depth, aweights=density)) == pytest.approx(expected, rel=0.2)


def test_given_axes_decide_the_parameters(comparison):
    names = ["sinusoid_amplitude", "gaussian_amplitude"]
    figure, axes = import_anesthetic().make_2d_axes(names, fig=Figure())
    assert jf.plots.corner(comparison["both"], axes=axes) is figure
    assert axes.iloc[0, 1].collections
    assert "sinusoid" in axes.iloc[1, 0].get_xlabel()
    with pytest.raises(jf.InputError, match="not both"):
        jf.plots.corner(comparison["both"], axes=axes, parameters=names)


def test_contours_on_logarithmic_axes_surround_the_median(comparison):
    result, names = comparison["both"], ["sinusoid_amplitude", "gaussian_amplitude"]
    _, axes = import_anesthetic().make_2d_axes(names, logx=names, logy=names, fig=Figure())
    jf.plots.corner(result, axes=axes)
    (contours,) = axes.iloc[1, 0].collections
    assert contours.get_paths()[-1].contains_point(result.summary().loc[names, "median"].to_numpy())


def test_mistakes_are_explained(comparison):
    with pytest.raises(jf.InputError, match="no free parameter"):
        jf.plots.corner(comparison["none"])
    with pytest.raises(jf.InputError, match="Did you mean 'gaussian_amplitude'"):
        jf.plots.corner(comparison, parameters=["gaussian_amp"])
    with pytest.raises(jf.InputError, match="1 to 6 sets, not 7"):
        jf.plots.corner([comparison["both"]] * 7)
    with pytest.raises(jf.InputError, match="not str"):
        jf.plots.corner(["both"])
    with pytest.raises(jf.InputError, match="from make_2d_axes"):
        jf.plots.corner(comparison, axes=Figure().subplots(3, 3))
