"""Movies, and arrays whose values are packed, filled or damaged."""

import json

import h5netcdf
import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from PIL import Image

import kernelid as ki
from kernelid.io.images import tiff
from tests.io.layouts import ome_zarr

MOVIE = np.random.default_rng(0).integers(100, 900, (6, 2, 9, 11), dtype=np.uint16)  # over (t, channel, y, x)
GREY = MOVIE[:, 0]
T, X = np.arange(5.0), np.linspace(0, 1, 12)
VALUES = np.round(np.random.default_rng(0).random((5, 12)), 3)


def pages(path, **options):
    first, *others = map(Image.fromarray, GREY)
    first.save(path, save_all=True, append_images=others, **options)


def one_by_one(path):
    with tifffile.TiffWriter(path) as file:
        for frame in GREY:
            file.write(frame)


PLAIN = {
    "tifffile": lambda path: tifffile.imwrite(path, GREY),
    "big-endian": lambda path: tifffile.imwrite(path, GREY, byteorder=">", bigtiff=True),
    "deflated": lambda path: tifffile.imwrite(path, GREY, compression="zlib"),
    "slices": lambda path: tifffile.imwrite(path, GREY, imagej=True, metadata={"axes": "ZYX"}),
    "one page described": lambda path: tifffile.imwrite(
        path, GREY, imagej=True, truncate=True, metadata={"axes": "TYX"}
    ),
    "one by one": one_by_one,
    "for a printer": lambda path: pages(path, dpi=(300, 300)),
    "LZW": lambda path: pages(path, compression="tiff_lzw"),
}


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_stack_is_in_pixels_and_frames(name, tmp_path):
    PLAIN[name](tmp_path / "a.tif")
    expected = xr.DataArray(GREY, {"t": range(6), "y": range(9), "x": range(11)}).transpose("t", "x", "y")
    found = ki.read(tmp_path / "a.tif")
    xr.testing.assert_equal(found, expected.astype(float))
    assert (found["x"].units, found["t"].units) == ("px", "frame")


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_metadata_give_the_scales_and_channels_are_species(kind, tmp_path):
    given = {
        "imagej": {"finterval": 90, "unit": "um"},
        "ome": {
            "TimeIncrement": 1.5,
            "TimeIncrementUnit": "min",
            "PhysicalSizeX": 0.5,
            "PhysicalSizeY": 0.25,
            "Channel": {"Name": ["GFP", "RFP"]},
        },
    }[kind]
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, resolution=(2, 4), metadata={"axes": "TCYX", **given}, **{kind: True})
    found = ki.read(tmp_path / "a.tif", time_unit="min")
    np.testing.assert_array_equal(found, MOVIE.swapaxes(2, 3))
    assert [float(found[name][1]) for name in "txy"] == pytest.approx([1.5, 0.5, 0.25])
    assert found["species"].to_numpy().tolist() == {"imagej": ["1", "2"], "ome": ["GFP", "RFP"]}[kind]
    other = ki.read(tmp_path / "a.tif", columns="density=2", pixel_size="3mm", frame_interval="2h")
    np.testing.assert_array_equal(other, MOVIE[:, 1].swapaxes(1, 2))
    assert (float(other["x"][1]), other["x"].units, float(other["t"][1])) == (3, "mm", 2)


def test_a_stack_is_read_only_as_frames_are_needed(tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "a.tif", GREY, compression="zlib")
    asked = []
    original = tiff._Planes.read
    monkeypatch.setattr(tiff._Planes, "read", lambda self, number: asked.append(number) or original(self, number))
    np.testing.assert_array_equal(ki.read(tmp_path / "a.tif")[4], GREY[4].T)
    assert asked == [0, 3, 5, 4]  # three show whether they are label masks


@pytest.mark.parametrize("suffix", ["tif", "png", "txt"])
def test_a_folder_of_images_is_in_the_order_of_its_numbers(suffix, tmp_path):
    for index, frame in enumerate(GREY):
        path = tmp_path / f"well3_t{4 * index}.{suffix}"
        np.savetxt(path, frame) if suffix == "txt" else Image.fromarray(frame).save(path)
    found = ki.read(tmp_path, frame_interval=0.5)
    np.testing.assert_array_equal(found, GREY.swapaxes(1, 2))
    np.testing.assert_array_equal(found["t"], 2 * np.arange(6))


@pytest.mark.parametrize("suffix", ["tif", "png", "txt", "npy"])
def test_a_kymograph(suffix, tmp_path):
    path, values = tmp_path / f"a.{suffix}", np.uint8(GREY[0] // 4)
    savers = {"txt": np.savetxt, "npy": np.save, "png": lambda *_: Image.fromarray(values).convert("RGB").save(path)}
    savers.get(suffix, tifffile.imwrite)(path, values)
    found = ki.read(path, pixel_size=2, frame_interval=3, order="t,x")
    np.testing.assert_array_equal(found, values)
    assert (float(found["x"][1]), float(found["t"][1])) == (2, 3)


def test_an_npy_movie(tmp_path):
    np.save(tmp_path / "a.npy", GREY.transpose(1, 2, 0))
    np.testing.assert_array_equal(ki.read(tmp_path / "a.npy", order="y,x,t"), GREY.swapaxes(1, 2))


def test_a_huge_or_cut_off_stack_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "huge.tif", shape=(2, 5000, 5000), dtype="uint8")
    with pytest.raises(ki.InputError, match="the limits are"):
        ki.read(tmp_path / "huge.tif")
    for options in ({}, {"imagej": True, "metadata": {"axes": "TYX"}}, {"compression": "zlib"}):
        tifffile.imwrite(tmp_path / "a.tif", GREY, **options)
        (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:1100])
        with pytest.raises(ki.InputError, match=r"a\.tif: .*cut off"):
            ki.fit(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("kind", "mark", "attributes"),
    [
        ("i2", -32767, {"scale_factor": 0.001, "add_offset": -1.0}),
        ("f4", 9.969209968386869e36, {}),
        ("f4", -999, {"_FillValue": np.float32(-999)}),
        ("f8", -1, {"missing_value": -1.0}),
        ("f8", 77, {"valid_range": [0.0, 2.0]}),
    ],
)
@pytest.mark.parametrize("group", ["", "run/"])
def test_packing_and_fill_values(kind, mark, attributes, group, tmp_path):
    raw = np.round((VALUES + 1) * 1000) if "scale_factor" in attributes else VALUES.copy()
    raw[2, 3] = mark
    with h5netcdf.File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"t": 5, "x": 12}
        for name, values in {"t": T, "x": X}.items():
            file.create_variable(name, (name,), data=values)
        file.create_variable(f"{group}rho", ("t", "x"), data=raw.astype(kind)).attrs.update(attributes)
    np.testing.assert_allclose(ki.read(tmp_path / "a.nc"), np.where(raw == mark, np.nan, VALUES), atol=1e-6)


def test_a_path_picks_an_array_and_its_nearest_axes(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"a/rho": VALUES, "b/rho": 2 * VALUES, "b/t": 3 * T, "t": T, "x": X})
    with pytest.raises(ki.InputError, match="--columns density=a/rho"):
        ki.read(tmp_path / "a.h5")
    for name, factor, last in (("a/rho", 1, 4), ("/b/rho", 2, 12)):
        found = ki.read(tmp_path / "a.h5", columns={"density": name})
        np.testing.assert_array_equal(found, factor * VALUES)
        assert found["t"][-1] == last


def test_a_fill_value_of_zero_in_zarr_keeps_its_zeros(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", zarr_format=2)
    values = VALUES * (VALUES > 0.3)
    for name, data, dims in (("rho", values, ["t", "x"]), ("t", T, ["t"]), ("x", X, ["x"])):
        group.create_array(name, data=data, fill_value=0, attributes={"_ARRAY_DIMENSIONS": dims})
    xr.testing.assert_allclose(ki.read(tmp_path / "a.zarr"), xr.DataArray(values, {"t": T, "x": X}))


def test_a_damaged_chunk_is_one_error_when_it_is_reached(tmp_path):
    rho = xr.DataArray(VALUES, {"t": T, "x": X}, name="rho")
    rho.to_dataset().to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding={"rho": {"chunks": (1, 12)}})
    (tmp_path / "a.zarr/rho/3.0").write_bytes(b"unreadable")
    with pytest.raises(ki.InputError, match=r"a\.zarr: it cannot be decoded"):
        ki.fit(tmp_path / "a.zarr")


def test_each_axis_may_have_its_own_unit(tmp_path):
    metadata = {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 250, "PhysicalSizeYUnit": "nm"}
    tifffile.imwrite(tmp_path / "a.tif", GREY, ome=True, metadata=metadata)
    assert float(ki.read(tmp_path / "a.tif")["y"][1]) == pytest.approx(0.25)
    axes = {"t": range(6), "y": ("y", np.arange(9), {"units": "m"}), "x": ("x", np.arange(11), {"units": "km"})}
    xr.DataArray(GREY, axes, list(axes), name="rho").to_netcdf(tmp_path / "a.nc")
    assert float(ki.read(tmp_path / "a.nc")["y"][1]) == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("f4", {"compression": "lzw", "byteorder": ">"}),
        ("f4", {"compression": "zlib", "predictor": True}),
        ("u2", {"compression": "zstd"}),
        ("u2", {"compression": "packbits"}),
    ],
)
def test_compressed_values_are_exact(kind, options, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", GREY.astype(kind), **options)
    np.testing.assert_array_equal(ki.read(tmp_path / "a.tif"), GREY.swapaxes(1, 2))


def test_colours_of_16_bits(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", GREY[..., None] * np.uint16([1, 2, 3]), compression="lzw", photometric="rgb")
    np.testing.assert_array_equal(ki.read(tmp_path / "a.tif").sel(species="blue"), 3 * GREY.swapaxes(1, 2))


def test_imagejs_calibration_is_applied_or_named(tmp_path):
    for function in (1, 7):
        metadata = {"axes": "TYX", "cf": function, "c0": 1, "c1": 2, "c2": 3}
        tifffile.imwrite(tmp_path / f"{function}.tif", GREY, imagej=True, metadata=metadata)
    stored = GREY.swapaxes(1, 2).astype(float)
    np.testing.assert_allclose(ki.read(tmp_path / "1.tif"), 1 + 2 * stored + 3 * stored**2)
    assert "left out ImageJ's calibration function 7" in ki.read(tmp_path / "7.tif").attrs["read"]


def test_stage_positions_are_experiments_with_their_own_times(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif", ome=True) as file:
        file.write(GREY, metadata={"axes": "TYX", "TimeIncrement": 2})
        file.write(GREY[1:], metadata={"axes": "TYX", "TimeIncrement": 3})
    first, second = ki.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(second, GREY[1:].swapaxes(1, 2))
    assert (float(first["t"][-1]), float(second["t"][-1])) == (10, 12)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr_and_a_plate_of_it(version, tmp_path):
    ome_zarr(tmp_path / "a.zarr", version, {"": GREY})
    found = ki.read(tmp_path / "a.zarr")
    np.testing.assert_array_equal(found, GREY.swapaxes(1, 2))
    assert [float(found[name][1]) for name in "txy"] == pytest.approx([5, 10.5, 0.25])
    assert (found["t"].units, found["y"].units) == ("min", "µm")
    ome_zarr(tmp_path / "b.zarr", version, {"A/1/0": GREY, "B/1/0": 2 * GREY})
    assert [float(well.max()) for well in ki.read(tmp_path / "b.zarr")] == [GREY.max(), 2 * GREY.max()]


@pytest.mark.parametrize("container", ["zarr", "h5"])
def test_plain_containers_have_packing_and_units_too(container, tmp_path):
    root = zarr.open_group(tmp_path / "a", mode="w") if container == "zarr" else h5py.File(tmp_path / "a", "w")
    arrays = {
        "rho": (np.int16(np.round(1000 * VALUES)), {"scale_factor": 0.001}),
        "t": (T, {"units": "h"}),
        "x": (X, {}),
    }
    for name, (values, attributes) in arrays.items():
        root[name] = values
        root[name].attrs.update(attributes)
    if container == "h5":
        root.close()
    found = ki.read(tmp_path / "a", time_unit="min")
    np.testing.assert_allclose(found, VALUES)
    assert float(found["t"][1]) == 60


def test_too_many_frames_are_refused_before_they_are_loaded(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"t": np.arange(200_000), "x": np.arange(300)})
        file.create_dataset("rho", (200_000, 300), "f4", compression="gzip")
        file["rho"].id.write_direct_chunk((0, 0), b"loading this would fail")
    with pytest.raises(ki.InputError, match="200,000 frame"):
        ki.read(tmp_path / "a.h5")


def test_py_pdes_fields_lie_at_the_centres_of_its_cells(tmp_path):
    grid = json.dumps(
        {"bounds": [[0, 22], [1, 10]], "shape": [11, 9], "periodic": [True, False], "class": "CartesianGrid"}
    )
    fields = [{"class": '"ScalarField"', "grid": grid, "label": json.dumps(name)} for name in ("a", "b")]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"data": MOVIE.swapaxes(2, 3), "times": np.arange(6)})
        file.attrs["field_attributes"] = json.dumps({"class": '"FieldCollection"', "fields": json.dumps(fields)})
    found = ki.read(tmp_path / "a.h5")
    np.testing.assert_array_equal(found.sel(species="b"), MOVIE[:, 1].swapaxes(1, 2))
    assert (float(found["x"][0]), float(found["y"][0])) == (1, 1.5)
    assert "--boundary x=periodic" in found.attrs["read"]
