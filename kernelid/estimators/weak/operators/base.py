"""What the weak method needs of a group of operators fₚ, which the parameters θₚ multiply.

An operator belongs to one species' equation, but may depend on all. So densities have the species as their first index.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from kernelid.domain.grid import Array, Grid
from kernelid.domain.modes import Modes, Tests
from kernelid.model.parameters import Parameter, Values

BySpecies = dict[int, Array]  # a species that is left out has zero
At = int | slice  # one of several densities, or a run of them


@dataclass(frozen=True, eq=False)
class Region:
    """The `box` of the `whole` grid in which the population lives. `occupied` is 0 where the box holds only noise.

    A coarse copy of a region names the `finer` one, whose kernels it takes over.
    """

    whole: Grid
    box: tuple[slice, ...]
    occupied: Array
    finer: "Region | None" = None

    @classmethod
    def all_of(cls, grid: Grid) -> "Region":
        return cls(grid, grid.everywhere, np.ones(grid.shape))

    @property
    def grid(self) -> Grid:
        return self.whole.crop(self.box)


class LinearisedTerm(ABC):
    """Operators that are linearised at several densities, of which `at` picks one or a run.

    For a run, the tests and the changes have an axis over its densities, just before the grid's axes.

    Attributes:
        drift: The term's part of ∇(V + W∗ρ), over (density, component, *grid) or broadcasting to it.
        diffusivity: The local diffusivity that it gives to δρ, over (density, *grid) or broadcasting to it.
    """

    drift: Array | float = 0.0
    diffusivity: Array | float = 0.0

    @abstractmethod
    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        """Return, for each test, the functions Bⱼχ with δ∫χ Σₚ θₚ fₚ = Σⱼ ∫(Bⱼχ) δρⱼ."""

    @abstractmethod
    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        """Return, for each parameter, δ∫χ fₚ over the cell's volume, summed over the tests, each with its own δρ."""


class GridTerm(ABC):
    """Operators on a grid. They are `differential` if they take derivatives, and so err by an amount of order Δx²."""

    parameters: tuple[Parameter, ...]
    differential = True

    @abstractmethod
    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        """Return each ∫χ fₚ(ρ) over (frame, mode), unbiased for independent noise of these sizes on ρ."""

    @abstractmethod
    def linearised(self, values: Values, densities: Array) -> LinearisedTerm: ...

    def rounding(self) -> dict[Parameter, float]:
        """Give the size of the rounding errors, per unit of ρ² and of ∇χ, in each fₚ that may hold nothing else."""
        return {}
