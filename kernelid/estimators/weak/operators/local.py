"""The operators that depend only on the density at one point. Each is a function g(ρ, x) under a derivative.

Source   ∫χ g            Spread   ∫χ Δg = ∫g Δχ            Push   ∫χ ∇·(ρ∇V) = −∫ρ ∇χ·∇V
"""

from collections.abc import Mapping

import numpy as np

from kernelid.domain.grid import Array
from kernelid.domain.modes import Modes, Tests
from kernelid.errors import InputError
from kernelid.estimators.weak.operators.base import At, BySpecies, GridTerm, LinearisedTerm, Region
from kernelid.model.operators import Push, Source, Spread, coefficient
from kernelid.model.parameters import Parameter, Values


class Sources(GridTerm):
    differential = False

    def __init__(self, operators: Mapping[Parameter, Source], own: int, region: Region) -> None:
        self.parameters = tuple(operators)
        self._operators = operators
        self._own = own

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        own = self._own
        return [modes.integrate(part.unbiased(rho[own], noise[own])) for part in self._operators.values()]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        rho = np.maximum(densities[self._own], 0)
        slopes = {key: part.slope(rho) for key, part in self._operators.items()}
        return _LinearisedScalars(slopes, values, self._own, spreads=False)


class Spreads(GridTerm):
    def __init__(self, operators: Mapping[Parameter, Spread], own: int, region: Region) -> None:
        self.parameters = tuple(operators)
        self._laws = [part.law for part in operators.values()]
        self._shapes = [part.shape_at(*region.grid.points()) for part in operators.values()]
        self._own = own
        for (key, part), shape in zip(operators.items(), self._shapes, strict=True):
            if key.given and part.shape and shape[region.grid.inside].min() < 0:
                raise InputError(f"The diffusivity {part.shape.name!r} is negative somewhere. Use max(..., 0).")

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        loads = {law: law.unbiased(rho[self._own], noise[self._own]) for law in set(self._laws)}
        parts = zip(self._laws, self._shapes, strict=True)
        return [modes.integrate_laplacian(shape * loads[law] if shape.ndim else loads[law]) for law, shape in parts]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        rho = np.maximum(densities[self._own], 0)
        parts = zip(self.parameters, self._laws, self._shapes, strict=True)
        slopes = {key: shape * law.slope(rho) for key, law, shape in parts}
        return _LinearisedScalars(slopes, values, self._own, spreads=True)


class _LinearisedScalars(LinearisedTerm):
    """With each operator's `slopes` ∂g/∂ρ, Bχ is Σ θ (∂g/∂ρ) χ. For those that spread, Δχ takes the place of χ."""

    def __init__(self, slopes: Mapping[Parameter, Array], values: Values, own: int, spreads: bool) -> None:
        self._slopes = slopes
        self._own = own
        self._spreads = spreads
        self._total = np.sum([coefficient(values, key) * slope for key, slope in slopes.items()], axis=0)
        if spreads:
            self.diffusivity = self._total = np.maximum(self._total, 0)

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        return {self._own: self._total[at] * self._tested(tests)}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        weighted = (self._tested(tests) * changes[self._own]).sum(axis=0)
        return [float(np.vdot(slope[at], weighted)) for slope in self._slopes.values()]

    def _tested(self, tests: Tests) -> Array:
        return tests.laplacian if self._spreads else tests.values


class Pushes(GridTerm):
    def __init__(self, operators: Mapping[Parameter, Push], own: int, region: Region) -> None:
        self.parameters = tuple(operators)
        self._gradients = {key: part.potential.gradient_on(region.grid) for key, part in operators.items()}
        self._own = own

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        own = rho[self._own]
        return [modes.integrate_divergence([own * part for part in gradient]) for gradient in self._gradients.values()]

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        return _LinearisedPushes(self._gradients, values, self._own)


class _LinearisedPushes(LinearisedTerm):
    """Bχ = −∇χ·∇V."""

    drift: Array

    def __init__(self, gradients: dict[Parameter, Array], values: Values, own: int) -> None:
        self._own = own
        self._gradients = gradients
        self.drift = np.sum([coefficient(values, key) * gradient for key, gradient in gradients.items()], axis=0)

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        parts = (drift * slope for drift, slope in zip(self.drift, tests.gradient, strict=True))
        return {self._own: -sum(parts, np.zeros(()))}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        weighted = np.array([(slope * changes[self._own]).sum(axis=0) for slope in tests.gradient])
        if isinstance(at, slice):
            weighted = weighted.sum(axis=1)
        return [-float(np.vdot(gradient, weighted)) for gradient in self._gradients.values()]
