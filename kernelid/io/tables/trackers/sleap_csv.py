"""SLEAP's analysis CSV, which has a row for each animal in each frame, and columns such as head.x and head.y."""

import numpy as np
import pandas as pd

from kernelid.io.file import File
from kernelid.io.tables.cells import Cells
from kernelid.io.tables.table import Table
from kernelid.io.tables.trackers.poses import centres


def recognises(file: File) -> bool:
    return _header(file.cells) is not None


def read(file: File) -> pd.DataFrame:
    table = Table.under(_header(file.cells) or 0, file.cells)
    place = {name.casefold(): column for column, name in enumerate(table.names)}
    parts = [
        name[:-2] for name in table.names if name.casefold().endswith(".x") and f"{name[:-2]}.y".casefold() in place
    ]
    columns = {part: [place[f"{part}.{axis}".casefold()] for axis in "xy"] for part in parts}
    table.uses([place["track"], place["frame_idx"], *(column for pair in columns.values() for column in pair)])
    file.options.notes.append("SLEAP's tracks")
    found = {part: np.column_stack([table.numbers(column) for column in pair]) for part, pair in columns.items()}
    x, y = centres(found, file.options).T
    rows = pd.DataFrame({"t": table.numbers(place["frame_idx"]), "x": x, "y": y})
    if table.body[place["track"]].notna().any():
        rows["id"] = table.body[place["track"]].array
    file.options.account.drops(np.isnan(x + y).sum(), "position(s) in all that are missing")
    return rows.dropna(subset=["x", "y"], ignore_index=True)


def _header(cells: Cells) -> int | None:
    for line, row in enumerate(cells.head):
        names = {name.casefold() for name in row}
        if {"track", "frame_idx"} <= names and any(name.endswith(".x") and f"{name[:-2]}.y" in names for name in names):
            return line
    return None
