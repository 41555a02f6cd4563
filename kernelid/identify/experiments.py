"""The data of a fit, as a list of experiments that have had a first look."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from kernelid.assembly.densities import DensityEvidence
from kernelid.assembly.particles import ParticleEvidence, coarse_averages
from kernelid.assembly.survey import survey
from kernelid.errors import InputError, SimulationError
from kernelid.model.equation import Equation
from kernelid.model.frames import Frames, frames_of
from kernelid.model.grid import Array, Grid
from kernelid.model.particles import particles_of, split_experiments
from kernelid.model.unknowns import Unknowns

Source: TypeAlias = xr.DataArray | pd.DataFrame
Data: TypeAlias = Source | Sequence[Source]


class DensityExperiment:
    def __init__(self, source: xr.DataArray) -> None:
        self.source = source
        self.frames = frames_of(source)
        self.survey = survey(self.frames)
        self.ndim, self.noise = self.frames.grid.ndim, self.survey.noise.typical(self.survey.averages)

    def typical(self) -> tuple[Grid, Array]:
        """A few frames with little noise that stand for the whole experiment."""
        found = self.survey
        return self.frames.grid.crop(found.box), (found.averages * found.occupied)[(slice(None), *found.box)]

    def evidence(self, unknowns: Unknowns) -> DensityEvidence:
        return DensityEvidence(self.frames, self.survey, unknowns)

    def comparable(self) -> tuple[Frames, Array]:
        """The frames that a replay is compared with, and the density that it starts from."""
        return self.frames, _cleaned(self.frames.frame(0), self.survey.noise.floor)

    def blur(self, frames: Array) -> Array:
        return frames


class ParticleExperiment:
    def __init__(self, source: pd.DataFrame) -> None:
        self.source = source
        self.particles = particles_of(source)
        self.ndim, self.noise = self.particles.ndim, float(self.particles.counts.mean() ** -0.5)
        self._typical = coarse_averages(self.particles)

    def typical(self) -> tuple[Grid, Array]:
        return self._typical

    def evidence(self, unknowns: Unknowns) -> ParticleEvidence:
        if unknowns.growth or (unknowns.exponent != 1 and unknowns.diffusivity != 0):
            raise InputError(
                "Growth and nonlinear diffusion depend on the local density, which particles do not give. "
                "Use exponent 1 without growth, or count the particles into a density first."
            )
        return ParticleEvidence(self.particles, *self._typical, unknowns, lambda p: self._guide(unknowns.equation(p)))

    def _guide(self, equation: Equation) -> Array | None:
        from kernelid.solver.density import MAX_WORK, evolve

        grid = self._typical[0]
        first = self.particles.positions[0]
        widths = 0.5 * first.std(axis=1) * first.shape[1] ** (-1 / (self.ndim + 4)) / grid.spacing
        start = ndimage.gaussian_filter(np.maximum(self.particles.frames(grid).frame(0), 0), np.maximum(widths, 0.5))
        try:
            return evolve(equation, grid, start, self.particles.times, max_work=MAX_WORK / 100)
        except SimulationError:
            return None

    def comparable(self) -> tuple[Frames, Array]:
        points = {1: 256, 2: 96, 3: 32}[self.ndim] // (1 if self.particles.counts.mean() > 200 else 2)
        frames = self.particles.frames(self.particles.mesh(points, margin=0.15))
        return frames, np.maximum(frames.frame(0), 0)

    def blur(self, frames: Array) -> Array:
        """Smooth frames to the scale that this many particles resolve."""
        cells = frames.shape[-1] / 10 * self.particles.counts.mean() ** (-1 / (self.ndim + 4))
        return ndimage.gaussian_filter(frames, (0, *[cells] * self.ndim))


Experiment = DensityExperiment | ParticleExperiment


def experiments_of(data: Data) -> list[Experiment]:
    experiments: list[Experiment] = []
    for source in data if isinstance(data, list | tuple) else [data]:
        if isinstance(source, pd.DataFrame):
            experiments += [ParticleExperiment(part) for part in split_experiments(source)]
        elif isinstance(source, xr.DataArray):
            experiments.append(DensityExperiment(source))
        else:
            raise InputError(
                f"Cannot fit a {type(source).__name__}. Give an xarray.DataArray over (t, x[, y[, z]]), a DataFrame "
                "of particles, or a list of them; kernelid.read makes these from files."
            )
    if not experiments:
        raise InputError("There are no data. Give at least one experiment.")
    if len({experiment.ndim for experiment in experiments}) > 1:
        raise InputError("The experiments differ in their number of space dimensions. Fit them apart.")
    return experiments


def _cleaned(frame: Array, noise: float) -> Array:
    """A density with the frame's mass, and without the floor that clipped noise would spread over empty space."""
    if frame.min() >= 0:
        return frame
    smooth = ndimage.uniform_filter(frame, 5)
    present = ndimage.maximum_filter(smooth > 4 * noise / np.sqrt(5**frame.ndim), 3)
    if not present.any():
        return np.maximum(frame, 0)
    # Lower every value by the one amount that leaves the mass as it was once negative values are cut.
    values = np.sort(frame[present])[::-1]
    levels = (np.cumsum(values) - values.sum()) / np.arange(1, len(values) + 1)
    return present * np.maximum(frame - levels.max(), 0)
