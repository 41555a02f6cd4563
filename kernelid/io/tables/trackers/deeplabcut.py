"""DeepLabCut's CSV of several animals."""

import numpy as np
import pandas as pd

from kernelid.domain.grid import AXES, Array
from kernelid.errors import InputError
from kernelid.io.arrays.tracks import as_rows
from kernelid.io.file import File
from kernelid.io.tables.cells import Cells
from kernelid.io.tables.trackers.poses import centres

_LIKELY = 0.6  # DeepLabCut's own default for the likelihood below which it draws no point
_LANDMARKS = "single"  # its name for the parts that belong to no animal
_ROWS = ("individuals", "bodyparts", "coords")


def recognises(file: File) -> bool:
    return {"bodyparts", "coords"} <= set(_header(file.cells))


def read(file: File) -> pd.DataFrame:
    cells, options = file.cells, file.options
    lines = _header(cells)
    if "individuals" not in lines:
        raise InputError(
            "it follows the body parts of one animal, and a fit needs several. Use a multi-animal project."
        )
    body = cells.body(max(lines.values()) + 1, lines.values())
    keys = list(zip(*(cells.head[lines[name]] for name in _ROWS), strict=False))
    options.account.holds("landmark", (part for animal, part, _ in keys if animal == _LANDMARKS))
    columns = {
        (animal, part, role.casefold()): cells.numbers(body[index], f"column {index + 1}")
        for index, (animal, part, role) in enumerate(keys)
        if index and animal not in ("", _LANDMARKS)
    }
    if not columns:
        raise InputError("it holds landmarks and no animals. Check that it is the right file.")
    animals, parts, roles = (list(dict.fromkeys(names)) for names in zip(*columns, strict=True))
    axes = [axis for axis in AXES if axis in roles]

    def sure_positions(animal: str, part: str) -> Array:
        positions = np.column_stack([columns.get((animal, part, axis), np.full(len(body), np.nan)) for axis in axes])
        likelihood = columns.get((animal, part, "likelihood"), np.ones(len(body)))
        return np.where(likelihood[:, None] >= _LIKELY, positions, np.nan)

    options.notes.append(f"DeepLabCut's body parts, where their likelihood is {_LIKELY} or more")
    found = {part: np.stack([sure_positions(animal, part) for animal in animals], axis=1) for part in parts}
    return as_rows(centres(found, options), cells.numbers(body[0], "the first column"), animals, options)


def _header(cells: Cells) -> dict[str, int]:
    """Find the line of each of its header's rows."""
    return {row[0].casefold(): line for line, row in enumerate(cells.head) if row and row[0].casefold() in _ROWS}
