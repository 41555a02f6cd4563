"""Bin the pixels of a movie that has a mask or open edges, as far as its detail and its mask allow.

A bin that the mask's edge cuts counts as outside, so the equation is not tested there. It keeps its mass, which still
exerts its force.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from kernelid.data.densities.survey import Survey
from kernelid.data.experiments import DensityExperiment
from kernelid.domain.faces import crossings
from kernelid.domain.grid import Array, Grid
from kernelid.domain.mask import Mask
from kernelid.domain.modes import contract

_MOST_ERROR = 0.003  # the greatest Σ(kΔx)²/12. A bin's blur changes the density's features by half of that.
_BESIDE_WALL = 4  # bins, within which the taper is below a half
_MOST_UNTESTED = 0.2  # of the mass may lie there, which widens the error bars by about a tenth


def binning(experiment: DensityExperiment, least: int) -> tuple[Grid, list[Array]]:
    """Choose the largest bins that lose nothing of note, and that leave at least `least` of them along each axis.

    Return their grid, and for each axis the matrix that averages the pixels into them.
    """
    fine = experiment.grid
    for size in range(max(fine.shape) // least, 1, -1):
        sizes = [_fitting(size, fine, axis, least) for axis in range(fine.ndim)]
        coarse, matrices = _bins(fine, sizes)
        if all(_suit(survey, coarse, matrices, math.prod(sizes)) for survey in experiment.surveys):
            return coarse, matrices
    return _bins(fine, [1] * fine.ndim)


def _fitting(size: int, grid: Grid, axis: int, least: int) -> int:
    """Return the most pixels, up to `size`, that a bin may hold along an axis. They must divide a period."""
    points = grid.shape[axis]
    sizes = range(1, min(size, max(points // least, 1)) + 1)
    return max(size for size in sizes if not (grid.boundaries[axis].wraps and points % size))


def _bins(fine: Grid, sizes: list[int]) -> tuple[Grid, list[Array]]:
    """Return the grid of bins of these sizes, and their matrices. Pixels that fill no bin are cut at an open edge."""
    matrices = []
    for points, size, boundary in zip(fine.shape, sizes, fine.boundaries, strict=True):
        count = points // size if boundary.leaks else -(-points // size)
        matrices.append((np.arange(points) // size == np.arange(count)[:, None]) / size)
    spacing = np.multiply(fine.spacing, sizes)
    origin = fine.origin + (spacing - fine.spacing) / 2
    coarse = Grid(tuple(origin.tolist()), tuple(spacing.tolist()), tuple(map(len, matrices)), fine.boundaries)
    is_whole = np.isclose(contract(1.0 * fine.inside, matrices), 1)
    return replace(coarse, mask=Mask(coarse.axes, is_whole)), matrices


def _suit(survey: Survey, coarse: Grid, matrices: list[Array], pixels: int) -> bool:
    """Tell whether a species changes little from one bin to the next, and mostly lives clear of the walls."""
    rho = contract(survey.averages, matrices)
    clear = ndimage.binary_erosion(coarse.inside, iterations=_BESIDE_WALL, border_value=1)
    if rho[:, clear].sum() <= (1 - _MOST_UNTESTED) * rho.sum():
        return False
    rho = rho.reshape(len(rho), -1)
    noise = survey.noise.variance(rho) * survey.noise_factors[:, None] ** 2 / pixels
    steps = 0.0
    for axis in range(coarse.ndim):
        left, right = crossings(coarse, axis)
        steps += np.sum((rho[:, right] - rho[:, left]) ** 2 - noise[:, right] - noise[:, left])
    inside = rho[:, coarse.inside.ravel()]
    # For a wave, the squared steps are (kΔx)² times the squared deviations from its mean.
    return bool(steps / 12 <= _MOST_ERROR * inside.size * inside.var())
