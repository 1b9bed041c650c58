import json
import pickle

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser
from scipy import stats

from jointfit._tables import with_tables
from jointfit.errors import InputError
from jointfit.models import (
    KINDS,
    DampedSinusoid,
    FlattenedGaussian,
    FlexKnot,
    Function,
    Gaussian,
    Globalemu,
    Sinusoid,
    SkyRegions,
    TanhStep,
    Template,
    describe_model,
)
from jointfit.noise import models as noise
from jointfit.priors import LogUniform, Normal
from jointfit.sets.rebuild import rebuild_model, rebuild_noise
from networks import LOGS, PRIORS, Trained

TROUGH = Gaussian((0, 0.25), Normal(75, 5), LogUniform(1, 20))
RIPPLE = Sinusoid(0.05, (0, 25))
COMPONENTS = [
    TROUGH,
    RIPPLE,
    DampedSinusoid((0, 3), 0.05, stats.gamma(5), pivot=60),
    FlattenedGaussian((0, 1), 78, 19, (0, 20)),
    TanhStep(0.028, (6, 12), (0, 2)),
    Template([50, 100], [0, 1], (0, 2)),
    Function("numpy:full_like", fill_value=(0, 1)),
]
NOISES = [
    noise.WhiteNoise(LogUniform(1e-3, 0.1)),
    noise.ChannelNoise(),
    noise.RadiometricNoise(1e-5),
    noise.PowerLawNoise(0.02, (-4, 0)),
    noise.CovarianceNoise([[2, 1], [1, 2]]),
    noise.CorrelatedNoise((0, 1), 5, name="beam"),
]


def through_json(description):
    return json.loads(json.dumps(description, allow_nan=False, sort_keys=True))


def test_every_kind_is_rebuilt_from_its_description(tmp_path):
    model = sum(COMPONENTS) + FlexKnot(2) + Globalemu(Trained().save(tmp_path), PRIORS, LOGS)
    model += (regions := SkyRegions([50, 60], [[1], [2]], (2, 3)))
    assert {component.kind for component in model.components} == set(KINDS)
    tables = {table.sha256: table for table in regions.tables}
    assert rebuild_model(with_tables(through_json(describe_model(model)), tables.get)) == model
    assert pickle.loads(pickle.dumps(model)) == model
    assert rebuild_model(describe_model(None)) is None
    assert {each.kind for each in NOISES} == set(noise.KINDS)
    for each in NOISES:
        assert rebuild_noise(through_json(each.describe())) == each


def test_the_stored_form_is_plain_and_complete():
    assert DampedSinusoid(2, (0, 1), LogUniform(1, 9)).describe() == {
        "kind": "damped_sinusoid",
        "power": 2.0,
        "amplitude": {"uniform": [0.0, 1.0]},
        "period": {"log_uniform": [1.0, 9.0]},
        "phase": {"uniform": [0.0, 2 * np.pi]},
        "pivot": None,
        "name": "damped_sinusoid",
    }


def test_components_cannot_be_changed():
    with pytest.raises(AttributeError):
        TROUGH.name = "other"
    TROUGH.priors["centre"] = 1
    assert TROUGH.priors["centre"] == Normal(75, 5)


def test_only_models_can_be_added():
    for other in (1, None, NOISES[0]):
        with pytest.raises(TypeError):
            _ = TROUGH + other
        with pytest.raises(TypeError):
            _ = other + TROUGH


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RIPPLE + TROUGH + RIPPLE, "called 'sinusoid'.*name="),
        (lambda: Gaussian(0.2, center=75, sigma=5), "Did you mean 'centre'"),
        (lambda: Gaussian(0.2, 75), "needs a prior for 'sigma'"),
        (lambda: Gaussian(0.2, 75, 5, "trough"), "too many"),
        (lambda: Gaussian(0.2, (100, 50), 5), "Gaussian centre: .*reversed"),
        (lambda: Gaussian(0.2, 75, (-1, 5)), "sigma cannot be negative"),
        (lambda: Gaussian(0.2, 75, 5, name="my trough"), "without spaces"),
        (lambda: Sinusoid(1, Normal(10, 5)), "2.3% .*truncnorm"),
        (lambda: Sinusoid(1, 0), "period must be positive"),
        (lambda: DampedSinusoid(1, 1, 1, pivot=(50, 60)), "pivot must be a positive number"),
        (lambda: FlattenedGaussian(1, 75, 20, -1), "flattening"),
        (lambda: Template([1, 2], [1], 1), "2 frequencies but 1"),
        (lambda: Template([1, 1], [1, 2], 1), "repeat"),
        (lambda: Template([1, 2], [1, np.nan], 1), "missing"),
        (lambda: TROUGH.evaluate([60]), "No value for gaussian_amplitude"),
        (lambda: RIPPLE.evaluate([60], {"sinusoid_perod": 1}), "Did you mean 'sinusoid_period'"),
        (lambda: noise.WhiteNoise(), "needs a prior for 'sigma'"),
        (lambda: noise.WhiteNoise(0), "positive"),
        (lambda: noise.CovarianceNoise([[1, 2], [2, 1]]), "not positive definite"),
        (lambda: noise.CovarianceNoise([[1, 0], [0.5, 1]]), "not symmetric"),
        (lambda: noise.CovarianceNoise([1, 1]), "matrix"),
        (lambda: rebuild_model([{"kind": "gausian"}]), "Did you mean 'gaussian'"),
        (lambda: rebuild_noise({"sigma": 1}), "'kind'"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_template_converts_quantities():
    from astropy import units

    template = Template([5e7, 1e8] * units.Hz, [0, -200] * units.mK, 1)
    np.testing.assert_allclose(template.evaluate([75]), [-0.1])


@pytest.mark.parametrize("part", COMPONENTS + NOISES, ids=lambda part: part.kind)
def test_formulae_and_labels_are_valid_tex(part):
    parser = MathTextParser("path")
    labels = [parameter.label("$a_b^{c}#%\\é") for parameter in part.parameters]
    for tex in [part.formula, *labels]:
        assert parser.parse(f"${tex}$").width > 0
    assert part.formula in part._repr_html_()


def test_a_notebook_shows_priors_and_keeps_names_as_text():
    html = (TROUGH + Sinusoid(0.05, (0, 25), name="<b>$x$"))._repr_html_()
    for shown in ("Normal(75.0, 5.0)", "fixed at 0.05", "MHz", "<code>&lt;b&gt;$x$</code>"):
        assert shown in html
    assert "<b>" not in html
