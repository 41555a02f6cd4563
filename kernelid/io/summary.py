"""Describe what was read from a file, for `kernelid inspect`."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.data.axes import is_uniform, species_of
from kernelid.data.particles.positions import numbered_ids
from kernelid.data.remarks import remarks_on
from kernelid.data.units import Units
from kernelid.domain.grid import AXES, Array
from kernelid.io.finishing import Reading

_WIDTH = 100
_INDENT = 15  # characters, which hold the longest heading
_MOST_NAMES = 12
Lines = dict[str, list[str]]  # under each heading


def summary(readings: Sequence[Reading]) -> str:
    """Describe the readings of one file or folder, of which there are several if it holds several densities."""
    blocks = []
    for number, reading in enumerate(readings, 1):
        data = reading.data
        lines = _of_table(data) if isinstance(data, pd.DataFrame) else _of_density(data, number, len(readings))
        lines["Read as"] = list(reading.notes)
        lines["Left out"] = [statement.replace("left out ", "", 1) for statement in reading.left_out] or ["nothing"]
        lines["Warnings"] = [remark.message for remark in remarks_on(data)]
        blocks.append("\n".join([str(reading.path), *_laid_out(lines)]))
    return "\n\n".join(blocks)


def _of_density(density: xr.DataArray, number: int, experiments: int) -> Lines:
    units = Units.of(density)
    space = [name for name in AXES if name in density.dims]
    return {
        "Data": [f"a density in {len(space)}D"],
        "Experiments": [f"{experiments}, of which this is number {number}" if experiments > 1 else "1"],
        "Species": [_names(species_of(density))] if "species" in density.dims else [],
        "Frames": [_points(density["t"].to_numpy(), units.time)],
        **{f"Axis {name}": [_points(density[name].to_numpy(), units.length)] for name in space},
    }


def _of_table(table: pd.DataFrame) -> Lines:
    units = Units.of(table)
    space = [name for name in AXES if name in table]
    experiments = table["experiment"] if "experiment" in table else pd.Series("", table.index)
    counts = table.groupby([experiments, table["t"]]).size()
    incomplete = table[["t", *space]].isna().any(axis=1).sum()
    return {
        "Data": [
            f"{len(table):,} positions in {len(space)}D",
            *([f"{incomplete:,} of them lack a value, so a fit will skip them"] if incomplete else []),
        ],
        "Experiments": [_names(experiments.unique()) if "experiment" in table else "1"],
        "Species": [_names(table["species"].dropna().unique())] if "species" in table else [],
        "Frames": [_points(np.unique(table["t"].dropna()), units.time)],
        "Individuals": [f"{_range(counts.min(), counts.max())} in each frame", _tracks(table, experiments)],
        **{f"Axis {name}": [_span(table[name].min(), table[name].max(), units.length)] for name in space},
    }


def _tracks(table: pd.DataFrame, experiments: pd.Series) -> str:
    if "id" not in table:
        return "there are no ids, so they are not tracked"
    ids = pd.Series(numbered_ids(table["id"]), table.index)
    lengths = table.groupby([experiments, ids]).size()
    untracked = f", and {ids.isna().sum():,} positions are untracked" if ids.isna().any() else ""
    return f"{len(lengths):,} tracks have {_range(lengths.min(), lengths.max())} positions each{untracked}"


def _points(axis: Array, unit: str) -> str:
    if len(axis) < 2:
        return f"{len(axis)}"
    steps = np.diff(axis)
    apart = f"{steps.mean():.6g}" if is_uniform(axis) else f"{steps.min():.3g} to {steps.max():.3g}"
    return f"{len(axis):,}, {apart} apart, {_span(axis[0], axis[-1], unit)}"


def _span(low: float, high: float, unit: str) -> str:
    return f"from {low:.6g} to {high:.6g} {unit or '(no unit)'}"


def _range(least: float, most: float) -> str:
    return f"{least:,.0f}" if least == most else f"{least:,.0f} to {most:,.0f}"


def _names(labels: Iterable[object]) -> str:
    names = list(map(str, labels))
    return f"{len(names)}: {', '.join(names[:_MOST_NAMES])}{', …' if len(names) > _MOST_NAMES else ''}"


def _laid_out(lines: Lines) -> list[str]:
    return [
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=f"  {'' if place else heading}".ljust(_INDENT),
            subsequent_indent=" " * (_INDENT + 2),
            break_on_hyphens=False,
            break_long_words=False,
        )
        for heading, texts in lines.items()
        for place, text in enumerate(texts)
    ]
