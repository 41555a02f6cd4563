"""A unit is known, absent, or refused."""

import numpy as np
import pytest
import tifffile
import xarray as xr

import kernelid as ki
from kernelid.data.units import length_unit, time_unit
from tests.io.layouts import MOVIE, TRACKS


@pytest.mark.parametrize(
    ("text", "length", "time"),
    [
        *((text, "µm", "") for text in ("um", "Microns", "μm", "(micrometre)", "\\u00B5m")),
        *((text, "", "µs") for text in ("us", "microseconds since 2024-01-01")),
        ("MM", "mm", ""),
        ("inches", "inch", ""),
        ("Hrs", "", "h"),
        ("pixels", "px", ""),
        *((text, "", "") for text in ("a.u.", "AU", "kg", "m/s", "2**999", "", None)),
    ],
)
def test_spellings(text, length, time):
    assert (length_unit(text), time_unit(text)) == (length, time)


def read(tmp_path, time, position, **options):
    TRACKS.rename(columns={"t": time, "x": f"x{position}", "y": f"y{position}"}).to_csv(tmp_path / "a.csv", index=False)
    return ki.read(tmp_path / "a.csv", **options)


@pytest.mark.parametrize(("name", "seconds"), [("time_us", 1e-6), ("t (weeks)", 604_800), ("t [ps]", 1e-12)])
def test_times_are_converted(name, seconds, tmp_path):
    assert read(tmp_path, name, "", time_unit="s")["t"].max() / seconds == pytest.approx(1.1)


def test_an_unknown_unit_is_named_and_never_converted(tmp_path):
    found = read(tmp_path, "t (ticks)", " (bodies)")
    assert not found.attrs["units"]
    assert "'ticks', which is no known unit" in found.attrs["read"]
    for options, cause in (({"time_unit": "s"}, "'ticks'"), ({"pixel_size": 2}, "'bodies'")):
        with pytest.raises(ki.InputError, match=cause):
            read(tmp_path, "t (ticks)", " (bodies)", **options)
    with pytest.raises(ki.InputError, match="in inch already"):
        read(tmp_path, "t", " (inch)", pixel_size=2)


def test_microseconds_in_metadata(tmp_path):
    times = ("t", 500 * np.arange(6), {"units": "microseconds since 2024-01-01"})
    xr.DataArray(MOVIE[:, 0], {"t": times, "x": np.arange(11)}, name="rho").to_netcdf(tmp_path / "a.nc")
    metadata = {"axes": "TYX", "TimeIncrement": 500, "TimeIncrementUnit": "µs"}
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, ome=True, metadata=metadata)
    for name in ("a.nc", "a.tif"):
        assert float(ki.read(tmp_path / name, time_unit="s")["t"][1]) == pytest.approx(5e-4)


def test_a_site_in_the_names_is_no_unit(tmp_path):
    for index, frame in enumerate(MOVIE):
        metadata = {"finterval": 5, "tunit": "min"}
        tifffile.imwrite(tmp_path / f"img_t00{index}_s1.tif", frame, imagej=True, metadata=metadata)
    times = ki.read(tmp_path)["t"]
    assert (float(times[-1]), times.units) == (25, "min")


@pytest.mark.parametrize("rows_are_times", [True, False])
def test_a_kymograph_has_a_unit_of_time_along_one_side(rows_are_times, tmp_path):
    step = 1 if rows_are_times else -1
    metadata = dict(zip(("unit", "yunit"), ("um", "sec")[::step], strict=True))
    image = MOVIE[0] if rows_are_times else MOVIE[0].T
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, resolution=(2, 1 / 30)[::step], metadata=metadata)
    found = ki.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(found, MOVIE[0])
    assert [(float(found[name][1]), found[name].units) for name in "tx"] == [(pytest.approx(30), "s"), (0.5, "µm")]
