"""Runs each notebook at its reduced size, and checks what its prose claims."""

import ast
import math
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from networks import released_network
from skies import require_real_skies

pytestmark = pytest.mark.slow

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Executes a notebook, and gives the value that each expression has at its end."""
    monkeypatch.setenv("JOINTFIT_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)  # The kernel then draws inline, as for a user.

    def execute(name, *, figures, **expressions):
        notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)
        items = ", ".join(f"{key!r}: {expression}" for key, expression in expressions.items())
        notebook.cells.append(nbformat.v4.new_code_cell(f"print({{{items}}})"))
        NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
        assert not [output.text for output in outputs if "Warning: " in _errors(output)]
        return ast.literal_eval("".join(output.text for output in notebook.cells[-1].outputs))

    return execute


def _errors(output):
    return output.text if output.get("name") == "stderr" else ""


def test_the_notebooks_are_committed_without_outputs():
    paths = sorted(NOTEBOOKS.glob("*.ipynb"))
    expected = ["1-tour", "2-edges", "3-smooth-signals", "4-leda", "5-emulator", "6-days"]
    expected += ["7-published", "8-antenna"]
    assert [path.stem for path in paths] == expected
    for path in paths:
        cells = nbformat.read(path, as_version=4).cells
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_tour(run, tmp_path):
    found = run(
        "1-tour",
        figures=9,
        order="list(comparison.table.index)",
        runner_up="float(comparison.table.delta_log_evidence.iloc[1])",
        false_alarms="null.exceedances",
        report="str(report)",
    )
    assert found["order"][0] == "both"
    assert found["runner_up"] < -5
    assert found["false_alarms"] == 0
    assert "Injection and recovery" in (tmp_path / found["report"]).read_text(encoding="utf-8")


def test_edges(run, data_folder, monkeypatch):
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))
    found = run(
        "2-edges",
        figures=11,
        leads="leads.loc['sinusoid'].tolist()",
        orders="orders.table.delta_log_evidence.tolist()",
        smooth_rms="smooth_fit.rms",
        joint_rms="ripple_fit.rms",
        ripple="ripple_fit.values",
        sampled_rms="comparison['sinusoid'].rms",
        sampled_ripple="comparison['sinusoid'].best_fit",
        evidences="{k: (v.log_evidence, v.log_evidence_error) for k, v in comparison.items()}",
        bowman="bowman_fit.values",
    )
    assert round(1000 * found["smooth_rms"], 1) == 40.4
    for rms, ripple in (("joint_rms", "ripple"), ("sampled_rms", "sampled_ripple")):
        assert round(1000 * found[rms], 1) == 20.0
        assert round(1000 * found[ripple]["sinusoid_amplitude"], 1) == 56.6
        assert round(found[ripple]["sinusoid_period"], 1) == 12.1
    assert found["orders"] == pytest.approx([0, -5.94, -16.68], abs=0.1)
    assert found["leads"] == pytest.approx([76.05, 13.5, 54.63, 1.53], abs=0.2)
    assert round(found["bowman"]["flattened_gaussian_centre"]) == 78

    by_importance_sampling = {
        "foreground only": (216.853, 0.001),
        "sinusoid": (292.902, 0.001),
        "Gaussian + sinusoid": (292.88, 0.01),
        "fixed sinusoid": (303.031, 0.001),
        "flattened profile": (289.582, 0.001),
    }
    for name, (expected, its_error) in by_importance_sampling.items():
        evidence, error = found["evidences"][name]
        assert abs(evidence - expected) < 4 * math.hypot(error, its_error), name


def test_smooth_signals(run):
    found = run(
        "3-smooth-signals",
        figures=3,
        log_odds="study['Δ ln Z'].to_dict()",
        left="left.to_dict()",
        extra_turns="extra_turns.mean().to_dict()",
    )
    log_odds = found["log_odds"]
    assert log_odds["narrow", "smooth"] > 5
    assert log_odds["no signal", "smooth"] < 1
    assert log_odds["wide", "smooth"] < 1
    assert round(found["left"]["no signal"]["smooth in ν"]) == 136
    assert min(found["extra_turns"], key=found["extra_turns"].get) == "smooth, m ≥ 2"


def test_leda(run):
    found = run(
        "4-leda",
        figures=5,
        frequency="comparison.spectrum.frequency.tolist()",
        provenance="comparison.spectrum.provenance",
        evidences="comparison.table.log_evidence.to_dict()",
        simulated="recovery.simulated.to_dict()",
    )
    assert found["frequency"] == pytest.approx([40 + 1.008 * channel for channel in range(45)])
    assert found["provenance"].startswith("simulated")
    assert (
        found["evidences"]["both"] > found["evidences"]["damped"] > found["evidences"]["none"] + 5
    )
    for name, value in found["simulated"].items():  # The notebook restates the starter file.
        assert f"{name.rpartition('_')[2]}={float(value)}" in found["provenance"]


def test_emulator(run, data_folder, monkeypatch):
    monkeypatch.setenv("JOINTFIT_DATA", str(released_network(data_folder).parent))
    found = run(
        "5-emulator",
        figures=5,
        evidences="{k: (v.log_evidence, v.log_evidence_error) for k, v in comparison.items()}",
        rms="{name: 1000 * result.rms for name, result in comparison.items()}",
        left="float(np.quantile(left, 0.95))",
        trough="1000 * float(injected.evaluate([70])[0])",
        bands="[band[[0, 3], 30].tolist() for band in (prior_band, edges_band, mock_band)]",
    )
    for first, second, log_odds in (
        ("flattened profile", "emulator", 72.6),
        ("emulator + ripple", "ripple", 0),
    ):
        (a, a_error), (b, b_error) = found["evidences"][first], found["evidences"][second]
        assert abs(a - b - log_odds) < 4 * math.hypot(a_error, b_error), first
    assert 37.4 < found["rms"]["emulator"] < found["rms"]["foreground only"]
    assert found["left"] < 2

    prior, edges, mock = (high - low for low, high in found["bands"])  # At 70 MHz.
    assert mock < prior / 2 < edges
    assert found["bands"][2][0] < found["trough"] < found["bands"][2][1]


def test_days(run, data_folder, monkeypatch):
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))
    found = run(
        "6-days",
        figures=5,
        order="list(comparison.table.index)",
        p_values="[on_the_trough.p_value, on_the_ripple.p_value]",
        periods="on_the_ripple.separate['median'][:, 'sinusoid_period'].tolist()",
        warnings="comparison['one trough'].warnings + comparison['one ripple'].warnings",
    )
    assert found["order"] == ["one trough", "one ripple", "none"]
    assert max(found["p_values"]) < 0.01
    assert found["periods"] == pytest.approx([11.9, 12.4, 12.9, 13.2], abs=0.15)
    assert sum("not white" in text for text in found["warnings"]) == 2


def test_published(run, data_folder, monkeypatch):
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))
    found = run(
        "7-published",
        figures=7,
        rms="[round(1000 * each.rms, 1) for each in (bowman, hills, bradley)]",
        implied="implied.summary()['median'].to_dict()",
        unphysical="unphysical.values",
        singh="both.summary()['median'].to_dict()",
        ripple="float(sims.ingredients.probability['systematic', 'ripple'])",
        limit="limits[6]",
        knots="knots.table.log_evidence.to_dict()",
    )
    assert found["rms"] == [24.1, 120.8, 20.7]
    assert found["implied"]["sky"] == pytest.approx(-10_100, abs=200)
    assert max(found["unphysical"]["sky_opacity"], found["unphysical"]["sky_electrons"]) < 0
    assert found["singh"]["gaussian_amplitude"] == pytest.approx(0.133, abs=0.06)
    assert found["ripple"] > 0.999
    assert found["limit"] > 0.4
    assert found["knots"] == pytest.approx({"2 knots": 203.411, "4 knots": 260.488}, abs=0.4)


def test_antenna(run, data_folder, monkeypatch):
    require_real_skies(data_folder, monkeypatch)
    found = run(
        "8-antenna",
        figures=9,
        detected="[each.table.detected.item() for each in outlooks.values()]",
        plain="log_odds(plain)",
        factor="factor_odds",
        sizes="list(sizes.table.index)",
        linear="[log_odds(each) for each in linear.values()]",
        fits="table.to_numpy().tolist()",
    )
    assert min(found["plain"], found["factor"]["wrong map"]) > 10
    assert found["factor"]["true map"] < 1
    assert found["sizes"][0] == "usual"
    assert found["linear"][0] < 0 < 50 < found["linear"][1]
    linear, true_map, wrong_map = found["fits"]  # The depth, its error and the RMS, in mK.
    assert abs(linear[0] - 150) < 2 * linear[1]
    assert abs(true_map[0] - 150) > 5 * true_map[1]
    assert linear[2] < 25 < true_map[2] < 1000 < wrong_map[2]
    assert found["detected"] == [1, 0, 0]  # After 30 hours: narrow, broad and none.


def test_a_function_defined_in_a_cell_runs_with_live_progress(tmp_path):
    cells = [
        "import numpy as np, jointfit as jf\n"
        "def dip(nu, depth): return -depth * np.exp(-0.5 * ((nu - 75) / 3) ** 2)",
        "spectrum = jf.simulate(model=jf.models.Function(dip, depth=0.2), seed=1)\n"
        "sets = {'dip': jf.models.Function(lambda nu, depth: dip(nu, depth), depth=(0, 1))}\n"
        "found = jf.compare(spectrum, jf.Smooth(13), sets, jf.WhiteNoise(0.02), seed=1)",
        "print(found['dip'].best_fit['function_depth'])",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()

    shown = notebook.cells[1].outputs
    assert "0/1 runs |" in "".join(output.get("text", "") for output in shown)
    assert "<th>dip</th>" in shown[-1].data["text/html"]
    assert float(notebook.cells[2].outputs[0].text) == pytest.approx(0.2, abs=0.05)
