"""The test functions in space: products of cosines, which have no slope at the walls."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernelid.model.grid import Array, Grid


@dataclass(frozen=True)
class Modes:
    """Orthonormal cosines at a grid's points: for each axis, their values and slopes over (mode, point)."""

    grid: Grid
    values: list[Array]
    slopes: list[Array]
    wavenumbers: list[Array]

    @classmethod
    def on(cls, grid: Grid, counts: Sequence[int], walls: Grid | None = None) -> "Modes":
        """The lowest modes between the walls of `walls`, or of the grid itself."""
        walls = walls or grid
        values, slopes, wavenumbers = [], [], []
        for a, count in enumerate(counts):
            width = walls.shape[a] * walls.spacing[a]
            k = np.pi * np.arange(count) / width
            phase = np.outer(k, grid.axes[a] - walls.origin[a] + walls.spacing[a] / 2)
            size = np.sqrt(np.where(k > 0, 2, 1) / width)[:, None]
            values.append(size * np.cos(phase))
            slopes.append(-size * k[:, None] * np.sin(phase))
            wavenumbers.append(k)
        return cls(grid, values, slopes, wavenumbers)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(k) for k in self.wavenumbers)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def eigenvalues(self) -> Array:
        """|k|² for each mode χ, so that Δχ = −|k|²χ."""
        return np.sum(np.meshgrid(*[k**2 for k in self.wavenumbers], indexing="ij"), axis=0).ravel()

    @property
    def cell_phases(self) -> Array:
        """Σ(kΔx)² for each mode. A twelfth of it is the relative size of a second-order error."""
        phases = [(k * h) ** 2 for k, h in zip(self.wavenumbers, self.grid.spacing, strict=True)]
        return np.sum(np.meshgrid(*phases, indexing="ij"), axis=0).ravel()

    def project(self, fields: Array, along: int | None = None) -> Array:
        """∫χ f for every mode, or ∫(∂χ/∂x) f for the axis `along`. The modes are the last index."""
        result = _contract(fields, self._matrices(along))
        return result.reshape(*fields.shape[: -self.grid.ndim], self.count) * self.grid.cell_volume

    def expand(self, weights: Array, along: int | None = None) -> Array:
        """Σ wχ on the grid, or its derivative along an axis."""
        return _contract(weights.reshape(*weights.shape[:-1], *self.shape), [m.T for m in self._matrices(along)])

    def _matrices(self, along: int | None) -> list[Array]:
        return [(self.slopes if a == along else self.values)[a] for a in range(self.grid.ndim)]


def _contract(fields: Array, matrices: Sequence[Array]) -> Array:
    """Multiply each of the last axes by its matrix."""
    shape = list(fields.shape)
    for axis, matrix in zip(range(-len(matrices), 0), matrices, strict=True):
        if axis == -1:
            fields = fields.reshape(-1, shape[-1]) @ matrix.T
        else:
            fields = matrix @ fields.reshape(-1, shape[axis], math.prod(shape[axis + 1 :]))
        shape[axis] = len(matrix)
    return fields.reshape(shape)
