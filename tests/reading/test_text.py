"""Particular text files: those that must be read, and those that must be refused."""

import numpy as np
import pytest

from jointfit.errors import InputError, JointfitWarning
from jointfit.reading import read_spectra, read_spectrum

pytestmark = pytest.mark.filterwarnings("error")

FREQUENCY = [50.5, 60.5, 70.5, 80.5, 90.5]
TEMPERATURE = [4700.25, 2990.5, 2040.75, 1460.5, 1090.25]


def rows(pattern):
    pairs = enumerate(zip(FREQUENCY, TEMPERATURE, strict=True))
    return "".join(pattern.format(i=i, f=f, t=t, mk=t * 1000) + "\n" for i, (f, t) in pairs)


PLAIN = rows("{f},{t}")


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_spectrum, **options):
        path = tmp_path / "sky.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path, **options)

    return read


READABLE = {
    "pandas index": ",freq,temp\n" + rows("{i},{f},{t}"),
    "unknown names": "x,y\n" + PLAIN,
    "units alone": "mK,MHz\n" + rows("{mk},{f}"),
    "units alone, spaced": "# mK MHz\n" + rows("{mk} {f}"),
    "unknown names over units": "x,y\nmK,MHz\n" + rows("{mk},{f}"),
    "unit in words": "frequency in MHz,sky temperature in millikelvin\n" + rows("{f},{mk}"),
    "unit spelt out": "T (unit: mK),freq (unit: MHz)\n" + rows("{mk},{f}"),
    "unit run together": "TempmK,FreqMHz\n" + rows("{mk},{f}"),
    "tex": "$T_{\\rm sky}$ [mK],$\\nu$ [MHz]\n" + rows("{mk},{f}"),
    "micro sign": "f;T [µK]\n" + rows("{f};{mk}e3"),
    "ambient column": "freq,ambient temperature [K],sky temp\n" + rows("{f},300,{t}"),
    "spaced header": "Frequency [MHz] Weight a: Tsky [K]\n" + rows("{f} 1 {t}"),
    "two-word names": "# sky temperature (mK)   centre frequency\n" + rows("{mk} {f}"),
    "comma header over spaces": "# Columns: T [mK], freq\n" + rows("{mk} {f}"),
    "comments below the header": "# T freq\n# night three\n" + rows("{t} {f}"),
    "group names above": "axis,temperature,\nfreq,weight,Tsky\n" + rows("{f},1,{t}"),
    "export details": "Band,50,100\nChannels,5,\n\nfreq,T,wt\n" + rows("{f},{t},1"),
    "long preamble": "# remark\n" * 500 + PLAIN,
    "noise quoted in mK": "# rms 20 mK\n" + PLAIN,
    "unit in a comment": "# all temperatures are in mK\n" + rows("{f},{mk}"),
    "sentence in a comment": "# channel width in kHz\n" + rows("{f} {t}"),
    "title with a quantity": "Sky spectrum, 390 kHz bins\n" + PLAIN,
    "separator line": "sep=;\nfreq;T\n" + rows("{f};{t}"),
    "offset on the sheet": ",,,\n,freq,T,\n" + rows(",{f},{t},") + ",,,\n",
    "trailing separator on data only": "freq,T\n" + rows("{f},{t},"),
    "markdown": "```\n| freq | T |\n|---|---|\n" + rows("| {f} | {t} |") + "```\n",
    "text columns": "date\tfreq\tnote\tT\n" + rows("2016-09-0{i} 12:00\t{f}\trun {i}, ok\t{t}"),
    "padded with tabs": "freq\tT\n" + rows("{f}\t{t}").replace("\t", "\t\t", 2),
    "remarks": "freq T\n" + rows("{f} {t}  # channel {i}"),
    "thousands commas": "freq,T\n" + rows('{f},"{t:,}"'),
    "thousands points": rows("{f};{t:,}").translate(str.maketrans(",.", ".,")),
    "thousands spaces": rows("{f} {t:,}").translate(str.maketrans(",.", "\xa0,")),
    "truth values": "freq,T,flag\n55,1,TRUE\n" + rows("{f},{t},False"),
    "spreadsheet gap": "freq,T\n#N/A,17\n" + PLAIN,
    "blank edge of the band": "T [mK],freq\n"
    + "".join(f",{40 + i / 100}\n" for i in range(500))
    + rows("{mk},{f}"),
    "NaN at the edge of the band": "".join(f"{40 + i / 100} nan\n" for i in range(500))
    + rows("{f} {t}"),
    "words in the first of the rows": "flag,yes,no,no,no,no,no\nf,9,{}\nT,9,{}\n".format(
        *(",".join(map(str, values)) for values in (FREQUENCY, TEMPERATURE))
    ),
    "units after values": rows("{mk} mK {f} MHz"),
    "transposed by pandas": ",0,1,2,3,4\nT,{}\nfreq,{}\n".format(
        *(",".join(map(str, values)) for values in (TEMPERATURE, FREQUENCY))
    ),
}


@pytest.mark.parametrize("name", READABLE)
def test_readable(read, name):
    spectrum = read(READABLE[name])
    assert list(spectrum.frequency) == FREQUENCY
    assert list(spectrum.temperature) == TEMPERATURE


REFUSED = {
    "three bare columns": (rows("{f},1,{t}"), "position 0, position 1, position 2.*temperature="),
    "two temperatures": ("freq,Tsky,Tant\n" + rows("{f},{t},{t}"), "'Tsky', 'Tant'.*='Tsky'"),
    "one name twice": ("freq,T,T\n" + rows("{f},{t},{t}"), "temperature=1"),
    "two in kelvin": ("freq,x [K],y [K]\n" + rows("{f},{t},{t}"), "'x .K.', 'y .K.'"),
    "no temperature": ("freq,weight\n" + rows("{f},1"), "find the temperature"),
    "swapped": (rows("{t},{f}"), "swapped. Give frequency=1 and temperature=0"),
    "title like a header": ("Sky temperature, night 3\n" + PLAIN, "find the frequency"),
    "channel numbers": (rows("{i},{t}"), "count the channels"),
    "foreign unit": ("freq,power_dBm\n" + PLAIN, "'dBm'.*temperature_unit"),
    "scaled unit": ("freq,T [10^3 K]\n" + PLAIN, "10.3 K"),
    "units at odds": ("freq,T [K]\nMHz,mK\n" + PLAIN, "'K' and 'mK'"),
    "foreign units row": ("freq,T\nchannels,dBm\n" + PLAIN, "channels|dBm"),
    "unit below the header": ("freq,T\n# all values are in mK\n" + PLAIN, "mentions mK"),
    "mask of unknown sense": ("freq,T,mask\n" + rows("{f},{t},1"), "flag='mask'.*weight='mask'"),
    "zeros for gaps": ("40,0\n" + PLAIN, "exactly 0 K.*first at 40 MHz"),
    "sentinel": (PLAIN + "95,-999\n", "exactly -999 K"),
    "word in the first row": ("freq,T\nabout 40,7000\n" + PLAIN, "line 2, 'about 40'"),
    "word in the first bare row": ("40.5,oops\n" + PLAIN, "line 1, 'oops'"),
    "spreadsheet error": ("freq,T\n#DIV/0!,7000\n" + PLAIN, "line 2, '#DIV/0!'"),
    "Fortran overflow": (rows("{f} {t}") + "95.0 *******\n", "line 6"),
    "cut short": ("freq,wt,T\n" + rows("{f},1,{t}") + "95,1", "Line 7 has 2 cells"),
    "footer": (PLAIN + "end of data\n", "Line 6"),
    "commas for everything": ("freq,T\n" + PLAIN.replace(".", ","), "Cannot tell"),
    "mixed marks": (rows("{f};{t}") + "95,5;950,5\n", "line 6.*decimal mark"),
    "doubtful comma": ("50;4,700\n60;2,990\n", "decimal=','"),
    "doubtful point": ("50,5;4.700\n60,5;2.990\n", "decimal='.'"),
    "changing unit": (rows("freq {f} T {t} K") + "freq 95 T 950000 mK\n", "Line 6 has 'mK'"),
    "odd first keyword row": ("freq 40 T 7000 K hot\n" + rows("freq {f} T {t} K"), "Line 1 has 6"),
    "duplicated row": (PLAIN + "90.5,1090.25\n", "90.5 MHz is repeated"),
    "stacked": (PLAIN * 3, "holds 3 spectra"),
    "uneven rows": ("50,60,70,80\n4,3,2\n", "Line 2 has 3 values"),
    "negatives in brackets": (rows("{f},({t})"), "sign in front"),
    "header only": ("freq,T\n", "no rows"),
    "one column": (rows("{t}"), "no rows with two"),
    "empty": ("", "empty"),
    "compressed": (b"\x1f\x8b\x08\x00", "compressed"),
    "web page": ("\n\n<!DOCTYPE html>\n1 2\n", "web page"),
    "binary": (np.arange(9.0).tobytes(), "binary"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(read, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=rf"sky\.csv: .*({message})"):
        read(content)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (rows("{f},0,{t}"), {"temperature": 2}),
        (rows("{t},{f}"), {"frequency": 1, "temperature": 0}),
        ("freq,a: Tsky [K],Tant\n" + rows("{f},{t},1"), {"temperature": "tsky"}),
        ("T,freq\n" + PLAIN, {"frequency": "T", "temperature": "freq"}),
        ("f [Hz],T [C]\n" + rows("{f},{mk}"), {"frequency_unit": "MHz", "temperature_unit": "mK"}),
        ("freq,T,weight\n" + rows("{f},{t},0"), {"weight": False}),
        ("freq,T,mask\n55,9,0\n" + rows("{f},{t},1"), {"weight": "mask"}),
        ("0,0\n65,0\n" + PLAIN, {"band": (50, 100), "mask": [(64, 66)]}),
        (("ч,Т\n" + rows("{t},{f}")).encode("cp1251"), {"encoding": "cp1251", "frequency": "Т"}),
        (rows("{f},{t}" + ",0" * 6), {"transpose": False, "temperature": 1}),
    ],
)
def test_arguments_settle_or_override(read, content, options):
    spectrum = read(content, **options)
    assert list(spectrum.frequency) == FREQUENCY
    assert list(spectrum.temperature) == TEMPERATURE


@pytest.mark.parametrize(("decimal", "expected"), [(",", [4.7, 2.99]), (".", [4700, 2990])])
def test_the_decimal_mark_can_be_stated(read, decimal, expected):
    assert list(read("50;4,700\n60;2,990\n", decimal=decimal).temperature) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"temprature": 1}, "Did you mean 'temperature'"),
        ({"temperature": "Tsk"}, "Did you mean 'Tsky'"),
        ({"temperature": 7}, "run from 0 to 1"),
        ({"frequency": 0, "temperature": 0}, "two roles"),
        ({"sigma": 0.02}, "name or its position"),
        ({"sigma_unit": "mK"}, "no sigma column"),
        ({"frequency_unit": "K"}, "Hz, kHz, MHz, GHz"),
        ({"index": 1}, "last spectrum in the file is 0"),
        ({"table": "sky"}, "does not apply to text"),
        ({"encoding": "klingon"}, "Unknown encoding"),
    ],
)
def test_bad_arguments_are_explained(read, options, message):
    with pytest.raises(InputError, match=message):
        read("freq,Tsky\n" + PLAIN, **options)


def test_sigma_takes_the_unit_of_the_temperature_unless_it_has_its_own(read):
    body = rows("{f},{mk},20")
    assert read("f,T [mK],sigma\n" + body).sigma[0] == 0.02
    assert read("f,T [mK],sigma [K]\n" + body).sigma[0] == 20
    assert read("f,T [mK],sigma\n" + body, sigma_unit="K").sigma[0] == 20


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rows("{f}e6,{t}"), "frequency_unit"),
        (rows("{f},{mk}"), "temperature_unit"),
        ("f,T,flag\n95,9,0\n" + rows("{f},{t},1"), "give it as weight"),
    ],
)
def test_likely_slips_get_a_warning(read, content, message):
    with pytest.warns(JointfitWarning, match=message):
        read(content)


def test_bands_out_of_order_are_one_spectrum_but_overlapping_sweeps_are_two(read):
    def table(frequencies):
        return "".join(f"{f},{1750 * (f / 75) ** -2.5}\n" for f in frequencies)

    low = np.arange(50.0, 70)
    assert len(read(table([*(low + 20), *low]))) == 40
    assert [len(s) for s in read(table([*low, *(low + 0.01)]), read_spectra)] == [20, 20]


def test_an_error_far_down_names_its_line(read):
    body = "".join(f"{50 + i / 1000},{i % 7 + 9}\n" for i in range(60_000))
    with pytest.raises(InputError, match="line 60001, 'oops'"):
        read(body + "120,oops\n")


def test_damaged_files_are_read_or_refused_but_never_crash(read):
    rng = np.random.default_rng(0)
    outcomes = set()
    for content in READABLE.values():
        for _ in range(10):
            damaged = bytearray(content.encode()[-300:])
            for position in rng.integers(len(damaged), size=3):
                damaged[position : position + rng.integers(3)] = rng.choice(
                    np.frombuffer(b',;\t \n"#[(-.e0\xb5', np.uint8), rng.integers(3)
                ).tobytes()
            try:
                outcomes.add(np.isfinite(read(bytes(damaged)).temperature).all())
            except (InputError, JointfitWarning):
                outcomes.add("refused")
    assert outcomes == {True, "refused"}


EDGES_AVERAGE = "  40.00  296.96  1 2061 // temp 2015:245 -6.6\n  45.00  9.5  0\n" + rows(
    "  {f}  {t}  1"
)


@pytest.mark.parametrize("options", [{}, {"frequency": 0, "temperature": 1, "weight": 2}])
def test_the_averages_of_the_edges_pipeline(read, options):
    spectrum = read(EDGES_AVERAGE, **options)
    assert list(spectrum.frequency) == [40, *FREQUENCY]
    assert list(spectrum.temperature) == [296.96, *TEMPERATURE]
    assert [len(each) for each in read(EDGES_AVERAGE * 2, read_spectra, **options)] == [6, 6]


def test_an_extra_field_without_the_remark_is_still_refused(read):
    with pytest.raises(InputError, match="Line 1 has 4 cells"):
        read("40.00 7 296.96 1\n" + rows("{f} {t} 1"), temperature=1)
