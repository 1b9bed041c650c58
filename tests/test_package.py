import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jointfit as jf

ROOT = Path(__file__).parents[1]
PACKAGE = Path(jf.__file__).parent
# Each may import only from itself and those before it. The modules beside them come first.
FOLDERS = [
    "reading", "compiled", "workers", "foregrounds", "models", "noise", "parameters",
    "likelihoods", "sky", "datasets", "simulation", "averaging", "outliers", "inference",
    "samplers", "evidence", "diagnostics", "fitting", "sets", "chains", "results", "runs", "checks",
    "plots", "report", "config", "cli", "__main__",
]  # fmt: skip


def module_name(file):
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


@pytest.fixture(scope="module")
def imports():
    """The modules that each module imports, inside functions and for type checking too."""
    files = {module_name(file): file for file in PACKAGE.rglob("*.py")}
    return {
        name: {
            whole if (whole := f"{node.module}.{alias.name}") in files else node.module
            for node in ast.walk(ast.parse(file.read_text()))
            if isinstance(node, ast.ImportFrom) and node.module.startswith("jointfit")
            for alias in node.names
        }
        for name, file in files.items()
    }


def folder_of(module):
    return f"{module}.".split(".")[1]


def test_no_public_name_loads_a_library_with_side_effects():
    code = (
        "import sys, jointfit; from jointfit import *\n"
        "print({'pymultinest', 'mpi4py', 'anesthetic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_reference_page_lists_exactly_the_public_names():
    page = (ROOT / "docs/reference.md").read_text()
    listed = set(re.findall(r"^\| `jf\.([\w.]+)", page, flags=re.MULTILINE))
    modules = {"datasets", "models", "plots", "sky"}
    public = set(jf.__all__) - modules
    public |= {f"{module}.{name}" for module in modules for name in getattr(jf, module).__all__}
    assert listed == public


def test_each_folder_imports_only_from_earlier_ones(imports):
    def place(module):
        return FOLDERS.index(folder_of(module)) if folder_of(module) in FOLDERS else -1

    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} <= set(FOLDERS)
    assert [(a, b) for a, used in imports.items() for b in used if place(b) > place(a)] == []


def test_workers_know_no_science(imports):
    used = {b for a, modules in imports.items() if folder_of(a) == "workers" for b in modules}
    assert set(map(folder_of, used)) == {
        "workers",
        "errors",
        "_rows",
        "_threads",
        "_types",
        "_validation",
    }


def test_no_modules_import_each_other_in_a_circle(imports):
    assert set(graphlib.TopologicalSorter(imports).static_order()) == set(imports)


def test_few_objects_reach_into_the_private_attributes_of_others():
    public = {"_exit", "_replace", "_repr_html_"}  # Of os, named tuples and IPython.
    reaches = [
        f"{file.name}: {ast.unparse(node)}"
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr)
        if node.attr not in public and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(reaches) < 15, reaches


def test_only_helpers_outside_the_folders_have_a_leading_underscore():
    assert list(PACKAGE.glob("*/**/_[!_]*.py")) == []
