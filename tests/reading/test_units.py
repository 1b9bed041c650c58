"""Other quantities and other units, in names and in comments: converted or refused."""

import numpy as np
import pytest

from jointfit.errors import InputError, JointfitWarning
from jointfit.reading import read_spectrum
from jointfit.spectrum import Spectrum

pytestmark = pytest.mark.filterwarnings("error")

MHZ = np.array([50.0, 60, 72, 80, 95])
KELVIN = np.array([5000.0, 3100, 2000, 1500, 980])
STRETCH = 1420.405751768 / MHZ
Z = STRETCH - 1
METRES = 299.792458 / MHZ
GHZ, MK = MHZ / 1000, KELVIN * 1000


@pytest.fixture
def read(tmp_path):
    """Read the columns under `top`, with commas between them if its last line has one."""

    def read(top, *columns, bottom="", **options):
        separator = "," if "," in top.rpartition("\n")[2] else " "
        path = tmp_path / "sky.txt"
        table = np.column_stack(np.broadcast_arrays(*columns))
        np.savetxt(path, table, "%.17g", separator, "\n", top, bottom, "", "utf-8")
        return read_spectrum(path, **options)

    return read


def assert_is_the_sky(spectrum):
    assert spectrum.frequency == pytest.approx(MHZ, rel=1e-12)
    assert spectrum.temperature == pytest.approx(KELVIN, rel=1e-12)


def each(*groups):
    """Cases from (values, spellings) pairs, where bars part the spellings."""
    return [pytest.param(text, v, id=text) for v, texts in groups for text in texts.split("|")]


def test_a_signal_against_redshift(read):
    spectrum = read("redshift,dTb [mK]", [14, 17, 20, 27], [-20, -150, -60, -5])
    assert spectrum.frequency == pytest.approx([50.7288, 67.6384, 78.9114, 94.6937], abs=1e-4)
    assert list(spectrum.temperature) == [-0.005, -0.06, -0.15, -0.02]
    assert "frequency from 'redshift' as redshift" in str(spectrum)


@pytest.mark.parametrize("form", ["{},T", "{},dTb(z) [K]", "# {}  signal", "# {} T21\n# by hand"])
@pytest.mark.parametrize(
    ("name", "values"),
    each(
        (Z, "z|Z|Redshift|redshifts|redshift_z|Redshift (z)|$z$|z_obs|z [-]|zs|z_bins"),
        (STRETCH, "1+z|z+1|(1+z)|one_plus_z|zp1"),
        (1 / STRETCH, "scale_factor|ScaleFactor|aexp|1/(1+z)|scale_factor (a)"),
        (METRES, "wavelength [m]|lambda_m|λ/m|wavelength (metres)"),
        (METRES * 100, "wavelength_cm|wl [cm]"),
        (0.01 / METRES, "wavenumber [cm^-1]|freq [1/cm]|nu_cm-1|frequency (cm⁻¹)"),
    ),
)
def test_an_axis_that_fixes_the_frequency_is_converted(read, form, name, values):
    assert_is_the_sky(read(form.format(name), values, KELVIN))


def test_redshift_in_every_layout(read, tmp_path):
    assert_is_the_sky(read("Tb,z", KELVIN, Z))
    assert_is_the_sky(read("z,xH,Tk [K],dTb [mK]", Z, 1, 7, MK))
    assert_is_the_sky(read("z,T", Z, KELVIN, frequency="z"))
    path = tmp_path / "sky.txt"
    for text in (
        "".join(f"z {z} T {t}\n" for z, t in zip(Z, KELVIN, strict=True)),
        f"z {' '.join(map(str, Z))}\nT {' '.join(map(str, KELVIN))}\n",
    ):
        path.write_text(text)
        assert_is_the_sky(read_spectrum(path))
    np.savez(tmp_path / "sky.npz", dTb=KELVIN, z=Z)
    assert_is_the_sky(read_spectrum(tmp_path / "sky.npz"))
    np.save(tmp_path / "z.npy", Z)
    np.savetxt(tmp_path / "axis.txt", Z, header="redshift")
    np.savetxt(tmp_path / "t.txt", MK, header="mK")
    for axis in ("z.npy", "axis.txt"):
        assert_is_the_sky(read_spectrum([tmp_path / axis, tmp_path / "t.txt"]))


def test_a_frequency_beside_a_redshift_is_preferred(read):
    assert_is_the_sky(read("z,freq,dTb", Z.round(), MHZ, KELVIN))
    assert_is_the_sky(read("z,freq,T", Z, MHZ.round(-1), KELVIN, frequency_unit="redshift"))


@pytest.mark.parametrize(
    ("unit", "values"),
    each((Z, "redshift"), (STRETCH, "1+z"), (1 / STRETCH, "scale factor"), (METRES, "m")),
)
def test_an_unnamed_axis_can_be_declared(read, unit, values):
    assert_is_the_sky(read("", values, KELVIN, frequency_unit=unit))


OTHERS = (
    "time|Time [s]|LST|lst_hours|GHA (h)|MJD|channel|chan_no|bin|index|flux|flux_density|power"
    "|velocity|energy [eV]|log_freq|log10(nu)|logT|wavelength|wavenumber|bandwidth [MHz]|phase"
    "|T_ambient [K]|intensity|S_nu|variance|delay|1420/(1+z)|1/lambda|ln(1+z)|z_re"
    "|flux [Jy]|lambda [nm]|timestep|freq_index|nu/nu0|x/100MHz"
)


@pytest.mark.parametrize("name", OTHERS.split("|"))
def test_another_quantity_is_never_taken_for_being_left_over(read, name):
    with pytest.raises(InputError, match=r"frequency(=|_unit)"):
        read(f"{name},T", MHZ, KELVIN)
    with pytest.raises(InputError, match=r"temperature(=|_unit)"):
        read(f"freq,{name}", MHZ, KELVIN)
    assert_is_the_sky(read(f"freq,{name},T", MHZ, 7, KELVIN))


def test_a_name_can_be_overruled(read):
    assert_is_the_sky(read("channel,power", MHZ, KELVIN, frequency=0, temperature="power"))
    assert_is_the_sky(read("channel [MHz],power [K]", MHZ, KELVIN))
    assert_is_the_sky(read("z,T", MHZ, KELVIN, frequency_unit="MHz"))


def test_a_column_called_a_is_judged_by_its_values(read):
    assert_is_the_sky(read("a,b", MHZ, KELVIN))
    with pytest.raises(InputError, match="frequency_unit='scale factor'"):
        read("a,b", 1 / STRETCH, KELVIN)


def test_an_impossible_redshift_is_refused(read):
    with pytest.raises(InputError, match="positive and finite"):
        read("z,T", [-1, 3, 4], [5, 6, 9])


@pytest.mark.parametrize("chosen", [{}, {"sigma": 2}])
@pytest.mark.parametrize(
    ("name", "value"),
    each(
        (10, "err_%|err%|%err|err [%]|Error (percent)|err_pct|percent_error|sigma in per cent"),
        (10, "rel_err [%]|T_err_%|dT/T [%]|relative error (%)|PercentError|unc/%|err_perc"),
        (0.1, "rel_err|relerr|RelErr|err_rel|Relative uncertainty|frac_err|fractional_error"),
        (0.1, "dT/T|ΔT/T|sigma/T|sigma_T/T|sigma_over_T|err (rel.)|err [fraction]|rel_err [-]"),
        (1e5, "err_ppm|sigma [ppm]"),
    ),
)
def test_relative_errors(read, name, value, chosen):
    spectrum = read(f"freq_MHz,T_mK,{name}", MHZ, MK, value, **chosen)
    assert spectrum.sigma == pytest.approx(KELVIN / 10)
    assert "of the temperature" in str(spectrum)


@pytest.mark.parametrize(
    ("top", "value"),
    each(
        (10, "freq T err %|freq T err\nMHz K %|freq,T,err\nMHz,K,percent"),
        (10, "# errors are in percent\nfreq T err|# Relative errors in %\nfreq T rel_err"),
        (10, "# Column 3: uncertainty (%)\nfreq T err|# units: MHz, K, %\nfreq T err"),
        (0.1, "# errors are relative\nfreq T err|# fractional uncertainties\nfreq T err"),
    ),
)
def test_relative_errors_stated_elsewhere(read, top, value):
    assert read(top, MHZ, KELVIN, value).sigma == pytest.approx(KELVIN / 10)


def test_relative_errors_by_keyword_or_argument(read, tmp_path):
    assert read("f,T,err", MHZ, -KELVIN, 10, sigma_unit="%").sigma == pytest.approx(KELVIN / 10)
    (tmp_path / "keyed.txt").write_text("freq 50 T 5000 K err 10 %\nfreq 60 T 3000 K err 5 %\n")
    assert read_spectrum(tmp_path / "keyed.txt").sigma == pytest.approx([500, 150])


@pytest.mark.parametrize(
    "top",
    [
        "f,T,rel_err",
        "f,T,err [‰]",
        "f,T,err (% of peak)",
        "f,T,rel_err [K]",
        "# statistical scatter in percent\nf,T,err",
        "# the third number is a relative error\nf,T,err",
        "# noise level in mK\nf,T [K],err",
    ],
)
def test_doubtful_errors_are_refused(read, top):
    with pytest.raises(InputError, match="sigma_unit"):
        read(top, MHZ, KELVIN, 10)


def test_absolute_errors_stay_absolute(read):
    assert list(read("f,T,err_%,err", MHZ, KELVIN, 10, 3).sigma) == [3] * 5
    top = "# errors are 68% limits; 5 % flagged; relative to the CMB\nf,T,err"
    assert list(read(top, MHZ, KELVIN, 3).sigma) == [3] * 5
    assert list(read("# errors in mK\nf,T [K],err", MHZ, KELVIN, 3).sigma) == [0.003] * 5


@pytest.mark.parametrize(
    ("top", "values"),
    each(
        (GHZ, "# Column 1 = frequency, units = GHz|# col 1: freq (GHz)|% Column 0 - nu in GHz"),
        (GHZ, "# The first column is the frequency in GHz|# Frequencies are given in GHz."),
        (GHZ, "# Frequency unit: GHz|# FREQ_UNIT = GHz|# units: GHz|# freq [GHz]|# units: GHz K"),
        (GHZ, "# frequency in GHz\nfreq T|freq T  # frequency in GHz|Frequency in gigahertz\nx y"),
        (GHZ, "# Column 1 = frequency, from the table\n#    in column 3, units = GHz"),
        (GHZ, "# observed frequency in GHz|# freq in GHz T|# freq in GHz T in K"),
        (0.01 / METRES, "# Column 1 = frequency, units = cm^-1|# wavenumber in cm-1"),
        (Z, "# Column 1 = redshift|# Column 1: z, column 2: signal|# frequency unit: redshift"),
        (METRES, "# wavelength in m|# Column 1: wavelength [m]|wavelength T\nm K"),
        (MHZ, "# frequency resolution in kHz|# 21 cm signal of K. Smith|# gain in dB"),
        (MHZ, "# signal at z = 17|# redshift 13 to 27\nfreq T|# Column 1 = frequency"),
        (MHZ, "# frequency in GHz\nfreq_MHz T|# RFI counts are low|# spectrum from 50 to 100 MHz"),
        (MHZ, "# Centre frequency (Hz): 75e6|# RBW_Hz=1000|# dip at redshift 17|freq_bins Tb_z"),
        (MHZ, "# ambient temperature in Celsius|# integration time in s|# temperature: 25 °C"),
    ),
)
def test_clear_comments_on_the_frequency(read, top, values):
    assert_is_the_sky(read(top + "\n#", values, KELVIN))


@pytest.mark.parametrize(
    "top",
    [
        "# Column 2 = sky temperature, units = mK",
        "# brightness temperatures in millikelvin",
        "# dTb [mK]",
        "# freq T in mK",
        "# Units: MHz, mK",
        "# Units: MHz and mK",
        "# temperature and error in mK",
    ],
)
def test_clear_comments_on_the_temperature(read, top):
    assert_is_the_sky(read(top + "\n#", MHZ, MK))


def test_a_comment_below_the_data(read):
    assert_is_the_sky(read("", GHZ, KELVIN, bottom="# frequency in GHz"))


def test_numbered_comments_name_the_columns_unless_positions_are_given(read):
    top = "# Column 1: T (mK)\n# Column 2: frequency (GHz)\n# Column 3: error (mK)"
    named, counted = read(top, MK, GHZ, 20), read(top, MK, GHZ, 20, temperature=0)
    assert_is_the_sky(named)
    assert_is_the_sky(counted)
    assert (named.sigma[0], counted.sigma) == (0.02, None)


@pytest.mark.parametrize(
    ("top", "role"),
    each(
        ("frequency", "# converted from GHz|# frequency in GHz\n# frequency in kHz"),
        ("frequency", "# frequency in units of 100 MHz|# freq [10^6 Hz]|# frequency in THz"),
        ("frequency", "# signal against redshift|# T as a function of z|# by wavelength, night 3"),
        ("frequency", "# frequency unit: furlong|# Column 1 = frequency, units = rad/s"),
        ("frequency", "# frequency, GHz|# Column 1 = wavelength|# Column 1: GHz\nfreq_MHz T"),
        ("temperature", "# Column 2 = monopole spectrum, units = MJy/sr|# intensities in MJy/sr"),
        ("temperature", "# spectrum in dBm|# errors in mK|# T in 10^-3 K|# temperature unit: ADU"),
        ("temperature", "# Day 3 averaged over time in mK|# units: MHz, Jy"),
    ),
)
def test_unclear_comments_name_the_argument(read, top, role):
    with pytest.raises(InputError, match=f"{role}_unit"):
        read(top + "\n#", MHZ, KELVIN)
    assert_is_the_sky(read(top + "\n#", MHZ, KELVIN, frequency_unit="MHz", temperature_unit="K"))


def test_a_numbered_comment_that_names_another_quantity(read):
    with pytest.raises(InputError, match="'local time' names another quantity"):
        read("# Column 1 = local time\n# Column 2 = temperature", MHZ, KELVIN)


def test_a_stated_unit_draws_no_warning_even_when_stored_and_loaded(read):
    spectrum = read("freq [GHz],T", MHZ, KELVIN)
    loaded = Spectrum(spectrum.frequency, spectrum.temperature, provenance=spectrum.provenance)
    assert list(loaded.frequency) == list(MHZ * 1000)
    with pytest.warns(JointfitWarning, match="Hz or kHz"):
        read("freq [MHz],T", MHZ * 1000, KELVIN)
    with pytest.warns(JointfitWarning, match="another unit than stated"):
        read("freq [Hz],T", MHZ, KELVIN)
