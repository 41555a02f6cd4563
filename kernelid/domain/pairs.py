"""Lists of close pairs, and sums over them of what differs between the two."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from kernelid.domain.grid import Array

_NODES = 2**12  # of a table of functions, of which the nearest is taken


def periodic_tree(x: Array, periods: Array) -> cKDTree:
    """Sort positions over (axis, point) for searches. Along an axis whose period is 0, space is free."""
    points = x.T.copy()
    for axis in np.flatnonzero(periods):
        points[:, axis] = points[:, axis] % periods[axis] % periods[axis]  # twice, for −0
    return cKDTree(points, boxsize=periods, balanced_tree=False)  # which is built twice as fast


def nearest_image(steps: Array, periods: Array) -> Array:
    lengths = periods[:, None]
    return steps - lengths * np.rint(steps / np.where(lengths > 0, lengths, np.inf))


def distances_between(some: Array, others: Array, periods: Array) -> Array:
    """Return the distances over (some, others), between two sets of positions over (axis, point)."""
    free = periods == 0
    squares = cdist(some[free].T, others[free].T, "sqeuclidean")
    for axis in np.flatnonzero(~free):
        squares += nearest_image(some[axis, :, None] - others[axis], periods[[axis]]) ** 2
    return np.asarray(np.sqrt(squares))


class DifferenceSums:
    """The sums Σⱼ A(|xᵢ − xⱼ|)(vⱼ − vᵢ), for some functions A that keep their last value beyond the distance `span`."""

    def __init__(self, functions: Sequence[Callable[[Array], Array]], span: float, periods: Array) -> None:
        r = span * (np.arange(_NODES + 1) + 0.5) / _NODES
        self._table = np.column_stack([function(r) for function in functions])
        self._span = span
        self._periods = periods

    def __call__(self, x: Array, v: Array) -> Array:
        """Return the sums over (point, axis, function), for positions `x` and velocities `v` over (axis, point)."""
        count = x.shape[1]
        cutoff = np.inf if self._table[-1].any() else self._span
        first, second = periodic_tree(x, self._periods).query_pairs(cutoff, output_type="ndarray").T
        r = np.linalg.norm(nearest_image(x[:, first] - x[:, second], self._periods), axis=0)
        values = self._table[np.minimum(r / self._span * _NODES, _NODES).astype(int)]
        pulls = (v[:, second] - v[:, first]).T[:, :, None] * values[:, None]
        ends = (np.tile([1.0, -1.0], len(r)), np.column_stack([first, second]).ravel(), 2 * np.arange(len(r) + 1))
        sums = sparse.csc_array(ends, (count, len(r))) @ pulls.reshape(len(r), len(x) * values.shape[1])
        return sums.reshape(count, len(x), -1)
