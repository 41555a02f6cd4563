"""Replace the values of pixels that never change by those that their neighbours suggest."""

from collections.abc import Sequence

import numpy as np

from kernelid.checks.camera import stuck_cells
from kernelid.corrections.base import Correction
from kernelid.data.densities.gaps import fill_gaps
from kernelid.data.experiments import DensityExperiment
from kernelid.diagnostics import Code
from kernelid.domain.grid import Array
from kernelid.model.model import Model


class DeadPixels(Correction):
    code = Code.DEAD_PIXELS

    def of_movie(self, experiment: DensityExperiment, models: Sequence[Model]) -> DensityExperiment:
        grid = experiment.grid
        dead = np.array([stuck_cells(experiment, own) for own in range(len(models))])
        if not dead.any():
            return experiment

        def filled(_: int, values: Array) -> Array:
            return np.where(dead, fill_gaps(np.where(dead, np.nan, values), grid), values)

        first = zip(grid.names, grid.axes, np.argwhere(dead)[0, 1:], strict=True)
        place = ", ".join(f"{name} = {axis[index]:.4g}" for name, axis, index in first)
        message = f"{dead.sum():,} dead pixel(s) were filled in from their neighbours. The first is at {place}."
        return self.with_frames(experiment, filled, message)
