"""The tables of a paper, and their labels."""

import shutil
import string
import subprocess

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

import jointfit as jf
import problems
from jointfit.models import Function, Gaussian
from jointfit.models.parameters import tex_text
from jointfit.results.characters import escaped, in_ascii
from jointfit.results.columns import Column
from jointfit.results.labels import paper_labels, with_symbols
from jointfit.results.latex import parameter_table
from problems import SPECTRUM


def row(values, best, limit=None):
    column, weights = Column("x", best, np.array(values)), np.ones(len(values))
    limits = {"x": (limit, column.limit(weights, 0.95, limit))} if limit else {}
    table = parameter_table({"x": column.estimates(weights, 0.68)}, {"x": "x"}, 0.68, limits)
    return table.splitlines()[4].removeprefix("x & ").removesuffix(r" \\[3pt]")


@pytest.mark.parametrize(
    ("values", "best", "limit", "expected"),
    [
        ([-4.5, -4, -1], -4.2, None, "$-4.00^{+3.00}_{-0.50}$ & $-4.20$"),
        ([-4500, -4000, -1000], -4200, None, "$-4000^{+3000}_{-500}$ & $-4200$"),
        ([-4.5e-7, -4e-7, -1e-7], np.nan, None, r"$-4.00^{+3.00}_{-0.50} \times 10^{-7}$ & --"),
        ([1.5e-9], 1.5e-9, None, r"$1.5 \times 10^{-9}$ & $1.5 \times 10^{-9}$"),
        ([75.0], 75.0, None, "$75$ & $75$"),
        ([0.001, 0.013, 0.0382], 0.002, "upper", r"$< 0.038$ (95\%) & $0.002$"),
        ([78.123, 78.3, 78.4], 78.3, "lower", r"$> 78.12$ (95\%) & $78.30$"),
        ([2e-8, 1e-3, 1], 1e-7, "lower", r"$> 2.0 \times 10^{-8}$ (95\%) & $10.0 \times 10^{-8}$"),
    ],
)
def test_numbers_keep_the_digits_that_matter(values, best, limit, expected):
    assert row(values, best, limit) == expected


def test_a_table_prints_the_limit_that_limit_gives(finished_run):
    result = finished_run[1]["both"]
    table = result.to_latex(limits={"sinusoid_amplitude": "upper"})
    assert table.count("^{+") == 2
    printed = float(table.partition("$< ")[2].partition("$")[0])
    assert printed == pytest.approx(result.limit("sinusoid_amplitude"), rel=0.05)
    for limits, message in [
        ({"sinusoid_phase": "upper"}, "round a circle"),
        ({"sinusoid_amplitude": "uper"}, "Did you mean 'upper'"),
        ({"sinusoid_amp": "upper"}, "row to limit"),
        (["sinusoid_amplitude"], "must map names to sides"),
    ]:
        with pytest.raises(jf.InputError, match=message):
            result.to_latex(limits=limits)


@pytest.fixture(scope="module")
def awkward_tables():
    def dip(frequency, τ):
        return τ * problems.dip(frequency)

    sets = {"Δν ripple": Function(dip, name="dec+30°", τ=(0, 0.3)), "[χ² ≤ 5% & 低]": None}
    comparison = problems.compare(sets, sampler="batch")
    result = comparison["Δν ripple"].derive(**{string.punctuation: lambda p: p.iloc[:, 0]})
    labels = {"dec+30°_τ": "τ or $τ_é$"}
    return comparison.to_latex() + result.to_latex() + result.to_latex(labels=labels)


def test_names_keep_their_symbols_in_plain_ascii(awkward_tables):
    assert awkward_tables.isascii()
    assert r"\ensuremath{\Delta}\ensuremath{\nu} ripple &" in awkward_tables
    assert r"$\mathrm{\ensuremath{\tau}}$ &" in awkward_tables
    assert "[U+4F4E]" in awkward_tables


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_any_name_compiles_with_no_package(awkward_tables, tmp_path):
    codes = [*range(1, 0x500), *range(0x1E00, 0x2300), 0x2609, 0xFF05, 0xFF3C, 0x1D6FC, 0x1F600]
    names = [f"a{chr(code)}{chr(code)}b" for code in codes]
    lines = [rf"{escaped(name)} $A_{{{in_ascii(tex_text(name))}}}$\par" for name in names]
    body = "\n".join([awkward_tables, *lines])
    assert body.isascii()
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-800:]


def test_matplotlib_can_draw_any_sign_in_a_label():
    for sign in string.punctuation + " Δé°":
        assert MathTextParser("path").parse(f"$A_{{{tex_text(f'a{sign}b')}}}$").width


def labels_of(spectra, model, noise):
    likelihood = jf.Likelihood(spectra, problems.FOREGROUND, model, noise)
    return paper_labels(dict(zip(likelihood.names, likelihood.labels, strict=True)), None)


def test_signs_tell_spectra_apart_in_new_runs_and_in_old():
    spectra = {"dec+30": SPECTRUM, "dec-30": problems.make_spectrum(1)}
    labels = labels_of(spectra, Gaussian((0, 1), 75, 4).each(), problems.NOISE)
    assert labels["gaussian_amplitude_dec+30"] == r"$A_{\mathrm{dec+30}}\ [\mathrm{K}]$"
    old = r"A_{\mathrm{my\_dip},\mathrm{dec\,30}}\ [\mathrm{K}]"
    assert with_symbols(old, "my_dip_amplitude_dec+30") == old.replace(r"\,", "+")


def test_correlated_noise_is_never_labelled_as_thermal():
    noise = problems.NOISE + jf.CorrelatedNoise((0.001, 0.1), 5)
    many = labels_of({"low": SPECTRUM, "high": problems.make_spectrum(1)}, None, noise)
    assert r"\mathrm{correlated},\mathrm{low}" in many["correlated_sigma_low"]
    assert "correlated" in labels_of(SPECTRUM, None, noise)["correlated_sigma"]
