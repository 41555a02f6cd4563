"""The same small crowd and the same movie, and writers that save them as other programs do."""

import numpy as np
import pandas as pd

from tests.crowds import springs

FRAMES, COUNT = 12, 7
TRACKS = springs(0, COUNT, 3, frames=FRAMES, dt=0.1).round(4)[["t", "x", "y", "id"]]
PATH = TRACKS[["x", "y"]].to_numpy().reshape(FRAMES, COUNT, 2)
ROWS = TRACKS.assign(t=np.repeat(np.arange(FRAMES), COUNT)).rename(columns={"t": "frame"})
MOVIE = np.random.default_rng(0).integers(100, 900, (6, 9, 11), dtype=np.uint16)  # over (t, y, x)


def assert_same_tracks(found, interval=0.1):
    found = found.assign(id=pd.factorize(found["id"])[0]).sort_values(["t", "id"], ignore_index=True)
    expected = TRACKS.assign(t=ROWS["frame"] * interval)
    pd.testing.assert_frame_equal(found[list(TRACKS)], expected, check_dtype=False, atol=1e-6)


def dump(steps, clouds=PATH, flat="z", header=""):
    """A LAMMPS dump. The axis that is `flat` has the box [−0.5, 0.5], and the others [−20, 20] and [−30, 30]."""
    text = header
    for step, cloud in zip(steps, clouds, strict=False):
        bounds = ["-20 20", "-30 30"]
        bounds.insert("xyz".index(flat), "-0.5 0.5")
        positions = np.insert(cloud, "xyz".index(flat), 0, axis=1)
        text += f"ITEM: TIME\n{step / 10}\n" * bool(header)
        text += f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(cloud)}\nITEM: BOX BOUNDS pp pp pp\n"
        text += "\n".join(bounds) + "\nITEM: ATOMS id x y z\n"
        text += "".join(f"{i} {x} {y} {z}\n" for i, (x, y, z) in enumerate(positions))
    return text


def sleap_rows():
    parts = {f"{part}.{axis}": ROWS[axis] + shift for part, shift in (("head", 0.5), ("tail", -0.5)) for axis in "xy"}
    return pd.DataFrame({"track": "track_" + ROWS["id"].astype(str), "frame_idx": ROWS["frame"], **parts})


def ome_zarr(path, version, movies):
    """Each movie goes into the group of its key, as the specification lays it out, with a second, coarser level."""
    import zarr

    root = zarr.open_group(path, mode="w", zarr_format={"0.4": 2, "0.5": 3}[version])
    axes = [
        {"name": "t", "type": "time", "unit": "minute"},
        {"name": "y", "type": "space", "unit": "nanometer"},
        {"name": "x", "type": "space", "unit": "micrometer"},
    ]
    if "" not in movies:
        root.attrs.update({"plate": {}} if version == "0.4" else {"ome": {"version": version, "plate": {}}})
    for name, movie in movies.items():
        group = root.require_group(name) if name else root
        datasets = []
        for step, level in enumerate(("fine", "coarse"), 1):
            group.create_array(level, data=movie[:, ::step, ::step])
            scale = {"type": "scale", "scale": [1, 250 * step, 0.5 * step]}
            shift = {"type": "translation", "translation": [0, 0, 10]}
            datasets.append({"path": level, "coordinateTransformations": [scale, shift]})
        whole = [{"type": "scale", "scale": [5, 1, 1]}]
        pyramid = {"multiscales": [{"axes": axes, "datasets": datasets, "coordinateTransformations": whole}]}
        group.attrs.update(pyramid if version == "0.4" else {"ome": {"version": version, **pyramid}})
    return root
