"""Every public name has a complete numpydoc docstring, and its examples run."""

import dataclasses
import doctest
import inspect
import re
import shutil
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import jointfit as jf
from jointfit.config.job import Job
from jointfit.fitting.best_fit import BestFit
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.reading.options import ReadOptions
from jointfit.samplers.options import RunOptions
from support import unavailable

INTERNAL = set(
    (Path(__file__).parents[1] / "docs/internal_members.txt").read_text().split("\n")[1:-1]
)

IGNORED = {
    "ES01",  # A summary may be all that there is to say.
    "SA01",  # Related names are given in the text, not under See Also.
}
IGNORED_IF_NOT_CALLED = {
    "EX01",  # Properties, exceptions and results are only read, so they need no example.
    "PR01",  # Users never construct those classes, so they list Attributes, not Parameters.
}
MODULES = (jf, jf.datasets, jf.models, jf.plots, jf.sky)
RESULT_TYPES = (
    *(BestFit, Decomposition, Job, jf.Comparison, jf.Fit, jf.Result, jf.ForegroundSensitivity),
    *(jf.Forecast, jf.InjectionTest, jf.NullTest, jf.PriorSensitivity, jf.Tension),
)
# numpydoc takes the keys of **options for unknown parameters (PR02), so a test of its own has them.
OPTIONS = {"jointfit.compare": RunOptions, "jointfit.read_spectrum": ReadOptions}

SAMPLES = re.compile(r"jf\.(compare|sample|null_test|injection_test|write_report)\(")
PROPERTY = property | cached_property


def public_names():
    found = {f"{kind.__module__}.{kind.__name__}": kind for kind in (BestFit, Decomposition, Job)}
    for module in MODULES:
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    return {path: each for path, each in found.items() if not inspect.ismodule(each)}


def public_members(classes):
    """Methods and properties, with those that are inherited from the package's own classes."""
    found = {}
    for path, kind in classes.items():
        for base in reversed(kind.__mro__):
            if base.__module__.startswith("jointfit"):
                found |= {
                    f"{path}.{name}": member
                    for name, member in vars(base).items()
                    if (name == "__call__" or not name.startswith("_"))
                    and name not in INTERNAL
                    and (inspect.isfunction(member) or isinstance(member, PROPERTY))
                }
    return found


NAMES = public_names()
CLASSES = {path: each for path, each in NAMES.items() if inspect.isclass(each)}
PUBLIC = NAMES | public_members(CLASSES)


def is_called(thing):
    if inspect.isclass(thing):
        return not issubclass(thing, (Exception, *RESULT_TYPES))
    return not isinstance(thing, PROPERTY)


def documented(thing, section):
    entries = NumpyDocString(inspect.getdoc(thing))[section]
    return [name for entry in entries for name in entry.name.split(", ")]


def examples():
    """Each docstring that has an example, once, however many classes inherit it."""
    paths = {thing.__doc__: path for path, thing in reversed(PUBLIC.items())}
    return [
        pytest.param(path, marks=[pytest.mark.slow] if SAMPLES.search(text) else [])
        for text, path in paths.items()
        if ">>>" in (text or "")
    ]


@pytest.mark.parametrize("path", PUBLIC)
def test_the_docstring_is_complete(path):
    ignored = IGNORED | (set() if is_called(PUBLIC[path]) else IGNORED_IF_NOT_CALLED)
    if path in OPTIONS:
        ignored |= {"PR02"}
    assert [error for error in validate(path)["errors"] if error[0] not in ignored] == []


def test_help_spells_out_no_long_type():
    # `from __future__ import annotations` keeps an alias such as ArrayLike to its name.
    functions = {path: each.__init__ if path in CLASSES else each for path, each in PUBLIC.items()}
    spelt_out = {
        path
        for path, each in functions.items()
        for annotation in getattr(each, "__annotations__", {}).values()
        if len(inspect.formatannotation(annotation)) > 120
    }
    assert spelt_out == set()


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_module_has_a_summary(module):
    # numpydoc cannot validate a module that defines no function or class.
    (summary,) = NumpyDocString(module.__doc__)["Summary"]
    assert summary.endswith(".")


@pytest.mark.parametrize("path", OPTIONS)
def test_every_option_is_described(path):
    function = PUBLIC[path]
    arguments = [name.lstrip("*") for name in documented(function, "Parameters")]
    assert arguments == list(inspect.signature(function).parameters)
    assert set(documented(function, "Other Parameters")) == set(OPTIONS[path].__annotations__)


@pytest.mark.parametrize("kind", [each for each in RESULT_TYPES if dataclasses.is_dataclass(each)])
def test_every_field_of_a_result_is_described(kind):
    fields = [field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")]
    assert documented(kind, "Attributes") == fields


def test_every_internal_name_is_a_member():
    assert INTERNAL - {name for kind in CLASSES.values() for name in dir(kind)} == set()


def test_no_internal_name_hides_a_documented_attribute():
    attributes = {name for kind in CLASSES.values() for name in documented(kind, "Attributes")}
    assert attributes & INTERNAL == set()


@pytest.fixture(scope="module")
def example_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docstrings") / "example"
    jf.compare(
        jf.simulate(model=jf.models.Gaussian(0.2, 75, 3), seed=1),
        jf.EdgesPolynomial(4, prior="flat"),
        {"none": None, "trough": jf.models.Gaussian(amplitude=(0, 0.5), centre=75, sigma=(2, 6))},
        jf.WhiteNoise(jf.LogUniform(1e-3, 0.1)),
        output=folder,
        sampler="batch",
        live_points=60,
        seed=1,
        quiet=True,
    )
    return folder


@pytest.mark.parametrize("path", examples())
def test_the_example_runs(path, example_run, tmp_path, monkeypatch, request):
    text = inspect.getdoc(PUBLIC[path])
    if "jf.datasets." in text:
        monkeypatch.setenv("JOINTFIT_DATA", str(request.getfixturevalue("data_folder")))
    monkeypatch.setattr(
        "jointfit.datasets._cached_download",
        lambda release: unavailable(f"JOINTFIT_DATA does not hold {release.filename}"),
    )
    # Checks and reports write into the run, so each example has its own copy.
    shutil.copytree(example_run, tmp_path / "chains/example")
    monkeypatch.chdir(tmp_path)
    comparison = jf.load("chains/example")
    names = {"jf": jf, "np": np, "comparison": comparison, "result": comparison["trough"]}
    example = doctest.DocTestParser().get_doctest(text, names, path, None, 0)
    try:
        outcome = doctest.DebugRunner(verbose=False).run(example)
    except doctest.UnexpectedException as error:
        raise error.exc_info[
            1
        ] from None  # It may be a skip, which doctest would count as a failure.
    except doctest.DocTestFailure as error:
        pytest.fail(f"{error.example.source}Expected:\n{error.example.want}Got:\n{error.got}")
    assert outcome.attempted > 0
