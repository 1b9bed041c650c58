import pytest

from jointfit.errors import InputError
from jointfit.models import Gaussian, Sinusoid
from jointfit.noise.models import RadiometricNoise, WhiteNoise
from jointfit.sets.model_set import ModelSet, as_model_set, atlas

TROUGH = Gaussian((0, 0.25), (50, 100), (0, 20))
RIPPLE = Sinusoid((0.03, 0.08), (0, 25))
WHITE = WhiteNoise(0.02)


def test_every_spelling_of_a_set():
    assert as_model_set(None) == ModelSet()
    assert as_model_set(TROUGH) == ModelSet(TROUGH)
    assert as_model_set(WHITE) == as_model_set((None, WHITE)) == ModelSet(noise=WHITE)
    both = ModelSet(TROUGH, WHITE)
    assert as_model_set((TROUGH, WHITE)) == as_model_set(both) == both


def test_an_atlas_holds_every_combination():
    sets = atlas(
        signal={"none": None, "trough": TROUGH},
        systematic={"none": None, "ripple": RIPPLE},
        noise={"default": None, "white": WHITE, "radiometric": RadiometricNoise(1e-5)},
    )
    assert len(set(sets.values())) == 12
    assert sets["none + none + default"].model is None
    assert sets["trough + ripple + white"] == ModelSet(
        TROUGH + RIPPLE, WHITE, {"signal": "trough", "systematic": "ripple", "noise": "white"}
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: as_model_set([TROUGH, RIPPLE]), "join components with"),
        (lambda: ModelSet(WHITE), "model must be"),
        (lambda: atlas(), "needs an axis"),
        (lambda: atlas(signal=[TROUGH]), "must map"),
        (lambda: atlas(signal={1: TROUGH}), "must be text"),
        (lambda: atlas(a={"x": WHITE}, b={"y": WHITE}), "Two axes give a noise model"),
        (lambda: atlas(a={"x": RIPPLE}, b={"y": RIPPLE}), r"'x \+ y'.*name="),
        (lambda: atlas(a={"x": None, "x + y": None}, b={"y + z": None, "z": None}), "Two sets"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()
