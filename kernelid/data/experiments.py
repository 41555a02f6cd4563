"""The data of a fit, as a list of experiments that have had a first look.

An experiment's lists have an entry for each species, and its arrays have the species as their first index.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from kernelid.data.axes import species_of
from kernelid.data.densities.frames import Frames, frames_of
from kernelid.data.densities.peaks import with_peaks
from kernelid.data.densities.survey import Survey, survey
from kernelid.data.habitat import Habitat
from kernelid.data.particles.arena import REPLAY_MARGIN, Arena, in_box
from kernelid.data.particles.edges import Edges
from kernelid.data.particles.positions import Positions, positions_of
from kernelid.data.particles.steps import Steps
from kernelid.data.particles.tracks import Tracks
from kernelid.data.remarks import corrected_in
from kernelid.data.sources import Data, Source, habitat_of, shared_units, sources_of
from kernelid.data.stretches import averaging_weights
from kernelid.diagnostics import Code
from kernelid.domain.grid import AXES, Array, Grid
from kernelid.errors import InputError
from kernelid.model.species import Names

# Points along each axis of a mesh for particles, by dimension. Each mesh has a few thousand cells at most.
COARSE_POINTS = {1: 256, 2: 40, 3: 14}
_REPLAY_POINTS = {1: 256, 2: 96, 3: 32}
_FEW_PARTICLES = 200  # in a frame: half as many points are enough for these
_SPREAD = 10  # a cloud spans about this many of its standard deviations, margins included
_PATCH = 5  # cells along each axis, over which a first frame must stand out of its noise
_STANDS_OUT = 4  # standard deviations
_SHARING_VARIANCE = 1 / 3  # in cells², from sharing both of two particles among their cells' corners
_WALLS = Habitat()


class DensityExperiment:
    """One experiment's density on a grid, with a survey of each species' frames.

    `noise` is each species' σ where its mass is, and `occupied` is where any species ever stands out of the noise.

    `scale_error` is the relative error that corrections have left in the density's unit, and so in the kernel's.
    `binning_error` is that which binning the pixels may cause in the kernel and in D. Frames that a fit has `checked`
    before are not read until they are needed.
    """

    binning_error = 0.0

    def __init__(self, source: xr.DataArray, grid: Grid, scale_error: float = 0.0, checked: bool = False) -> None:
        self.scale_error = scale_error
        self.source = source
        self.grid = grid
        self.species = species_of(self.source)
        parts = [self.source.isel(species=index) for index in range(len(self.species))] or [self.source]
        self.frames = [frames_of(part, self.grid) for part in parts]
        if Code.SATURATION in corrected_in(source):
            self.frames = list(map(with_peaks, self.frames))
        self.times = self.frames[0].times
        if not checked:
            self.surveys = list(map(survey, self.frames))

    @cached_property
    def surveys(self) -> list[Survey]:
        return list(map(survey, self.frames))

    @cached_property
    def noise(self) -> Array:
        return np.array([found.noise.typical(found.averages) for found in self.surveys])

    @cached_property
    def occupied(self) -> Array:
        return np.any([found.occupied for found in self.surveys], axis=0)

    @cached_property
    def box(self) -> tuple[slice, ...]:
        return self.grid.box_around(self.occupied)

    def typical(self) -> tuple[Grid, Array]:
        """Return a grid and a few frames with little noise that stand for the whole experiment.

        The frames are averages over stretches of time, in an array over (species, stretch, *grid).
        """
        averages = np.array([(found.averages * found.occupied)[(slice(None), *self.box)] for found in self.surveys])
        return self.grid.crop(self.box), averages

    def comparable(self) -> tuple[list[Frames], Array]:
        """Return the frames that a replay is compared with, and the densities that it starts from."""
        firsts = zip(self.frames, self.surveys, strict=True)
        return self.frames, np.array([_without_noise_floor(frames, found.noise.floor) for frames, found in firsts])

    def blur(self, frames: Array) -> Array:
        """Return the frames at the scale that the data resolve. A density's frames need no blur for that."""
        return frames

    def variance(self, frames: Array, grid: Grid) -> Array:
        """Return the noise's variance in frames like those of `comparable`, over (species, frame, *grid)."""
        return np.array([found.noise.variance(part) for found, part in zip(self.surveys, frames, strict=True)])


class PositionExperiment:
    """One experiment's positions of individuals, with or without tracks.

    `noise` is the relative error of a mean over one frame. The rest is as in `DensityExperiment`.
    """

    def __init__(self, source: pd.DataFrame, habitat: Habitat, mass: float | None = None) -> None:
        self._mass = 1.0 if habitat.per_individual else mass
        self.habitat = habitat
        self.source = in_box(source, habitat)
        self.species: Names = tuple(source["species"].cat.categories) if "species" in source else ()
        self.positions, self.dropped = positions_of(self.source)
        self.times = self.positions[0].times
        self.arena = Arena.around(self.source[[name for name in AXES if name in source]].to_numpy().T, habitat)
        self.grid = self.arena.mesh(COARSE_POINTS[self.positions[0].ndim])
        self.noise = np.array([part.counts.mean() ** -0.5 for part in self.positions])
        self.count = float(sum(part.counts.mean() for part in self.positions))
        weights = averaging_weights(self.times)
        self._averages = np.array([_averaged(frames, weights) for frames in self.on(self.grid)])

    def on(self, grid: Grid) -> list[Frames]:
        return [part.frames(grid, self.masses(part)) for part in self.positions]

    @property
    def is_closed(self) -> bool:
        """Whether the whole mass stays the same."""
        return not (self.grid.leaks or self.habitat.growth)

    def masses(self, positions: Positions) -> Array:
        """Return the mass of one individual in each frame.

        Unless it is given, it is chosen so that each frame has the mass 1. If the population is not closed, the mean
        frame has the mass 1.
        """
        counts = positions.counts
        if self._mass:
            return np.full(len(counts), self._mass)
        return 1 / (counts if self.is_closed else np.full(len(counts), counts.mean()))

    def felt(self, species: int, density: Array) -> Array:
        """Return the smoothed density around a member, without that member's own share.

        `density` holds all the frames of this species on `grid`.
        """
        variance = self._blur_cells(self.grid.shape[-1]) ** 2 + _SHARING_VARIANCE
        peak = (2 * np.pi * variance) ** (-self.grid.ndim / 2) / self.grid.cell_volume
        return self.blur(density) - np.expand_dims(peak * self.masses(self.positions[species]), self.grid.space)

    @cached_property
    def tracks(self) -> list[Tracks]:
        """Each species' tracks. If its individuals cannot be followed, each sighting is a track by itself."""
        return self._tracks_in(self.source.assign(id=np.nan)) if self.untrackable else self._linked

    @cached_property
    def _linked(self) -> list[Tracks]:
        return self._tracks_in(self.source)

    def _tracks_in(self, table: pd.DataFrame) -> list[Tracks]:
        are_relative = Code.STAGE_MOTION in corrected_in(self.source)
        return [Tracks.of(table.iloc[rows], self.times, self._periods, are_relative) for rows in self._rows]

    @cached_property
    def steps(self) -> list[Steps]:
        """Each species' steps just as the ids link them, in which faults of the tracking show.

        The list is empty if the individuals cannot be followed.
        """
        if self.untrackable:
            return []
        return [Steps.of(self.source, rows, self.times, self._periods) for rows in self._rows]

    @property
    def _periods(self) -> Array:
        return np.array(self.grid.widths) * [boundary.wraps for boundary in self.grid.boundaries]

    @cached_property
    def _rows(self) -> list[Array]:
        """For each species, the places of its complete rows in the table."""
        complete = self.source.drop(columns="id", errors="ignore").notna().all(axis=1)
        members = [self.source["species"] == name for name in self.species] or [complete]
        return [np.flatnonzero(complete & own) for own in members]

    @cached_property
    def edges(self) -> Edges:
        x = np.concatenate([tracks.x for tracks in self.tracks], axis=1)
        step = max(tracks.spacing if self.untrackable else float(tracks.lengths.mean()) for tracks in self.tracks)
        # Seen from the crowd's centre, the walls do that centre's own random walk.
        blur = step * np.sqrt(len(self.times) / self.count) * self.tracks[0].are_relative
        return Edges.of(self.arena, x, step, blur)

    @cached_property
    def untrackable(self) -> str:
        """The reason why the individuals cannot be followed, with the remedy, or an empty string if they can."""
        if "id" not in self.source:
            return 'The positions have no column `id`. Name it as you read the file, as in `columns="id=Track"`.'
        try:
            reasons = [tracks.flaw for tracks in self._linked]
        except InputError as error:
            return str(error)
        return next(filter(None, reasons), "")

    def typical(self) -> tuple[Grid, Array]:
        return self.grid, self._averages

    def comparable(self) -> tuple[list[Frames], Array]:
        points = _REPLAY_POINTS[self.grid.ndim] // (1 if self.count > _FEW_PARTICLES else 2)
        grid = self.arena.mesh(points, REPLAY_MARGIN)
        frames = self.on(grid)
        return frames, np.array([kept_inside(grid, part.frame(0)) for part in frames])

    def blur(self, frames: Array) -> Array:
        cells = self._blur_cells(frames.shape[-1])
        return ndimage.gaussian_filter(frames, cells, mode=self.grid.filter_modes("reflect"), axes=self.grid.space)

    def variance(self, frames: Array, grid: Grid) -> Array:
        """Return the noise's variance in these frames, taking each cell's count to be a Poisson number."""
        masses = [self.masses(part).mean() / grid.cell_volume for part in self.positions]
        return np.array([mass * part for mass, part in zip(masses, frames, strict=True)])

    def _blur_cells(self, points: int) -> float:
        return points / _SPREAD * scotts_factor(self.count, self.grid.ndim)


Experiment = DensityExperiment | PositionExperiment


def has_tracks(experiment: Experiment) -> bool:
    """Tell whether these are positions whose individuals can be followed."""
    return isinstance(experiment, PositionExperiment) and not experiment.untrackable


def finest_distance(experiments: Sequence[Experiment]) -> float:
    """Return the shortest range that any of these data could show: two cells, or for tracks less than their spacing."""
    lengths = [2 * max(part.grid.spacing) for part in experiments]
    tracked = [part for part in experiments if isinstance(part, PositionExperiment) and not part.untrackable]
    return min(*lengths, *(tracks.spacing / 2 for part in tracked for tracks in part.tracks), np.inf)


def scotts_factor(count: float, ndim: int) -> float:
    """Return Scott's bandwidth for a kernel density estimate from `count` points, in their standard deviations."""
    return float(count ** (-1 / (ndim + 4)))


def kept_inside(grid: Grid, histogram: Array) -> Array:
    """Cut a histogram to the mask, and rescale it to keep its mass.

    This is needed because the cells beside the mask's edge spill a little mass over it.
    """
    within = histogram * grid.inside
    return within * (histogram.sum() / within.sum()) if within.any() else within


def experiments_of(
    data: Data,
    habitat: Habitat = _WALLS,
    species: str | None = None,
    tidy: Sequence[Callable[[pd.DataFrame], pd.DataFrame]] = (),
) -> list[Experiment]:
    """Check a user's data, mend their flaws, and return them as a list of experiments.

    `species` names the column, or the dimension, that tells the species apart. Each table first goes through the
    functions in `tidy`.
    """
    sources = sources_of(data, species)
    units = shared_units(sources)
    experiments: list[Experiment] = []
    for source in sources:
        own = habitat_of(source, habitat)
        source = _in_order(source, experiments[0].species) if experiments else source
        for step in tidy:
            source = step(source) if isinstance(source, pd.DataFrame) else source
        experiments.append(experiment_of(source, own, mend=True))
        units.mark(experiments[-1].source)
    if len({experiment.grid.ndim for experiment in experiments}) > 1:
        raise InputError("The experiments differ in their number of space dimensions. Fit them apart.")
    if species is not None and not experiments[0].species:
        raise InputError(f"The density has no dimension {species!r}. Leave the species out, or add that dimension.")
    return experiments


def experiment_of(source: Source, habitat: Habitat = _WALLS, mend: bool = False) -> Experiment:
    if isinstance(source, pd.DataFrame):
        return PositionExperiment(source, habitat)
    if habitat.per_individual:
        raise InputError(
            "The force of one individual is for positions. For a density, give it in individuals per area."
        )
    return DensityExperiment(*habitat.place(source, timed=True, mend=mend), checked=habitat.is_settled)


def _in_order(source: Source, species: Names) -> Source:
    """Put the source's species in the order of `species`, the first experiment's. Refuse it if they differ."""
    if isinstance(source, pd.DataFrame):
        own = tuple(source["species"].cat.categories) if "species" in source else ()
    else:
        own = species_of(source)
    if set(own) != set(species):
        both = " and ".join(", ".join(names) or "one without a name" for names in (species, own))
        raise InputError(f"The experiments differ in their species: {both}. Fit them apart.")
    if own == species:
        return source
    if isinstance(source, pd.DataFrame):
        return source.assign(species=source["species"].cat.reorder_categories(list(species)))
    return source.isel(species=[own.index(name) for name in species])


def _averaged(frames: Frames, weights: Array) -> Array:
    return sum((np.tensordot(weights[:, span], block, 1) for span, block in frames.blocks()), np.zeros(()))


def _without_noise_floor(frames: Frames, noise: float) -> Array:
    """Return the first frame without negative values, for a replay to start from.

    Clipping the noise would spread a floor over empty space. So only the part that stands out of the noise is kept,
    with its mass. If no part stands out, the frame is simply clipped.
    """
    frame = frames.frame(0)
    if frame.min() >= 0:
        return frame
    modes = frames.grid.filter_modes("reflect")
    smooth = ndimage.uniform_filter(frame, _PATCH, mode=modes)
    present = ndimage.maximum_filter(smooth > _STANDS_OUT * noise / np.sqrt(_PATCH**frame.ndim), 3, mode=modes)
    present &= frames.grid.inside
    if not present.any():
        return np.maximum(frame, 0)
    return without_dips(present * frame)


def without_dips(rho: Array) -> Array:
    """Set negative values to 0, and lower the others by the one amount that leaves the mass as it was."""
    values = np.sort(rho[rho != 0])[::-1]
    levels = (np.cumsum(values) - values.sum()) / np.arange(1, len(values) + 1)
    return np.maximum(rho - levels.max(initial=0), 0)
