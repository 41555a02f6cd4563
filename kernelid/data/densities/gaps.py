"""Fill scattered missing values."""

import numpy as np

from kernelid.domain.faces import bending
from kernelid.domain.grid import Array, Grid

FILL_ERROR = 0.15  # of the mass in a wide gap: a rough figure, from filling in the cut-off peaks of simulations
_TOLERANCE = 1e-10  # far below any noise
_MAX_ITERATIONS = 2000  # scattered gaps take tens; a wide hole is filled as well as this many allow


def fill_gaps(frames: Array, grid: Grid) -> Array:
    """Replace each frame's NaN by the values that make it least curved, or by 0 outside the mask. It makes a copy."""
    missing = np.isnan(frames).reshape(len(frames), -1)
    if not missing.any():
        return frames
    from scipy.sparse.linalg import cg

    filled = np.nan_to_num(frames).reshape(missing.shape)
    for frame, gaps in zip(filled, missing & grid.inside.ravel(), strict=True):
        if gaps.any():
            rows = bending(grid)[gaps]
            frame[gaps] = cg(rows[:, gaps], -(rows @ frame), rtol=_TOLERANCE, maxiter=_MAX_ITERATIONS)[0]
    return filled.reshape(frames.shape)
