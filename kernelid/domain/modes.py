"""Test functions in space: products χ of each axis's modes, and integrals against them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kernelid.domain.boundaries import AxisModes
from kernelid.domain.grid import Array, Grid


@dataclass(frozen=True)
class Tests:
    """Some test functions on the grid, each over (test, *grid): χ, Δχ, and ∇χ by component."""

    values: Array
    laplacian: Array
    gradient: list[Array]

    def __getitem__(self, some: slice) -> "Tests":
        return Tests(self.values[some], self.laplacian[some], [part[some] for part in self.gradient])


@dataclass(frozen=True)
class Modes:
    """A set of test functions χ on a grid, each a product of one mode along each axis.

    Integrals take fields over (..., *grid), and return arrays over (..., mode).
    """

    grid: Grid
    axes: list[AxisModes]

    @classmethod
    def on(cls, grid: Grid, counts: Sequence[int], edges: Grid | None = None) -> "Modes":
        """Build the smoothest `counts` modes along each axis, between the edges of `grid` or of the grid `edges`."""
        edges = edges or grid
        axes = []
        for axis, count in enumerate(counts):
            step = edges.spacing[axis]
            positions = grid.axes[axis] - edges.origin[axis] + step / 2
            axes.append(grid.boundaries[axis].modes(positions, edges.shape[axis] * step, count))
        return cls(grid, axes)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.wavenumbers) for axis in self.axes)

    @cached_property
    def count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def eigenvalues(self) -> Array:
        """|k|² for each mode, so that Δχ = −|k|²χ."""
        return _outer_sum([axis.wavenumbers**2 for axis in self.axes])

    @cached_property
    def second_order_errors(self) -> Array:
        """Σ(kΔx)²/12 for each mode: the relative error of a centred second difference, and so of such a grid."""
        phases = [axis.wavenumbers * step for axis, step in zip(self.axes, self.grid.spacing, strict=True)]
        return _outer_sum([phase**2 for phase in phases]) / 12

    @property
    def mean_square(self) -> float:
        """The mean of ∫χ² over the modes."""
        return 1.0

    @property
    def redundancy(self) -> float:
        """How many modes say as much as one independent mode would."""
        return 1.0

    def integrate(self, fields: Array) -> Array:
        """Return ∫χ f for each field f and each mode χ."""
        return self._integrate(fields, None)

    def integrate_divergence(self, components: Sequence[Array] | Array) -> Array:
        """Return ∫χ ∇·F = −∫∇χ·F for each mode χ, where the flux F is given by component."""
        return -sum((self._integrate(part, axis) for axis, part in enumerate(components)), np.zeros(()))

    def integrate_laplacian(self, fields: Array) -> Array:
        """Return ∫χ Δf = ∫f Δχ for each field f and each mode χ."""
        return -self.eigenvalues * self.integrate(fields)

    def tests(self, weights: Array) -> Tests:
        """Evaluate the test functions Σ wχ and their derivatives on the grid, one for each row of weights w."""
        gradient = [self._expand(weights, axis) for axis in range(self.grid.ndim)]
        return Tests(self._expand(weights, None), self._expand(-self.eigenvalues * weights, None), gradient)

    def _integrate(self, fields: Array, differentiated: int | None) -> Array:
        sums = contract(fields, self._matrices(differentiated))
        return sums.reshape(*fields.shape[: -self.grid.ndim], self.count) * self.grid.cell_volume

    def _expand(self, weights: Array, differentiated: int | None) -> Array:
        matrices = [matrix.T for matrix in self._matrices(differentiated)]
        return contract(weights.reshape(*weights.shape[:-1], *self.shape), matrices)

    def _matrices(self, differentiated: int | None) -> list[Array]:
        return [axis.slopes if index == differentiated else axis.values for index, axis in enumerate(self.axes)]


def amplitudes(grid: Grid, fields: Array) -> Array:
    """Transform fields over (..., *grid) into the amplitudes of all the grid's modes. The transform is orthonormal."""
    for axis, boundary in zip(grid.space, grid.boundaries, strict=True):
        fields = boundary.amplitudes(fields, axis)
    return fields


def _outer_sum(parts: Sequence[Array]) -> Array:
    return np.sum(np.meshgrid(*parts, indexing="ij"), axis=0).ravel()


def contract(fields: Array, matrices: Sequence[Array]) -> Array:
    """Multiply each of the last axes by its matrix."""
    shape = list(fields.shape)
    for axis, matrix in zip(range(-len(matrices), 0), matrices, strict=True):
        if axis == -1:
            fields = fields.reshape(-1, shape[-1]) @ matrix.T
        else:
            fields = matrix @ fields.reshape(-1, shape[axis], math.prod(shape[axis + 1 :]))
        shape[axis] = len(matrix)
    return fields.reshape(shape)
