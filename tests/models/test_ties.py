import warnings

import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit import Tied
from jointfit.models import DampedSinusoid, Function, Gaussian, Sinusoid, describe_model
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


def twin(name, sigma=(1, 5), amplitude=(0, 0.5)):
    return Gaussian(amplitude, (55, 95), sigma, name=name)


@pytest.mark.parametrize(
    ("model", "ordered"),
    [
        (twin("a") + twin("b", Tied("a_sigma")), "ab"),
        (twin("a", Tied("b_sigma")) + twin("b") + twin("c", Tied("a_sigma")), "abc"),
        (twin("a") + twin("b", Tied("a_sigma")) + twin("c"), "ab"),
        (twin("a", amplitude=Tied("b_amplitude")) + twin("b", Tied("a_sigma")), "ab"),
        (twin("a", 3) + twin("b", Tied("a_sigma")), "ab"),
        (twin("a") + twin("b", Tied("a_sigma"), (0, 0.4)), ""),
        (
            sum(Function(bump, depth=(0, 1), place=(60, 90), width=w, name=n)
                for n, w in [("a", (1, 5)), ("b", Tied("a_width"))]),
            "ab",
        ),
        (
            sum(Function(bump, depth=(1, 2), place=(60, 90), width=Tied(f"{n}_depth"), name=n)
                for n in "ab"),
            "ab",
        ),
    ],
)  # fmt: skip
def test_twins_that_share_a_parameter_are_kept_in_order(model, ordered):
    assert likelihood_of(model).ordered == ((tuple(ordered),) if ordered else ())


def test_tied_twins_are_ordered_in_each_spectrum():
    spectra = {"one": SPECTRUM, "two": problems.make_spectrum(1)}
    likelihood = likelihood_of((twin("a") + twin("b", Tied("a_sigma"))).each(), spectra)
    thetas = likelihood.prior_transform(np.random.default_rng(0).random((100, 10)))
    values = dict(zip(likelihood.names, thetas.T, strict=True))
    for name in spectra:
        assert (values[f"a_centre_{name}"] <= values[f"b_centre_{name}"]).all()


def test_tied_twins_find_a_trough_each_and_keep_their_evidence():
    troughs = bump(FREQUENCY, 0.2, 65, 2) + bump(FREQUENCY, 0.2, 85, 2)
    spectrum = jf.Spectrum(
        FREQUENCY, SPECTRUM.temperature - 0.12 * problems.dip(FREQUENCY) + troughs
    )
    model = twin("a", amplitude=0.2) + twin("b", Tied("a_sigma"), 0.2)
    result = problems.compare({"pair": model}, spectrum=spectrum, sampler="batch")["pair"]
    means = result.summary()["mean"]
    assert (means["a_centre"], means["b_centre"]) == pytest.approx((65, 85), abs=0.5)

    axes = (
        problems.midpoints(63, 67, 40),
        problems.midpoints(1, 3, 40),
        problems.midpoints(83, 87, 40),
    )
    values = result.likelihood(np.stack(np.meshgrid(*axes), axis=-1)).ravel()
    share = 2 * (4 / 40) ** 2 * (2 / 4)  # Of the prior, with the mirror image of the peak.
    assert result.log_evidence == pytest.approx(
        np.logaddexp.reduce(values) + np.log(share / len(values)), abs=0.06
    )


def test_groups_that_can_swap_only_together_are_warned_of():
    def doublet(first, second):
        return twin(first) + twin(second, Tied(f"{first}_sigma"))

    with pytest.warns(jf.JointfitWarning, match="'a' and 'b' and 'c' and 'd' can swap places"):
        likelihood_of(doublet("a", "b") + doublet("c", "d"))
    with warnings.catch_warnings(action="error"):
        likelihood_of(doublet("a", "b") + twin("c", (2, 5)) + twin("d", Tied("c_sigma")))


@pytest.mark.parametrize("source", ["a_centre", "a_sigma"])
def test_a_tie_between_units_is_warned_of(source):
    with pytest.warns(
        jf.JointfitWarning, match=f"is in K, but is tied to {source}, which is in MHz"
    ):
        likelihood_of(A + Gaussian(Tied(source), 84, 5))
    with warnings.catch_warnings(action="error"):
        likelihood_of(A + Function(bump, depth=0.1, place=Tied(source)))


@pytest.mark.parametrize("key", ["power", "amplitude", "period", "phase"])
def test_a_tie_to_what_differs_leaves_each_spectrum_its_own_pivot(key):
    priors = {"power": (1, 3), "amplitude": (0, 1), "period": (5, 20), "phase": (0, 3)}
    model = DampedSinusoid(**priors, name="a") + DampedSinusoid(
        **priors | {key: Tied(f"a_{key}")}, name="b"
    )
    spectra = {"low": SPECTRUM, "high": jf.Spectrum(2 * FREQUENCY, SPECTRUM.temperature[::-1])}
    likelihood = likelihood_of(model.each(), spectra)
    values = {"power": 2, "amplitude": 0.1, "period": 11, "phase": 1}
    parts = likelihood.decompose({name: values[name.split("_")[1]] for name in likelihood.names})
    for name, own in parts.items():
        expected = DampedSinusoid(**values).evaluate(spectra[name].frequency)
        np.testing.assert_allclose(list(own.components.values()), [expected] * 2)
