import base64
import json
import shutil
import sys
from collections import Counter
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from scipy import stats

import jointfit as jf
import problems
from jointfit import models
from jointfit.chains.manifest import run_path
from jointfit.models import Function, Gaussian, Template
from jointfit.noise import models as noise
from jointfit.report.images import formula
from problems import FREQUENCY, RIPPLE, TROUGH, dip

pytestmark = pytest.mark.slow

KINDS = models.KINDS | noise.KINDS
MARKUP = '<script>alert("x")</script> & $a_1$'
NAMES = [MARKUP, "_é/ü {{ 7 * 7 }}", "long " + "n" * 150]


class Page(HTMLParser):
    """The words, the tags and the table rows of a page."""

    def __init__(self, path):
        super().__init__()
        self.words, self.tags, self.links, self.rows = [], Counter(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.links += [value for key, value in attributes if key in ("src", "href")]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.words.append(data)
        if self.lasttag in ("th", "td") and data.strip():
            self.rows[-1].append(data.strip())


@pytest.fixture(scope="module")
def awkward_run(tmp_path_factory):
    """Odd names, a lambda, a failure, an unfinished set, and one check of each kind."""

    def broken(frequency, depth):
        raise ValueError("<i>no emulator</i>")

    folder = tmp_path_factory.mktemp("awkward") / "run"
    sets = {
        NAMES[0]: Function(lambda nu, depth: depth * dip(nu), depth=(0, 0.3), name="<u>$dip$"),
        NAMES[1]: None,
        NAMES[2]: Template(FREQUENCY, dip(FREQUENCY), stats.gamma(2, scale=0.1)) + RIPPLE,
        "broken": Function(broken, depth=(0, 1)),
        "late": Gaussian(0.1, 70, 3),
    }
    alone = {"processes": 1, "quiet": True}
    comparison = problems.compare(
        sets, output=folder, sampler="dynesty", allow_failures=True, **alone
    )
    shutil.rmtree(folder / run_path("late", 1))
    jf.null_test(comparison[MARKUP], comparison[NAMES[1]], 2, **alone)
    jf.injection_test(comparison[MARKUP], 2, **alone)
    jf.prior_sensitivity(comparison[MARKUP], **{"<u>$dip$_depth": (0, 0.25)})
    return folder


@pytest.fixture(scope="module")
def page(awkward_run):
    path = jf.write_report(awkward_run)
    assert path == awkward_run / "report.html"
    return Page(path)


def test_the_page_needs_nothing_else(page):
    images = [link for link in page.links if not link.startswith("#")]
    assert len(images) == page.tags["img"] > page.tags["figure"] >= 8
    for image in images:
        svg = base64.b64decode(image.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(svg).tag.endswith("svg")


def test_names_and_messages_stay_text(page):
    assert not {"script", "i", "u"} & page.tags.keys()
    assert all(name in page.text for name in NAMES)
    assert "<u>$dip$_depth" in page.text
    assert "<i>no emulator</i>" in page.text


def test_the_numbers_are_those_of_the_run(awkward_run, page):
    comparison = jf.load(awkward_run)
    assert str(comparison.spectrum) in page.text
    for name, result in comparison.items():
        evidence = f"{result.log_evidence:.2f} ± {result.log_evidence_error:.2f}"
        assert [name, evidence] in [row[:2] for row in page.rows]
    summary = comparison[MARKUP].summary().iloc[0]
    _, best, _, median, interval = next(row for row in page.rows if row[0] == summary.name)
    shown = [float(number) for number in (best, median, *interval.split(" to "))]
    expected = list(summary[["best", "median", "lower", "upper"]])
    assert shown == pytest.approx(expected, abs=summary["deviation"] / 20)
    assert len(comparison.warnings) > 1
    assert all(warning in page.text for warning in comparison.warnings)


def test_priors_come_from_the_description_even_for_a_lambda(awkward_run, page):
    with pytest.raises(jf.InputError, match="cannot be rebuilt"):
        jf.load(awkward_run)[MARKUP].likelihood  # noqa: B018
    assert ["depth", "Uniform(0.0, 0.3)"] in page.rows
    assert ["period", "fixed at 9.0", "MHz"] in page.rows
    assert ["amplitude", "scipy.stats.gamma(a=2.0, loc=0.0, scale=0.1)"] in page.rows
    assert "temperature 60 rows" in page.text


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "function"])
def test_every_formula_is_typeset_within_the_width_of_its_box(kind):
    assert 20 < formula(KINDS[kind].formula).width < 500


def test_failed_and_unfinished_sets_are_named(page):
    assert "3 of 5 model sets finished" in page.text
    assert "broken failed:" in page.text
    assert "late has not finished" in page.text


def test_the_insertion_test_is_not_available_without_birth_contours(page):
    insertion = {row[0]: row[4] for row in page.rows if row[1:2] == ["1"]}
    assert insertion[NAMES[1]] == "not available"
    assert insertion[MARKUP].startswith("p = ")


def test_stored_checks_seeds_and_versions_are_shown(awkward_run, page):
    checks = jf.load_checks(awkward_run)
    assert len(checks) == 3
    assert all(repr(check).splitlines()[0] in page.text for check in checks)
    assert "sampler dynesty live_points 60" in page.text
    assert "seed 1 " in page.text
    assert f"jointfit {jf.__version__} numpy" in page.text


def edit_manifest(folder, edit):
    manifest = json.loads((folder / "run.json").read_text())
    edit(manifest["sets"])
    (folder / "run.json").write_text(json.dumps(manifest))


def test_a_run_with_no_result_has_a_report_and_its_code_is_not_imported(
    run_copy, tmp_path, monkeypatch
):
    (tmp_path / "my_emulator.py").write_text("def curve(frequency, depth): return frequency")
    monkeypatch.syspath_prepend(tmp_path)
    function = {"kind": "function", "name": "f", "function": "my_emulator:curve", "depth": [0, 1]}
    edit_manifest(run_copy, lambda sets: sets["trough"].update(model=[function]))
    shutil.rmtree(run_copy / "sets")

    output = tmp_path / "new folder" / "page.html"
    assert jf.write_report(str(run_copy), str(output)) == output
    text = Page(output).text
    assert "No set has finished" in text
    assert "my_emulator:curve" in text
    assert "my_emulator" not in sys.modules
    assert not (run_copy / "report.html").exists()


def test_an_atlas_is_listed_in_full_but_pictured_in_part(run_copy):
    def multiply(sets):
        source = sets.pop("trough")
        sets.clear()
        for number in range(128):
            chosen = {"signal": f"signal {number // 8}", "ripple": f"ripple {number % 8}"}
            name = " + ".join(chosen.values())
            sets[name] = source | {"ingredients": chosen}
            shutil.copytree(run_copy / run_path("trough", 1), run_copy / run_path(name, 1))

    edit_manifest(run_copy, multiply)
    path = jf.write_report(run_copy)
    page = Page(path)
    assert page.tags["details"] == 128
    assert page.tags["section"] == len(TROUGH.components) + 1
    assert ["ripple 7", "0.125"] in page.rows
    assert path.stat().st_size < 1_500_000

    comparison = jf.load(run_copy)
    assert (run_copy / "table.csv").read_text() == comparison.to_csv()
    assert (run_copy / "table.tex").read_text() == comparison.to_latex()


def test_mistakes_are_explained(run_copy, tmp_path):
    with pytest.raises(jf.StorageError, match="not a stored run"):
        jf.write_report(tmp_path / "nowhere")
    with pytest.raises(jf.InputError, match=r"must end in \.html"):
        jf.write_report(run_copy, run_copy / "run.json")
    shutil.rmtree(run_copy / "sets")
    with pytest.raises(jf.StorageError, match="Cannot write the report"):
        jf.write_report(run_copy, run_copy / "run.json" / "report.html")
