"""Whether positions show clumps that last from one frame to the next.

Such a crowd may pass for settled merely because it is slow, and its clumps would then be taken for an attraction. But
its frames are close enough to follow the density, which needs no such assumption.
"""

import itertools

import numpy as np

from kernelid.data.particles.arena import Arena
from kernelid.data.particles.positions import Positions
from kernelid.domain.grid import Array
from kernelid.significance import critical

_IN_A_CELL = 20  # individuals on average, whose count is then close to Gaussian
_FRAMES = 10  # the first ones, which measure the change of the counts to about 20%
_CLOSE = 0.5  # of the variance between independent frames: most individuals then stay in their cell


def has_lasting_clumps(positions: Positions, arena: Arena) -> bool:
    """Tell whether counts in cells are more uneven than chance makes them, yet change little from frame to frame."""
    counts = _counts(positions.clouds[:_FRAMES], arena)
    frames, cells = counts.shape
    if frames < 2 or cells < 2 or not counts[0].any():
        return False
    is_uneven = cells * counts[0].var() / counts[0].mean() > critical(cells - 1)  # Pearson's test
    return bool(is_uneven and np.mean(np.diff(counts, axis=0) ** 2) < _CLOSE * 2 * counts.mean())


def _counts(clouds: list[Array], arena: Arena) -> Array:
    """Count the individuals over (frame, cell), in the cells whose corners all lie inside the mask."""
    ndim, individuals = clouds[0].shape
    bins = max(int((individuals / _IN_A_CELL) ** (1 / ndim)), 1)
    edges = [np.linspace(low, high, bins + 1) for low, high in arena.bounds]
    is_whole = np.ones((bins,) * ndim, dtype=bool)
    if arena.mask:
        for corners in itertools.product(*((ends[:-1], ends[1:]) for ends in edges)):
            is_whole &= arena.mask.at(*np.ix_(*corners))
    return np.array([np.histogramdd(cloud.T, edges)[0][is_whole] for cloud in clouds])
