"""Correlation matrices, and covariances that state their unit."""

import numpy as np
import pytest

from jointfit.errors import InputError, JointfitWarning
from jointfit.noise.models import CovarianceNoise
from jointfit.reading import read_spectrum
from jointfit.spectrum import Spectrum

pytestmark = pytest.mark.filterwarnings("error")

FREQUENCY = np.array([80.0, 50, 60, 70])
TEMPERATURE = 1750 * (FREQUENCY / 75) ** -2.5
SIGMA = np.array([0.01, 0.04, 0.03, 0.02])
CORRELATION = 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
COVARIANCE = np.diag(SIGMA) @ CORRELATION @ np.diag(SIGMA)
SORTED = COVARIANCE[np.ix_([1, 2, 3, 0], [1, 2, 3, 0])]
COLUMNS = {"freq": FREQUENCY, "T_mK": TEMPERATURE * 1000, "sigma": SIGMA * 1000}


@pytest.fixture
def sky(tmp_path):
    np.savez(tmp_path / "sky.npz", **COLUMNS, matrix=CORRELATION)
    np.savetxt(tmp_path / "matrix.txt", CORRELATION)
    return tmp_path / "sky.npz"


def test_a_correlation_and_sigma_make_the_covariance(sky):
    for given in ("matrix", sky.with_name("matrix.txt"), CORRELATION):
        spectrum = read_spectrum(sky, correlation=given, band=(55, 90))
        assert spectrum.covariance == pytest.approx(SORTED[1:, 1:])
        assert spectrum.sigma is None
        assert "sigma from 'sigma' in mK, correlation from" in str(spectrum)
    in_memory = Spectrum(FREQUENCY, TEMPERATURE, SIGMA * [np.nan, 1, 1, 1], correlation=CORRELATION)
    assert in_memory.covariance == pytest.approx(SORTED[:3, :3])


def test_a_correlation_given_as_the_covariance_gets_a_warning(sky):
    for given in ("matrix", sky.with_name("matrix.txt"), CORRELATION):
        with pytest.warns(JointfitWarning, match="in place of 'sigma'.*as correlation"):
            read_spectrum(sky, covariance=given)
    assert read_spectrum(sky, covariance="matrix", sigma=False).covariance[0, 0] == 1e-6
    with pytest.warns(JointfitWarning, match="as correlation"):
        CovarianceNoise(CORRELATION).whitening(read_spectrum(sky))
    unit_noise = CovarianceNoise(CORRELATION).whitening(Spectrum(FREQUENCY, TEMPERATURE))
    assert unit_noise.sigma == pytest.approx(1)


def test_a_correlation_stored_under_the_name_of_a_covariance(tmp_path):
    np.savez(tmp_path / "sky.npz", **COLUMNS, cov=CORRELATION)
    with pytest.raises(InputError, match="correlation='cov'"):
        read_spectrum(tmp_path / "sky.npz")
    spectrum = read_spectrum(tmp_path / "sky.npz", correlation="cov")
    assert spectrum.covariance == pytest.approx(SORTED)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": COVARIANCE}, "ones on its diagonal"),
        ({"correlation": CORRELATION, "sigma": False}, "needs a sigma"),
        ({"correlation": CORRELATION, "covariance": COVARIANCE}, "not both"),
        ({"correlation": np.tril(CORRELATION)}, "correlation is not symmetric"),
        ({"correlation": np.eye(3)}, "correlation must be 4 × 4"),
    ],
)
def test_mistakes_with_a_correlation(sky, options, message):
    with pytest.raises(InputError, match=message):
        read_spectrum(sky, **options)


@pytest.mark.parametrize(
    ("comment", "factor"), [("in K^2", 1), ("units: µK²", 1e12), ("(mK)**2", 1e6), ("day 2", 1e6)]
)
def test_a_covariance_in_a_unit_of_its_own(sky, comment, factor):
    np.savetxt(sky.with_name("cov.txt"), COVARIANCE * factor, header=comment, encoding="utf-8")
    spectrum = read_spectrum(sky, covariance=sky.with_name("cov.txt"))
    assert spectrum.covariance == pytest.approx(SORTED)


@pytest.mark.parametrize("comment", ["in Jy^2", "of spectra in uK", "K^2 or mK^2"])
def test_a_covariance_in_a_doubtful_unit(sky, comment):
    np.savetxt(sky.with_name("cov.txt"), COVARIANCE, header=comment)
    with pytest.raises(InputError, match="State one unit"):
        read_spectrum(sky, covariance=sky.with_name("cov.txt"))
