import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kernelid as ki
from tests.support import LOPSIDED, LOPSIDED_2D, density

RHO = ki.simulate(density(LOPSIDED, x=(-4, 5, 28)), np.linspace(2, 3, 11), "r", 0.3)
LONG = RHO.to_dataframe("density").reset_index()
CSV = LONG.to_csv(index=False)
MATRIX = RHO.to_pandas()


def read(tmp_path, content, name="data.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return ki.read(tmp_path / name, **options)


def renamed(*names):
    return LONG.set_axis(names, axis=1).to_csv(index=False)


AS_SAVED = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": LONG.to_csv(index=False, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "code page and units": renamed("Time (h)", "X (µm)", "DENSITY [1/µm]").encode("cp1252"),
    "suffixes": renamed("time_h", "x_um", "cell density"),
    "semicolons and decimal commas": LONG.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": LONG.to_csv(index=False, decimal=","),
    "spaces after commas": CSV.replace(",", ", "),
    "a wrapped header": renamed("Time\n(h)", "x", "rho"),
    "a row of totals": CSV + "Total,154,37.2\n",
    "spaces": "# " + LONG.to_csv(index=False, sep=" "),
    "title, units and notes": "Assay 3, day 2\n\n"
    + CSV.replace("\n", "\nh,µm,\n", 1)
    + "\nExported by the microscope\n",
    "notes full of numbers": LONG.assign(note="plate 2 well 3 dose 10").to_csv(index=False),
    "a header in a comment": "# columns: t x rho\n" + LONG.to_csv(index=False, header=False, sep="\t"),
    "centres": renamed("T", "x_center", "number_density"),
    "empty rows": CSV.replace("\n", "\r\n,,\r\n\r\n"),
    "extra columns": LONG.assign(note="ok, seen", frame=1)[["note", "density", "frame", "x", "t"]].to_csv(),
    "shuffled": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "no header": LONG.to_csv(index=False, header=False),
    "matrix": MATRIX.to_csv(),
    "transposed matrix": MATRIX.T[::-1].to_csv(),
    "matrix with an empty corner": MATRIX.T.to_csv(index_label="", sep=";", decimal=","),
    "matrix with a zero corner": "Title\n" + MATRIX.to_csv(index_label="0"),
    "matrix with dressed labels": MATRIX.T.rename(columns="rho(t={:.2f})".format).to_csv(),
    "matrix with joined labels": MATRIX.T.rename(columns="rho_t{:.1f}".format).to_csv(),
    "matrix with labels": MATRIX.T.rename(columns="t={:.2f}".format).to_csv(),
}


@pytest.mark.parametrize("name", AS_SAVED)
def test_a_file_as_people_save_it(name, tmp_path):
    xr.testing.assert_allclose(read(tmp_path, AS_SAVED[name]), RHO, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ["−2.5", "1.5e−1", "+3"], [-2.5, 0.15, 3]),
        ("\t", ["1,234", "0.5", "12,345.5"], [1234, 0.5, 12345.5]),
        ("\t", ["201", "1,837", "2,200"], [201, 1837, 2200]),
        (";", ["1.234", "0,5", "−12.345,5"], [1234, 0.5, -12345.5]),
        (";", ["1'234.5", "1.5D2", "1\u202f000"], [1234.5, 150, 1000]),
    ],
)
def test_numbers_as_they_are_typeset(separator, cells, values, tmp_path):
    rows = [("t", "x", "density"), *((str(t), str(x), cell) for t in (0, 1) for x, cell in enumerate(cells))]
    found = read(tmp_path, "".join(separator.join(row) + "\n" for row in rows))
    assert found.to_numpy().tolist() == [values, values]


@pytest.mark.parametrize("mistake", [TypeError, KeyError, IndexError, ValueError])
def test_a_mistake_of_ours_is_not_blamed_on_the_file(mistake, tmp_path, monkeypatch):
    def fail(*_):
        raise mistake

    monkeypatch.setattr("kernelid.io.tables.headed.read_long", fail)
    with pytest.raises(mistake) as raised:
        read(tmp_path, CSV)
    assert not isinstance(raised.value, ki.InputError)


def test_rounded_coordinates_are_restored(tmp_path):
    found = read(tmp_path, LONG.round({"x": 2}).to_csv(index=False))
    np.testing.assert_allclose(np.diff(found["x"]), 1 / 3, rtol=3e-4)


def test_2d_with_gaps_and_named_columns(tmp_path):
    rho = density(LOPSIDED_2D, x=(0, 1, 6), y=(-1, 1, 5)).expand_dims(t=[0.0, 1, 5]).copy()
    rho[1, 2, 3] = rho[2, 1, 1] = np.nan
    table = rho.to_dataframe("B").reset_index().set_axis(["When", "East", "North", "B"], axis=1).drop(index=43)
    found = read(tmp_path, table.to_csv(index=False, na_rep="n/a"), columns="t=when,x=East,y=North")
    xr.testing.assert_allclose(found, rho)
    assert "density from column 'B'" in found.attrs["read"]


def test_a_column_splits_experiments(tmp_path):
    both = pd.concat([LONG.assign(Run="a"), LONG[LONG["t"] < 2.45].assign(Run="b")])
    assert [part.shape for part in read(tmp_path, both.to_csv(index=False))] == [(11, 28), (5, 28)]


def test_particles_use_only_the_axes_that_are_named(tmp_path):
    text = "Run,Plot,Time,X,Y,Z,where\nA,1,0,1,2,9,stem\nA,2,0,3,4,9,\nB,1,1.5,5,6,9,top\n"
    table = read(tmp_path, text, particles=True, columns="t=Time,x=X,y=Y")
    assert table.to_dict("list") == {
        "t": [0, 0, 1.5],
        "x": [1, 3, 5],
        "y": [2, 4, 6],
        "experiment": ["a 1", "a 2", "b 1"],
    }
    assert "ignored 'Z', 'where'" in table.attrs["read"]
    assert "z" in read(tmp_path, text.replace("6,9", "6,8"), particles=True)


def test_workbooks(tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx") as book:
        LONG.to_excel(book, sheet_name="Long", index=False, startrow=2, startcol=1)
        MATRIX.T.to_excel(book, sheet_name="Wide")
    with pytest.raises(ki.InputError, match="--sheet"):
        ki.read(tmp_path / "data.xlsx")
    for sheet in ("long", "Wide"):
        xr.testing.assert_allclose(ki.read(tmp_path / "data.xlsx", sheet=sheet), RHO)


def test_an_unclear_matrix_needs_the_order(tmp_path):
    text = pd.DataFrame(np.outer(np.arange(1, 10), np.arange(1, 13))).to_csv()
    with pytest.raises(ki.InputError, match="--order"):
        read(tmp_path, text)
    assert read(tmp_path, text, order="x,t").shape == (12, 9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("t,x,density\n", "no rows of numbers"),
        (CSV[: CSV.rindex(",")], "cut off"),
        ("\n".join(CSV.splitlines()[:-9]), "cut off"),
        (CSV.replace("\n2.0,-3.0,", "\n2.0,-3.0,oops"), "line 5 has the text 'oops"),
        (CSV.replace("\n2.0,-3.0,", "\n#DIV/0!,-3.0,"), "line 5 has the text '#DIV/0!'"),
        (CSV.replace("\n2.0,-3.0,", "\ninf,-3.0,"), "line 5 lacks a finite time"),
        (MATRIX.to_csv().replace(",-3.0,", ",,", 1), "an empty cell"),
        (CSV + "3,5,1,7,7\n", "not a table"),
        (MATRIX.to_csv(header=False, index=False), "looks like densities"),
        ("t,0 um,30 um,1 mm\n" + "".join(f"{i},1,2,3\n" for i in range(9)), "mixes the units"),
        (CSV + CSV.splitlines()[1], "repeats the time and position"),
        (renamed("a", "b", "c"), "--columns"),
        (LONG.assign(Time=1).to_csv(index=False), "both 't' and 'Time'"),
        (LONG.assign(x=np.arange(len(LONG))).to_csv(index=False), "--particles"),
        (pd.concat([MATRIX.T, MATRIX.T / 9]).to_csv(), "means are followed by spreads"),
        (pd.concat([MATRIX.T, MATRIX.T / 9]).T.to_csv(), "means are followed by spreads"),
        (b"\x80\x04N.", "pickle"),
        (bytes(range(256)), "neither text nor"),
    ],
    ids=lambda value: None if len(value) < 40 else "file",
)
def test_bad_files_are_named_with_the_cause(content, cause, tmp_path):
    with pytest.raises(ki.InputError, match=rf"data\.csv: .*{cause}"):
        read(tmp_path, content)


def test_an_experiments_name_may_stand_in_its_first_row_only(tmp_path):
    both = pd.concat([LONG.assign(Run=["a"] + [""] * (len(LONG) - 1)), LONG.assign(Run=["b"] + [""] * (len(LONG) - 1))])
    assert [part.shape for part in read(tmp_path, both.to_csv(index=False))] == [(11, 28), (11, 28)]


def test_hours_go_before_a_timestamp(tmp_path):
    rows = LONG.rename(columns={"t": "hours"}).assign(timestamp=3600 * LONG["t"])
    assert float(read(tmp_path, rows.to_csv(index=False))["t"].max()) == LONG["t"].max()


def test_a_sheet_for_each_time(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for time, rows in reversed(list(LONG.groupby("t"))):
            rows.drop(columns="t").to_excel(book, sheet_name=f"{time:g} min", index=False)
    found = ki.read(tmp_path / "a.xlsx")
    xr.testing.assert_allclose(found, read(tmp_path, CSV))
    assert found["t"].units == "min"
