"""Files that are not read, each with the reason and what to do."""

from typing import NoReturn

from kernelid.errors import InputError
from kernelid.io.file import File
from kernelid.io.tables.cells import UNKNOWN_FORMAT

_BINARY = (".npz", ".npy", ".mat", ".nc", ".h5", ".hdf5", ".xlsx", ".tif", ".tiff", ".png", ".gsd")
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf")


def recognises(file: File) -> bool:
    return not file.workbook and bool(_reason(file))


def read(file: File) -> NoReturn:
    raise InputError(_reason(file))


def _reason(file: File) -> str:
    start, suffix = file.start, file.path.suffix.lower()
    if file.members:
        return "it is a zip archive of an unknown format. Unpack it, or export the data as CSV."
    if start.startswith(b"\x80") or suffix in (".pkl", ".pickle"):
        return "it is a pickle, and those are never loaded. Save the data as npz, NetCDF or CSV."
    if start.startswith(_COMPRESSED):
        return "it is compressed. Unpack it first."
    if start.startswith(b"\xd0\xcf"):
        return "it is in the old format of Office, as xls is, and that is not read. Save it as xlsx or CSV."
    if start.startswith(b"CDF\x05"):
        return "it is NetCDF in the CDF-5 format, which is not read. Convert it with nccopy -k nc4."
    if suffix in _BINARY:
        return f"it does not start as a {suffix} file does. Check that it is the right file, or copy it again."
    return UNKNOWN_FORMAT if start.lstrip().startswith((b"%PDF", b"{", b"<")) else ""
