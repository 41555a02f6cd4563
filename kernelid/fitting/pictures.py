"""What the picture of a fit shows of one experiment and its replay."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.data.axes import labelled
from kernelid.data.experiments import DensityExperiment
from kernelid.data.habitat import Habitat
from kernelid.data.observation import evenly
from kernelid.data.track_statistics import mean_squared_displacement, neighbour_density
from kernelid.domain.grid import Array
from kernelid.errors import SimulationError
from kernelid.fitting.record import Record
from kernelid.plots.comparisons import Comparison, OfDensities, OfTracks
from kernelid.plots.fit import draw_fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_FRAMES = 5
_FRAMES_AT_EDGES = 41  # between which a replay interpolates the density at open edges
_PLOTTED_POINTS = 2**16  # 256², which is as many as a panel has pixels
_LEAST_BINS = 32  # along an axis


def picture(record: Record, kernels: pd.DataFrame, index: int) -> "Figure":
    comparisons = _of_tracks(record, index) if record.is_tracked else _of_densities(record, index)
    warnings = [diagnostic.message for diagnostic in record.diagnostics]
    return draw_fit(kernels, record.species, comparisons, warnings, record.units)


def _of_densities(record: Record, index: int) -> list[Comparison]:
    experiment = record.experiments[index]
    if isinstance(experiment, DensityExperiment) and experiment.grid.size > _PLOTTED_POINTS and not record.firsts:
        experiment = _coarsened(experiment)
        record, index = replace(record, experiments=[experiment]), 0
    frames = experiment.comparable()[0]
    grid = frames[0].grid
    shown = _evenly(_PLOTTED_FRAMES, len(experiment.times))
    times = experiment.times[shown]

    def visible(values: Array) -> list[xr.DataArray]:
        values = np.where(grid.inside, experiment.blur(values), np.nan)
        return [labelled(values[:, [species]], times, grid, ()) for species in range(len(frames))]

    data = visible(np.array([[part.frame(frame) for part in frames] for frame in shown]))
    noises = experiment.noise * isinstance(experiment, DensityExperiment)
    replays: Sequence[xr.DataArray | str]
    try:
        replays = visible(record.image(index, times))
    except SimulationError as error:
        replays = [str(error)] * len(data)
    return list(map(OfDensities, data, replays, noises))


def _evenly(most: int, frames: int) -> Array:
    return evenly(min(most, frames), frames)


def _coarsened(experiment: DensityExperiment) -> DensityExperiment:
    """Some frames, with their pixels binned. A replay's time grows as the square of their number."""
    grid = experiment.grid
    wanted = math.ceil((grid.size / _PLOTTED_POINTS) ** (1 / grid.ndim))
    bins = {}
    for name, boundary, points in zip(grid.names, grid.boundaries, grid.shape, strict=True):
        sizes = range(1, min(wanted, max(points // _LEAST_BINS, 1)) + 1)
        bins[name] = max(size for size in sizes if not (boundary.wraps and points % size))
    kept = _evenly(_FRAMES_AT_EDGES if grid.leaks else _PLOTTED_FRAMES, len(experiment.times))
    parts = []
    for index in kept:
        values = np.array([[frames.frame(index) for frames in experiment.frames]])
        frame = labelled(np.where(grid.inside, values, np.nan), experiment.times[[index]], grid, experiment.species)
        parts.append(frame.coarsen(bins, boundary="trim").reduce(np.mean))
    boundaries = {name: boundary.name for name, boundary in zip(grid.names, grid.boundaries, strict=True)}
    return DensityExperiment(*Habitat(boundaries, grid.edges).place(xr.concat(parts, "t"), timed=True))


def _of_tracks(record: Record, index: int) -> list[Comparison]:
    experiment = record.tracked(index)
    replay = record.replayed_tracks(index, experiment.times)
    comparisons: list[Comparison] = []
    for own, (model, estimates) in enumerate(zip(record.models, record.estimates, strict=True)):
        noise = estimates.values[model.position_noise]
        farthest = max(record.extent((own, by)) for by in range(len(replay)))
        displacements = mean_squared_displacement(experiment.tracks[own]), mean_squared_displacement(replay[own], noise)
        neighbours = neighbour_density(experiment.tracks, own, farthest), neighbour_density(replay, own, farthest)
        comparisons.append(OfTracks(displacements, neighbours))
    return comparisons
