import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jointfit as jf

ROOT = Path(__file__).parents[1]
STAGES = [
    "foregrounds models",
    "likelihoods",
    "samplers",
    "chains",
    "checks",
    "plots",
    "report",
    "cli",
]
STAGE_OF = {name: number for number, names in enumerate(STAGES) for name in names.split()}


def test_no_public_name_loads_a_library_with_side_effects():
    code = (
        "import sys, jointfit; from jointfit import *\n"
        "print({'pymultinest', 'mpi4py', 'anesthetic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_reference_page_lists_exactly_the_public_names():
    page = (ROOT / "docs/reference.md").read_text()
    listed = set(re.findall(r"^\| `jf\.([\w.]+)", page, flags=re.MULTILINE))
    modules = {"datasets", "models", "plots"}
    public = set(jf.__all__) - modules
    public |= {f"{module}.{name}" for module in modules for name in getattr(jf, module).__all__}
    assert listed == public


@pytest.mark.parametrize("stage", STAGE_OF)
def test_nothing_imports_from_a_later_stage(stage):
    imported = {
        node.module.split(".")[1]
        for file in (ROOT / "jointfit" / stage).glob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("jointfit.")
    }
    assert imported
    assert {name for name in imported if STAGE_OF.get(name, 0) > STAGE_OF[stage]} == set()
