"""NumPy's archives of named arrays."""

import zipfile
from functools import partial
from pathlib import Path

import numpy as np

from kernelid.errors import InputError
from kernelid.io.arrays.entries import Entry
from kernelid.io.arrays.search import read_arrays
from kernelid.io.damage import parsing
from kernelid.io.file import Contents, File


def recognises(file: File) -> bool:
    return any(name.endswith(".npy") for name in file.members)


def read(file: File) -> Contents:
    entries = []
    pickled = False
    with parsing(), zipfile.ZipFile(file.path) as archive:
        for member in (name for name in file.members if name.endswith(".npy")):
            with archive.open(member) as stream:
                old = np.lib.format.read_magic(stream) == (1, 0)
                read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shape, _, dtype = read_header(stream)
            pickled |= dtype.hasobject
            values = partial(_values, file.path, member)
            entries.append(Entry(member.removesuffix(".npy"), shape, values, is_numeric=dtype.kind in "fiu"))
    if pickled and not any(entry.is_numeric and len(entry.squeezed) > 1 for entry in entries):
        raise InputError("it holds pickled objects, which are never loaded. Save plain numeric arrays.")
    file.options.account.holds("file", (name for name in file.members if not name.endswith(".npy")))
    return read_arrays(entries, file.options)


def _values(path: Path, member: str) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)
