"""Classic NetCDF. NetCDF 4 is HDF5, and is read as that."""

from kernelid.io.arrays.entries import labelled_entries
from kernelid.io.arrays.search import read_arrays
from kernelid.io.file import Contents, File


def recognises(file: File) -> bool:
    return file.start[:4] in (b"CDF\x01", b"CDF\x02")


def read(file: File) -> Contents:
    return read_arrays(labelled_entries(file.path, "scipy"), file.options)
