"""Each mistake is reported with its file, its line, its key and a remedy."""

import numpy as np
import pytest

from jointfit.errors import InputError

SOURCE = "simulate: {seed: 1}"
PRIOR = "sigma: {log_uniform: [1e-3, 1e-1]}"

IN_LIKELIHOOD = [
    (("foreground:", "forground:"), "line 3, forground: .*Did you mean 'foreground'"),
    (("terms: 5", "Terms: 5"), r"line 4, foreground\.Terms: .*Did you mean 'terms'"),
    (("terms: 5", "terms: 5\n  terms: 7"), r"line 5, foreground\.terms: .*repeated.*line 4"),
    (("terms: 5", "terms: 5.5"), r"line 4, foreground\.terms: .*whole number"),
    (("terms: 5", "terms: '5'"), r"line 4, foreground\.terms: .*Remove the quotes"),
    (("terms: 5", "terms:"), r"line 4, foreground\.terms: .*missing"),
    (("terms: 5", "terms: 5\n  basis: log"), r"line 5, foreground\.basis: Unknown basis"),
    (("terms: 5", "terms: 5\n  kind: smoth"), r"line 5, foreground\.kind: .*Did you mean 'smooth'"),
    (("terms: 5", "terms: 5\n  Kind: polynomial"), r"line 5, .*Did you mean 'kind'"),
    (("  terms: 5", "\tterms: 5"), "line 4: .*tab"),
    (("terms: 5", "terms:5"), "line 3, foreground: Expected lines of `key: value`"),
    (("terms: 5", "terms: 5\x07"), "line 4: .*control character"),
    (("[1e-3, 1e-1]", "[0, 1e-1]"), r"line 6, noise\.sigma: .*cannot reach zero"),
    (("[1e-3, 1e-1]", "[1e-3, 1e-1"), "line 6: This is not valid YAML"),
    (("log_uniform", "loguniform"), r"line 6, noise\.sigma: .*Did you mean 'log_uniform'"),
    ((PRIOR, "sigma: 0,02"), r"line 6, noise\.sigma: .*'0,02' is not a prior"),
    ((PRIOR, "kind: channel"), "line 5, noise: .*needs a spectrum with a sigma"),
    ((PRIOR, "kind: covariance\n  covariance: [[1, 2], [2, 1]]"), "line 7, .*positive definite"),
    ((PRIOR, "kind: covariance\n  covariance: absent.npy"), "line 7, .*absent.npy: .*no such"),
    ((f"noise:\n  {PRIOR}", ""), "line 1: A value for 'noise' is missing"),
    (("noise:", "sampling: {livepoints: 9}\nnoise:"), "line 5, .*Did you mean 'live_points'"),
    (("noise:", "sampling:\n  seed: 1\n  repeats: 0\nnoise:"), r"line 7, sampling\.repeats"),
    ((SOURCE, "simulate: {}"), r"line 2, spectrum\.simulate: Add a seed"),
    ((SOURCE, "simulate: {seed: 1, nois: 1}"), "line 2, .*Did you mean 'noise'"),
    ((SOURCE, "dataset: leda"), r"line 2, spectrum\.dataset: Unknown dataset"),
    ((SOURCE, "path: absent.csv"), r"line 2, spectrum\.path: .*absent\.csv: There is no such"),
    ((SOURCE, f"{SOURCE}\n  path: a.csv"), "line 1, spectrum: Give exactly one"),
    ((SOURCE, f"{SOURCE}\n  band: [90, 60]"), r"line 3, spectrum\.band: .*reversed"),
    ((SOURCE, f"{SOURCE}\n  band: [60, 61]"), "line 4, foreground: .*too few for 5 terms"),
    ((SOURCE, f"{SOURCE}\n  weight: 2"), r"line 3, spectrum\.weight: .*not for a simulation"),
    ("sets: {none: }", "line 1: This is a models file"),
    ("a: 1\n---\nb: 2", "line 2: .*single document"),
    ("# nothing", "The file is empty"),
    ("- " * 2000, "nested too deeply"),
    ("#" * 2**20 + "\n", "limit of 1,048,576"),
    ("spectrum: &loop [*loop]", "line 1: .*aliases"),
]

IN_MODELS = [
    (("centre", "center"), r"line 5, components\.trough\.center: .*Did you mean 'centre'"),
    (("[50, 100]", "[100, 50]"), r"line 5, components\.trough\.centre: .*reversed"),
    (("[0, 20]", "[-5, 20]"), r"line 6, components\.trough\.sigma: .*negative"),
    (("[0, 0.25]", "[0, 0,25]"), r"line 4, components\.trough\.amplitude: .*not a prior"),
    (("    sigma: [0, 20]\n", ""), r"line 2, components\.trough: .*'sigma' is missing"),
    (("    kind: gaussian\n", ""), "line 2, .*'kind' is missing. Choose from gaussian"),
    (("[trough]", "[trouhg]"), r"line 9, sets\.dip\[0\]: .*Did you mean 'trough'"),
    (("[trough]", "[trough, trough]"), r"line 9, sets\.dip: Two components.*name"),
    (("[trough]", "{models: [trough]}"), "line 9, .*Did you mean 'model'"),
    (("[trough]", "{amplitude: 1, period: 9}"), r"line 9, sets\.dip: .*'kind' is missing"),
    (("[trough]", "None"), r"line 9, sets\.dip: .*Write \[\]"),
    (("dip:", "none:"), r"line 9, sets\.none: .*repeated"),
    (("none:", "trough:"), r"line 8, sets\.trough: .*Write \[trough\]"),
    (("sets:", "atlas: {a: {none: }}\nsets:"), r"line 9, sets\.none: The atlas has a set"),
    (("sets:", "atlas: {a: [trough]}\nsets:"), r"line 7, atlas\.a: Expected lines"),
    ("sets: {a: {kind: function, function: 'absent_module:f'}}", "line 1, .*Cannot import"),
    (
        "sets:\n  a: {kind: template, frequency: [60, 70], temperature: [0, 1], amplitude: 1}",
        r"line 2, sets\.a: .*covers 60 to 70 MHz",
    ),
    (
        "sets:\n  a: {kind: template, path: z.txt, amplitude: 1,\n    frequency_unit: redshfit}",
        r"line 3, sets\.a\.frequency_unit: .*one of Hz, .*redshift",
    ),
    ("components: {}", "line 1: There is nothing to compare"),
    ("sets:\n  été:\n".encode("cp1252"), "line 2: .*Save the file as UTF-8"),
]


def messages(cases):
    return [message for _, message in cases]


@pytest.mark.parametrize(("change", "message"), IN_LIKELIHOOD, ids=messages(IN_LIKELIHOOD))
def test_in_a_likelihood_file(job, change, message):
    with pytest.raises(InputError, match=rf"fit\.yaml(, |: .*){message}") as caught:
        job(likelihood=change)
    assert str(caught.value).count("fit.yaml") == 1


@pytest.mark.parametrize(("change", "message"), IN_MODELS, ids=messages(IN_MODELS))
def test_in_a_models_file(job, change, message):
    with pytest.raises(InputError, match=rf"sets\.yaml, {message}") as caught:
        job(models=change)
    assert str(caught.value).count("sets.yaml") == 1


def test_non_positive_temperatures_under_a_log_basis(job, tmp_path):
    frequency = np.linspace(50, 100, 21)
    np.savetxt(tmp_path / "residuals.txt", np.c_[frequency, np.sin(frequency)])
    with pytest.raises(InputError, match=r"line 3, foreground: .*needs positive temperatures"):
        job(("terms: 5", "terms: 5\n  basis: loglog_polynomial"), data=tmp_path / "residuals.txt")


def test_a_python_tag_runs_nothing(job, tmp_path):
    target = tmp_path / "made"
    with pytest.raises(InputError, match=r"line 4: The tag .* is not allowed"):
        job(("terms: 5", f"terms: !!python/object/apply:os.mkdir ['{target}']"))
    assert not target.exists()


def test_aliases_cannot_multiply_without_limit(job):
    levels = [f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 40}]" for n in range(9)]
    with pytest.raises(InputError, match="over the limit"):
        job(models="\n".join(["a0: &a0 [1]", *levels]))


@pytest.mark.parametrize("value", ["[]", "{}", "[[1]]", "{a: 1}", "word", "-1", ".nan", "true"])
@pytest.mark.parametrize(
    "change",
    [
        ("{seed: 1}", "%s"),
        *(
            ("{seed: 1}", f"{{seed: 1, {key}: %s}}")
            for key in ("frequency", "model", "noise", "pivot")
        ),
        *((SOURCE, f"{SOURCE}\n  {key}: %s") for key in ("band", "mask")),
        *(("terms: 5", f"terms: 5\n  {key}: %s") for key in ("kind", "basis", "free_orders")),
        (PRIOR, "kind: covariance\n  covariance: %s"),
        ("[1e-3, 1e-1]", "%s"),
    ],
    ids=lambda change: change[1],
)
def test_a_value_of_the_wrong_type_never_crashes(job, change, value):
    harmless = value == "[]" and any(key in change[1] for key in ("model", "mask", "free_orders"))
    if harmless:
        assert len(job((change[0], change[1] % value)).spectrum) == 128
    else:
        with pytest.raises(InputError, match=r"fit\.yaml, line \d"):
            job((change[0], change[1] % value))
