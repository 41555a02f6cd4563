"""What every term of the equation provides.

A term is Σₚ θₚ fₚ(ρ): linear in its parameters θ, though not in the density. The fₚ may hold further parameters, which
are called nonlinear. A term belongs to one species' equation, but may depend on all, so densities have the species as
their first index. It is seen in three ways:

    EquationTerm   its parameters, and what it hands to the solver and to the user
    GridTerm       on a grid: the integrals ∫χ fₚ(ρ) against test functions χ
    LinearisedTerm at some densities: how those integrals respond to a small change δρ
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from kernelid.domain.grid import Array, Grid
from kernelid.domain.modes import Modes, Tests
from kernelid.model.parameters import Estimates, Parameter, Values
from kernelid.model.specification import Specification

BySpecies = dict[int, Array]  # a species that is left out has zero
At = int | slice  # one of several densities, or a run of them


@dataclass(frozen=True, eq=False)
class Region:
    """The `box` of the `whole` grid in which the population lives. `occupied` is 0 where the box holds only noise."""

    whole: Grid
    box: tuple[slice, ...]
    occupied: Array

    @classmethod
    def all_of(cls, grid: Grid) -> "Region":
        return cls(grid, grid.everywhere, np.ones(grid.shape))

    @property
    def grid(self) -> Grid:
        return self.whole.crop(self.box)


class LinearisedTerm(ABC):
    """A term about several densities, of which `at` picks one or a run.

    For a run, the tests and the changes have an axis over its densities, just before the grid's axes.

    Attributes:
        drift: The term's part of ∇(V + W∗ρ), over (density, component, *grid) or broadcasting to it.
        diffusivity: The local diffusivity that it gives to δρ, over (density, *grid) or broadcasting to it.
    """

    drift: Array | float = 0.0
    diffusivity: Array | float = 0.0

    @abstractmethod
    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        """For each test, the functions Bⱼχ with δ∫χ Σₚ θₚ fₚ = Σⱼ ∫(Bⱼχ) δρⱼ."""

    @abstractmethod
    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        """For each parameter, δ∫χ fₚ over the cell's volume, summed over the tests, each with its own δρ."""


class GridTerm(ABC):
    @abstractmethod
    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        """For each parameter, ∫χ fₚ(ρ) over (frame, mode), unbiased for independent noise of these sizes on ρ."""

    @abstractmethod
    def linearised(self, values: Values, densities: Array) -> LinearisedTerm: ...

    def rounding(self) -> dict[Parameter, float]:
        """For the parameters whose fₚ may vanish but for rounding: the size of that, per unit of ρ² and of ∇χ."""
        return {}


class EquationTerm(ABC):
    """One term of one species' equation.

    Attributes:
        nonlinear: The learned parameters within the fₚ, each with the value that a fit starts from.
        differential: Whether it takes derivatives in space, and so has an error that shrinks with Δx.
    """

    parameters: tuple[Parameter, ...]
    nonlinear: Values = MappingProxyType({})
    differential = True

    @abstractmethod
    def __init__(self, specification: Specification) -> None: ...

    @property
    def present(self) -> bool:
        return any(parameter.given != 0 for parameter in (*self.parameters, *self.nonlinear))

    @abstractmethod
    def on(self, region: Region) -> GridTerm: ...

    @abstractmethod
    def for_solver(self, values: Values) -> dict[str, Any]:
        """The term's fields of an `Equation`."""

    def reported(self, estimates: Estimates) -> dict[str, tuple[float, float]]:
        """Its rows of `Fit.parameters`: a value and a standard error for each name."""
        learned = [parameter for parameter in (*self.parameters, *self.nonlinear) if parameter.learned]
        return {parameter.name: (estimates.values[parameter], estimates.stderr(parameter)) for parameter in learned}
