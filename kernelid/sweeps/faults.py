"""Spoil a simulation as an experiment would, to see whether a fit notices."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from kernelid.data.axes import grid_of
from kernelid.data.habitat import Habitat
from kernelid.domain.grid import Array
from kernelid.errors import InputError
from kernelid.solver.simulate import simulate
from kernelid.solver.start import drawn
from kernelid.sweeps.config.model import Faults
from kernelid.sweeps.hardware import mistracked, on_a_moving_stage
from kernelid.sweeps.problems import Simulated

_STREAM = 2  # apart from those of the noise and of a problem's constants
_HARDWARE_STREAM = 3  # for the stage, dead pixels and the tracker, so that a control without those has the same noise
_CAPACITY = 2  # times the highest first density
_OUTLIER = 2  # times the peak
_WALKERS_STEPS = 60  # over the duration; Heun's error is then far below the noise of the counts
_FADING_STEPS = 20  # stretches of time, in each of which a fading kernel is constant


class _Leg(NamedTuple):
    """A stretch of one well's time, with the factor on its kernel, and its D. The `times` include both ends."""

    times: Array
    strength: float
    diffusivity: Any


def spoiled(rho: xr.DataArray, faults: Faults, truth: Simulated, seed: int) -> list[xr.DataArray | pd.DataFrame]:
    """Return each well's frames, on the points and at the times of `rho`, or its tracks."""
    random = np.random.default_rng([seed, _STREAM])
    wells: list[xr.DataArray | pd.DataFrame] = []
    hardware = np.random.default_rng([seed, _HARDWARE_STREAM])
    for place in np.linspace(-1, 1, faults.wells):
        legs = list(_legs(rho["t"].to_numpy(), faults, truth, place))
        if not faults.walkers:
            frames = _simulated(rho, legs, faults, truth) if faults.varies_physics else rho
            wells.append(_imaged(frames, faults, random, hardware))
            continue
        tracks = _walked(legs, faults, truth, random)
        tracks = tracks[tracks["t"].isin(rho["t"].to_numpy())]
        if faults.tracked:
            wells.append(mistracked(tracks, faults, hardware))
        else:
            wells.append(_imaged(_counted(rho, tracks, truth), faults, random, hardware))
    return wells


def _legs(times: Array, faults: Faults, truth: Simulated, place: float) -> Iterator[_Leg]:
    """`place` runs from −1 in the first well to 1 in the last."""
    given = truth.problem.diffusivity or 0
    factor = 1 + place * faults.diffusivity_spread
    diffusivity = factor * given if isinstance(given, int | float) else f"{factor}*({given})"
    ends = np.linspace(times[0], times[-1], _FADING_STEPS + 1 if faults.fading else 2)
    for start, end in itertools.pairwise(ends):
        clock = (start + end - times[0] - times[-1]) / np.ptp(times)
        strength = (1 + place * faults.strength_spread) * (1 - faults.fading * clock)
        yield _Leg(np.union1d([start, end], times[(start < times) & (times < end)]), strength, diffusivity)


def _simulated(rho: xr.DataArray, legs: list[_Leg], faults: Faults, truth: Simulated) -> xr.DataArray:
    problem = truth.problem
    domain: dict[str, Any] = {"boundary": problem.boundary, "box": problem.domain, "mask": problem.mask}
    peak = float(truth.start().max())
    domain["growth"] = (faults.growth, _CAPACITY * peak if faults.growth > 0 else np.inf) if faults.growth else None
    domain["packing"] = faults.packing * peak or None
    parts = [truth.start().expand_dims(t=legs[0].times[:1])]
    for times, strength, diffusivity in legs:
        physics = (f"{strength}*({problem.kernel})", diffusivity, problem.exponent, problem.confinement)
        parts.append(simulate(parts[-1].isel(t=-1, drop=True), times, *physics, **domain)[1:])
    return rho.copy(data=xr.concat(parts, "t").sel({name: rho[name] for name in rho.dims}, method="nearest").to_numpy())


def _walked(legs: list[_Leg], faults: Faults, truth: Simulated, random: np.random.Generator) -> pd.DataFrame:
    """Return the walkers' tracks as they are seen."""
    from kernelid.solver.particles import simulate_particles

    problem = truth.problem
    names = list(truth.grid.names)
    mass = _mass(truth)
    if faults.tracked and not np.isclose(mass, 1, rtol=0.01):
        raise InputError(f"Tracks have the mass 1, but the problem has {mass:.3g}. Divide `initial` by that.")
    seed = int(random.integers(2**31))
    positions, _ = drawn(truth.start(), Habitat(problem.boundary, problem.domain, problem.mask), faults.walkers, seed)
    step = float(np.ptp(truth.times)) / _WALKERS_STEPS
    if faults.tracked:  # a single step a frame would be the very rule that the fit assumes
        step = min(step, problem.dt / 2 if problem.dt else step)
    parts = []
    for index, (times, strength, diffusivity) in enumerate(legs):
        walk = simulate_particles(
            positions,
            times,
            f"{mass * strength}*({problem.kernel})",  # the walkers have the mass 1 in all
            diffusivity,
            problem.confinement,
            seed=seed + index,
            max_step=step,
            boundary=problem.boundary,
            box=problem.domain,
            mask=problem.mask,
            ids=True,
        )
        positions = walk[names].to_numpy()[-faults.walkers :]
        parts.append(walk[faults.walkers :] if index else walk)
    tracks = pd.concat(parts, ignore_index=True)
    tracks[names] += faults.position_noise * random.standard_normal((len(tracks), len(names)))
    return tracks


def _counted(rho: xr.DataArray, tracks: pd.DataFrame, truth: Simulated) -> xr.DataArray:
    """Count the walkers into the cells of `rho`, with the problem's mass."""
    grid = grid_of(rho)
    seen = tracks[list(grid.names)].to_numpy(copy=True).reshape(rho.sizes["t"], -1, grid.ndim)
    edges = [np.linspace(*ends, points + 1) for ends, points in zip(grid.edges, grid.shape, strict=True)]
    for axis, boundary in enumerate(truth.grid.boundaries):
        if boundary.wraps:
            seen[..., axis] = edges[axis][0] + (seen[..., axis] - edges[axis][0]) % truth.grid.widths[axis]
    counts = np.array([np.histogramdd(frame, edges)[0] for frame in seen])
    return rho.copy(data=counts * _mass(truth) / (seen.shape[1] * grid.cell_volume)).where(rho.notnull())


def _mass(truth: Simulated) -> float:
    return float(truth.start().sum()) * truth.grid.cell_volume


def _imaged(
    rho: xr.DataArray, faults: Faults, random: np.random.Generator, hardware: np.random.Generator
) -> xr.DataArray:
    values = on_a_moving_stage(rho, faults, hardware)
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
    if faults.dead_pixels:
        cells = values.reshape(len(values), -1)
        dead = hardware.choice(cells.shape[1], math.ceil(faults.dead_pixels * cells.shape[1]), replace=False)
        cells[:, dead] = peak * (np.arange(len(dead)) % 2)
        values = cells.reshape(values.shape)
    return rho.copy(data=values)
