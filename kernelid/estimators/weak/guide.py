"""The model's own smooth solution, which stands in for noisy particles as an instrument."""

import itertools

import numpy as np
from scipy import ndimage

from kernelid.data.experiments import PositionExperiment, kept_inside, scotts_factor
from kernelid.data.stretches import MAX_STRETCHES
from kernelid.domain.grid import Array
from kernelid.errors import SimulationError
from kernelid.model.equation import Equation
from kernelid.solver.replay import seen_edges

_EFFORT = 0.01  # of the solver's limit on work: a guess that needs more is no guide
_SMOOTHING = 0.5  # of Scott's width, and half a cell at least. More would pass for diffusion.


def guide(experiment: PositionExperiment, own: int, equation: Equation) -> Array | None:
    """Solve the equation from the smoothed first frame, and return the densities over (species, frame, *grid).

    The result is None if the equation cannot be followed. Other species are as they were seen. They act on this one
    with their mean over each stretch of time.
    """
    from kernelid.solver.density import MAX_WORK, evolve

    grid = experiment.grid
    times = experiment.times
    frames = experiment.on(grid)
    densities = np.zeros((len(frames), len(times), *grid.shape))
    for species in set(range(len(frames))) - {own}:
        densities[species] = frames[species].read(slice(None))
    first = experiment.positions[own].clouds[0]
    widths = np.maximum(first.std(axis=1) * scotts_factor(first.shape[1], grid.ndim) / grid.spacing, 1)
    smooth = ndimage.gaussian_filter(frames[own].frame(0), _SMOOTHING * widths, mode=grid.filter_modes("reflect"))
    densities[own, 0] = kept_inside(grid, smooth)

    equations = [Equation((None,) * len(frames))] * len(frames)
    equations[own] = equation.without_logarithm()
    edges = seen_edges(frames, times) if grid.leaks else None
    stretches = MAX_STRETCHES if len(frames) > 1 else 1
    for start, stop in itertools.pairwise(np.unique(np.linspace(0, len(times) - 1, stretches + 1).round().astype(int))):
        span = slice(start, stop + 1)
        initial = densities[:, span].mean(axis=1)
        initial[own] = densities[own, start]
        held = None if edges is None else edges[span]
        try:
            solution = evolve(
                equations, grid, initial, times[span], max_work=_EFFORT * MAX_WORK, edges=held, rough=True
            )
        except SimulationError:
            return None
        densities[own, span] = solution[:, own]
    return densities
