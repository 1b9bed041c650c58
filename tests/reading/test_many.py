"""Wide and long tables, and archives with a group or a key for each spectrum."""

import h5py
import numpy as np
import pytest

from jointfit.errors import InputError, JointfitWarning
from jointfit.reading import read_spectra, read_spectrum

pytestmark = pytest.mark.filterwarnings("error")

FREQUENCY = np.array([50.5, 60.5, 70.5, 80.5, 90.5])
SKY = np.array([4700.25, 2990.5, 2040.75, 1460.5, 1090.25])
# Each letter of a layout stands for a column. Capitals are temperatures.
COLUMNS = {"f": FREQUENCY, "g": FREQUENCY + 1, "A": SKY, "B": SKY + 10, "C": SKY + 20}
COLUMNS |= {letter: np.full(5, n / 8) for n, letter in enumerate("abcs", start=1)}
COLUMNS |= {"x": FREQUENCY == 50.5, "y": FREQUENCY == 90.5, "_": np.full(5, ""), "0": np.zeros(5)}
COLUMNS["t"] = np.full(5, 300.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sky.csv"


def wide(path, header, layout):
    rows = zip(*(COLUMNS[letter] for letter in layout), strict=True)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def letters(spectra, role):
    """The column that each spectrum's array came from, or - for none."""
    arrays = [getattr(spectrum, role) for spectrum in spectra]
    return "".join(
        next(
            (k for k, v in COLUMNS.items() if np.array_equal(v, array)),
            "?" if array is not None else "-",
        )
        for array in arrays
    )


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Tsky,Tsky_night2,Tsky_night3", "Tsky Tsky_night2 Tsky_night3"),
        ("night1 [K],night2 [K],night3 [K]", "night1 night2 night3"),
        ("night1,night2,night3", "night1 night2 night3"),
        ("Night 1 (K),Night 2 (K),Night 3 (K)", "Night_1 Night_2 Night_3"),
        ("day 1,day 2,day 3", "day_1 day_2 day_3"),
        ("T_day_1_K,T_day_2_K,T_day_3_K", "T_day_1 T_day_2 T_day_3"),
        ("T,T2,T3", "T T2 T3"),
        ("T20,T21,T22", "T20 T21 T22"),
        ("Tsky,night2,night3", "Tsky night2 night3"),
        ("T (night 1),T (night 2),T (night 3)", "T_(night_1) T_(night_2) T_(night_3)"),
        ("T [K] east,T [K] west,T [K] north", "T_east T_west T_north"),
        ("T_low,T_mid,T_high", "T_low T_mid T_high"),
        ("A: T [K],B: T [K],C: T [K]", "A B C"),
        ("T,T,T", "index_0 index_1 index_2"),
        ("T,T.1,T.2", "T T.1 T.2"),
        ("1,2,3", "1 2 3"),
        ("2016-09-06,2016-09-07,2016-09-08", "2016-09-06 2016-09-07 2016-09-08"),
        ("06/09/2016,07/09/2016,08/09/2016", "06_09_2016 07_09_2016 08_09_2016"),
        ("LST 2h,LST 4h,LST 6h", "LST_2h LST_4h LST_6h"),
        ("EDGES,SARAS*,LEDA", "EDGES SARAS LEDA"),
        ("Nacht 1,Nacht 2,Nacht 3", "Nacht_1 Nacht_2 Nacht_3"),
        ("Oct [K],Nov [K],Dec [K]", "Oct Nov Dec"),
    ],
)
def test_each_column_of_a_wide_table_is_a_spectrum(path, header, names):
    spectra = read_spectra(wide(path, f"freq_MHz,{header}", "fABC"), named=True)
    assert (list(spectra), letters(spectra.values(), "temperature")) == (names.split(), "ABC")
    assert letters([read_spectrum(path, index=names.split()[1])], "temperature") == "B"
    with pytest.raises(InputError, match=r"could be any of.*read_spectra"):
        read_spectrum(path)


@pytest.mark.parametrize(
    ("header", "layout", "role", "expected"),
    [
        ("T,T_err,T2,T2_err", "AaBb", "sigma", "ab"),
        ("T,T2,T2_err,T_err", "ABba", "sigma", "ab"),
        ("T,T_err,T2", "AaB", "sigma", "a-"),
        ("T,err,T2,err2", "AaBb", "sigma", "ab"),
        ("T1,T10,dT10,dT1", "ABba", "sigma", "ab"),
        ("sigma_1,T_1,sigma_2,T_2", "aAbB", "sigma", "ab"),
        ("T1,err,T2,err", "AaBb", "sigma", "ab"),
        ("err,T1,err,T2", "aAbB", "sigma", "ab"),
        ("T2,err,T1,err.1", "AaBb", "sigma", "ab"),
        ("T,T_err,T,T_err", "AaBb", "sigma", "ab"),
        ("T,T_err,T.1,T_err.1", "AaBb", "sigma", "ab"),
        ("T_A,T_B,T_B_err,T_A_err", "ABba", "sigma", "ab"),
        ("Tsky,Tant,Tant_err,Tsky_err", "ABba", "sigma", "ab"),
        ("TA,TB,errB,errA", "ABba", "sigma", "ab"),
        ("cal/a/T,cal/a/err,cal/b/T", "AaB", "sigma", "a-"),
        ("low [K],high [K],high error [K],low error [K]", "ABba", "sigma", "ab"),
        ("night1,night2,err_n2,err_n1", "ABba", "sigma", "ab"),
        ("night 01,night 02,sigma 2,sigma 1", "ABba", "sigma", "ab"),
        ("T (night 1),err (night 1),T (night 2),err (night 2)", "AaBb", "sigma", "ab"),
        ("T1,T2,sigma", "ABs", "sigma", "ss"),
        ("1sigma,T1,T2", "sAB", "sigma", "ss"),
        ("T1,T2,T_err", "ABs", "sigma", "ss"),
        ("A: Weight,A: T [K],B: Weight,B: T [K]", "aAbB", "weight", "ab"),
        ("w2,w1,T1,T2", "baAB", "weight", "ab"),
        ("Weight,T,T2", "sAB", "weight", "ss"),
        ("T1,T1_model,T1_model_err,T2,T2_err", "ACsBb", "sigma", "-b"),
    ],
)
def test_each_temperature_has_its_own_errors_and_weights(path, header, layout, role, expected):
    spectra = read_spectra(wide(path, f"freq,{header}", f"f{layout}"))
    assert (letters(spectra, "temperature"), letters(spectra, role)) == ("AB", expected)
    picked = [read_spectrum(path, temperature=1 + layout.index(letter)) for letter in "AB"]
    assert letters(picked, role) == expected


def test_each_temperature_has_its_own_flags_frequencies_and_units(path):
    first, second = read_spectra(wide(path, "f,flag2,T1,T2,T1_flag", "fyABx"))
    assert (list(first.temperature), list(second.temperature)) == (
        list(SKY[1:]),
        list(SKY[:-1] + 10),
    )
    for header in ("f_low,T_low,f_high,T_high", "freq,T,freq,T", "a [MHz],a [K],b [MHz],b [K]"):
        assert letters(read_spectra(wide(path, header, "fAgB")), "frequency") == "fg"
    first, second = read_spectra(wide(path, "f,T1,T1_err_%,T2,T2_err [mK]", "fAaBb"))
    assert (first.sigma, second.sigma) == (pytest.approx(SKY / 800), pytest.approx([0.00025] * 5))


def test_lists_of_columns_settle_what_names_do_not(path):
    spectra = read_spectra(wide(path, "", "fAaBb"), temperature=[1, 3], sigma=[2, 4])
    assert (letters(spectra, "temperature"), letters(spectra, "sigma")) == ("AB", "ab")
    with pytest.raises(InputError, match="same length"):
        read_spectra(path, temperature=1, sigma=[2, 4])


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("T,T_model,T_res", "ABs"),
        ("Tsky [K],Tres1 [K],T21 [K]", "Ass"),
        ("T,T_ambient,T_max", "ABC"),
        ("T,Fehler,S11", "Ass"),
        ("data [K],T_rcv,T_max", "AtB"),
        ("T,T_receiver,T_source", "Att"),
    ],
)
def test_other_quantities_are_not_spectra(path, header, layout):
    assert letters(read_spectra(wide(path, f"freq,{header}", f"f{layout}")), "temperature") == "A"


@pytest.mark.parametrize(
    ("header", "layout", "message", "expected"),
    [
        ("n1,n2,n3", "A_C", r"index 1 of 3 spectra \(n2\).*left out", "AC"),
        ("n1,n2,n3", "_BC", r"\(n1\).*left out", "BC"),
        ("n1,n2,n3", "A0C", "Every temperature is 0 K", "AC"),
        ("T1,T2,w1,w2", "ABa0", "of zero weight.*left out", "A"),
        ("n1,n2,Mean,Std", "ABCs", "'Mean' sums up", "AB"),
        ("T_n1,T_n2,T_mean", "ABC", "'T_mean' sums up", "AB"),
        ("T,T_moon", "AB", "'T_moon' has values like", "A"),
        ("T,T2", "As", "'T2' is too unlike 'T'", "A"),
        ("T,T1", "At", "'T1' is too unlike 'T'", "A"),
        ("T1,err,T2", "AaB", "'err' is taken to belong to 'T1'", "AB"),
        ("T1,T2,cable_err", "ABs", "which spectrum 'cable_err'", "AB"),
    ],
)
def test_what_is_left_out_or_guessed_gets_a_warning(path, header, layout, message, expected):
    with pytest.warns(JointfitWarning, match=message):
        spectra = read_spectra(wide(path, f"freq,{header}", f"f{layout}"))
    assert letters(spectra, "temperature") == expected


def test_one_spectrum_of_a_table_with_a_mean_temperature_is_that_mean(path):
    spectrum = read_spectrum(wide(path, "freq,T_n1,T_n2,T_mean", "fABC"))
    assert letters([spectrum], "temperature") == "C"


@pytest.mark.parametrize(
    ("header", "layout", "message"),
    [
        ("Wert [K],Fehler [K]", "As", "too unlike"),
        ("data [K],model [K]", "AB", "could be any of"),
        ("T_K,T_mK", "AB", "could be any of"),
        ("N,S,E,W", "ABCA", "Cannot tell"),
        ("T1,T1_mask,T2,T2_mask", "AxBy", "which values of 'T1_mask'"),
        ("T1,err,T2,err,T3", "AaBbC", "sigma could be any of"),
        ("T1,T2,w", "AB0", "No usable channel"),
    ],
)
def test_doubtful_wide_tables_are_refused(path, header, layout, message):
    with pytest.raises(InputError, match=message):
        read_spectra(wide(path, f"freq,{header}", f"f{layout}"))


def long(path, name, labels, grids, order="blocks"):
    rows = [(label, f, 1e4 + n - f) for n, label in enumerate(labels) for f in grids[n]]
    if order == "sorted":
        rows.sort(key=lambda row: row[1])
    if order == "shuffled":
        rows = [rows[n] for n in np.random.default_rng(0).permutation(len(rows))]
    if order == "merged cells":
        rows = [(label * (f == grids[labels.index(label)][0]), f, t) for label, f, t in rows]
    path.write_text(f"{name},freq_MHz,T_K\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    return path


def assert_holds(spectra, names, grids):
    assert set(spectra) == set(names)
    for n, (name, grid) in enumerate(zip(names, grids, strict=True)):
        assert list(spectra[name].frequency) == list(grid)
        assert list(spectra[name].temperature) == [1e4 + n - f for f in grid]


OVERLAPPING, SAME, APART = ([50, 70, 90], [85, 125]), ([50, 70, 90],) * 2, ([50, 70], [85, 125])


@pytest.mark.parametrize("order", ["blocks", "sorted", "shuffled", "merged cells"])
@pytest.mark.parametrize("grids", [OVERLAPPING, SAME, APART], ids=["overlapping", "same", "apart"])
@pytest.mark.parametrize(
    ("name", "labels", "names"),
    [
        ("antenna", ["low", "high"], ["low", "high"]),
        ("Band", ["low band", "high/2*"], ["low_band", "high_2"]),
        ("spectrum", ["a", "b"], ["a", "b"]),
        ("Night No.", ["1", "2"], ["1", "2"]),
        ("night_id", ["2016-09-06", "2016-09-07"], ["2016-09-06", "2016-09-07"]),
    ],
)
def test_labels_split_and_name_a_long_table(path, name, labels, names, grids, order):
    assert_holds(read_spectra(long(path, name, labels, grids, order), named=True), names, grids)
    with pytest.raises(InputError, match="holds 2 spectra"):
        read_spectrum(path)


@pytest.mark.parametrize(
    ("name", "labels", "grids", "order"),
    [
        ("date", ["2016-09-06", "2016-09-07"], OVERLAPPING, "sorted"),
        ("LST [h]", ["0.5", "1.5"], SAME, "sorted"),
        ("mjd", ["57637", "57638"], SAME, "blocks"),
        ("Antenne", ["tief", "hoch"], OVERLAPPING, "blocks"),
        ("Antenne", ["tief", "hoch"], SAME, "shuffled"),
        ("Nacht", ["1", "2"], OVERLAPPING, "blocks"),
        ("", ["low", "high"], SAME, "blocks"),
        ("antenna", ["low", "mean"], SAME, "sorted"),
        ("antenna", ["low", "total"], OVERLAPPING[::-1], "blocks"),
    ],
)
def test_other_labels_split_a_table_when_the_frequencies_agree(path, name, labels, grids, order):
    assert_holds(read_spectra(long(path, name, labels, grids, order), named=True), labels, grids)


def test_a_column_that_is_no_spectrum_takes_no_weights(path):
    with pytest.warns(JointfitWarning, match="'T0' is too unlike"):
        assert letters(read_spectra(wide(path, "freq,T0,weight,T", "ftsA")), "weight") == "s"


def test_a_duplicated_row_is_not_explained_by_a_count(path):
    path.write_text("freq,T,n\n50,9,1\n60,8,2\n60,8,1\n70,7,2\n80,6,1\n")
    with pytest.raises(InputError, match="60 MHz is repeated"):
        read_spectra(path)


def test_label_settles_a_doubt(path):
    long(path, "Antenne", ["tief", "hoch"], APART)
    with pytest.warns(JointfitWarning, match="give label='Antenne'"):
        assert len(read_spectrum(path)) == 4
    assert_holds(read_spectra(path, label="Antenne", named=True), ["tief", "hoch"], APART)
    assert len(read_spectrum(long(path, "antenna", ["a", "b"], APART), label=False)) == 4


@pytest.mark.parametrize("name", ["time", "scan", "note", "nsamples"])
def test_the_stretches_of_one_sweep_stay_together(path, name):
    assert len(read_spectrum(long(path, name, ["1", "2"], APART))) == 4


def test_two_columns_of_labels_and_a_row_of_them(path):
    rows = [f"{f},{9000 - f},{a},{n}\n" for n in (1, 2) for f in (50, 60) for a in ("a", "b")]
    path.write_text("freq,T,antenna,night\n" + "".join(rows))
    assert list(read_spectra(path, named=True)) == ["a_1", "b_1", "a_2", "b_2"]
    path.write_text("antenna,a,a,a,b,b\nfreq,50,70,90,85,125\nT,9950,9930,9910,9916,9876\n")
    assert_holds(read_spectra(path, named=True), ["a", "b"], OVERLAPPING)


@pytest.mark.parametrize(
    ("label", "message"), [("", "no label"), ("Low", "'Low', and|'low', and"), ("lwo", "only one")]
)
def test_a_slip_in_a_label_is_refused(path, label, message):
    long(
        path,
        "antenna",
        ["low", label, "high"],
        [[50, 60, 70], [80, 90][: 2 - (label == "lwo")], [85, 95, 99]],
    )
    with pytest.raises(InputError, match=message):
        read_spectra(path)


def test_labels_in_a_code_page_are_not_guessed_silently(path):
    names = ["север", "юг"]
    path.write_bytes(long(path, "site", names, SAME).read_text().encode("cp1251"))
    with pytest.warns(JointfitWarning, match="give encoding"):
        read_spectra(path, named=True)
    assert_holds(read_spectra(path, named=True, encoding="cp1251"), names, SAME)


def test_a_blank_night_keeps_its_index(path):
    path.write_text("freq,T\n50,9\n60,8\n50,\n60,\n50,7\n60,6\n")
    with pytest.warns(JointfitWarning, match="index 1 of 3"):
        assert list(read_spectra(path, named=True)) == ["index_0", "index_2"]
    assert list(read_spectrum(path, index=2).temperature) == [7, 6]


@pytest.mark.parametrize("first", ["", "note", "antenna", "channel"])
@pytest.mark.parametrize(
    "footer",
    [
        "Total,352.5,12282.25",
        "Grand total:,352.5,12282.25",
        "SUM,,12282.25",
        ",Mean,2456.45",
        "Min,50.5,1090.25\nMean,70.5,2456.45\nMax,90.5,4700.25\nCount,5,5",
        "Gesamt,352.5,12282.25",
        ",352.5,12282.25",
        "Keskiarvo,70.5,2456.45",
    ],
)
def test_summary_rows_are_not_channels(path, first, footer):
    wide(path, f"{first},freq,T", "_fA").write_text(f"{path.read_text()}{footer}\n")
    with pytest.warns(JointfitWarning, match="left out"):
        assert letters([read_spectrum(path)], "temperature") == "A"


def test_subtotals_are_not_channels_but_remarks_change_nothing(path):
    text = long(path, "antenna", ["a", "b"], OVERLAPPING).read_text()
    path.write_text(text.replace("b,85", "a Total,210,29790\nb,85") + "b Total,210,19792\n")
    with pytest.warns(JointfitWarning, match=r"'total'.*\(2\)"):
        assert_holds(read_spectra(path, named=True), ["a", "b"], OVERLAPPING)
    path.write_text("freq,T,note\n50,900,max\n60,500,\n70,300,average night\n80,200,min\n")
    assert len(read_spectrum(path)) == 4


ARCHIVES = {
    "groups": {"a/freq": "f", "a/T": "A", "a/err": "a", "b/freq": "g", "b/T": "B", "b/err": "b"},
    "shared frequency": {"meta/freq": "f", "a/T": "A", "a/err": "a", "b/T": "B", "b/err": "b"},
    "keys": {"freq": "f", "a": "A", "b": "B", "b_err": "b", "a_err": "a"},
    "tables": {"a": "fA", "b": "gB"},
}


@pytest.mark.parametrize("form", ["npz", "hdf5"])
@pytest.mark.parametrize("layout", ARCHIVES)
def test_a_group_or_a_key_for_each_spectrum(path, layout, form):
    arrays = {k: np.squeeze([COLUMNS[c] for c in v]).T for k, v in ARCHIVES[layout].items()}
    with path.open("wb") if form == "npz" else h5py.File(path, "w") as file:
        np.savez(file, **arrays) if form == "npz" else file.update(arrays)
    spectra = read_spectra(path, named=True)
    assert (list(spectra), letters(spectra.values(), "temperature")) == (["a", "b"], "AB")
    assert letters(spectra.values(), "frequency") == (
        "fg" if layout in ("groups", "tables") else "ff"
    )
    assert letters(spectra.values(), "sigma") == ("--" if layout == "tables" else "ab")


def test_an_array_of_labels_names_the_rows_of_a_stack(tmp_path):
    np.savez(tmp_path / "a.npz", freq=FREQUENCY, T=[SKY, SKY + 10], nights=["first", "second"])
    assert list(read_spectra(tmp_path / "a.npz", named=True)) == ["first", "second"]


@pytest.mark.parametrize("names", [("freq", "T"), ("x", "y")])
def test_stacked_frequencies_are_not_taken_for_a_table(tmp_path, names):
    np.savez(tmp_path / "a.npz", **{names[0]: [FREQUENCY] * 2, names[1]: [SKY, SKY + 10]})
    with pytest.raises(InputError, match=r"has shape|repeats the frequencies"):
        read_spectra(tmp_path / "a.npz")
