"""The recipes of docs/architecture.md, followed step by step."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit import foregrounds, models
from jointfit.foregrounds.bases import Tabulated
from jointfit.foregrounds.foreground import immutable
from jointfit.models.base import BuiltIn
from jointfit.models.kernel import shapes
from jointfit.models.modifiers import MODIFIERS, Modifier
from jointfit.models.parameters import Parameter, Role
from jointfit.samplers import nested
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.samplers.weighing import weigh
from jointfit.sets.specification import Specification
from problems import FOREGROUND, FREQUENCY, NOISE, SPECTRUM


def rebuilt(problem):
    return Specification.from_description(problem.spectrum, problem.describe(), {}.get)


def test_a_new_model_needs_no_amplitude(monkeypatch):
    class Dip(BuiltIn):
        kind, shape, formula = "dip", shapes.GAUSSIAN, "-d e^{-x^2}"
        parameters = (
            Parameter("depth", "d", "K"),
            Parameter("place", "p", "MHz", Role.SORT_KEY),
            Parameter("size", "s", "MHz"),
        )

        def __init__(self, depth, place, size, *, name=None):
            super().__init__(name, depth, place, size)

    monkeypatch.setitem(models.KINDS, "dip", Dip)
    twins = Dip((0, 1), (60, 90), 4, name="a") + Dip((0, 1), (60, 90), 4, name="b")
    jf.Likelihood(SPECTRUM, FOREGROUND, twins, NOISE)  # Only a user's own call checks the units.
    likelihood = rebuilt(Specification(SPECTRUM, FOREGROUND, twins, NOISE)).likelihood()
    assert likelihood([0.12, 75, 0, 80]) == pytest.approx(
        problems.log_likelihood(0.12 * problems.dip(FREQUENCY))[0]
    )
    points = likelihood.prior_transform(np.random.default_rng(0).random((50, 4)))
    assert (points[:, 1] < points[:, 3]).all()


def test_a_new_modifier(monkeypatch):
    @dataclass(frozen=True)
    class Tagged(Modifier):
        key = "tagged"
        tag: str

        @classmethod
        def from_description(cls, described):
            return cls(described)

        def describe(self):
            return self.tag

        def followed_by(self, later):
            return later

        def __str__(self):
            return repr(self.tag)

    monkeypatch.setitem(MODIFIERS, "tagged", Tagged)
    model = (problems.TROUGH + problems.RIPPLE)._modified(Tagged("x"))
    assert rebuilt(Specification(SPECTRUM, FOREGROUND, model, NOISE)).model == model
    assert repr(model).count(".tagged('x')") == 2


def test_a_new_foreground(monkeypatch):
    @immutable
    class Powers(foregrounds.Foreground):
        kind = "powers"

        def _expand(self, spectrum):
            columns = np.vander(spectrum.frequency / 75, self.terms, increasing=True)
            return Tabulated(jf.Basis(columns), self.terms, spectrum)

    monkeypatch.setitem(foregrounds.KINDS, "powers", Powers)
    likelihood = rebuilt(Specification(SPECTRUM, Powers(3), problems.TROUGH, NOISE)).likelihood()
    assert likelihood([0.1]) == pytest.approx(
        problems.log_likelihood(0.1 * problems.dip(FREQUENCY))[0]
    )


def test_a_new_sampler(monkeypatch):
    def run_grid(target, settings, stream, monitor):
        """Every point comes from the prior, which is a nested run with no replacement."""
        cube = stream.generator("grid").random((settings.live_points, target.dimensions))
        values = np.array([target(point) for point in cube])
        order = np.argsort(values)
        return NestedRun(cube[order], values[order], np.full(len(cube), -np.inf), len(cube))

    monkeypatch.setitem(nested.SAMPLERS_OF_TARGETS, "grid", run_grid)
    joint = Specification(SPECTRUM, FOREGROUND, problems.TROUGH, NOISE).joint()
    settings = Settings(sampler="grid", live_points=4000)
    found = weigh(nested.run_nested(joint, settings, Stream(1, "a", 1), SimpleNamespace(calls=0)))
    assert abs(found.log_evidence - problems.TROUGH_EVIDENCE) < 4 * found.error < 0.5
