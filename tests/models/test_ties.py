import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit import Tied
from jointfit.models import Function, Gaussian, Sinusoid, describe_model
from jointfit.sets.rebuild import rebuild_model
from problems import FOREGROUND, FREQUENCY, NOISE, SPECTRUM

A = Gaussian((0, 0.3), (65, 80), 4, name="a")
B = Gaussian(Tied("a_amplitude"), 84, 5, name="b")


def bump(frequency, depth, place, width=4):
    return -depth * np.exp(-0.5 * ((frequency - place) / width) ** 2)


def pair(frequency, depth, place):
    return bump(frequency, depth, place) + bump(frequency, depth, 84, 5)


def likelihood_of(model, spectrum=SPECTRUM):
    return jf.Likelihood(spectrum, FOREGROUND, model, NOISE)


@pytest.mark.parametrize(
    "model",
    [
        A + B,
        B + A,
        A + Function(bump, depth=Tied("a_amplitude"), place=84, width=5),
        A + Function(bump, depth={"tied": "a_amplitude"}, place=84, width=5, vectorised=True),
        A
        + Gaussian(Tied("c_amplitude"), 84, 5, name="b")
        + Gaussian(Tied("a_amplitude"), 400, Tied("a_sigma"), name="c"),
    ],
)
def test_a_tied_model_is_the_same_model_written_as_one_function(model):
    likelihood = likelihood_of(model)
    assert likelihood.names == ("a_amplitude", "a_centre")
    thetas = likelihood.prior_transform(np.random.default_rng(0).random((20, 2)))
    expected = problems.log_likelihood([pair(FREQUENCY, *theta) for theta in thetas])
    np.testing.assert_allclose(likelihood(thetas), expected)
    assert likelihood(thetas[0]) == pytest.approx(expected[0])
    assert rebuild_model(describe_model(model)) == model


def test_it_has_that_functions_evidence_and_is_stored(tmp_path):
    sets = {"tied": A + B, "one": Function(pair, depth=(0, 0.3), place=(65, 80), vectorised=True)}
    problems.compare(sets, output=tmp_path, sampler="batch")
    depths, places = np.meshgrid(problems.midpoints(0, 0.3, 200), problems.midpoints(65, 80, 200))
    values = problems.log_likelihood(pair(FREQUENCY, depths.reshape(-1, 1), places.reshape(-1, 1)))
    for result in jf.load(tmp_path).values():
        assert problems.agrees(result, np.logaddexp.reduce(values) - np.log(len(values)))
    assert jf.load(tmp_path)["tied"].likelihood.model == A + B
    assert "Tied(&#39;a_amplitude&#39;)" in jf.write_report(tmp_path).read_text()


def test_a_tie_tells_twins_apart():
    twin = Gaussian((0, 0.3), (65, 80), 4, name="twin")
    assert likelihood_of(A + twin).ordered == (("a", "twin"),)
    assert likelihood_of(A + twin + B).ordered == ()
    followers = (Gaussian(Tied("a_amplitude"), (60, 90), 2, name=name) for name in "xy")
    assert likelihood_of(A + sum(followers)).ordered == (("x", "y"),)


def test_a_tie_reaches_across_spectra():
    spectra = {"one": SPECTRUM, "two": problems.make_spectrum(1)}
    across = likelihood_of(A.on("one") + B.on("two"), spectra)
    assert len(across._joint.independent_parts()) == 1
    curve = across.decompose([0.2, 70])["two"].components["b"]
    np.testing.assert_allclose(curve, bump(FREQUENCY, 0.2, 84, 5), atol=1e-14)

    own = likelihood_of(A.each("amplitude") + B, spectra).decompose([0.1, 0.2, 70])
    np.testing.assert_allclose(own["two"].components["b"], 2 * own["one"].components["b"])
    with pytest.raises(jf.InputError, match="'a' is not on 'two'"):
        likelihood_of(A.each().on("one") + B, spectra)


def test_a_spectrum_that_lacks_what_it_is_tied_to_cannot_be_fitted_alone():
    spectra = {"one": SPECTRUM, "two": problems.make_spectrum(1)}
    result = problems.compare({"tied": A.on("one") + B}, spectrum=spectra, sampler="batch")["tied"]
    with pytest.raises(jf.InputError, match="'two' cannot be fitted alone"):
        jf.tension(result)


def test_a_phase_follows_a_tied_period():
    first = Sinusoid(0.1, (5, 20), 0, name="first")
    tied = likelihood_of(first + Sinusoid(0.1, Tied("first_period"), name="second"))
    plain, cube = likelihood_of(Sinusoid(0.1, (5, 20))), [0.3, 0.6]
    np.testing.assert_allclose(tied.prior_transform(cube), plain.prior_transform(cube))


def test_yaml_ties_and_orders(tmp_path):
    (tmp_path / "likelihood.yaml").write_text(
        "spectrum: {simulate: {seed: 1}}\nforeground: {kind: linlog, terms: 4, index: -2.55}\n"
        "noise: {sigma: 0.02}"
    )
    (tmp_path / "models.yaml").write_text("""
components:
  a: {kind: gaussian, name: a, amplitude: [0, 0.3], centre: [65, 80], sigma: 4}
  b: {kind: gaussian, name: b, amplitude: {tied: a_amplitude}, centre: 84, sigma: 5}
  knots: {kind: flexknot, knots: 3}
sets:
  pair: [a, b]
  bare: {model: [knots], foreground: {kind: no_foreground}}
""")
    job = jf.read_job(tmp_path / "likelihood.yaml", tmp_path / "models.yaml")
    assert job.foreground == jf.LinLog(4, -2.55)
    assert job.sets["pair"].model == A + B
    assert job.sets["bare"].foreground == jf.NoForeground()
    assert job.sets["bare"].model == jf.models.FlexKnot(3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: likelihood_of(B), "b_amplitude is tied to 'a_amplitude', but no component"),
        (lambda: likelihood_of(A + Gaussian(Tied("a_amplitud"), 84, 5)), "Did you mean 'a_ampl"),
        (lambda: likelihood_of(Gaussian(Tied("gaussian_amplitude"), 84, 5)), "in a circle"),
        (
            lambda: likelihood_of(B + Gaussian(Tied("b_amplitude"), 70, 5, name="a")),
            "b_amplitude → a_amplitude → b_amplitude",
        ),
        (
            lambda: likelihood_of(Gaussian((-1, 1), 70, Tied("gaussian_amplitude"))),
            "sigma cannot be negative.* tied to gaussian_amplitude",
        ),
        (lambda: B.each("amplitude"), "is tied, so it cannot differ"),
        (lambda: Tied(3), "takes a parameter's name"),
        (lambda: jf.WhiteNoise(Tied("a_amplitude")), "not those of noise"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(jf.InputError, match=message):
        make()


def test_order_by_chooses_what_sorts_twins():
    def twins(*keys):
        priors = {"depth": (0, 1), "place": (60, 90)}
        return sum(
            Function(bump, name=n, order_by=k, **priors) for n, k in zip("ab", keys, strict=True)
        )

    cubes = np.random.default_rng(0).random((200, 4))
    for keys, axis in {(None, None): 0, ("place", "place"): 1, (None, "place"): 1}.items():
        model = rebuild_model(describe_model(twins(*keys)))
        thetas = likelihood_of(model).prior_transform(cubes)
        assert (thetas[:, 2:] >= thetas[:, :2]).all(axis=0).tolist() == [axis == 0, axis == 1]
    with pytest.raises(jf.InputError, match="need the same order_by"):
        likelihood_of(twins("depth", "place"))
    with pytest.raises(jf.InputError, match=r"order_by: 'plase'\. Did you mean 'place'"):
        twins("plase", None)
    assert list(Function(lambda nu, order_by: nu * order_by, order_by=(0, 1)).free) == ["order_by"]
