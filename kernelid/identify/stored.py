"""A fit as a zarr store: its numbers, its terms and its data."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from kernelid.assembly.distances import Distances
from kernelid.errors import InputError
from kernelid.identify.estimate import Estimate
from kernelid.identify.experiments import Experiment, Source, experiments_of
from kernelid.io.store import is_store, read_store, write_store
from kernelid.model.axes import arranged
from kernelid.model.functions import RADIAL, Formula, Spline, Term, as_term
from kernelid.model.grid import AXES, Array
from kernelid.model.unknowns import Unknowns

_SAMPLES = {1: 2**14, 2: 512, 3: 96}  # along each axis, of a callable


@dataclass(frozen=True, eq=False)
class Sampled:
    """A callable as it was stored: values on a lattice, interpolated linearly. Code itself is never stored."""

    table: xr.DataArray

    def __call__(self, *coordinates: Array) -> Array:
        axes = [self.table[name].to_numpy() for name in self.table.dims]
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        values = RegularGridInterpolator(axes, self.table.to_numpy(), bounds_error=False, fill_value=None)(points)
        return values.reshape(points.shape[:-1])


def save_fit(
    path: str | os.PathLike[str],
    overwrite: bool,
    method: str,
    unknowns: Unknowns,
    estimate: Estimate,
    distances: Distances,
    experiments: Sequence[Experiment],
    noise: float,
) -> None:
    target = Path(path).expanduser()
    if target.exists() and not (target.is_dir() and not any(target.iterdir())) and not (overwrite and is_store(target)):
        advice = "pass overwrite=True" if is_store(target) else "move it away"
        raise InputError(f"{target} already exists. Choose another path, or {advice}.")
    arrays = {
        "parameters": xr.DataArray(estimate.parameters, {"parameter": unknowns.names}),
        "covariance": xr.DataArray(estimate.covariance, dims=("parameter", "other_parameter")),
        "distance_edges": xr.DataArray(distances.edges, dims="edge"),
        "distance_shares": xr.DataArray(distances.shares, dims="bin"),
    }
    for i, experiment in enumerate(experiments):
        source = experiment.source
        data = (
            arranged(source, timed=True)
            if isinstance(source, xr.DataArray)
            else xr.DataArray(source.to_numpy(), dims=("row", "column"))
        )
        arrays[f"data{i}"] = _prefixed(data, f"data{i}")

    grids = [experiment.comparable()[0].grid for experiment in experiments]
    far, d = 1.5 * max(grid.diameter for grid in grids), grids[0].ndim
    radii = np.union1d(np.geomspace(1e-12 * far, far, _SAMPLES[1] // 4), np.linspace(0, far, _SAMPLES[1])[1:])
    box = [
        np.linspace(min(g.axes[a][0] for g in grids), max(g.axes[a][-1] for g in grids), _SAMPLES[d]) for a in range(d)
    ]

    def described(term: Term, key: str, lattice: dict[str, Array]) -> dict[str, Any]:
        function = term.function
        if isinstance(function, Formula):
            return {"name": term.name, "expression": function.text}
        if isinstance(function, Spline):
            return {"name": term.name, "knots": function.knots, "reach": function.reach}
        table = (
            function.table
            if isinstance(function, Sampled)
            else xr.DataArray(term(*np.meshgrid(*lattice.values(), indexing="ij")), lattice)
        )
        arrays[key] = _prefixed(table, key)
        return {"name": term.name, "table": key}

    space = dict(zip(AXES, box, strict=False))
    settings = {
        "method": method,
        "kernel": [described(term, f"kernel{i}", {"r": radii}) for i, term in enumerate(unknowns.kernel)],
        "confinement": [described(term, f"confinement{i}", space) for i, term in enumerate(unknowns.confinement)],
        "learn_confinement": unknowns.learn_confinement,
        "diffusivity": unknowns.diffusivity,
        "exponent": unknowns.exponent,
        "growth": unknowns.growth,
        "noise": noise,
        "warnings": estimate.warnings,
        "alternatives": estimate.alternatives,
        "resolution": distances.resolution,
        "experiments": len(experiments),
    }
    write_store(target, xr.Dataset(arrays), "fit", settings)


def load_fit(
    path: str | os.PathLike[str],
) -> tuple[str, Unknowns, Estimate, Distances, list[Experiment], float]:
    target = Path(path).expanduser()
    store, settings = read_store(target / "fit.zarr" if (target / "fit.zarr").is_dir() else target, "fit")

    def term(description: dict[str, Any], variables: tuple[str, ...]) -> Term:
        function: Callable[..., Array]
        if "expression" in description:
            function = as_term(description["expression"], variables).function
        elif "knots" in description:
            function = Spline(tuple(description["knots"]), description["reach"])
        else:
            function = Sampled(_unprefixed(store, description["table"]))
        return Term(description["name"], function)

    def source(data: xr.DataArray) -> Source:
        if "row" not in data.dims:
            return data
        return pd.DataFrame(data.to_numpy(), columns=["t", *AXES][: data.sizes["column"]])

    experiments = experiments_of([source(_unprefixed(store, f"data{i}")) for i in range(settings["experiments"])])
    unknowns = Unknowns(
        tuple(term(description, RADIAL) for description in settings["kernel"]),
        tuple(term(description, AXES[: experiments[0].ndim]) for description in settings["confinement"]),
        *(settings[key] for key in ("learn_confinement", "diffusivity", "exponent", "growth")),
    )
    estimate = Estimate(
        store["parameters"].to_numpy(),
        store["covariance"].to_numpy(),
        settings["warnings"],
        settings["alternatives"],
    )
    distances = Distances(
        store["distance_edges"].to_numpy(), store["distance_shares"].to_numpy(), settings["resolution"]
    )
    return settings["method"], unknowns, estimate, distances, experiments, settings["noise"]


def _prefixed(array: xr.DataArray, key: str) -> xr.DataArray:
    """The array with dimensions of its own, so that it can share a dataset with others."""
    return array.drop_attrs().rename({dim: f"{key}_{dim}" for dim in array.dims})


def _unprefixed(store: xr.Dataset, key: str) -> xr.DataArray:
    return store[key].rename({dim: str(dim).removeprefix(f"{key}_") for dim in store[key].dims})
