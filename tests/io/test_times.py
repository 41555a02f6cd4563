import numpy as np
import pytest

import kernelid as ki
from kernelid.io.tables.times import as_times


@pytest.mark.parametrize(
    ("texts", "wanted", "values", "unit"),
    [
        (["0", "30 min", "1,5 h"], None, [0, 0.5, 1.5], "h"),
        (["12h", "1 day"], "h", [12, 24], "h"),
        (["00:00:00", "00:01:30.5", "26:00:00"], "s", [0, 90.5, 93600], "s"),
        (["23:30", "23:45", "00:15"], "h", [23.5, 23.75, 24.25], "h"),
        (["01:30", "02:00"], "s", [90, 120], "s"),
        (["0:00:00", "1 day, 12:00:00"], "d", [0, 1.5], "d"),
        (["2024-03-31T01:00+01:00", "2024-03-31T05:00+02:00"], None, [0, 3], "h"),
        (["28.02.2024", "01.03.2024"], None, [0, 2], "d"),
        (["12/31/23 11:00 PM", "1/1/24 2:00 AM"], None, [0, 3], "h"),
        (["01/02/2024 10:00", "01/02/2024 10:30"], None, [0, 30], "min"),
    ],
)
def test_times_as_text(texts, wanted, values, unit):
    found = as_times(texts, wanted)
    np.testing.assert_allclose(found.values, values)
    assert found.unit == unit


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["01/02/2024", "02/02/2024"], "day could be first or second"),
        (["2024-02-30", "2024-03-01"], "exist"),
        (["2024-02-03", "12 h"], "several ways"),
    ],
)
def test_unclear_times_are_refused(texts, cause):
    with pytest.raises(ki.InputError, match=cause):
        as_times(texts, None)


def test_a_matrix_takes_times_as_text_along_either_edge(tmp_path):
    (tmp_path / "a.csv").write_text("x (mm),0 min,30 min,1 h\n" + "".join(f"{i},1,2,3\n" for i in range(9)))
    (tmp_path / "b.csv").write_text("t,0,1,2,3\n" + "".join(f"00:{m}:00,1,2,3,4\n" for m in ("00", "30")))
    found = ki.read(tmp_path / "a.csv")
    assert (found["t"].to_numpy().tolist(), found["t"].units, found["x"].units) == ([0, 0.5, 1], "h", "mm")
    assert ki.read(tmp_path / "b.csv", time_unit="h")["t"].to_numpy().tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("names", "minutes"),
    [
        (["a_2024-01-31_234500", "a_2024-02-01_000000", "a_2024-02-01_001500"], [0, 15, 30]),
        (["img_0945", "img_1000", "img_1015"], [585, 600, 615]),
        (["VID1_A1_00d23h00m", "VID1_A1_01d00h30m"], [1380, 1470]),
        (["w3_90s", "w3_2min"], [1.5, 2]),
        (["rho_5.0e-01", "rho_1.5e+00"], [0.5, 1.5]),
    ],
)
def test_times_in_the_names_of_files(names, minutes, tmp_path):
    for seed, name in enumerate(names):
        np.savetxt(tmp_path / f"{name}.csv", np.random.default_rng(seed).random((5, 2)), delimiter=",")
    assert ki.read(tmp_path, time_unit="min")["t"].unique().tolist() == pytest.approx(minutes)


def test_a_header_that_says_minutes_and_seconds():
    assert as_times(["00:30", "01:00"], "min", "time (mm:ss)").values.tolist() == [0.5, 1]
    assert as_times(["11:30 AM", "12:30 PM", "1:30 PM"], "h").values.tolist() == [11.5, 12.5, 13.5]
