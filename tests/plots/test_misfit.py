import numpy as np
import pytest

import jointfit as jf

SKY = jf.simulate(seed=1)


@pytest.mark.parametrize("quantity", ["rms", "chi2"])
def test_a_scan_has_a_line_for_each_basis(read, quantity):
    bases = ["log_polynomial", "loglog_polynomial"]
    figure = jf.plots.basis_scan(jf.scan(SKY, [7, 4, 5], bases), quantity=quantity)
    for line, basis in zip(figure.axes[0].lines, bases, strict=True):
        fits = [[terms, getattr(jf.Smooth(terms, basis).fit(SKY), quantity)] for terms in (4, 5, 7)]
        assert line.get_xydata() == pytest.approx(np.array(fits))
    assert ("loglog_polynomial (in log₁₀ T)" in read(figure)) == (quantity == "chi2")


def test_the_marked_pattern_is_that_of_the_fit(read):
    foreground = jf.Smooth(7)
    fit, figure = foreground.fit(SKY), jf.plots.sign_patterns(foreground.sign_patterns(SKY))
    every, least = figure.axes[0].lines
    assert list(every.get_xdata()) == list(range(32))
    assert least.get_xydata()[0] == pytest.approx([0b10101, fit.chi2])
    assert "best, lowest order first: + − + − +" in read(figure)


def test_unsolved_patterns_are_counted_and_not_drawn(read):
    table = jf.Smooth(4).sign_patterns(SKY)
    table.loc[0, "chi2"] = np.nan
    assert "3 patterns (1 more unsolved)" in read(jf.plots.sign_patterns(table))
    with pytest.raises(jf.InputError, match="No pattern"):
        jf.plots.sign_patterns(table.loc[[0]])


def test_mistakes_are_explained():
    with pytest.raises(jf.InputError, match=r"jointfit\.scan returns"):
        jf.plots.basis_scan(SKY)
    with pytest.raises(jf.InputError, match="Did you mean 'chi2'"):
        jf.plots.basis_scan(jf.scan(SKY, 4), quantity="chi")
