"""Spoil a simulation's frames as an experiment would, to see whether a fit notices."""

import numpy as np
import xarray as xr
from scipy import ndimage

from kernelid.data.axes import grid_of
from kernelid.data.habitat import Habitat
from kernelid.solver.start import drawn
from kernelid.sweeps.config.model import Faults
from kernelid.sweeps.problems import Simulated

_STREAM = 2  # apart from those of the noise and of a problem's constants
_OUTLIER = 2  # times the peak
_WALKERS_STEPS = 60  # over the duration; Heun's error is then far below the noise of the counts


def spoiled(rho: xr.DataArray, faults: Faults, truth: Simulated, seed: int) -> xr.DataArray:
    random = np.random.default_rng([seed, _STREAM])
    if faults.walkers:
        rho = _counted(rho, faults, truth, random)
    values = rho.to_numpy()
    peak = np.nanmax(values)
    lamp = 1 + faults.flicker * random.standard_normal(len(values))
    values = values * np.expand_dims(lamp, tuple(range(1, values.ndim)))
    noise = random.standard_normal(values.shape)
    if faults.smoothing:
        noise = ndimage.gaussian_filter(noise, faults.smoothing, axes=grid_of(rho).space)
    values += faults.peak_noise * peak * noise / noise.std()
    values += _OUTLIER * peak * (random.random(values.shape) < faults.outliers)
    if faults.saturation:
        values = np.minimum(values, faults.saturation * peak)
    return rho.copy(data=values)


def _counted(rho: xr.DataArray, faults: Faults, truth: Simulated, random: np.random.Generator) -> xr.DataArray:
    """Histograms of walkers, on the points and at the times of `rho`, and with the problem's mass."""
    from kernelid.solver.particles import simulate_particles

    problem = truth.problem
    start = truth.start()
    mass = float(start.sum()) * truth.grid.cell_volume
    seed = int(random.integers(2**31))
    positions, _ = drawn(start, Habitat(problem.boundary, problem.domain, problem.mask), faults.walkers, seed)
    walk = simulate_particles(
        positions,
        rho["t"],
        lambda r: mass * truth.kernels[0](r),  # the walkers have the mass 1 in all
        problem.diffusivity or 0,
        problem.confinement,
        seed=seed,
        max_step=float(np.ptp(truth.times)) / _WALKERS_STEPS,
        boundary=problem.boundary,
        box=problem.domain,
        mask=problem.mask,
    )
    grid = grid_of(rho)
    seen = walk[list(grid.names)].to_numpy().reshape(rho.sizes["t"], faults.walkers, grid.ndim)
    seen = seen + faults.position_noise * random.standard_normal(seen.shape)
    edges = [np.linspace(*ends, points + 1) for ends, points in zip(grid.edges, grid.shape, strict=True)]
    for axis, boundary in enumerate(truth.grid.boundaries):
        if boundary.wraps:
            seen[..., axis] = edges[axis][0] + (seen[..., axis] - edges[axis][0]) % truth.grid.widths[axis]
    counts = np.array([np.histogramdd(frame, edges)[0] for frame in seen])
    return rho.copy(data=counts * mass / (faults.walkers * grid.cell_volume)).where(rho.notnull())
