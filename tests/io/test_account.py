"""Whatever goes into a reader is used, or is named as left out."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.io import savemat

import kernelid as ki
from kernelid.io import refused, registry
from kernelid.io.file import File
from kernelid.io.options import Options
from tests.io.layouts import COUNT, FRAMES, MOVIE, PATH, ROWS, TRACKS, dump, ome_zarr, sleap_rows

ARRAYS = {"density": MOVIE[:, 0].astype(float), "t": np.arange(6.0), "x": np.arange(11.0)}
DENSITY = xr.DataArray(ARRAYS["density"], {name: ARRAYS[name] for name in "tx"}, name="density")
LONG = DENSITY.to_dataframe().reset_index()
# Each writer below saves sound data, and beside them something that is called `extra`.


def table(rows):
    return lambda path, extra: rows.assign(**{extra: "note"}).to_csv(path, index=False)


def matrix(path, extra):
    DENSITY.to_pandas().assign(**{extra: "note"}).to_csv(path)


def deeplabcut(path, extra):
    keys = [("net", f"m{who}", "nose", axis) for who in range(COUNT) for axis in "xy"] + [("net", "single", extra, "x")]
    index = pd.MultiIndex.from_tuples(keys, names=["scorer", "individuals", "bodyparts", "coords"])
    pd.DataFrame(np.column_stack([PATH.reshape(FRAMES, -1), PATH[:, 0, 0]]), columns=index).to_csv(path)


def workbook(sheets):
    def write(path, extra):
        with path.open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
            for name, rows in (sheets | {extra: pd.DataFrame({"seeded": ["on Monday"]})}).items():
                rows.to_excel(book, sheet_name=name, index=False)

    return write


def hdf5(arrays, **attributes):
    def write(path, extra):
        with h5py.File(path, "w") as file:
            file.update(arrays | {extra: "text"})
            file.attrs.update(attributes)

    return write


def npz(path, extra):
    with path.open("wb") as stream:
        np.savez(stream, **ARRAYS, **{extra: "text"})


def npy(path, extra):
    with path.open("wb") as stream:
        np.save(stream, np.where(np.arange(COUNT)[:, None] == 2, np.nan, PATH))
    return f"{FRAMES} position(s)"


def plain_zarr(path, extra):
    group = zarr.open_group(path, mode="w")
    for name, values in (ARRAYS | {extra: np.arange(3)}).items():
        group.create_array(name, data=values)


def tiff(path, extra):
    with tifffile.TiffWriter(path, ome=True) as file:
        metadata = {"axes": "TCYX", "Channel": {"Name": ["cells", extra]}}
        file.write(np.stack([MOVIE, 0 * MOVIE], axis=1), metadata=metadata)


def thumbnail(path, extra):
    with tifffile.TiffWriter(path) as file:
        file.write(MOVIE[0, :4, :5])
        file.write(MOVIE)
    return "4 × 5"


def animation(path, extra):
    first, *others = (Image.fromarray(np.uint8(frame // 4)) for frame in MOVIE)
    first.save(path, format="PNG", save_all=True, append_images=others)
    return "5 further image(s)"


def gsd_file(path, extra):
    import gsd.hoomd

    with gsd.hoomd.open(path, "w") as trajectory:
        for step, cloud in enumerate(np.insert(PATH, 2, 0, axis=2)):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.particles.N, frame.particles.position = step, COUNT, cloud
            frame.log[extra] = [1.0]
            trajectory.append(frame)


def lammps(path, extra):
    lines = dump(range(FRAMES)).replace("x y z", f"x y z {extra}").splitlines()
    path.write_text("\n".join(line + " 1" * (line.endswith(" 0.0")) for line in lines))


def xyz(path, extra):
    header = f"{COUNT}\nProperties=species:S:1:pos:R:3:{extra}:R:1\n"
    path.write_text("".join(header + "".join(f"A {x} {y} 0 1\n" for x, y in cloud) for cloud in PATH))


def trackmate(path, extra):
    spots = "".join(
        f'<Spot ID="{row}" POSITION_X="{x}" POSITION_Y="{y}" POSITION_Z="0" POSITION_T="{t}" {extra}="1"/>'
        for row, (t, x, y, _) in enumerate(TRACKS.to_numpy())
    )
    path.write_text(f"<TrackMate><Model>{spots}</Model></TrackMate>")


def mtrackj(path, extra):
    points = "".join(f"Track {who}\nPoint 1 {x} {y} 1 {t} 1\n" for t, x, y, who in ROWS.to_numpy())
    path.write_text(f"MTrackJ 1.5.1 Data File\nCluster 1\n{points}End of MTrackJ Data File\n")
    return "'cluster', 'channel'"


def folder(write, names):
    def write_all(path, extra):
        path.mkdir()
        (path / extra).write_text("seeded on Monday")
        for index, name in enumerate(names):
            write(index, path / name)

    return write_all


def frame_of_a_folder(index, path):
    path.mkdir()
    for frame, image in enumerate(MOVIE):
        tifffile.imwrite(path / f"{frame}.tif", image)


GRID = '{"class": "ScalarField", "grid": {"class": "UnitGrid", "shape": [11], "periodic": [false]}}'
SLEAP = {"tracks": PATH[None].transpose(2, 3, 0, 1), "node_names": [b"nose"], "track_names": [b"a"] * COUNT}
WIDE = pd.DataFrame(PATH.reshape(FRAMES, -1), columns=[f"{axis}{who}" for who in range(COUNT) for axis in "xy"])
WRITERS = {
    "tracks": table(TRACKS),
    "long density": table(LONG),
    "matrix": matrix,
    "wide": table(WIDE),
    "napari": table(ROWS[["frame", "y", "x"]].set_axis(["axis-0", "axis-1", "axis-2"], axis=1)),
    "SLEAP": table(sleap_rows()),
    "SLEAP's HDF5": hdf5(SLEAP),
    "DeepLabCut": deeplabcut,
    "TrackMate": trackmate,
    "MTrackJ": mtrackj,
    "workbook": workbook({"data": LONG}),
    "sheets": workbook({f"{t:g} h": rows.drop(columns="t") for t, rows in LONG.groupby("t")}),
    "HDF5": hdf5(ARRAYS),
    "py-pde": hdf5({"data": ARRAYS["density"], "times": ARRAYS["t"]}, field_attributes=GRID),
    "NetCDF": lambda path, extra: DENSITY.to_dataset().assign({extra: 1}).to_netcdf(path, engine="scipy"),
    "MATLAB": lambda path, extra: savemat(path, ARRAYS | {extra: "text"}, appendmat=False),
    "npz": npz,
    "npy": npy,
    "zarr": plain_zarr,
    "OME-Zarr": lambda path, extra: ome_zarr(path, "0.5", {"": MOVIE, f"labels/{extra}": MOVIE}),
    "a channel": tiff,
    "a series": thumbnail,
    "PNG": animation,
    "GSD": gsd_file,
    "LAMMPS": lammps,
    "XYZ": xyz,
    "frames": folder(lambda index, path: tifffile.imwrite(path, MOVIE[index]), ["0.tif", "1.tif"]),
    "animals": folder(lambda who, path: TRACKS[TRACKS["id"] == who].to_csv(path), ["0.csv", "1.csv"]),
    "experiments": folder(frame_of_a_folder, ["left", "right"]),
}
NAMES = st.text("bcfgjkqvw", min_size=6, max_size=9)  # which no reader takes for a role or a unit


@pytest.mark.parametrize("layout", WRITERS)
@given(extra=NAMES)
@settings(max_examples=2, derandomize=True, deadline=None, database=None)
def test_what_is_not_used_is_named(layout, extra):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "data"
        counted = WRITERS[layout](path, extra)  # some formats have no names, and say what they leave out otherwise
        found = ki.read(path)
        for part in found if isinstance(found, list) else [found]:
            said = part.attrs["read"]
            omissions = [clause for clause in said.split("; ") if clause.startswith(("ignored", "left out"))]
            assert (counted if isinstance(counted, str) else extra) in " ".join(omissions), said


def test_every_format_is_tried(tmp_path):
    tried = {refused}
    for number, write in enumerate(WRITERS.values()):
        file = File(tmp_path / str(number), Options())
        write(file.path, "extra")
        if file.is_zarr or file.path.is_file():
            tried.add(registry.format_of(file))
    assert tried == set(registry.FORMATS)


SPOILT = {
    "infinite": lambda line: "0.5,inf,inf,99,true",
    "coded": lambda line: "0.5,-999,-999,98,true",
    "hidden": lambda line: line.replace("True", "false"),
    "header": lambda line: "t,x,y,id,visible",
}


@given(spoilt=st.dictionaries(st.integers(1, len(TRACKS) - 1), st.sampled_from(sorted(SPOILT)), max_size=12))
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
def test_the_rows_that_are_kept_and_those_that_are_counted_add_up(spoilt):
    header, *lines = TRACKS.assign(visible=True).to_csv(index=False).splitlines()
    for row, how in spoilt.items():
        lines[row] = SPOILT[how](lines[row])
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "a.csv").write_text("\n".join([header, *lines, ""]))
        found = ki.read(Path(scratch) / "a.csv")
    counts = [int(clause.split()[2]) for clause in found.attrs["read"].split("; ") if clause.startswith("left out")]
    assert (len(found), sum(counts)) == (len(TRACKS) - len(spoilt), len(spoilt))


def test_titles_comments_and_columns_without_a_name_are_named(tmp_path):
    header, *lines = TRACKS.to_csv(index=False).splitlines()
    lines[3] += ",7"
    (tmp_path / "a.csv").write_text("\n".join(["Monday", header, *lines, "Total,1,2,3", ""]))
    said = ki.read(tmp_path / "a.csv").attrs["read"]
    assert all(part in said for part in ("line(s) 1, above", "line(s) 87, taken for", "ignored '[5]'")), said
