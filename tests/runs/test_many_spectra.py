"""Whole comparisons of a mapping of spectra."""

import pickle

import numpy as np
import pytest
from scipy.special import logsumexp

import jointfit as jf
from jointfit.chains.record import record_files
from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.runs.sampling import Sampling
from jointfit.samplers.options import Settings
from jointfit.samplers.seeds import Stream
from jointfit.sets.specification import Specification
from jointfit.workers.events import Attempt, Checkpoint
from jointfit.workers.monitor import Monitor
from problems import (
    FREQUENCY,
    RIPPLE,
    SPECTRUM,
    TROUGH,
    agrees,
    compare,
    dip,
    make_spectrum,
    midpoints,
)

pytestmark = pytest.mark.slow

SPECTRA = {"a": SPECTRUM, "b": make_spectrum(1).select((60, 95)), "c": make_spectrum(2)}
NOISE = jf.WhiteNoise(jf.LogUniform(0.01, 0.04))
SETS = {"none": None, "shared": TROUGH, "each": TROUGH.each(), "on": TROUGH.on("a", "c")}
AMPLITUDES = midpoints(0, 0.3, 300)


def over_levels(spectrum, amplitudes):
    """The likelihood at each amplitude by plain least squares, summed over the noise's prior."""
    frequency, levels = spectrum.frequency, np.exp(midpoints(np.log(0.01), np.log(0.04), 2000))
    left = spectrum.temperature[:, None] - np.outer(dip(frequency), amplitudes)
    squares = np.linalg.lstsq(np.vander(frequency - 75, 3), left)[1][:, None]
    values = -squares / (2 * levels**2) - len(frequency) * np.log(np.sqrt(2 * np.pi) * levels)
    return logsumexp(values, axis=1) - np.log(2000)


def known_evidences():
    a, b, c = (over_levels(spectrum, AMPLITUDES) for spectrum in SPECTRA.values())
    bare = [over_levels(spectrum, [0]).item() for spectrum in SPECTRA.values()]

    def mean(values):
        return logsumexp(values) - np.log(300)

    return {
        "none": sum(bare),
        "shared": mean(a + b + c),
        "each": mean(a) + mean(b) + mean(c),
        "on": mean(a + c) + bare[1],
    }


KNOWN = known_evidences()


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("many")
    options = {"sampler": "batch", "live_points": 400, "output": folder}
    return folder, compare(SETS, spectrum=SPECTRA, noise=NOISE, **options)


def test_every_sampler_reaches_the_known_evidences(sampler):
    found = compare(SETS, spectrum=SPECTRA, noise=NOISE, sampler=sampler)
    assert found["none"].log_evidence == pytest.approx(KNOWN["none"], abs=1e-4)
    for name in ("shared", "each", "on"):
        result = found[name]
        assert agrees(result, KNOWN[name])
        assert abs(result.nested_log_evidence - KNOWN[name]) < 4 * result.nested_log_evidence_error
        for samples in (result.samples, result.posterior):
            assert samples["noise_sigma_c"].mean() == pytest.approx(0.02, rel=0.15)


def test_one_spectrum_in_a_mapping_has_the_evidence_of_that_spectrum():
    alone, mapped = (
        compare({"trough": TROUGH}, spectrum=data, noise=NOISE, sampler="batch")["trough"]
        for data in (SPECTRUM, {"only": SPECTRUM})
    )
    assert mapped.log_evidence == pytest.approx(alone.log_evidence, abs=1e-9)
    assert mapped.names == ("gaussian_amplitude", "noise_sigma_only")


def test_the_chain_of_a_product_is_a_nested_run_of_it(stored):
    result = stored[1]["each"]
    assert result.samples.logZ() == pytest.approx(result.nested_log_evidence, abs=0.05)
    assert result.samples.D_KL() > 3
    for name in result.names:
        nested, refined = result.samples[name], result.posterior[name]
        assert nested.mean() == pytest.approx(refined.mean(), abs=0.15 * refined.std())
        assert nested.std() == pytest.approx(refined.std(), rel=0.1)


def test_integrated_foregrounds_work_for_many_spectra():
    smooth, spectra = jf.Smooth(5, prior="flat"), {name: SPECTRA[name] for name in "ab"}
    amplitudes, levels = (
        midpoints(0.06, 0.18, 12),
        np.exp(midpoints(np.log(0.01), np.log(0.04), 12)),
    )
    grid = np.stack(np.meshgrid(amplitudes, levels), axis=-1)
    each = [
        logsumexp(jf.Likelihood(s, smooth, TROUGH, NOISE)(grid), axis=0) for s in spectra.values()
    ]
    expected = logsumexp(sum(each)) + np.log(0.4 / 12**3)
    found = compare({"trough": TROUGH}, spectrum=spectra, foreground=smooth, noise=NOISE)
    assert agrees(found["trough"], expected)


def test_curves_come_by_spectrum_and_reopen(stored):
    result = jf.load(stored[0])["on"]
    assert list(result.spectrum) == ["a", "b", "c"]
    assert [list(own) for own in result.components.values()] == [["gaussian"], [], ["gaussian"]]
    for name, spectrum in SPECTRA.items():
        parts = [result.foreground[name], *result.components[name].values()]
        total = sum(part["best"] for part in parts) + result.residuals[name]
        np.testing.assert_allclose(total, spectrum.temperature)
        assert result.sigma[name][0] == result.best_fit[f"noise_sigma_{name}"]
    assert result.likelihood.names == result.names
    assert len(stored[1].foreground_change("none", "on")["b"]) == len(SPECTRA["b"])


@pytest.mark.parametrize(
    ("spectra", "message"),
    [
        (
            SPECTRA | {"b": SPECTRA["b"].with_temperature(SPECTRA["b"].temperature + 1)},
            "b/temperature",
        ),
        (dict(reversed(SPECTRA.items())), r'were named \["a", "b", "c"\]'),
    ],
)
def test_other_spectra_are_not_resumed(stored, spectra, message):
    with pytest.raises(jf.StorageError, match=message):
        compare(SETS, spectrum=spectra, noise=NOISE, live_points=400, output=stored[0])


def test_a_product_of_integrated_parts_resumes_from_any_checkpoint(tmp_path):
    problem = Specification(SPECTRA, jf.Smooth(5, prior="flat"), TROUGH.each().on("a", "b"), NOISE)
    settings = Settings("batch", 60, seed=1, refine=True, precision=0.1)
    job = Sampling(problem, problem.describe(), settings, "1", Stream(1, "set", 1), record_files)

    class Eager(Monitor):
        checkpoint_due = property(lambda self: True, lambda self, value: None)

    def run(checkpoint):
        events = []
        attempt = Attempt(pickle.dumps(job), checkpoint, (), 60, 600)
        files = job(Eager(attempt, tmp_path, events.append, print))
        del files["result.json"]  # It has the time taken.
        return files, [event.content for event in events if isinstance(event, Checkpoint)]

    unbroken, checkpoints = run(None)
    assert len(checkpoints) > 6
    for checkpoint in checkpoints[1::2]:
        resumed, later = run(checkpoint)
        assert resumed == unbroken
    assert len(later) < len(checkpoints) / 2


class TestTension:
    def test_agreeing_spectra_have_the_known_ratio_and_anesthetics_suspiciousness(self, stored):
        folder, found = stored
        tension = jf.tension(found["shared"], quiet=True)
        expected = KNOWN["shared"] - KNOWN["each"]
        assert tension.log_ratio == pytest.approx(expected, abs=4 * tension.log_ratio_error)
        assert tension.dimensionality == pytest.approx(2, abs=1)
        assert tension.p_value > 0.01
        assert jf.load_checks(folder)[0].p_value == tension.p_value

        import_anesthetic()
        from anesthetic.tension import tension_stats

        alone = (
            compare({"one": TROUGH}, spectrum={name: own}, noise=NOISE, live_points=400)["one"]
            for name, own in SPECTRA.items()
        )
        stats = tension_stats(*(each.samples.stats(200) for each in (found["shared"], *alone)))
        assert tension.log_suspiciousness == pytest.approx(
            stats.logS.mean(), abs=4 * stats.logS.std()
        )
        page = jf.write_report(folder).read_text(encoding="utf-8")
        assert "Tension between 3 spectra" in page

    def test_a_deeper_trough_in_one_spectrum_is_found(self):
        deeper = SPECTRUM.with_temperature(SPECTRUM.temperature + 0.1 * dip(FREQUENCY))
        result = compare({"one": TROUGH}, spectrum=SPECTRA | {"a": deeper}, noise=NOISE)["one"]
        tension = jf.tension(result, quiet=True)
        assert tension.p_value < 1e-4
        assert tension.log_ratio < 0
        ax = jf.plots.separate_posteriors(tension).axes[0]
        medians = ax.lines[-1].get_xdata()
        assert medians[0] - medians[2] == pytest.approx(0.1, abs=0.04)

    def test_it_needs_a_shared_parameter(self, stored):
        with pytest.raises(jf.InputError, match="no free parameter that two spectra share"):
            jf.tension(stored[1]["each"])


def test_null_and_injection_tests_simulate_every_spectrum(stored):
    found = stored[1]
    null = jf.null_test(found["shared"], found["none"], 2, quiet=True)
    assert null.observed > 50
    assert null.simulated.max() < 3
    recovery = jf.injection_test(found["on"], 2, quiet=True)
    assert (recovery.errors.abs() < 4 * recovery.deviations).all(axis=None)
    assert list(recovery.ranks) == list(found["on"].names)


def test_a_few_spectra_get_a_row_each_and_many_a_waterfall(stored):
    assert len(jf.plots.joint_fit(stored[1]["on"]).axes) == 6
    assert len(jf.plots.joint_fit(stored[1]["on"], spectrum="b").axes) == 3
    with pytest.raises(jf.InputError, match="Unknown spectrum"):
        jf.plots.foreground_change(stored[1], "none", "on")
    spectra = {f"night_{n}": make_spectrum(n) for n in range(8)}
    result = compare({"both": TROUGH + RIPPLE}, spectrum=spectra, noise=NOISE)["both"]
    meshes = jf.plots.joint_fit(result).axes[0].collections
    expected = result.residuals["night_7"] / result.sigma["night_7"]
    np.testing.assert_array_equal(meshes[7].get_array().compressed(), expected)
    assert len(jf.plots.corner(result).axes) < 10
