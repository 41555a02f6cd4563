"""kernelid simulate."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from kernelid.cli import arguments
from kernelid.errors import InputError


def simulate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write: .csv, .npz, .nc or .zarr.")],
    initial: Annotated[
        list[str], typer.Option(metavar="[SPECIES=]RHO", help="The initial density, in x, y, z. One for each species.")
    ],
    domain: Annotated[
        list[str],
        typer.Option(
            metavar="FIRST:LAST:POINTS",
            help="An axis of the grid. Repeat it for y and z. If it is periodic, LAST is FIRST again, and is left out.",
        ),
    ],
    times: Annotated[str, typer.Option(metavar="FIRST:LAST:FRAMES", help="Or a list, such as 0,0.1,0.5.")],
    kernel: Annotated[
        list[str] | None, typer.Option(metavar="[ON,BY=]PHI", help="The kernel, in r. Positive attracts.")
    ] = None,
    diffusivity: Annotated[
        list[str] | None, typer.Option(metavar="[SPECIES=]D", help="A number, or a formula in x, y, z.  [default: 0]")
    ] = None,
    exponent: Annotated[float, typer.Option(metavar="M", help="The m of the diffusion D Δρ^m.")] = 1,
    confinement: Annotated[str | None, typer.Option(metavar="V", help="The confinement, in x, y, z.")] = None,
    pressure: Annotated[str, arguments.PRESSURE] = "own",
    packing: Annotated[float | None, typer.Option(metavar="RHO", help="The density of a full crowd.")] = None,
    boundary: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="walls or periodic; or x=periodic.  [default: walls; none for particles]"),
    ] = None,
    mask: Annotated[str | None, arguments.MASK] = None,
    noise: Annotated[float, typer.Option(metavar="P", help="The paper's noise level, in percent.")] = 0,
    counts: Annotated[
        float | None, typer.Option(metavar="N", help="Add the noise of counting, with N counts where the image is 1.")
    ] = None,
    blur: Annotated[float, arguments.BLUR] = 0,
    background: Annotated[float, typer.Option(metavar="B", help="What the image shows where nobody is.")] = 0,
    bleaching: Annotated[float, typer.Option(metavar="RATE", help="The rate at which the signal fades.")] = 0,
    frames: Annotated[int | None, typer.Option(metavar="N", help="Keep N of the frames, evenly spread.")] = None,
    particles: Annotated[
        int | None,
        typer.Option(min=2, max=10**6, metavar="N", help="Follow N particles of total mass 1 instead (.csv)."),
    ] = None,
    ids: Annotated[bool, typer.Option("--ids", help="Give each particle an id, which makes tracks.")] = False,
    motion: Annotated[
        str, typer.Option(metavar="KIND", help="For particles: brownian, inertial or propelled.")
    ] = "brownian",
    persistence_time: Annotated[float | None, arguments.option("TAU", "How long they keep their direction.")] = None,
    speed: Annotated[float | None, arguments.option("U", "The speed at which they propel themselves.")] = None,
    alignment: Annotated[str | None, arguments.option("A", "How they align under inertia: a formula in r.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The seed of the noise or the particles.")] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Solve the equation and save the frames."""
    import numpy as np

    import kernelid as ki
    from kernelid.data.axes import check_size
    from kernelid.data.densities.observation import evenly
    from kernelid.data.habitat import Habitat
    from kernelid.domain.grid import Grid
    from kernelid.io.store.simulated import check_target, write_data
    from kernelid.solver.start import drawn, from_formulas

    moving: dict[str, Any] = {
        "motion": motion,
        "persistence_time": persistence_time,
        "speed": speed,
        "alignment": alignment,
    }
    if ids and particles is None:
        raise InputError("--ids is for particles. Add --particles N, or remove it.")
    if particles is None and set(moving.values()) != {"brownian", None}:
        raise InputError("A density has no inertia or propulsion. Add --particles N, or leave the motion out.")
    formulas = arguments.by_name(initial)
    check_target(out, overwrite, particles is not None, isinstance(formulas, dict))
    if len(domain) > 3:
        raise InputError(f"--domain is given {len(domain)} times. There are at most three axes.")
    ranges = [arguments.even_steps("--domain", text) for text in domain]
    clock = arguments.even_steps("--times", times) if ":" in times else None
    check_size(clock[2] if clock else 1, [count for _, _, count in ranges])
    instants = np.linspace(*clock) if clock else times.split(",")
    box = [(first, last) for first, last, _ in ranges] if boundary else None
    habitat = Habitat(boundary or "walls", box, mask)
    ends = habitat.boundaries(len(ranges))
    axes = [np.linspace(*axis, endpoint=not end.wraps) for axis, end in zip(ranges, ends, strict=True)]
    rho0 = from_formulas(formulas, Grid.through(axes), "--initial")
    physics: dict[str, Any] = {
        "kernel": arguments.by_name(kernel),
        "diffusivity": arguments.diffusivity(diffusivity) or 0.0,
        "confinement": confinement,
        "boundary": habitat.boundary,
    }
    imaging = {
        name: value for name, value in {"blur": blur, "background": background, "bleaching": bleaching}.items() if value
    }
    if frames is not None:
        instants = np.asarray(instants)[evenly(frames, len(instants))]
    if particles is None:
        rho = ki.simulate(
            rho0, instants, exponent=exponent, box=box, mask=mask, pressure=pressure, packing=packing, **physics
        )
        data: Any = ki.observe(rho, noise=noise, seed=seed, imaging=imaging, counts=counts, boundary=habitat.boundary)
        if mask:
            data = data.where(habitat.place(rho0, timed=False)[1].inside)  # so that the file carries its mask
    elif exponent != 1 or noise or pressure != "own" or packing is not None:
        raise InputError(
            "--exponent, --pressure, --packing and --noise do not apply to particles. Remove them, or --particles."
        )
    elif imaging or counts:
        raise InputError(
            "Particles are not imaged. Remove --counts, --blur, --background and --bleaching, or --particles."
        )
    else:
        positions, species = drawn(rho0, habitat, particles, seed)
        region = habitat.labelled_mask(rho0)
        data = ki.simulate_particles(
            positions, instants, seed=seed, box=box, mask=region, species=species, ids=ids, **moving, **physics
        )
    settings = {"initial": formulas, "exponent": exponent, "pressure": pressure, "packing": packing, "mask": mask}
    write_data(out, data, settings | physics | {"noise": noise, "counts": counts, "imaging": imaging, "seed": seed})
    size = particles or " × ".join(str(count) for _, _, count in ranges)
    print(f"Wrote {len(instants)} frames of {size} points to {out}.", file=sys.stderr)
