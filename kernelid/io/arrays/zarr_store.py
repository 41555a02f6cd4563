"""zarr stores, with or without names for their dimensions."""

from pathlib import Path
from typing import Any

from kernelid.errors import InputError
from kernelid.io.arrays.entries import Entry, labelled_entries, stored_entry
from kernelid.io.arrays.search import read_arrays
from kernelid.io.damage import parsing
from kernelid.io.file import Contents, File
from kernelid.io.store.versioned import check_store, is_store


def recognises(file: File) -> bool:
    return file.is_zarr


def read(file: File) -> Contents:
    path = file.path
    old_attributes = path / ".zattrs"
    if is_store(path) or (old_attributes.is_file() and b"kernelid_version" in old_attributes.read_bytes()):
        check_store(path)
    return read_arrays(_entries(path), file.options)


def open_group(store: Path) -> Any:
    import zarr
    from zarr.errors import ContainsArrayError, GroupNotFoundError

    if any(b"pickle" in description.read_bytes() for description in store.rglob(".zarray")):
        raise InputError("it holds pickled objects, which are never loaded. Save plain numeric arrays.")
    with parsing():
        try:
            return zarr.open_group(store, mode="r", use_consolidated=False)
        except (ContainsArrayError, GroupNotFoundError):
            raise InputError(
                "it is one zarr array, without axes. Save it in a group, beside a vector for each axis."
            ) from None


def _entries(path: Path) -> list[Entry]:
    import zarr

    root = open_group(path)
    try:
        return labelled_entries(path, "zarr", consolidated=is_store(path))
    except InputError as error:
        if not isinstance(error.__cause__, KeyError):  # how xarray meets plain zarr, without dimension names
            raise
    with parsing():
        members = sorted(root.members(max_depth=None), key=lambda member: member[0])
    return [stored_entry(path, name, member) for name, member in members if isinstance(member, zarr.Array)]
