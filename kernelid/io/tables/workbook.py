"""The sheets of an Excel workbook, as cells."""

import csv
import io
import zipfile
from pathlib import Path

from kernelid.errors import InputError, unknown
from kernelid.io.damage import parsing
from kernelid.io.options import Options
from kernelid.io.tables.cells import MAX_BYTES, Cells, cells_of, is_number

_MAX_UNPACKED = MAX_BYTES // 4


class Workbook:
    def __init__(self, path: Path, options: Options) -> None:
        self._options = options
        self._sheets = sheets_of(path)
        options.account.holds("sheet", (name for name, rows in self._sheets.items() if any(map(any, rows))))

    def with_numbers(self) -> list[str]:
        """Name the sheets that hold a table, which takes three rows with two numbers each."""
        return [name for name, rows in self._sheets.items() if sum(sum(map(is_number, row)) > 1 for row in rows) > 2]

    def chosen(self) -> Cells:
        """Give the sheet that the user named, or else the only one with a table."""
        wanted = self._options.sheet
        names = (
            self.with_numbers() if wanted is None else [n for n in self._sheets if n.casefold() == wanted.casefold()]
        )
        if not names and wanted is not None:
            raise unknown("sheet", wanted, self._sheets)
        if not names:
            raise InputError("none of its sheets holds rows of numbers. Check that it is the right file.")
        if len(names) > 1:
            raise InputError(f"the sheets {', '.join(map(repr, names))} all hold numbers. Choose one with --sheet.")
        self._options.notes.append(f"sheet {names[0]!r}")
        self._options.account.uses("sheet", names)
        return self.cells(names[0])

    def cells(self, name: str) -> Cells:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter="\t", lineterminator="\n").writerows(self._sheets[name])
        return cells_of(buffer.getvalue(), self._options.account, "\t")


def sheets_of(path: Path) -> dict[str, list[list[str]]]:
    """Give each sheet's rows of cells as text, by the sheet's name."""
    from openpyxl import load_workbook

    with parsing(), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if sum(member.file_size for member in members) > _MAX_UNPACKED:
        raise InputError(f"a workbook may unpack to at most {_MAX_UNPACKED:,} bytes. Save the data as CSV or npz.")
    sheets = {}
    with path.open("rb") as stream:
        with parsing():
            worksheets = load_workbook(stream, read_only=True, data_only=True).worksheets
        for sheet in worksheets:
            with parsing():
                sheet.reset_dimensions()  # some programs record a wrong size
                rows = list(sheet.values)
            sheets[sheet.title] = [list(map(_text, row)) for row in rows]
    return sheets


def _text(cell: object) -> str:
    return "" if cell is None else " ".join(str(cell).split())
