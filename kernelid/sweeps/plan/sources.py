"""Check a problem, and name it by all that its data depend on."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.data.axes import species_of
from kernelid.data.masks import is_image
from kernelid.data.particles.positions import as_species
from kernelid.domain.grid import AXES, Grid
from kernelid.errors import InputError
from kernelid.model.species import Names
from kernelid.sweeps.config.model import Problem
from kernelid.sweeps.plan import resources
from kernelid.sweeps.plan.digests import READING, SIMULATING, code_digest, digest, file_digest, slug
from kernelid.sweeps.plan.model import Source
from kernelid.sweeps.problems import Simulated, check_data_problem, habitat_of_file, read_problem

_LONGEST_VALUE = 16  # characters of an expression in a path; the digest tells longer ones apart


@dataclass(frozen=True)
class Sampling:
    """The frames and points of a problem's data, and their mean steps. Particles have none.

    `periods` holds the count of points along each periodic axis.
    """

    frames: int
    shape: tuple[int, ...]
    dx: float
    dt: float
    periods: tuple[int, ...]


def checked_source(name: str, problem: Problem, changes: dict[str, Any], base: Path) -> tuple[Source, Sampling | None]:
    """The problem with a block's `changes` to its physics. Files are relative to `base`."""
    changes = {key: value for key, value in changes.items() if value != getattr(problem, key)}
    problem = problem.model_copy(update=changes)
    mask_contents = None
    if is_image(problem.mask):
        image = (base / Path(str(problem.mask)).expanduser()).resolve()
        problem = problem.model_copy(update={"mask": str(image)})
        mask_contents = file_digest(image)
    if problem.data is None:
        simulated = Simulated.of(problem)
        species = simulated.species
        grid = simulated.habitat().place(_checked_window(simulated), timed=False)[1]
        periods = _periods(grid)
        sampling: Sampling | None = Sampling(
            len(simulated.times), grid.shape, grid.spacing[0], simulated.times[1], periods
        )
        contents = None
        needs = resources.for_density(simulated.grid.size * len(simulated.equations), len(simulated.times))
    else:
        check_data_problem(problem)
        path = (base / Path(problem.data).expanduser()).resolve()
        problem = problem.model_copy(update={"data": str(path)})
        species, sampling = _looked_at(problem)
        contents = file_digest(path)
        needs = resources.for_file(path)
    keys = problem.model_dump(exclude={"defaults", "data"}) | {"mask": mask_contents or problem.mask}
    source = Source(
        example=".".join([slug(name), *(f"{key}_{_in_path(value)}" for key, value in changes.items())]),
        digest=digest(keys, species, contents, code_digest(READING if contents else SIMULATING)),
        problem=problem,
        species=list(species),
        contents=contents,
        resources=needs,
    )
    return source, sampling


def _checked_window(simulated: Simulated) -> xr.DataArray:
    seen = simulated.seen(simulated.start())
    if not seen.size:
        raise InputError("the window holds no point of the domain. Move it.")
    return seen


def _looked_at(problem: Problem) -> tuple[Names, Sampling | None]:
    """The species and the sampling of a data file."""
    experiments = read_problem(problem)
    first = experiments[0]
    habitat = habitat_of_file(problem, first)
    if isinstance(first, pd.DataFrame):
        habitat.boundaries(len(first.columns.intersection(AXES)))
        return (tuple(as_species(first["species"]).categories) if "species" in first else ()), None
    grid = habitat.place(first, timed=True)[1]
    frames = min(part.sizes["t"] for part in experiments)
    shape = tuple(min(part.sizes[name] for part in experiments) for name in grid.names)
    return species_of(first), Sampling(
        frames, shape, grid.spacing[0], float(np.diff(first["t"]).mean()), _periods(grid)
    )


def _periods(grid: Grid) -> tuple[int, ...]:
    return tuple(points for points, boundary in zip(grid.shape, grid.boundaries, strict=True) if boundary.wraps)


def _in_path(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return re.sub(r"[^A-Za-z0-9.]+", "_", text)[:_LONGEST_VALUE]
