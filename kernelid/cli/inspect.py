"""kernelid inspect."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kernelid.cli import arguments
from kernelid.cli.arguments import option
from kernelid.errors import InputError
from kernelid.flags import in_flags

if TYPE_CHECKING:
    from kernelid.io.finishing import Reading
    from kernelid.io.store.ledger import Ledger

_PICTURES = (".png", ".pdf")


def inspect(
    files: arguments.Files,
    particles: arguments.Particles = False,
    columns: arguments.Columns = None,
    order: arguments.Order = None,
    species: arguments.Species = None,
    pixel_size: arguments.PixelSize = None,
    frame_interval: arguments.FrameInterval = None,
    time_unit: arguments.TimeUnit = None,
    sheet: arguments.Sheet = None,
    encoding: arguments.Encoding = None,
    out: Annotated[Path | None, option("DIR|FILE", "Draw the data into this folder, or this PNG or PDF.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier picture in --out.")] = False,
) -> None:
    """Show what is read from files and what is left out, without fitting anything."""
    from kernelid.io.read import readings
    from kernelid.io.summary import summary

    if out is not None:
        ledger, names = _destination(out)
        ledger.check(names, overwrite)
    flags = (particles, columns, order, sheet, encoding, species, pixel_size, frame_interval, time_unit)
    found = [readings(file, *flags) for file in files]
    print(in_flags("\n\n".join(map(summary, found))))
    if out is not None:
        _draw(found, out, overwrite)
        print(f"Drew the data in {out}.", file=sys.stderr)


def _destination(out: Path) -> tuple["Ledger", list[str]]:
    """Give the ledger of the folder that the pictures go to, and their names."""
    from kernelid.io.store.ledger import Ledger

    if out.suffix in _PICTURES:
        return Ledger(out.parent, f"inspect {out.name}"), [out.name]
    if re.fullmatch(r"\.(png|pdf|svg|eps|jpe?g|tiff?)", out.suffix.lower()):
        raise InputError(f"Cannot draw {out}. Give --out a folder, or a name that ends in .png or .pdf.")
    return Ledger(out, "inspect"), [f"data{suffix}" for suffix in _PICTURES]


def _draw(found: list[list["Reading"]], out: Path, overwrite: bool) -> None:
    from kernelid.io.store.figures import write_figure
    from kernelid.plots.overview import overview

    named = [
        (f"{reading.path.name}: {number}" if len(own) > 1 else reading.path.name, reading.data)
        for own in found
        for number, reading in enumerate(own, 1)
    ]
    figure = overview(named)
    ledger, names = _destination(out)
    with ledger.writing(overwrite) as draft:
        write_figure(draft / Path(names[0]).stem, figure, formats=[Path(name).suffix[1:] for name in names])
