import pickle

import numpy as np
import pandas as pd
import pytest

from jointfit.errors import InputError, JointfitWarning
from jointfit.spectrum import Spectrum

FREQUENCY = [50.0, 60.0, 70.0, 80.0]
TEMPERATURE = [4000.0, 3000.0, 2000.0, 1000.0]
COVARIANCE = np.diag([1.0, 2.0, 3.0, 4.0]) + 0.1


def test_channels_are_sorted_together():
    order = [2, 0, 3, 1]
    spectrum = Spectrum(
        np.take(FREQUENCY, order),
        np.take(TEMPERATURE, order),
        covariance=COVARIANCE[np.ix_(order, order)],
        weight=np.take([1, 2, 3, 4], order),
    )
    assert list(spectrum.frequency) == FREQUENCY
    assert list(spectrum.temperature) == TEMPERATURE
    assert list(spectrum.weight) == [1, 2, 3, 4]
    assert np.array_equal(spectrum.covariance, COVARIANCE)


def test_each_dropped_channel_is_counted_once():
    spectrum = Spectrum(
        [50, 60, 70, 80, 90, np.nan, 95],
        [1, np.nan, 3, None, 5, 6, 7],
        sigma=[1, 1, 0, 1, 1, 1, np.inf],
        weight=[1, 1, 0, 1, 1, 1, 1],
        flag=[False, True, False, False, False, False, False],
        provenance="night 3",
    )
    assert list(spectrum.frequency) == [50, 90]
    assert str(spectrum) == (
        "night 3; dropped 5 of 7 channels (1 flagged, 1 of zero weight, 2 empty or NaN, "
        "1 of infinite sigma); 2 channels from 50 to 90 MHz"
    )


@pytest.mark.parametrize(
    "temperature",
    [
        np.ma.array([1, 2, 3, 4], mask=[0, 1, 0, 0]),
        pd.Series([1, None, 3, 4], dtype="Float64", index=[7, 5, 3, 1]),
        pd.Series([1, np.nan, 3, 4]),
        [1, None, 3, 4],
    ],
)
def test_missing_values_in_any_container_are_dropped(temperature):
    spectrum = Spectrum(pd.Index(FREQUENCY), temperature)
    assert list(spectrum.frequency) == [50, 70, 80]
    assert list(spectrum.temperature) == [1, 3, 4]


def test_astropy_units_are_converted():
    from astropy import units
    from astropy.table import MaskedColumn
    from astropy.utils.masked import Masked

    frequency = np.array([0.05, 0.06, 0.07, 0.08]) * units.GHz
    mask = [False, True, False, False]
    for temperature in (
        MaskedColumn(TEMPERATURE, unit="mK", mask=mask),
        Masked(TEMPERATURE * units.mK, mask=mask),
    ):
        spectrum = Spectrum(frequency, temperature, 20 * units.mK)
        assert spectrum.frequency == pytest.approx([50, 70, 80])
        assert spectrum.temperature == pytest.approx([4, 2, 1])
        assert spectrum.sigma == pytest.approx([0.02] * 3)
    assert len(spectrum.select((0.06 * units.GHz, 75e6 * units.Hz))) == 1
    correlated = Spectrum(FREQUENCY, TEMPERATURE, covariance=COVARIANCE * units.mK**2)
    assert correlated.covariance == pytest.approx(COVARIANCE * 1e-6)
    with pytest.raises(InputError, match="'Jy', which cannot be converted to K"):
        Spectrum(FREQUENCY, TEMPERATURE * units.Jy)
    with pytest.raises(InputError, match="deg_C"):
        Spectrum(FREQUENCY, TEMPERATURE * units.deg_C)


def test_a_spectrum_cannot_be_changed_even_through_its_inputs():
    temperature = np.array(TEMPERATURE)
    original = Spectrum(FREQUENCY, temperature, 0.1)
    temperature[0] = 0
    for spectrum in (original, pickle.loads(pickle.dumps(original)), original.select()):
        assert list(spectrum.temperature) == TEMPERATURE
        for array in (spectrum.frequency, spectrum.temperature, spectrum.sigma):
            assert array.flags.c_contiguous
            assert not array.flags.writeable
        with pytest.raises(AttributeError):
            spectrum.temperature = temperature


def test_a_spectrum_is_rebuilt_from_its_own_arrays():
    first = Spectrum(FREQUENCY, TEMPERATURE, covariance=COVARIANCE, weight=[1, 0, 2, 3])
    second = Spectrum(
        first.frequency,
        first.temperature,
        covariance=first.covariance,
        weight=first.weight,
        provenance=first.provenance,
    )
    assert str(second) == str(first)
    assert np.array_equal(second.covariance, first.covariance)


def test_band_and_mask_include_their_ends():
    spectrum = Spectrum(FREQUENCY, TEMPERATURE, covariance=COVARIANCE)
    selected = spectrum.select(band=(60, 80), mask=[(70, 75)])
    assert list(selected.frequency) == [60, 80]
    assert np.array_equal(selected.covariance, COVARIANCE[1::2, 1::2])
    assert "1 outside 60 to 80 MHz, 1 masked at 70 to 75 MHz" in selected.provenance


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"band": (80, 60)}, r"reversed bounds: write \[60, 80\]"),
        ({"band": (50e6, 80e6)}, "No usable channel is left: 4 outside"),
        ({"band": 60}, "pairs of frequencies"),
        ({"band": [(50, 60), (70, 80)]}, "one pair"),
        ({"mask": [(50, 60), (70,)]}, "mask"),
    ],
)
def test_a_bad_selection_is_explained(selection, message):
    with pytest.raises(InputError, match=message):
        Spectrum(FREQUENCY, TEMPERATURE).select(**selection)


def test_new_temperatures_keep_everything_else():
    spectrum = Spectrum(FREQUENCY, TEMPERATURE, 0.1, provenance="night 3")
    changed = spectrum.with_temperature([1, 2, 3, 4])
    assert list(changed.temperature) == [1, 2, 3, 4]
    assert (list(changed.sigma), changed.provenance) == ([0.1] * 4, "night 3")
    for bad in ([1, 2, 3], [1, 2, 3, np.nan]):
        with pytest.raises(InputError):
            spectrum.with_temperature(bad)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"frequency": [50, 60, 60, 80]}, "60 MHz is repeated"),
        ({"frequency": [0, 60, 70, 80]}, "positive"),
        ({"frequency": [FREQUENCY]}, "one-dimensional"),
        ({"frequency": [], "temperature": []}, "No usable channel"),
        ({"frequency": np.broadcast_to(1.0, 10**7 + 1)}, "limit of 10,000,000"),
        ({"temperature": [1, 2, 3]}, "each of the 4 frequencies"),
        ({"temperature": [1, 2, np.inf, 4]}, "finite.*first at 70 MHz"),
        ({"temperature": [1, 2, "warm", 4]}, "real numbers"),
        ({"temperature": np.ones(4) * 1j}, "complex"),
        ({"sigma": [1, 0, 1, 1]}, "sigma must be positive.*first at 60 MHz"),
        ({"weight": [1, 1, 1, -1]}, "weight must be positive"),
        ({"sigma": 1, "covariance": COVARIANCE}, "not both"),
        ({"covariance": np.eye(3)}, "4 × 4"),
        ({"covariance": np.ones((4, 4))}, "not positive definite"),
        ({"covariance": -np.eye(4)}, "not positive definite"),
        ({"covariance": np.linalg.cholesky(COVARIANCE)}, "not symmetric"),
    ],
)
def test_bad_arrays_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        Spectrum(**{"frequency": FREQUENCY, "temperature": TEMPERATURE} | arguments)


@pytest.mark.parametrize(("factor", "unit"), [(1e6, "Hz or kHz"), (1e3, "kHz"), (1e-3, "GHz")])
def test_frequencies_in_another_unit_get_a_warning(factor, unit):
    with pytest.warns(JointfitWarning, match=unit):
        Spectrum(np.multiply(FREQUENCY, factor), TEMPERATURE)


def test_a_mask_that_covers_nothing_gets_a_warning():
    with pytest.warns(JointfitWarning, match="covers no channel"):
        Spectrum(FREQUENCY, TEMPERATURE).select(mask=[(88e6, 108e6)])
