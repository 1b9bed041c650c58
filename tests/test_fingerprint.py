import os
import subprocess
import sys
import types

import cloudpickle
import numpy as np
import pytest

from jointfit._fingerprint import fingerprint


def define(*cells, filename="<cell>"):
    """Run cells as a notebook would, and return what they call `model`."""
    namespace = {"__name__": "__main__"}
    for cell in cells:
        exec(compile(cell, filename, "exec"), namespace)
    return namespace["model"]


PRELUDE = """
import collections, dataclasses, enum, functools, math, cmath, threading
import numpy as np
"""

# Each has a hole that is filled with 1 or 2.
CHANGES = {
    "constant": "def model(nu, a): return a * nu ** {}",
    "operator": "model = [None, lambda nu, a: nu + a, lambda nu, a: nu - a][{}]",
    "library call": "model = [None, lambda nu: np.sin(nu), lambda nu: np.cos(nu)][{}]",
    "keyword": "model = [None, lambda nu: np.clip(nu, min=1), lambda nu: np.clip(nu, max=1)][{}]",
    "ufunc": "g = [None, np.sin, np.cos][{}]\ndef model(nu): return g(nu)",
    "builtin": "g = [None, math.sqrt, cmath.sqrt][{}]\ndef model(nu): return g(nu)",
    "default": "def model(nu, a={}): return a * nu",
    "keyword default": "def model(nu, *, a={}): return a * nu",
    "closure": "model = (lambda k: lambda nu: k * nu)({})",
    "global": "k = {}\ndef model(nu): return k * nu",
    "global in a comprehension": "k = {}\ndef model(nu): return [k * x for x in nu]",
    "array": "k = np.zeros(5000); k[2500] = {}\ndef model(nu): return k @ nu",
    "masked array": "k = np.ma.masked_equal([1, 2], {})\ndef model(nu): return k @ nu",
    "container": "k = dict(a=[(0, {{{}}})])\ndef model(nu): return k",
    "helper": "def g(x): return {} * x\ndef model(nu): return g(nu)",
    "recursive helpers": "k = {}\ndef g(x): return k * model(x)\ndef model(nu): return g(nu)",
    "cached helper": "@functools.cache\ndef g(): return {}\ndef model(nu): return g()",
    "vectorised helper": "g = np.vectorize(lambda x: {} * x)\ndef model(nu): return g(nu)",
    "numba helper": "import numba\ng = numba.njit(lambda x: {} * x)\ndef model(nu): return g(nu)",
    "partial": "model = functools.partial(lambda nu, k: k * nu, k={})",
    "named partial": "def g(nu, k): pass\n"
    "model = functools.update_wrapper(functools.partial(g, k={}), g)",
    "function attribute": "def model(nu): return model.k\nmodel.k = {}",
    "object": "class M:\n def __call__(s, nu): return s.k\nmodel = M(); model.k = {}",
    "slots": "class M:\n __slots__ = ('k',)\n def __call__(s, nu): pass\nmodel = M(); model.k = {}",
    "bound method": "class M:\n def f(s, nu): return s.k\nm = M(); m.k = {}; model = m.f",
    "inherited method": "class B:\n def __call__(s, nu): return {}\nclass M(B): pass\nmodel = M()",
    "class attribute": "class M:\n k = {}\n def __call__(s, nu): return s.k\nmodel = M()",
    "property": "class M:\n k = property(lambda s: {})\n def f(s, nu): pass\nmodel = M().f",
    "dataclass": "@dataclasses.dataclass\nclass C:\n k: int\nc = C({})\ndef model(nu): return c.k",
    "named tuple": "c = collections.namedtuple('C', 'k')({})\ndef model(nu): return c.k",
    "enum": "class E(enum.Enum):\n A = 1\n B = 2\nc = E({})\ndef model(nu): return c",
    "beside a lock": "class M:\n def __call__(s, nu): pass\n"
    "model = M(); model.lock = threading.Lock(); model.k = {}",
    "spline": "from scipy.interpolate import CubicSpline\n"
    "g = CubicSpline([0, 1, 2], [0, {}, 0])\ndef model(nu): return g(nu)",
    "interpolator": "from scipy.interpolate import RegularGridInterpolator as R\n"
    "g = R([[0, 1]], [0.0, {}])\ndef model(nu): return g(nu)",
    "distribution": "from scipy.stats import norm\ng = norm({})\ndef model(nu): return g.pdf(nu)",
    "table": "import pandas\nt = pandas.DataFrame(dict(k=[0.5, {}], name=['a', 'b']))\n"
    "def model(nu): return t.k",
}


@pytest.mark.parametrize("source", CHANGES.values(), ids=CHANGES)
def test_follows_every_change_and_nothing_else(source):
    first = fingerprint(define(PRELUDE, source.format(1)))
    assert first != fingerprint(define(PRELUDE, source.format(2)))
    assert first == fingerprint(define(PRELUDE + "\n\n" + source.format(1), filename="other.py"))


def test_layout_comments_and_unrelated_globals_do_not_count():
    terse = "def model(nu, a):\n if a: nu = np.exp(nu)\n return np.clip(nu, a, max=3)"
    loose = '''
unrelated = object()
def model(nu, a):
    """Documented."""
    if a:
        pass
        # A comment.
        nu = np.exp(
            nu
        )
    return np.clip(nu, a, max=3)
'''
    assert fingerprint(define(PRELUDE, terse)) == fingerprint(define(PRELUDE + loose))


def test_declared_caches_do_not_count():
    source = """
@functools.cache
def table(): return np.arange(3)
class M:
    @functools.cached_property
    def scale(self): return 2
    def __call__(self, nu): return self.scale * table()
model = M()
"""
    model = define(PRELUDE, source)
    before = fingerprint(model)
    model(1)
    assert fingerprint(model) == before


@pytest.mark.parametrize(
    ("source", "sees_all"),
    [
        ("import my_helpers\ndef model(nu): return my_helpers.scale * nu", False),
        ("def model(nu):\n from my_helpers import scale\n return scale * nu", False),
        ("import my_helpers\ndef g(m): return m.scale\ndef model(nu): return g(my_helpers)", True),
    ],
)
def test_follows_the_users_own_modules(monkeypatch, source, sees_all):
    module = types.ModuleType("my_helpers")
    module.scale = module.other = 1
    monkeypatch.setitem(sys.modules, "my_helpers", module)
    model = define(source)
    before = fingerprint(model)
    module.other = 2
    assert (fingerprint(model) != before) == sees_all
    module.other, module.scale = 1, 2
    assert fingerprint(model) != before


def test_a_densely_linked_object_is_walked_once():
    nodes = [types.SimpleNamespace(value=1) for _ in range(30)]
    for node in nodes:
        node.neighbours = nodes

    def model(frequency):
        return nodes

    before = fingerprint(model)
    nodes[-1].value = 2
    assert fingerprint(model) != before


def test_is_the_same_in_a_worker_with_another_hash_seed():
    unpicklable = ("cached helper", "beside a lock")
    sources = [source for name, source in CHANGES.items() if name not in unpicklable]
    sources.append("s = set('abcdefg')\ndef model(nu): return nu in {{'x', 'y', 'z'}} or s")
    models = [define(PRELUDE, source.format(1)) for source in sources]
    script = (
        "import pickle, sys; from jointfit._fingerprint import fingerprint;"
        "print(*map(fingerprint, pickle.load(sys.stdin.buffer)))"
    )
    worker = subprocess.run(
        [sys.executable, "-c", script],
        input=cloudpickle.dumps(models),
        env=os.environ | {"PYTHONHASHSEED": "12345"},
        capture_output=True,
        check=True,
    )
    theirs = dict(zip(sources, worker.stdout.decode().split(), strict=True))
    assert theirs == dict(zip(sources, map(fingerprint, models), strict=True))


def test_an_arrays_layout_in_memory_does_not_count():
    def reading(table):
        return lambda frequency: table

    table = np.arange(6.0).reshape(2, 3)
    assert fingerprint(reading(table)) == fingerprint(reading(np.asfortranarray(table)))
    assert fingerprint(reading(table)) != fingerprint(reading(table.reshape(3, 2)))
