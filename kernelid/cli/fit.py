"""kernelid fit."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from kernelid.cli import arguments
from kernelid.cli.arguments import option
from kernelid.errors import InputError


def _switch(name: str, text: str) -> Any:
    return typer.Option(f"--{name}/--no-{name}", help=text, show_default=False)


def fit(
    files: arguments.Files,
    basis: Annotated[
        list[str] | None, option("TERM", "A term in r, a family such as poly:5, or none. Repeat it.  [default: spline]")
    ] = None,
    kernel: Annotated[str | None, option("PHI", "In place of a basis: a formula such as a*r*exp(-(r/l)^2).")] = None,
    start: Annotated[list[str] | None, option("NAME=VALUE,...", "Where its constants start.  [default: 1]")] = None,
    given: Annotated[list[str] | None, option("NAME=VALUE,...", "Parameters to hold fixed, as capacity=2.")] = None,
    diffusivity: Annotated[
        list[str] | None, option("[SPECIES=]D", "A number, 0 for none, or a formula in x, y, z.  [default: learned]")
    ] = None,
    diffusivity_basis: Annotated[list[str] | None, option("TERM", "A term to learn D(x) in. Repeat it.")] = None,
    exponent: Annotated[str, typer.Option(metavar="M|learn", help="The m of the diffusion D Δρ^m.")] = "1",
    confinement: Annotated[str | None, option("V", "A known confinement, in x, y, z.")] = None,
    confinement_basis: Annotated[list[str] | None, option("TERM", "A term to learn V in. Repeat it.")] = None,
    growth: Annotated[bool | None, _switch("growth", "Learn logistic growth.  [default: if the mass changes]")] = None,
    packing: Annotated[bool, typer.Option("--packing", help="Learn the density at which a crowd is full.")] = False,
    correct: Annotated[
        bool | None, _switch("correct", "Correct the faults that are found.  [default: unless --method is given]")
    ] = None,
    per_individual: Annotated[
        bool, typer.Option("--per-individual", help="Give the force of one individual, not of a mass of 1.")
    ] = False,
    pressure: Annotated[str, arguments.PRESSURE] = "own",
    blur: Annotated[float, arguments.BLUR] = 0,
    background: Annotated[
        str | None, option("B|learn", "What the image shows where nobody is.  [default: corrected if found]")
    ] = None,
    bleaching: Annotated[
        str | None, option("RATE|learn", "The rate at which the signal fades.  [default: corrected if found]")
    ] = None,
    flat_field: Annotated[str | None, option("IMAGE", "An image of an even sample, to divide the frames by.")] = None,
    brightness: Annotated[float | None, option("SIGNAL", "One individual's signal, summed over its pixels.")] = None,
    boundary: Annotated[
        str, option("KIND", "walls, periodic or open; or x=periodic,y=open.  [default: walls]")
    ] = "walls",
    box: Annotated[list[str] | None, option("LOW:HIGH", "The particles' box along an axis. Repeat it.")] = None,
    mask: Annotated[str | None, arguments.MASK] = None,
    species: arguments.Species = None,
    method: Annotated[
        str, typer.Option(metavar="M", help="auto, weak, trajectory, tracks, paper, or a baseline.")
    ] = "auto",
    loss: Annotated[str | None, option("plain", "Fit as most papers do: even weights, an exact first frame.")] = None,
    sparsity: Annotated[int | None, option("K", "The number of terms to keep. The paper's method needs it.")] = None,
    particles: arguments.Particles = False,
    columns: arguments.Columns = None,
    order: arguments.Order = None,
    pixel_size: arguments.PixelSize = None,
    frame_interval: arguments.FrameInterval = None,
    time_unit: arguments.TimeUnit = None,
    sheet: arguments.Sheet = None,
    encoding: arguments.Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")] = False,
    out: Annotated[Path | None, option("DIR", "Save the fit, its figures and a table of φ here.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier fit in --out.")] = False,
    mlflow: Annotated[str | None, option("DIR|URL", "Log the fit to MLflow: a results folder or a server.")] = None,
) -> None:
    """Learn the kernel from files of densities or particles."""
    from kernelid.cli import outputs
    from kernelid.fitting.fit import fit as run
    from kernelid.io.read import read
    from kernelid.sweeps.tracking.address import is_server, signed_in, without_passwords

    if confinement and confinement_basis:
        raise InputError("--confinement gives V and --confinement-basis learns it. Use one of them.")
    if diffusivity and diffusivity_basis:
        raise InputError("--diffusivity gives D and --diffusivity-basis learns it. Use one of them.")
    physics: dict[str, Any] = {
        "diffusivity": diffusivity_basis or arguments.diffusivity(diffusivity),
        "exponent": arguments.number_or_learned("--exponent", exponent),
        "confinement": confinement_basis or confinement,
        "growth": growth,
    }
    texts = {"background": background, "bleaching": bleaching}
    imaging = {name: arguments.number_or_learned(f"--{name}", text) for name, text in texts.items() if text is not None}
    further = {
        "kernel": kernel,
        "start": arguments.numbers_by_name("--start", start),
        "given": arguments.numbers_by_name("--given", given),
        "loss": loss,
        "imaging": (imaging | {"blur": blur} if blur else imaging) or None,
        "packing": packing or None,
        "correct": correct,
        "flat_field": flat_field,
        "brightness": brightness,
        "pressure": pressure,
        "boundary": boundary,
        "box": arguments.box(box),
        "mask": mask,
        "per_individual": per_individual or None,
    }
    physics |= {name: value for name, value in further.items() if value not in (None, "own", "walls")}
    if mlflow and is_server(mlflow):
        mlflow = signed_in(mlflow)
    elif mlflow and "://" in mlflow:
        raise InputError(
            f"Cannot log to {without_passwords(mlflow)}. Give --mlflow a folder, or a server's http or https address."
        )
    if out is not None:
        outputs.check_free(out, overwrite)
    data: list[Any] = []
    for file in files:
        found = read(
            file,
            particles=particles,
            columns=columns,
            order=order,
            sheet=sheet,
            encoding=encoding,
            species=species,
            pixel_size=pixel_size,
            frame_interval=frame_interval,
            time_unit=time_unit,
        )
        for part in found if isinstance(found, list) else [found]:
            print(f"Read {part.attrs['read']}", file=sys.stderr)
            data.append(part)
    try:
        result = run(data, basis, method=method, sparsity=sparsity, **physics)
    except InputError as error:
        if str(error).startswith(tuple(map(str, files))):  # damage that showed only as the frames were read
            raise
        raise InputError(f"Cannot fit {', '.join(map(str, files))}. {error}") from None
    try:
        saved = [] if out is None else outputs.save(out, result, overwrite)
    finally:  # a failure to save should not cost the result too
        shown = outputs.for_the_terminal(result)
        print(json.dumps(outputs.as_object(shown)) if as_json else shown)
    if saved:
        print(f"Saved the fit, its figures and kernel.csv in {out}.", file=sys.stderr)
    if mlflow is not None:
        settings = {
            "files": [file.name for file in files],
            "basis": basis or kernel or "spline",
            "method": result.method,
        }
        outputs.log_fit(mlflow, result, settings | physics | {"sparsity": sparsity, "growth": bool(growth)}, saved)
        print(f"Logged to the experiment 'fits' in {mlflow}.", file=sys.stderr)
