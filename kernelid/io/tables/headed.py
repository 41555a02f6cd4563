"""A table whose header names a column of times and one of positions."""

from kernelid.errors import InputError
from kernelid.io.file import Contents, File
from kernelid.io.options import Options
from kernelid.io.roles import find
from kernelid.io.tables.cells import Cells, is_number
from kernelid.io.tables.long import read_long
from kernelid.io.tables.table import Table


def recognises(file: File) -> bool:
    return header_line(file.cells, ("t", "x"), file.options) is not None


def read(file: File) -> Contents:
    return read_long(table_of(file), file.options)


def table_of(file: File) -> Table:
    line = header_line(file.cells, ("t", "x"), file.options)
    if line is None:
        raise InputError("it has no header that names a time and a position. Give all files the same columns.")
    return Table.under(line, file.cells)


def header_line(cells: Cells, roles: tuple[str, ...], options: Options) -> int | None:
    """Find the first line that has a name for each role, and no numbers."""
    for line, row in enumerate(cells.head):
        if not any(map(is_number, row)):
            named = [tuple(find(role, row, options)) for role in roles]
            if all(named) and len(set(named)) == len(roles):
                return line
    return None
