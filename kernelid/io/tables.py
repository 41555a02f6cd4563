"""Tables of densities or particles: long, with a column for each role, or a matrix with the axes on its edges."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.errors import InputError
from kernelid.io.cells import Cells, is_missing, is_number
from kernelid.io.options import Options, assign_roles, check_values, find, role_of
from kernelid.io.orientation import time_axis
from kernelid.model.grid import AXES, Array

_LABELLED = re.compile(
    r"(?P<name>[^\W\d_]*)[\s=:_]*(?P<number>[-+−]?[\d.,]*\d(e[-+]?\d+)?)\s*(?P<unit>[^\W\d]{0,7})", re.I
)


def read_table(cells: Cells, options: Options) -> list[xr.DataArray] | pd.DataFrame:
    head = cells.head
    for line, row in enumerate(head):
        named = [find(role, row, options) for role in ("t", "x")]
        if all(named) and named[0] != named[1] and not any(map(is_number, row)):
            return _long(cells, row, _first_numbers(head, line + 1), options)
    first = _first_numbers(head, 0)
    above = next((row for row in reversed(head[:first]) if any(row)), [])
    if sum(bool(_LABELLED.fullmatch(cell)) for cell in above[1:]) >= max(sum(map(bool, head[first])) - 1, 2):
        first, above = head.index(above), []
    body = cells.body(first).dropna(axis=1, how="all")
    lead = body.iloc[:, 0]
    if body.shape[1] > 5 and not options.particles and not options.columns:
        return [_matrix(cells, body, options)]
    if not options.particles and not options.columns and lead.nunique() > 0.4 * len(lead):
        return [_matrix(cells, body, options)]
    if sum(map(bool, above)) >= body.shape[1] and not all(name.isdecimal() for name in options.columns.values() or "x"):
        assign_roles(above, options, "column")
        raise InputError(
            f"among the columns {', '.join(map(repr, above[:20]))} there is no known name for time and position. "
            "Name them, as in --columns t=Time,x=Position,density=Value."
        )
    names = [str(column + 1) for column in range(body.columns[-1] + 1)]
    if not options.columns:
        roles = ["t", *AXES][: body.shape[1] - (not options.particles)] + ["density"] * (not options.particles)
        options.columns = dict(zip(roles, (str(column + 1) for column in body.columns), strict=False))
    return _long(cells, names, first, options)


def _first_numbers(head: list[list[str]], start: int) -> int:
    """The first line that looks like the rows below it, and not like a title or a row of units."""
    counts = [sum(map(is_number, row)) for row in head]
    usual = np.median([count for count in counts[start:] if count > 1] or [2])
    for line in range(start, len(head)):
        if counts[line] > (0 if start else max(usual / 2, 1)):
            return line
    raise InputError("it has a header but no rows of numbers. Check that it was saved whole.")


def _long(cells: Cells, names: list[str], first: int, options: Options) -> list[xr.DataArray] | pd.DataFrame:
    body = cells.body(first)
    if body.shape[1] > len(names) and body.iloc[:, len(names)].notna().all():
        names = ["", *names]  # R writes row names with no header above them
    roles = assign_roles(names, options, "column")
    if not {"t", "x"} <= set(roles):
        raise InputError("time and position need a column each. Name them, as in --columns t=1,x=2,density=3.")
    time = roles["t"][0]
    body = (
        body[body[time].astype(str).str.strip() != names[time]]
        if body[time].dtype.kind == "O" and not names[time].isdecimal()
        else body
    )
    axes = [role for role in AXES if role in roles]
    if not options.particles and "density" not in roles:
        used = {i for found in roles.values() for i in found}
        spare = [
            i
            for i, name in enumerate(names)
            if name
            and i not in used
            and is_number(cells.head[first][i : i + 1][0] if i < len(cells.head[first]) else "")
        ]
        if len(spare) != 1:
            raise InputError(
                "no column is clearly the density. Name it with --columns density=NAME, or give --particles."
            )
        roles["density"] = spare
    kept = ["t", *axes] + ["density"] * (not options.particles)
    table = pd.DataFrame(
        {role: cells.numbers(body[roles[role][0]], repr(names[roles[role][0]])) for role in kept}, body.index
    )
    table = table.rename(columns=dict(zip(axes, AXES, strict=False)))
    if "experiment" in roles:
        labels = body[roles["experiment"]].ffill().fillna("").astype(str)
        table["experiment"] = labels.iloc[:, 0].str.cat(labels.iloc[:, 1:], sep=" ").str.strip().str.casefold()
        kept.append("experiment")
    options.notes += [f"{role} from column {' + '.join(repr(names[i]) for i in roles[role])}" for role in kept]
    if options.particles:
        return table.reset_index(drop=True)
    parts = [part for _, part in table.groupby("experiment", sort=False)] if "experiment" in table else [table]
    return [_pivoted(part, ["t", *AXES[: len(axes)]]) for part in parts]


def _pivoted(table: pd.DataFrame, dims: list[str]) -> xr.DataArray:
    lacking = ~np.isfinite(table[dims]).all(axis=1)
    if lacking.any():
        raise InputError(f"line {lacking.idxmax()} lacks a finite time or position. Fill it in, or remove the row.")
    axes, indices = zip(*(_levels(table[name].to_numpy()) for name in dims), strict=True)
    shape = tuple(map(len, axes))
    if np.prod(shape, dtype=float) > 2 * len(table):
        raise InputError(
            f"its {len(table):,} rows do not fill a grid of {' × '.join(map(str, shape))} times and positions. "
            "If each row is one individual, give --particles; otherwise interpolate the density to a grid."
        )
    check_values(np.prod(shape, dtype=float), "the table")
    flat = np.asarray(np.ravel_multi_index(indices, shape))
    repeated = pd.Series(flat, table.index).duplicated()
    if repeated.any():
        raise InputError(
            f"line {repeated.idxmax()} repeats the time and position of an earlier line. Keep one value for each, or "
            "name the column that tells them apart with --columns (as experiment, y or z)."
        )
    if len(flat) < np.prod(shape):
        for order in (indices, indices[::-1], (indices[0], *indices[:0:-1])):
            position = np.ravel_multi_index(order, [index.max() + 1 for index in order])
            if (position == np.arange(len(flat))).all() and len(flat) < np.prod(shape) - 1:
                raise InputError(f"it is cut off: the grid stops short after line {table.index[-1]}. Save it again.")
    values = np.full(shape, np.nan)
    values.flat[flat] = table["density"]
    return xr.DataArray(values, dict(zip(dims, axes, strict=True)), dims)


def _levels(values: Array) -> tuple[Array, np.ndarray]:
    """The distinct values, where those that differ only in their last digits are one, and each value's position."""
    distinct, index = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct, prepend=-np.inf)
    new = gaps > 1e-9 * np.ptp(distinct)
    return distinct[new], (np.cumsum(new) - 1)[index]


def _matrix(cells: Cells, body: pd.DataFrame, options: Options) -> xr.DataArray:
    edge = [
        "" if pd.isna(cell) else cell if isinstance(cell, str) else repr(float(cell)).replace(".", cells.decimal)
        for cell in body.iloc[0]
    ]
    edge = [cell.strip() for cell in edge]
    if not edge[-1] and is_number(edge[0]) and body.iloc[1:, -1].notna().any() and is_number(edge[-2]):
        edge = ["", *edge[:-1]]  # no cell in the corner
    rows = body.iloc[1:]
    matches = [_LABELLED.fullmatch(cell) for cell in edge[1:]]
    columns = [i for i, match in enumerate(matches, 1) if match]
    # Columns of notes may follow the matrix, but within it every column needs its time or position.
    last = max(columns, default=0)
    stray = [cell for i, cell in enumerate(edge[1:], 1) if i not in columns and (i < last or is_missing(cell))]
    if len(columns) < 1 or len(rows) < 1 or stray:
        raise InputError(
            f"line {body.index[0]} is neither a header with time and position nor the edge of a matrix"
            + (f" (it holds {stray[0] or 'an empty cell'!r})" if stray else "")
            + ". Correct it, or name the columns with --columns t=NAME,x=NAME,density=NAME."
        )
    found = [match for match in matches if match]
    across = cells.numbers(
        pd.Series([match["number"] for match in found], [body.index[0]] * len(found)), "the top edge"
    )
    down = cells.numbers(rows.iloc[:, 0], "the first column")
    values = np.column_stack([cells.numbers(rows.iloc[:, i], f"column {rows.columns[i] + 1}") for i in columns])
    for axis, where in ((down, "first column"), (across, "first row")):
        if not np.isfinite(axis).all():
            raise InputError(f"its {where} has an empty cell. Give every row and column its time or position.")
        if (count := len(np.unique(axis))) < len(axis):
            raise InputError(
                f"its {where} repeats its values ({len(axis)} entries, {count} distinct), as when means are "
                "followed by "
                f"spreads or replicates under the same positions. Keep one block, such as the first {count}, "
                "in the file."
            )
    time = time_axis(values, (down, across), options, _labelled_time(edge[0], found[0]))
    options.notes.append(f"a matrix with times {'along the first row' if time else 'down the first column'}")
    dims = ("x", "t") if time else ("t", "x")
    return xr.DataArray(values, dict(zip(dims, (down, across), strict=True)), dims)


def _labelled_time(corner: str, top: re.Match[str]) -> int | None:
    """Which axis the labels call time: the corner names the first column, and perhaps then the top edge."""
    down, *across = (role_of(part) for part in re.split(r"[\\/|]", corner))
    named = role_of(top["name"]) or ("t" if top["unit"].lower() in ("h", "s", "d", "min", "hours", "days") else None)
    if named or down not in ("t", "x"):
        down = {"t": "x", "x": "t"}.get(named or next(iter(across), None) or "")
    return {"t": 0, "x": 1}.get(down or "")
