"""The numeric arrays in a zarr, NetCDF, HDF5, npz or MATLAB file, listed without being loaded."""

import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from kernelid.errors import InputError
from kernelid.io.options import check_values
from kernelid.io.store import check_store, is_store


@dataclass(frozen=True, eq=False)
class Entry:
    """One array. If the file names its dimensions, `lazy` holds it unloaded."""

    name: str
    shape: tuple[int, ...]
    read: Callable[[], Any]
    lazy: xr.Variable | None = None
    mesh_axis: int | None = None  # for a vector that was cut from a mesh, the axis along which that varied

    @property
    def label(self) -> str:
        unit = None if self.lazy is None else self.lazy.attrs.get("units")
        return f"{self.name!r} ({unit})" if unit else repr(self.name)

    @property
    def squeezed(self) -> tuple[int, ...]:
        return tuple(n for n in self.shape if n != 1)

    def load(self) -> np.ndarray:
        check_values(np.prod(self.shape, dtype=float), f"the array {self.name!r}")
        return np.asarray(self.read(), dtype=float).reshape(self.squeezed)


def zarr_entries(path: Path) -> list[Entry]:
    import zarr

    if is_store(path) or ((path / ".zattrs").is_file() and "kernelid_version" in (path / ".zattrs").read_text()):
        check_store(path)
    for description in path.rglob(".zarray"):
        if "pickle" in description.read_text():
            raise InputError("it holds pickled objects, which are never loaded. Save plain numeric arrays.")
    try:
        return _labelled(path, engine="zarr", consolidated=is_store(path))
    except KeyError:  # plain zarr, without dimension names
        members = zarr.open_group(path, mode="r").members(max_depth=None)
        arrays = {name: a for name, a in members if isinstance(a, zarr.Array) and a.dtype.kind in "fiu"}
        return [Entry(name.rsplit("/")[-1], a.shape, partial(a.__getitem__, ...)) for name, a in arrays.items()]


def netcdf_entries(path: Path) -> list[Entry]:
    return _labelled(path, engine="scipy")


def _labelled(path: Path, **how: Any) -> list[Entry]:
    dataset = xr.open_dataset(path, decode_times=False, decode_timedelta=False, chunks=None, cache=False, **how)
    numeric = {str(name): v for name, v in dataset.variables.items() if v.dtype.kind in "fiu"}
    return [Entry(name, v.shape, v.to_numpy, v) for name, v in numeric.items()]


def hdf5_entries(path: Path) -> list[Entry]:
    import h5py

    def read(name: str, matlab: bool) -> np.ndarray:
        with h5py.File(path) as file:
            return file[name][()].T if matlab else file[name][()]

    entries, scales = [], []

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu" and item.shape and not name.startswith("#"):
            if item.external or item.is_virtual:
                raise InputError(f"the array {name!r} lies in another file. Save the values in this one.")
            matlab = "MATLAB_class" in item.attrs  # stored with its axes reversed
            scales.append("/" not in name and "DIMENSION_LIST" in item.attrs)
            if item.attrs.get("MATLAB_class") not in (b"char", "char"):
                entries.append(
                    Entry(name.rsplit("/")[-1], item.shape[:: -1 if matlab else 1], partial(read, name, matlab))
                )

    with h5py.File(path) as file:
        file.visititems(visit)
    return _labelled(path, engine="h5netcdf", phony_dims="sort") if any(scales) else entries


def npz_entries(path: Path) -> list[Entry]:
    def read(member: str) -> np.ndarray:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    entries, pickled = [], False
    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as stream:
                old = np.lib.format.read_magic(stream) == (1, 0)
                shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
                    stream
                )
            pickled |= dtype.hasobject
            if dtype.kind in "fiu":
                entries.append(Entry(member.removesuffix(".npy"), shape, partial(read, member)))
    if pickled and not any(len(entry.squeezed) > 1 for entry in entries):
        raise InputError("it holds pickled objects, which are never loaded. Save plain numeric arrays.")
    return entries


def matlab_entries(path: Path) -> list[Entry]:
    from scipy.io import loadmat, whosmat

    def walk(fields: dict[str, Any]) -> Iterator[Entry]:
        for name, value in fields.items():
            if isinstance(value, dict):
                yield from walk(value)
            elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
                yield Entry(name, value.shape, value.view)

    with path.open("rb") as stream:
        check_values(sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(stream)), "the file")
        stream.seek(0)
        return list(walk(loadmat(stream, simplify_cells=True)))
