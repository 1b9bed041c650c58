import numpy as np
import pytest

from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.evidence.diagnostics import (
    combined_p_value,
    insertion_indexes,
    insertion_p_value,
    piled_edge,
    whiteness_p_value,
)


def toy_run(shrinkage, live_points=100):
    """Nested sampling of L = -X. A sampler with shrinkage < 1 misses the contour's outskirts."""
    rng = np.random.default_rng(0)
    live = [(volume, -np.inf) for volume in rng.random(live_points)]
    dead = []
    for _ in range(1500):
        live.sort()
        dead.append(live.pop())
        live.append((dead[-1][0] * shrinkage * rng.random(), -dead[-1][0]))
    volumes, births = np.array(dead + live).T
    return -volumes, births


def test_the_insertion_test_catches_a_biased_sampler():
    assert insertion_p_value(*toy_run(1.0)) > 1e-3
    assert insertion_p_value(*toy_run(0.8)) < 1e-3


def test_insertion_indexes_equal_those_of_anesthetic():
    run = toy_run(1.0)
    expected = import_anesthetic().utils.compute_insertion_indexes(*run)
    np.testing.assert_array_equal(insertion_indexes(*run), expected)


def test_the_insertion_p_value_equals_that_of_anesthetic():
    deaths, births = toy_run(0.95)
    indexes = insertion_indexes(deaths, births)[np.isfinite(births)]
    expected = import_anesthetic().utils.insertion_p_value(indexes, 100)["p-value"]
    assert insertion_p_value(deaths, births) == pytest.approx(expected, rel=1e-9)


def test_the_insertion_test_needs_birth_contours():
    assert insertion_p_value(np.zeros(5), np.full(5, -np.inf)) is None


def test_repeats_expose_a_bias_that_no_one_run_does():
    assert combined_p_value([0.04]) == pytest.approx(0.04)
    assert combined_p_value([0.04] * 8) < 1e-3 < combined_p_value([0.04, 0.3, 0.6, 0.9])


def test_whiteness_p_values_are_uniform_for_noise_and_tiny_for_a_ripple():
    noise = np.random.default_rng(0).standard_normal((400, 123))
    assert np.mean([whiteness_p_value(row) < 0.1 for row in noise]) == pytest.approx(0.1, abs=0.05)
    assert whiteness_p_value(noise[0] + 1.5 * np.sin(np.arange(123) / 5)) < 1e-6


@pytest.mark.parametrize(
    ("centre", "width", "edge"),
    [(0, 0.1, "lower"), (1.2, 0.1, "upper"), (0.03, 0.005, None), (0.5, 0.1, None), (0, 9, None)],
)
def test_only_a_posterior_cut_off_by_its_prior_is_piled(centre, width, edge):
    quantiles = np.linspace(0, 1, 5001)
    weights = np.exp(-0.5 * ((quantiles - centre) / width) ** 2)
    assert piled_edge(quantiles, weights / weights.sum()) == edge
