import numba
import numpy as np
import pytest

from jointfit.errors import InputError, ModelError
from jointfit.models import (
    DampedSinusoid,
    FlattenedGaussian,
    Gaussian,
    Sinusoid,
    TanhStep,
    Template,
)
from jointfit.models.kernel import elementary

NU = np.sort(np.random.default_rng(0).uniform(40, 200, 301))


def gaussian(amplitude, centre, sigma):
    return -amplitude * np.exp(-((NU - centre) ** 2) / (2 * sigma**2))


def sinusoid(amplitude, period, phase):
    return amplitude * np.sin(2 * np.pi * NU / period - phase)


def damped_sinusoid(power, *wave):
    return (NU / ((NU[0] + NU[-1]) / 2)) ** -power * sinusoid(*wave)


def flattened_gaussian(amplitude, centre, width, tau):
    b = 4 * (NU - centre) ** 2 / width**2 * np.log(-np.log((1 + np.exp(-tau)) / 2) / tau)
    return -amplitude * (1 - np.exp(-tau * np.exp(b))) / (1 - np.exp(-tau))


def tanh_step(amplitude, redshift, duration):
    z = 1420.405751768 / NU - 1
    return amplitude * np.sqrt((1 + z) / 10) * (1 + np.tanh((z - redshift) / duration)) / 2


CASES = [
    (Gaussian, gaussian, [(-1, 1), (0, 250), (0.01, 50)]),
    (Sinusoid, sinusoid, [(0, 1), (5, 50), (-7, 7)]),
    (DampedSinusoid, damped_sinusoid, [(-1, 1), (0, 1), (5, 50), (0, 7)]),
    (FlattenedGaussian, flattened_gaussian, [(0, 1), (50, 150), (1, 40), (0.2, 50)]),
    (TanhStep, tanh_step, [(0, 1), (6, 15), (0.001, 3)]),
]


@pytest.mark.parametrize(("kind", "formula", "bounds"), CASES)
def test_free_and_fixed_parameters_give_the_formula(kind, formula, bounds):
    model = kind(*bounds)
    names = [f"{model.name}_{key}" for key in model.priors]
    for values in np.random.default_rng(1).uniform(*np.transpose(bounds), (30, len(bounds))):
        curve = model.evaluate(NU, dict(zip(names, values, strict=True)))
        np.testing.assert_allclose(curve, formula(*values), rtol=0, atol=2e-13)
        np.testing.assert_array_equal(kind(*values).evaluate(NU), curve)


def callable_from_python(kernel):
    return numba.njit(lambda x: kernel(x))


def test_the_elementary_functions_are_accurate():
    kernels = elementary.exp, elementary.expm1, elementary.sin_turns
    exp, expm1, sin_turns = map(callable_from_python, kernels)
    x = np.concatenate([np.linspace(-199, 700, 1001), np.linspace(-1, 1, 1001), [1e-20, -1e-9]])
    np.testing.assert_allclose([exp(each) for each in x], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose([expm1(each) for each in x], np.expm1(x), rtol=1e-15)
    turns = np.arange(-512, 513) / 1024
    for whole in (0, 3, -1e6):
        sines = [sin_turns(whole + each) for each in turns]
        np.testing.assert_allclose(sines, np.sin(2 * np.pi * turns), rtol=0, atol=1e-15)


def test_tanh_is_accurate_however_large_its_argument():
    tanh = callable_from_python(elementary.tanh)
    x = np.concatenate([np.linspace(-25, 25, 5001), [1e-20, 1e300, -np.inf]])
    np.testing.assert_allclose([tanh(each) for each in x], np.tanh(x), rtol=0, atol=1e-14)


@pytest.mark.parametrize("flattening", [0, 1e-300, 1e-14])
def test_no_flattening_is_a_gaussian(flattening):
    curve = FlattenedGaussian(0.5, 78, 20, flattening).evaluate(NU)
    np.testing.assert_allclose(curve, gaussian(0.5, 78, 20 / np.sqrt(8 * np.log(2))), atol=1e-14)


@pytest.mark.parametrize("flattening", [0.5, 7, 1000])
def test_width_is_the_full_width_at_half_depth(flattening):
    curve = FlattenedGaussian(1, 78, 20, flattening).evaluate([68, 78, 88])
    np.testing.assert_allclose(curve, [-0.5, -1, -0.5])


def test_a_pivot_is_where_the_amplitude_holds():
    curve = DampedSinusoid(2, 1, 12, 0.3, pivot=60).evaluate(NU)
    np.testing.assert_allclose(curve, (NU / 60) ** -2 * sinusoid(1, 12, 0.3), atol=1e-13)


def test_a_template_is_sorted_interpolated_and_scaled():
    template = Template([100, 50, 75], [0, 0, -0.2], amplitude=2)
    np.testing.assert_allclose(template.evaluate([50, 62.5, 75]), [0, -0.2, -0.4])
    with pytest.raises(InputError, match="covers 50 to 100 MHz"):
        template.evaluate([49, 60])


def test_a_sum_adds_its_terms():
    model = Gaussian(0.2, 73, 8) + Sinusoid(0.05, 12, 1) + Sinusoid(0.1, 30, 2, name="slow")
    expected = gaussian(0.2, 73, 8) + sinusoid(0.05, 12, 1) + sinusoid(0.1, 30, 2)
    np.testing.assert_allclose(model.evaluate(NU), expected, atol=1e-14)


def test_overflow_is_an_error():
    with pytest.raises(ModelError, match=r"damped_sinusoid_power=5000\.0"):
        DampedSinusoid((0, 1e4), 1, 12, 0).evaluate(NU, {"damped_sinusoid_power": 5000})
