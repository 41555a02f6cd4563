"""SLEAP's analysis HDF5, whose array `tracks` has each body part of each animal in each frame."""

import json
import math

import numpy as np
import pandas as pd

from kernelid.errors import InputError
from kernelid.io.arrays.tracks import as_rows
from kernelid.io.damage import parsing
from kernelid.io.file import File
from kernelid.io.options import check_values
from kernelid.io.tables.trackers.poses import centres

_AS_SLEAP_SAVES = '["track", "xy", "node", "frame"]'  # sleap-io may choose another order, and then says so
_WANTED = ("node", "frame", "track", "xy")
_USED = ("tracks", "node_names", "track_names")


def recognises(file: File) -> bool:
    return file.is_hdf5 and (set(_USED) <= set(file.members) or "pred_points" in file.members)


def read(file: File) -> pd.DataFrame:
    import h5py

    if "tracks" not in file.members:
        raise InputError("it is a SLEAP project. Export its tracks from SLEAP, as an analysis CSV or HDF5.")
    file.options.account.holds("array", file.members)
    file.options.account.uses("array", _USED)
    with parsing(), h5py.File(file.path) as source:
        tracks = source["tracks"]
        if tracks.external or tracks.is_virtual:
            raise InputError("the array 'tracks' lies in another file. Save the values in this one.")
        check_values(math.prod(tracks.shape), "the array 'tracks'")
        order = json.loads(tracks.attrs.get("dims", _AS_SLEAP_SAVES))
        values = tracks[()].transpose([order.index(name) for name in _WANTED])
        nodes, animals = ([name.decode(errors="replace") for name in source[key]] for key in _USED[1:])
        parts = dict(zip(nodes, values, strict=True))
    file.options.notes.append("SLEAP's tracks")
    positions = centres(parts, file.options)
    frames, count, _ = positions.shape
    names = animals if len(set(animals)) == count else range(count)
    return as_rows(positions, np.arange(frames, dtype=float), names, file.options)
