"""What a format's reader found, in the user's units, with what was made of the file in ``attrs["read"]``."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.data.axes import arranged, species_of, unrounded
from kernelid.data.remarks import add_remarks, remarks_on
from kernelid.data.sources import without_flat_axes
from kernelid.data.table_flaws import mended_positions
from kernelid.data.units import Units
from kernelid.domain.grid import AXES
from kernelid.errors import InputError
from kernelid.io.options import Options

# The most that a last printed digit may be worth, in steps, for rounding to be undone. Times may really be uneven.
_ROUNDED_SPACE = 0.5
_ROUNDED_TIME = 0.05


def finished_table(table: pd.DataFrame, file: Path, options: Options) -> pd.DataFrame:
    """Trackers give flat data a z of 0, which is worth a note but no warning."""
    if table.empty:
        raise InputError("it holds no positions. Check that it was saved whole.")
    notes = list(options.notes)
    if "z" in table and table["z"].nunique() <= 1:
        table = table.drop(columns="z")
        notes.append("dropped the flat axis z")
    table = mended_positions(table).reset_index(drop=True)
    axes = [name for name in AXES if name in table]
    factors, length = options.scales.lengths(len(axes), options.length_unit)
    table["t"], time = options.scales.times(table["t"].to_numpy(), options.time_unit, options.interval)
    table[axes] *= factors
    if "box" in table.attrs:
        table.attrs["box"] = (np.array(table.attrs["box"])[: len(axes)] * np.array(factors)[:, None]).tolist()
    Units(length, time).mark(table)
    add_remarks(table, options.remarks)
    groups = f" in {table['experiment'].nunique()} experiment(s)" if "experiment" in table else ""
    times = f"{table['t'].nunique():,} times from {table['t'].min():.6g} to {table['t'].max():.6g} {time}".rstrip()
    where = f", in {len(axes)}D" + f" and in {length}" * bool(length)
    table.attrs["read"] = f"{file}: {len(table):,} particles{groups} at {times}{where}; {'; '.join(notes)}"
    if "species" in table:
        table.attrs["species"] = True  # so that `fit` need not be told again
    return table


def finished_density(density: xr.DataArray, file: Path, options: Options) -> xr.DataArray:
    for axis in (d for d, size in density.sizes.items() if size == 0):
        raise InputError(f"its density has no values along {axis}. Check that it was saved whole.")
    density = arranged(without_flat_axes(density), timed=True)
    space = [name for name in AXES if name in density.dims]
    factors, length = options.scales.lengths(len(space), options.length_unit)
    times, time = options.scales.times(density["t"].to_numpy(), options.time_unit, options.interval)
    axes = {"t": unrounded(times, _ROUNDED_TIME)}
    for name, factor in zip(space, factors, strict=True):
        axes[name] = factor * unrounded(density[name].to_numpy(), _ROUNDED_SPACE)
    remarks = remarks_on(density)
    density = density.assign_coords(axes).rename("density")
    Units(length, time).mark(density)
    shape = " × ".join(str(len(axes[name])) for name in space)
    what = f"{len(times)} frames of a density on {shape} points"
    if "species" in density.dims:
        what += f", for the species {', '.join(species_of(density))}"
    spans = ", ".join(
        f"{name} from {axis[0]:.6g} to {axis[-1]:.6g} {time if name == 't' else length}".rstrip()
        for name, axis in axes.items()
    )
    density.attrs = {"read": "; ".join([f"{file}: {what}", spans, *options.notes])}
    add_remarks(density, remarks)
    return density
