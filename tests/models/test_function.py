import functools
import importlib
import sys

import cloudpickle
import numpy as np
import pytest

from jointfit.errors import InputError, ModelError
from jointfit.models import Function
from jointfit.sets.rebuild import rebuild_model

NU = np.array([50.0, 75.0, 100.0])


def line(frequency, slope, offset=10.0):
    return slope * frequency + offset


class Emulator:
    def __call__(self, frequency, slope):
        return line(frequency, slope)


@pytest.fixture
def user_module(tmp_path, monkeypatch):
    (tmp_path / "my_signals.py").write_text("SCALE = 2\ndef ramp(nu, a): return SCALE * a * nu\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("my_signals")
    del sys.modules["my_signals"]


@pytest.mark.parametrize(
    "function",
    [
        line,
        Emulator(),
        Emulator().__call__,
        functools.partial(line, offset=10),
        lambda nu, offset=10, slope=0, /: list(slope * nu + offset),
        lambda nu, *, slope: (slope * nu + 10).astype(int),
        lambda nu, **values: values["slope"] * nu + 10,
    ],
)
def test_any_callable_is_a_model_and_can_be_pickled(function):
    model = Function(function, slope=(0, 3), name="line")
    for copy in (model, cloudpickle.loads(cloudpickle.dumps(model))):
        np.testing.assert_array_equal(copy.evaluate(NU, {"line_slope": 2}), [110, 160, 210])
        assert copy.describe() == model.describe()


def test_parameters_follow_the_signature():
    assert list(Function(line, offset=1, slope=(0, 1)).priors) == ["slope", "offset"]


def test_an_importable_function_is_rebuilt_until_it_changes(user_module):
    model = Function(user_module.ramp, a=0.5)
    stored = model.describe()
    assert stored == Function("my_signals:ramp", a=0.5).describe()
    np.testing.assert_array_equal(rebuild_model([stored]).evaluate(NU), NU)

    user_module.SCALE = 3
    assert model.describe() != stored
    with pytest.raises(InputError, match="my_signals:ramp has changed"):
        rebuild_model([stored])


def test_a_lambda_cannot_be_rebuilt():
    with pytest.raises(InputError, match="Pass the function itself"):
        rebuild_model([Function(lambda nu, a: a * nu, a=1).describe()])


@pytest.mark.parametrize(
    ("function", "priors", "message"),
    [
        (line, {}, "needs a prior for 'slope'"),
        (line, {"slop": 1}, "Did you mean 'slope'"),
        (lambda nu, name: nu, {}, "called 'name'"),
        (lambda: 0, {}, "frequency argument"),
        (lambda *args: 0, {}, "frequency argument"),
        (3, {}, "needs a callable"),
        ("my_signals.ramp", {}, "not an import path"),
        ("my_signals:rampe", {}, "Did you mean 'ramp'"),
        ("no_such_module_here:f", {}, "Cannot import"),
    ],
)
@pytest.mark.usefixtures("user_module")
def test_mistakes_are_explained(function, priors, message):
    with pytest.raises(InputError, match=message):
        Function(function, **priors)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda nu, a: {}["key"], "raised KeyError"),
        (lambda nu, a: nu * np.nan, "NaN"),
        (lambda nu, a: nu * np.inf, "infinite"),
        (lambda nu, a: np.ma.masked_greater(nu, 60), "masked"),
        (lambda nu, a: a, r"shape \(\)"),
        (lambda nu, a: nu[:, None], r"shape \(3, 1\)"),
        (lambda nu, a: nu * 1j, "complex"),
        (lambda nu, a: None, "gave None"),
    ],
)
def test_a_failure_shows_the_parameters(function, message):
    with pytest.raises(ModelError, match=rf"{message}.*function_a=0\.25"):
        Function(function, a=(0, 1)).evaluate(NU, {"function_a": 0.25})
