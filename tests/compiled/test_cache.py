import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from jointfit import compiled

PACKAGE = Path(compiled.__file__).parents[1]


def test_kernels_import_nothing_that_the_cache_does_not_watch():
    sources = compiled.kernel_sources()
    watched = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in sources}
    imported = {
        node.module
        for path in sources
        if path.parent.name == "kernel"
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("jointfit")
    }
    packages = {name.removesuffix(".__init__") for name in watched}
    assert imported - packages == {"jointfit._types"}


@pytest.mark.parametrize(
    "file",
    ["models/kernel/elementary.py", "likelihoods/kernel/priors.py", "foregrounds/kernel/state.py"],
)
def test_a_change_to_any_kernel_renames_the_cache_of_the_others(tmp_path, file):
    def cached_name():
        code = "from jointfit.models.kernel.shapes import sum_terms; print(sum_terms.__qualname__)"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)

    shutil.copytree(PACKAGE, tmp_path / "jointfit", ignore=shutil.ignore_patterns("__pycache__"))
    before = cached_name()
    with (tmp_path / "jointfit" / file).open("a") as source:
        source.write("CHANGED = True\n")
    assert cached_name() != before
