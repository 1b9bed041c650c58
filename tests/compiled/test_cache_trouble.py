"""A cache that is full, damaged or shared costs a compilation, and nothing more."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

KERNELS = """\
from jointfit.compiled import bind, entry_point
import numba

@entry_point
def half(x):
    return x / 2

@entry_point
def quarter(x):
    return half(half(x))

def report(x):
    bound = bind(quarter, rest=[numba.typeof(x)])
    print(bound(x), half(x), "loaded" if quarter.stats.cache_hits else "compiled")
"""
# Writes past this size fail as on a full quota, even for root.
LIMIT = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(argument="6.0", first="pass", before="pass"):
        command = [
            sys.executable,
            "-B",
            "-c",
            f"{before}; import kernels; {first}; kernels.report({argument})",
        ]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return run


@pytest.mark.parametrize("room", [0, 3000], ids=["for nothing", "for the index alone"])
def test_a_failed_write_is_survived(run, tmp_path, room):
    assert run(first=LIMIT.format(room)) == "1.5 3.0 compiled"
    assert {file.suffix for file in tmp_path.glob("cache/*/*")} == ({".nbi"} if room else set())
    assert run() == "1.5 3.0 compiled"
    assert run() == "1.5 3.0 loaded"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_replaced(run, tmp_path, suffix):
    run()
    for file in tmp_path.glob(f"cache/*/*.{suffix}"):
        file.write_bytes(file.read_bytes()[:100])
    assert run() == "1.5 3.0 compiled"
    assert run() == "1.5 3.0 loaded"


def test_code_for_other_types_is_never_run(run, tmp_path):
    # Two processes compile at once. The index that lasts is one's, and the code the other's.
    run("6.5")
    indexes = {file: file.read_bytes() for file in tmp_path.glob("cache/*/*.nbi")}
    for file in indexes:
        file.unlink()
    run("6")
    for file, content in indexes.items():
        file.write_bytes(content)
    assert run("6.5") == "1.625 3.25 compiled"


@pytest.mark.parametrize("name", ["FunctionCache", "_cache_file", "_load_overload", "flush"])
def test_a_private_name_that_numba_drops_costs_a_compilation(run, name):
    renamed = (
        "import inspect, numba.core.ccallback, numba.core.caching as module; "
        f"source = inspect.getsource(module).replace('{name}', 'renamed'); "
        "vars(module).pop('FunctionCache'); exec(source, vars(module))"
    )
    assert run(before=renamed) == "1.5 3.0 compiled"
