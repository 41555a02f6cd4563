"""Fill scattered missing values."""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from kernelid.model.grid import Array


def fill_gaps(frames: Array) -> Array:
    """Replace each frame's NaN by the values that make it least curved. The input is left as it is."""
    missing = np.isnan(frames).reshape(len(frames), -1)
    if not missing.any():
        return frames
    from scipy.sparse.linalg import cg

    filled = np.nan_to_num(frames).reshape(missing.shape)
    bending = _bending(frames.shape[1:])
    for frame, gaps in zip(filled, missing, strict=True):
        if gaps.any():
            rows = bending[gaps]
            frame[gaps] = cg(rows[:, gaps], -(rows @ frame), rtol=1e-10, maxiter=2000)[0]
    return filled.reshape(frames.shape)


@lru_cache(maxsize=1)
def _bending(shape: tuple[int, ...]) -> sparse.csr_array:
    """The quadratic form of the squared second differences along every axis, mirrored at the walls."""
    total = sparse.csr_array((math.prod(shape),) * 2)
    for axis, n in enumerate(shape):
        first = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
        second = first.T @ first
        before, after = (sparse.eye_array(math.prod(part)) for part in (shape[:axis], shape[axis + 1 :]))
        total += sparse.kron(sparse.kron(before, second @ second), after, format="csr")
    return total
