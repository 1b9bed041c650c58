import numpy as np
import pandas as pd
import pytest

import jointfit as jf

SIMULATED = np.random.default_rng(0).normal(-1, 0.5, 100)


def injections(ranks):
    table = pd.DataFrame(ranks)
    return jf.InjectionTest("set", 1.0, table, table, table, table, table)


def test_pp_curves_are_the_cumulative_ranks(read):
    fair = (np.arange(50) + 0.5) / 50
    figure = jf.plots.pp_plot(injections({"_$fair$": fair[::-1], "low": fair / 2}))
    _, first, second = figure.axes[0].lines
    assert first.get_xydata()[1:-1] == pytest.approx(np.c_[fair, fair + 0.01])
    assert second.get_xydata()[-2] == pytest.approx([0.495, 1])
    assert "_$fair$ (p = 1)" in read(figure)


def test_many_parameters_each_have_their_own_line(read):
    ranks = np.random.default_rng(0).random((20, 30))
    figure = jf.plots.pp_plot(injections({f"p{n}": row for n, row in enumerate(ranks)}))
    read(figure)
    assert len({(line.get_color(), line.get_ls()) for line in figure.axes[0].lines[1:]}) == 20


def test_the_histogram_holds_every_simulation_and_marks_the_observation(read):
    figure = jf.plots.null_histogram(jf.NullTest("$a$", "_b", -0.5, SIMULATED))
    (ax,) = figure.axes
    assert sum(bar.get_height() for bar in ax.patches) == 100
    assert list(ax.lines[0].get_xdata()) == [-0.5, -0.5]
    reached = f"simulated: {np.sum(SIMULATED >= -0.5)} of 100 reach the observed value"
    assert {reached, "Δ ln Z of “$a$” over “_b”"} <= set(read(figure))


def test_a_distant_observation_does_not_squash_the_histogram(read):
    figure = jf.plots.null_histogram(jf.NullTest("a" * 99, "b" * 99, 76.0, SIMULATED))
    assert "observed: 76.00, off the scale" in read(figure)
    assert figure.axes[0].get_xlim()[1] < 2


def test_the_wrong_kind_of_check_is_refused():
    with pytest.raises(jf.InputError, match="from injection_test, not NullTest"):
        jf.plots.pp_plot(jf.NullTest("a", "b", 0.0, SIMULATED))
