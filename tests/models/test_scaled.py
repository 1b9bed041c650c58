import json
import pickle

import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit.chains.manifest import SetEntry
from jointfit.models import Function, Gaussian, Sinusoid, Template, describe_model
from jointfit.report.terms import distinct_terms
from jointfit.sets.rebuild import rebuild_model

NU = problems.FREQUENCY
SLOPE, TENT = ([110, 40], [0.3, 1]), ([50, 70, 100], [0, 2, -1])
SLOPE_AT_NU, TENT_AT_NU = 1 - (NU - 40) / 100, np.interp(NU, *TENT)
TROUGH, RIPPLE = Gaussian((0, 1), 75, 5), Sinusoid((0, 1), 9, 1)


def wave(frequency, height):
    return height * np.cos(frequency)


def awkward(frequency, scaled, scaled_):
    return scaled + scaled_ * frequency


def likelihood_of(model):
    return jf.Likelihood(problems.SPECTRUM, problems.FOREGROUND, model, problems.NOISE)


def through_json(model):
    return rebuild_model(json.loads(json.dumps(describe_model(model), sort_keys=True)))


MODELS = {
    "built in": RIPPLE,
    "template": Template([50, 60, 100], [0, 1, 0], (0, 1)),
    "function": Function(wave, height=(0, 1)),
    "vectorised": Function(wave, height=(0, 1), vectorised=True),
    "sum": RIPPLE + Function(wave, height=(0, 1)) + Gaussian(0.1, 60, 3, name="fixed"),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_only_what_is_scaled_is_multiplied_and_by_every_table(model):
    after = Gaussian(0.3, 90, 2, name="after")
    likelihood = likelihood_of(TROUGH + model.scaled(*SLOPE).scaled(*TENT) + after)
    assert likelihood.names == likelihood_of(TROUGH + model).names
    assert likelihood._joint.is_compiled == likelihood_of(model)._joint.is_compiled
    points = np.random.default_rng(0).random((5, len(likelihood.names)))
    expected = problems.log_likelihood(
        [
            (TROUGH + after).evaluate(NU, {"gaussian_amplitude": depth})
            + SLOPE_AT_NU
            * TENT_AT_NU
            * model.evaluate(NU, dict(zip(likelihood.names[1:], rest, strict=True)))
            for depth, *rest in points
        ]
    )
    np.testing.assert_allclose(likelihood(points), expected, rtol=1e-8)
    np.testing.assert_allclose(list(map(likelihood, points)), expected, rtol=1e-8)


def test_a_copy_keeps_its_class_and_gains_one_key():
    before = RIPPLE.describe()
    scaled = RIPPLE.scaled(*SLOPE)
    assert type(scaled) is Sinusoid
    assert scaled != RIPPLE
    assert RIPPLE.describe() == before
    assert scaled.describe() == before | {"scaled": [{"frequency": [40, 110], "factor": [1, 0.3]}]}
    assert repr(scaled) == f"{RIPPLE!r}.scaled(<2 rows>)"
    assert "&lt;2 rows&gt;" in scaled._repr_html_()


def test_it_is_rebuilt_and_pickled():
    model = (TROUGH.scaled(*TENT) + Function("numpy:full_like", fill_value=1)).scaled(*SLOPE)
    assert through_json(model) == model
    assert pickle.loads(pickle.dumps(model)) == model


def test_a_function_may_have_a_parameter_called_scaled(monkeypatch):
    monkeypatch.setattr("problems.awkward", awkward, raising=False)
    plain = Function("problems:awkward", scaled=2, scaled_=(0, 1))
    assert through_json(plain) == plain
    scaled = through_json(plain.scaled(*SLOPE))
    curve = scaled.evaluate(NU, {"function_scaled_": 0.5})
    np.testing.assert_allclose(curve, SLOPE_AT_NU * (2 + NU / 2))

    entry = SetEntry(describe_model(scaled), problems.NOISE.describe(), repeats=1)
    term = distinct_terms({"set": entry})[0]
    assert [row.parameter for row in term.priors] == ["scaled", "scaled_"]
    assert "frequency 40.0, 110.0; factor 1.0, 0.3" in term.settings.values()


@pytest.mark.parametrize(
    "make",
    [
        lambda name: Sinusoid(1, (5, 9), name=name),
        lambda name: Function(wave, height=(0, 1), name=name),
    ],
)
def test_components_are_twins_only_if_scaled_alike(make):
    a, b = make("a"), make("b")
    assert likelihood_of((a + b).scaled(*SLOPE)).ordered == (("a", "b"),)
    assert likelihood_of(a.scaled(*SLOPE) + b).ordered == ()
    assert likelihood_of(a.scaled(*SLOPE) + b.scaled(*TENT)).ordered == ()


@pytest.mark.filterwarnings("error")
def test_an_amplitude_is_judged_as_scaled():
    likelihood_of(Sinusoid((0, 100), 9).scaled([40, 110], [1e-3, 1e-3]))
    with pytest.warns(jf.JointfitWarning, match="sinusoid_amplitude reaches 1e\\+03 K"):
        likelihood_of(RIPPLE.scaled([40, 110], [1e3, 1e3]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RIPPLE.scaled([1, 2], [1]), "2 frequencies but 1 factor"),
        (lambda: RIPPLE.scaled([1, 1], [1, 2]), "repeat"),
        (lambda: RIPPLE.scaled([1, 2], [1, np.nan]), "factor holds missing"),
        (lambda: RIPPLE.scaled([1, 2], 0.5), "factor must be a list"),
        (lambda: RIPPLE.scaled([1, 2]), "needs the argument 'factor'"),
        (lambda: likelihood_of(RIPPLE.scaled([60, 110], [1, 1])), "'sinusoid' covers 60 to 110"),
        (lambda: likelihood_of(MODELS["function"].scaled([5e7, 1e8], [1, 1])), "in MHz"),
        (lambda: rebuild_model([RIPPLE.describe() | {"scaled": []}]), "a frequency and a factor"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(jf.InputError, match=message):
        make()
