import numpy as np
import pytest

from jointfit.inference.statistics import thinned
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.weighing import weigh


@pytest.mark.parametrize("name", ["trough", "both"])
def test_the_evidence_its_error_and_the_weights_are_anesthetics(finished_run, name):
    samples = finished_run[1][name].samples
    values, births = samples.logL.to_numpy(), samples.logL_birth.to_numpy()
    found = weigh(NestedRun(np.empty((len(values), 0)), values, births, 0))

    assert found.log_evidence == pytest.approx(samples.logZ(), abs=1e-10)
    np.testing.assert_allclose(found.weights, samples.get_weights() / samples.get_weights().sum())
    np.random.seed(0)  # noqa: NPY002  anesthetic draws from the global generator.
    assert found.error == pytest.approx(samples.logZ(2000).std(), rel=0.06)


def test_thinning_keeps_the_heavy_rows_and_the_sums():
    generator = np.random.default_rng(0)
    weights = generator.pareto(1, 50_000)
    rows, kept = thinned(weights, 1000, generator)
    assert abs(len(rows) - 1000) <= 1
    np.testing.assert_array_equal(np.sort(kept)[-10:], np.sort(weights)[-10:])
    assert kept[rows < 20_000].sum() == pytest.approx(weights[:20_000].sum(), rel=0.005)
