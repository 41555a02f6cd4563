"""Bin the pixels of a movie that has a mask or open edges, as far as its detail and its mask allow.

A bin that the mask's edge cuts counts as outside, so the equation is not tested there. It keeps its mass, which still
exerts its force.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from kernelid.data.densities.survey import Survey
from kernelid.data.experiments import DensityExperiment
from kernelid.domain.faces import crossings
from kernelid.domain.grid import Array, Grid
from kernelid.domain.mask import Mask
from kernelid.domain.modes import contract

_SIZES = 4  # of bins are tried, each of which costs about as much as reading ten frames
_MOST_ERROR = 0.003  # the greatest Σ(kΔx)²/12, as on a grid with five points for each clear mode
_NOISE_DOUBT = 1.05  # the noise's variance may be underestimated by this factor
_BESIDE_MASK = 4  # bins from the mask's edge, within which the taper is below a half
_MOST_UNTESTED = 0.2  # of the mass may lie there, which widens the error bars by about a tenth


class Coarsening(NamedTuple):
    """A coarser `grid`, each axis's matrix that takes values onto it, and the relative `error` that this may cause."""

    grid: Grid
    matrices: list[Array]
    error: float = 0.0


def binning(experiment: DensityExperiment, least: int) -> Coarsening | None:
    """Choose the largest bins that lose nothing of note, and that leave at least `least` of them along each axis."""
    fine = experiment.grid
    tried = (
        tuple(_fitting(size, fine, axis, least) for axis in range(fine.ndim))
        for size in reversed(np.unique(np.geomspace(2, max(max(fine.shape) // least, 2), _SIZES).round().astype(int)))
    )
    for sizes in dict.fromkeys(tried):
        coarse, matrices = _bins(fine, sizes)
        error = max(_error(survey, coarse, matrices, math.prod(sizes)) for survey in experiment.surveys)
        if error <= _MOST_ERROR:
            return Coarsening(coarse, matrices, error)
    return None


def _fitting(size: int, grid: Grid, axis: int, least: int) -> int:
    """Return the most pixels, up to `size`, that a bin may hold along an axis. They must divide a period."""
    points = grid.shape[axis]
    sizes = range(1, min(size, max(points // least, 1)) + 1)
    return max(size for size in sizes if not (grid.boundaries[axis].wraps and points % size))


def _bins(fine: Grid, sizes: Sequence[int]) -> tuple[Grid, list[Array]]:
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


def _error(survey: Survey, coarse: Grid, matrices: list[Array], pixels: int) -> float:
    """Return Σ(kΔx)²/12 for one species' typical wave in these bins, or infinity if too much lies beside the mask.

    For a long wave, that is both its variance within the bins and a twelfth of its squared steps between them, as a
    share of its whole variance. The steps show it under more noise, but miss a wave that is shorter than a bin.
    """
    rho = contract(survey.averages, matrices)
    clear = ndimage.binary_erosion(coarse.inside, iterations=_BESIDE_MASK, border_value=1)
    if rho[:, clear].sum() <= (1 - _MOST_UNTESTED) * rho.sum():
        return np.inf
    rho, inside = rho.reshape(len(rho), -1), coarse.inside.ravel()
    noise = survey.noise.variance(rho) * survey.noise_factors[:, None] ** 2 / pixels  # of a bin's mean
    spreads = contract(survey.averages**2, matrices).reshape(rho.shape) - rho**2
    within = np.sum((spreads - _NOISE_DOUBT * (pixels - 1) * noise)[:, inside])
    steps = 0.0
    for axis in range(coarse.ndim):
        left, right = crossings(coarse, axis)
        steps += np.sum((rho[:, right] - rho[:, left]) ** 2 - noise[:, right] - noise[:, left])
    return float(max(within, steps / 12, 0.0) / (rho[:, inside].size * rho[:, inside].var()))
