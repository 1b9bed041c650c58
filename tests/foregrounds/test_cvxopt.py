"""The paper's formulation against the compiled solver."""

import numpy as np
import pytest

from jointfit.errors import SolverError
from jointfit.foregrounds import Smooth, reference
from jointfit.foregrounds.whitening import Whitening


@pytest.mark.parametrize(
    "arguments",
    [
        (7, "difference_polynomial"),
        (6, "log_polynomial", 1),
        (7, "loglog_polynomial"),
        (8, "log_polynomial", 2, [4, 5]),
        (5, "exponential"),
    ],
)
def test_every_pattern_agrees(sky, arguments):
    slow, fast = Smooth(*arguments, solver="cvxopt"), Smooth(*arguments)
    expected = fast.sign_patterns(sky).to_numpy()
    assert slow.sign_patterns(sky).to_numpy() == pytest.approx(expected, rel=1e-7, abs=0)
    assert slow.fit(sky).model == pytest.approx(fast.fit(sky).model, abs=1e-5)


def test_random_spectra_agree(draw_spectrum):
    spectrum = draw_spectrum(np.random.default_rng(0))
    expected = Smooth(7).fit(spectrum).chi2
    assert Smooth(7, solver="cvxopt").fit(spectrum).chi2 == pytest.approx(expected, rel=1e-8)


def test_directional_search_finds_the_edges_optimum(edges):
    foreground = Smooth(11, solver="cvxopt", search="directional")
    assert foreground.fit(edges).chi2 == pytest.approx(0.2006112589, rel=1e-8)


def test_the_limits_of_directional_exploration(sky):
    def visited(**limits):
        foreground = Smooth(8, solver="cvxopt", search="directional", **limits)
        return set(foreground.sign_patterns(sky).index)

    centre = Smooth(8).sign_patterns(sky)["chi2"].idxmin()
    cascade = visited(max_steps=0)
    assert cascade >= {centre ^ (1 << bit) for bit in range(6)}
    unlimited = {"max_chi2_ratio": 1e30}
    assert visited(max_steps=5, **unlimited) == cascade | set(range(centre - 5, centre + 6))
    assert visited(max_steps=64, **unlimited) == set(range(64))
    assert visited(max_steps=64, max_chi2_ratio=1) == cascade | {centre - 1, centre + 1}


@pytest.mark.parametrize("basis", ["log_polynomial", "loglog_polynomial"])
def test_profiles_agree(sky, basis):
    whitening = Whitening(sigma=np.linspace(0.05, 0.01, len(sky)))
    slow = Smooth(5, basis, solver="cvxopt").prepare(sky, whitening)
    fast = Smooth(5, basis).prepare(sky, whitening)
    signal, noise = np.sin(sky.frequency / 5), Whitening(np.linspace(1, 4, len(sky))).as_filter()
    assert slow.chi2(signal) == pytest.approx(fast.chi2(signal), rel=1e-8)
    expected = fast.chi2(signal, noise)
    assert slow.chi2(signal, noise) == pytest.approx(expected, rel=1e-8)
    assert slow.curve(signal) == pytest.approx(fast.curve(signal), abs=1e-5)


def test_an_unconverged_contender_is_an_error(sky, monkeypatch):
    monkeypatch.setattr(reference, "_TOLERANCES", (0.5,))
    with pytest.raises(SolverError, match="did not converge"):
        Smooth(7, solver="cvxopt").fit(sky)
