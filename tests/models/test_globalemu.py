import itertools
import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from scipy import stats
from scipy.special import logsumexp

import jointfit as jf
import networks
import problems
from jointfit.models import Globalemu, Sinusoid
from jointfit.models.network import ACTIVATIONS
from jointfit.sets.rebuild import rebuild_model
from networks import LOGS, PRIORS, Trained
from support import unavailable

FREQUENCY = np.linspace(40, 200, 70)
POINT = {"x_ray": 0.3, "slope": 2.0, "mass": 17.0}


@pytest.fixture
def folder(tmp_path):
    return Trained().save(tmp_path / "network")


def likelihood_of(model):
    return jf.Likelihood(problems.SPECTRUM, problems.FOREGROUND, model, problems.NOISE)


def assert_agrees(trained, folder, frequency=FREQUENCY, point=POINT):
    curve = Globalemu(trained.save(folder), point, LOGS).evaluate(frequency)
    expected = trained.kelvin(frequency, list(point.values()))
    np.testing.assert_allclose(curve, expected, rtol=1e-12, atol=1e-13)


def test_the_released_network_gives_what_globalemu_does(data_folder):
    folder, path = networks.released_network(data_folder), data_folder.parent / "reference.json"
    if not path.is_file():
        unavailable("reference.json, with globalemu's own outputs, is not beside the data")
    reference = json.loads(path.read_text())["globalemu"]
    assert reference["points"]
    for point in reference["points"]:
        values = dict(zip(reference["order"], point["parameters"], strict=True))
        model = Globalemu(folder, values, logs=[0, 1, 2])
        millikelvin = 1000 * model.evaluate(reference["frequency"])
        np.testing.assert_allclose(millikelvin, point["millikelvin"], rtol=0, atol=0.01)


@pytest.mark.parametrize("switches", list(itertools.product([True, False], repeat=3)))
@pytest.mark.parametrize("keras", [2, 3])
def test_every_switch_in_either_format(tmp_path, switches, keras):
    assert_agrees(Trained(switches=switches, keras=keras), tmp_path)


@pytest.mark.parametrize("activation", sorted({*ACTIVATIONS, *networks.ACTIVATIONS}))
def test_every_activation(tmp_path, activation):
    assert_agrees(Trained(activation=activation, output_activation=activation), tmp_path)


@pytest.mark.parametrize("widths", [(), (1,), (70, 3, 33, 2, 9)])
@pytest.mark.parametrize("channels", [1, 32, 33, 500])
def test_any_depth_width_and_number_of_channels(tmp_path, widths, channels):
    assert_agrees(Trained(widths), tmp_path, np.linspace(40, 200, channels))


def test_layers_without_a_bias(tmp_path):
    assert_agrees(Trained(use_bias=False), tmp_path)


def test_zero_stands_for_a_millionth_as_in_training(tmp_path):
    assert_agrees(Trained(), tmp_path, point=POINT | {"x_ray": 0})
    zero, tiny = (Globalemu(tmp_path, POINT | {"x_ray": x}, LOGS) for x in (0, 1e-9))
    np.testing.assert_array_equal(tiny.evaluate(FREQUENCY), zero.evaluate(FREQUENCY))


def test_two_networks_and_a_ripple_run_in_the_compiled_loop(tmp_path):
    first, second = Trained(), Trained((9,), "relu", seed=1)
    ripple, efficiency = Sinusoid(0.05, 9, 1), np.linspace(0.5, 1, 60)
    likelihood = likelihood_of(
        ripple
        + Globalemu(first.save(tmp_path / "a"), PRIORS | {"slope": 2}, LOGS)
        + Globalemu(second.save(tmp_path / "b"), PRIORS, LOGS, name="b").scaled(
            problems.FREQUENCY, efficiency
        )
    )
    assert likelihood.names == ("globalemu_x_ray", "globalemu_mass", "b_x_ray", "b_slope", "b_mass")
    assert likelihood._joint.observations[0].signal.is_compiled
    points = likelihood.prior_transform(np.random.default_rng(0).random((20, 5)))
    signals = [
        ripple.evaluate(problems.FREQUENCY)
        + first.kelvin(problems.FREQUENCY, [x_ray, 2, mass])
        + efficiency * second.kelvin(problems.FREQUENCY, rest)
        for x_ray, mass, *rest in points
    ]
    expected = problems.log_likelihood(signals)
    np.testing.assert_allclose(likelihood(points), expected, rtol=1e-8)
    np.testing.assert_allclose(list(map(likelihood, points)), expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("changes", "logs", "message"),
    [
        ({"mass": (1, 100)}, LOGS, r"mass from 2 to 200, and Uniform\(1.0, 100.0\) reaches"),
        ({"mass": 0}, LOGS, "mass from 2 to 200"),
        ({"x_ray": (-1, 1)}, LOGS, "x_ray from 0 to 10"),
        ({"slope": 3.01}, LOGS, "slope from -1 to 3"),
        ({"slope": jf.Normal(1, 1)}, LOGS, "slope from -1 to 3"),
        ({"slope": stats.expon()}, LOGS, "slope from -1 to 3"),
        ({"slope": (3, 1)}, LOGS, "Globalemu slope: .*reversed"),
        ({}, [], "x_ray from -6 to 1.*logs.*parameter 0 was not logged"),
        ({}, [0, 1, 2], "slope from 0.1 to 1000.*parameter 1 was logged"),
        ({"fourth": 1}, LOGS, "takes 3 parameters, but priors has 4"),
        *(({}, logs, "logs must list") for logs in ([3], [-1], [0, 0], [True], ["mass"], 0, None)),
    ],
)
def test_priors_must_suit_the_network(folder, changes, logs, message):
    with pytest.raises(jf.InputError, match=message):
        Globalemu(folder, PRIORS | changes, logs)


def test_rounding_and_far_tails_may_pass_the_range(folder):
    priors = {"x_ray": (0, 10.01), "slope": jf.Normal(1, 0.3), "mass": (1.999, 200.1)}
    assert list(Globalemu(folder, priors, np.array(LOGS)).free) == list(priors)


def test_a_logarithm_that_the_range_cannot_catch_gives_a_warning(folder):
    model = Globalemu(folder, PRIORS | {"x_ray": jf.LogUniform(1e-3, 1)}, logs=[2])
    with pytest.warns(jf.JointfitWarning, match="globalemu_x_ray .* missing from logs"):
        likelihood_of(model)


def test_other_mistakes_are_explained(folder):
    model = Globalemu(folder, PRIORS, LOGS)
    values = {f"globalemu_{key}": value for key, value in POINT.items()}
    mistakes = {
        "needs the argument 'logs'": lambda: Globalemu(folder, PRIORS),
        "priors must map": lambda: Globalemu(folder, [1, 2, 3], LOGS),
        "cannot name a parameter": lambda: Globalemu(folder, {"f*": 1, "b": 1, "c": 5}, LOGS),
        "not a folder": lambda: Globalemu(folder / "model.h5", PRIORS, LOGS),
        "must name a folder": lambda: Globalemu(None, PRIORS, LOGS),
        "does not describe a network": lambda: Globalemu({}, PRIORS, LOGS),
        "redshifts 6 to 40, covers 34.644 to 202.915 MHz": lambda: model.evaluate([30], values),
        "run from 50 to 210 MHz": lambda: model.evaluate([50, 210], values),
        "x_ray from 0 to 10": lambda: model.evaluate([50], values | {"globalemu_x_ray": -2}),
    }
    for message, make in mistakes.items():
        with pytest.raises(jf.InputError, match=message):
            make()


def layer(kind, **more):
    return [{"class_name": kind, "config": {"name": "extra"}, **more}]


@pytest.mark.parametrize(
    ("trained", "message"),
    [
        (Trained(more_layers=layer("BatchNormalization")), "'extra' is a BatchNormalization"),
        (Trained(more_layers=layer("Dropout", inbound_nodes=[[], []])), "'extra' is used twice"),
        (Trained(activation="softmax"), "activation 'softmax'"),
        (Trained(activation={"class_name": "function", "config": "tanh"}), "'custom tanh'"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(tmp_path, trained, message):
    with pytest.raises(jf.InputError, match=message):
        Globalemu(trained.save(tmp_path), PRIORS, LOGS)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cdf.txt", None, "Cannot read .*cdf.txt"),
        ("cdf.txt", b"0 1", "differ in length"),
        ("AFB.txt", b"nan", "AFB.txt: .*missing or infinite"),
        ("z.txt", b"9 8 " * 17 + b"7", "redshifts must rise"),
        ("data_maxs.txt", b"1 -1 3", "a greater maximum"),
        ("model.h5", b"<html>", "model.h5 is damaged"),
        ("labels_stds.npy", pickle.dumps(70.0), "labels_stds.npy is damaged"),
        ("preprocess_settings.pkl", b"", "pkl is damaged"),
        ("preprocess_settings.pkl", pickle.dumps({"AFB": True}), "exactly the settings"),
        ("kwargs.txt", b"epochs: 500\nxHI: True\n", "neutral fraction"),
    ],
)
def test_a_faulty_folder_is_refused(folder, name, content, message):
    (folder / name).unlink() if content is None else (folder / name).write_bytes(content)
    with pytest.raises(jf.InputError, match=message):
        Globalemu(folder, PRIORS, LOGS)


def test_layers_must_fit_the_parameters(folder):
    for name, content in {"data_mins.txt": "0 0", "data_maxs.txt": "1 1"}.items():
        (folder / name).write_text(content)
    with pytest.raises(jf.InputError, match="do not lead from 2 parameters"):
        Globalemu(folder, {"a": 0.5, "b": 0.5}, [])


def test_the_settings_file_can_run_no_code(folder):
    class Touch:
        def __reduce__(self):
            return open, (str(folder / "touched"), "w")

    (folder / "preprocess_settings.pkl").write_bytes(pickle.dumps(Touch()))
    with pytest.raises(jf.InputError, match="could run code"):
        Globalemu(folder, PRIORS, LOGS)
    assert not (folder / "touched").exists()


def test_without_h5py_the_error_says_what_to_install(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(jf.InputError, match=r"jointfit\[hdf5\]"):
        Globalemu(folder, PRIORS, LOGS)


def test_the_order_of_the_priors_is_part_of_the_description(folder):
    model = Globalemu(folder, {"z": 1, "a": 2, "m": 3}, LOGS)
    assert model != Globalemu(folder, {"a": 2, "z": 1, "m": 3}, LOGS)
    rebuilt = rebuild_model([yaml.safe_load(yaml.safe_dump(model.describe(), sort_keys=True))])
    np.testing.assert_array_equal(rebuilt.evaluate(FREQUENCY), model.evaluate(FREQUENCY))


def test_a_worker_needs_neither_the_folder_nor_h5py(folder):
    sent = pickle.dumps(Globalemu(folder, POINT, LOGS))
    shutil.rmtree(folder)
    code = (
        "import pickle, sys; print(pickle.load(sys.stdin.buffer).evaluate([70.0])[0], "
        "*{'h5py', 'pandas', 'anesthetic'} & set(sys.modules))"
    )
    value, *loaded = subprocess.check_output([sys.executable, "-c", code], input=sent).split()
    assert float(value) == pytest.approx(Trained().kelvin(np.array([70]), [0.3, 2, 17])[0])
    assert loaded == []


def test_a_run_recovers_a_signal_outlives_the_folder_and_notices_new_weights(tmp_path):
    trained, frequency = Trained(), problems.FREQUENCY
    noise = 1e-5 * np.random.default_rng(0).standard_normal(len(frequency))
    spectrum = jf.Spectrum(frequency, 3000 + trained.kelvin(frequency, [0.3, 2, 17]) + noise)

    def compare(folder):
        return problems.compare(
            {"signal": Globalemu(folder, POINT | {"slope": (-1, 3)}, LOGS)},
            spectrum=spectrum,
            noise=jf.WhiteNoise(1e-5),
            output=tmp_path / "run",
            sampler="batch",
            processes=1,
        )["signal"]

    result = compare(trained.save(tmp_path / "first"))
    slope = result.summary().loc["globalemu_slope"]
    assert abs(slope["mean"] - 2) < 4 * slope["deviation"] < 0.4

    shutil.rmtree(tmp_path / "first")
    grid = jf.load(tmp_path / "run")["signal"].likelihood(problems.midpoints(-1, 3)[:, None])
    assert problems.agrees(result, logsumexp(grid) - np.log(len(grid)))
    page = jf.write_report(tmp_path / "run").read_text(encoding="utf-8")
    for shown in ("Uniform(-1.0, 3.0)", "fixed at 17.0", "6 tanh, 5 tanh, 1 linear"):
        assert shown in page

    assert compare(trained.save(tmp_path / "moved")).runs.equals(result.runs)
    with pytest.raises(jf.StorageError, match="globalemu folder weights was"):
        compare(Trained(seed=1).save(tmp_path / "moved"))
