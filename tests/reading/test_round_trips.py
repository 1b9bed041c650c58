"""Random spectra, written in random forms, must come back as they were."""

from dataclasses import dataclass

import h5py
import numpy as np
import pytest

from jointfit.reading import read_spectra, read_spectrum

pytestmark = pytest.mark.filterwarnings("error")

NAMES = {
    "frequency": ["Frequency", "freq", "nu", "f"],
    "temperature": ["Temperature", "Tsky", "T_ant", "temp", "T"],
    "sigma": ["sigma", "T_err", "uncertainty", "std"],
    "weight": ["Weight", "wt"],
    "flag": ["flag", "rfi"],
    "other": ["T_model", "residual", "lst"],
}
FREQUENCY_UNITS = {"Hz": 1e6, "kHz": 1e3, "MHz": 1, "GHz": 1e-3}
KELVIN_UNITS = {"K": 1, "mK": 1e3}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


@dataclass
class Truth:
    """Columns in MHz and K and in the order of the file, and the rows that are usable."""

    columns: dict
    usable: np.ndarray

    def check(self, spectrum):
        order = np.argsort(self.columns["frequency"][self.usable])
        for role in ("frequency", "temperature", "sigma", "weight"):
            if role in self.columns:
                expected = self.columns[role][self.usable][order]
                np.testing.assert_allclose(getattr(spectrum, role), expected, rtol=1e-14)
            else:
                assert getattr(spectrum, role) is None
        dropped = np.count_nonzero(~self.usable)
        assert (f"dropped {dropped} of {len(self.usable)} " in str(spectrum)) == bool(dropped)


def random_truth(rng, *, named=True, shuffle=True):
    count = rng.integers(20, 260)
    steps = np.ones(count) if rng.random() < 0.5 else rng.uniform(0.1, 1, count)
    frequency = rng.uniform(30, 60) + rng.uniform(0.1, 0.5) * np.cumsum(steps)
    orders = [frequency, frequency[::-1], *([rng.permutation(frequency)] if shuffle else [])]
    frequency = pick(rng, orders)
    temperature = 1750 * (frequency / 75) ** -2.5 if rng.random() < 0.7 else np.zeros(count)
    temperature += rng.normal(0, 0.02, count)
    temperature[rng.random(count) < 0.05] = np.nan
    columns = {"frequency": frequency, "temperature": temperature}
    optional = {
        "sigma": rng.uniform(0.01, 0.05, count),
        "weight": rng.uniform(1, 9, count) * (rng.random(count) > 0.1),
        "flag": (rng.random(count) < 0.05).astype(float),
        "other": rng.normal(size=count),
    }
    if named:
        columns |= {role: values for role, values in optional.items() if rng.random() < 0.5}
        columns = {role: columns[role] for role in rng.permutation(list(columns)).tolist()}
    usable = (
        ~np.isnan(temperature) & (columns.get("weight", 1) != 0) & (columns.get("flag", 0) == 0)
    )
    return Truth(columns, usable)


def in_random_units(rng, truth):
    """Name, unit and values of each column."""
    case = pick(rng, [str, str.upper, str.lower])
    for role, values in truth.columns.items():
        units = {"frequency": FREQUENCY_UNITS, "temperature": KELVIN_UNITS, "sigma": KELVIN_UNITS}
        unit = pick(rng, units.get(role, [""]))
        yield case(pick(rng, NAMES[role])), case(unit), values * (units[role][unit] if unit else 1)


def heading(rng, name, unit):
    return pick(rng, ["{} [{}]", "{}({})", "{}_{}", "{}/{}"]).format(name, unit) if unit else name


def random_speller(rng, separator):
    """A function that writes numbers to full precision, in one random notation."""
    style = pick(rng, ["{!r}", "{:.17e}", "{:+.17E}", "fortran"])
    mark = "." if separator.strip() == "," else pick(rng, ".,")
    missing = pick(rng, ["nan", "NaN", "NA", *([] if separator.startswith(" ") else [""])])

    def spell(value):
        if np.isnan(value):
            return missing
        text = (
            f"{value:.17E}".replace("E", "D") if style == "fortran" else style.format(float(value))
        )
        return text.replace(".", mark)

    return spell


def text_rows(rng, truth, layout, spell):
    if layout.startswith("bare"):
        series = [list(map(spell, values)) for values in truth.columns.values()]
        return series if layout == "bare transposed" else list(zip(*series, strict=True))
    names, units, arrays = zip(*in_random_units(rng, truth), strict=True)
    series = [list(map(spell, values)) for values in arrays]
    rows = list(zip(*series, strict=True))
    headings = [heading(rng, *pair) for pair in zip(names, units, strict=True)]
    if layout == "labelled rows":
        return [[label, *cells] for label, cells in zip(headings, series, strict=True)]
    if layout == "keywords":
        return [
            [word for trio in zip(names, row, units, strict=True) for word in trio if word]
            for row in rows
        ]
    if layout == "units row":
        return [names, [unit or "-" for unit in units], *rows]
    if layout == "commented header":
        headings[0] = "# " + headings[0]
    return [headings, *rows]


@pytest.mark.parametrize(
    "layout",
    [
        "header",
        "commented header",
        "units row",
        "bare",
        "bare transposed",
        "labelled rows",
        "keywords",
    ],
)
def test_text(tmp_path, layout):
    for seed in range(40):
        rng = np.random.default_rng([seed, *layout.encode()])
        truth = random_truth(rng, named=not layout.startswith("bare"))
        separator = pick(rng, [" ", "   "] if layout == "keywords" else [",", ", ", ";", "\t", " "])
        rows = text_rows(rng, truth, layout, random_speller(rng, separator))
        quoted = layout in ("header", "bare") and rng.random() < 0.2
        lines = [separator.join(f'"{cell}"' if quoted else cell for cell in row) for row in rows]
        for extra in ("", "   ", "# checked, 3 of 4"):
            if rng.random() < 0.3:
                lines.insert(rng.integers(1, len(lines) + 1), extra)
        for title in ("", "# 25 °C, 390 kHz bins", "Données du ciel, nuit 3"):
            if rng.random() < 0.3:
                lines.insert(0, title)
        newline = pick(rng, ["\n", "\r\n", "\r"])
        path = tmp_path / f"{seed}.txt"
        path.write_bytes(
            (newline.join(lines) + pick(rng, ["", newline])).encode(pick(rng, ENCODINGS))
        )
        truth.check(read_spectrum(path))


@pytest.mark.parametrize("form", ["columns", "rows", "pair", "structured", "npz", "hdf5"])
def test_arrays(tmp_path, form):
    for seed in range(20):
        rng = np.random.default_rng([seed, *form.encode()])
        truth = random_truth(rng, named=form in ("structured", "npz", "hdf5"))
        table = np.array(list(truth.columns.values()), dtype=pick(rng, ["<f8", ">f8"]))
        columns = list(in_random_units(rng, truth))
        named = {f"{name}_{unit}".rstrip("_"): values for name, unit, values in columns}
        path = tmp_path / f"{seed}.{form if form in ('npz', 'hdf5') else 'npy'}"
        if form == "pair":
            path = [path, tmp_path / f"{seed}b.npy"]
            for file, values in zip(path, table, strict=True):
                np.save(file, values)
        elif form == "structured":
            np.save(path, np.rec.fromarrays(list(named.values()), names=list(named)))
        elif form == "npz":
            pick(rng, [np.savez, np.savez_compressed])(path, **named, night=3)
        elif form == "hdf5":
            with h5py.File(path, "w") as file:
                for name, unit, values in columns:
                    file.create_dataset(f"night/{name}", data=values).attrs["unit"] = unit
        else:
            np.save(path, table.T if form == "columns" else table)
        truth.check(read_spectrum(path))


def test_stacked_spectra(tmp_path):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        first = random_truth(rng, shuffle=False)
        days = [
            Truth(first.columns | {"temperature": first.columns["temperature"] + day}, first.usable)
            for day in range(rng.integers(2, 6))
        ]
        path = tmp_path / f"{seed}.csv"
        with path.open("w") as stream:
            for day in days:
                header = ",".join(day.columns) if day is days[0] or seed % 2 else ""
                table = np.column_stack(list(day.columns.values()))
                np.savetxt(stream, table, delimiter=",", header=header, comments="")
        for day, spectrum in zip(days, read_spectra(path), strict=True):
            day.check(spectrum)
        days[1].check(read_spectrum(path, index=1))
