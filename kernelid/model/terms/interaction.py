"""Interaction: Σⱼ ∇·(ρ ∇Wⱼ∗ρⱼ), with the kernel φⱼ = Wⱼ′ of each species j in one basis: φ = Σᵢ cᵢψᵢ."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from kernelid.domain.convolution import Convolution, Spectrum
from kernelid.domain.grid import Array, Grid
from kernelid.domain.modes import Modes, Tests
from kernelid.model.functions import Spline, Term, combined
from kernelid.model.named_kernel import NamedKernel
from kernelid.model.parameters import Estimates, Parameter, Values, vector
from kernelid.model.specification import Specification
from kernelid.model.stencils import averaged_gradient
from kernelid.model.terms.base import At, BySpecies, EquationTerm, GridTerm, LinearisedTerm, Region

ROUNDING = 1e-14  # of an FFT convolution, relative to its largest value: some fifty units in the last place
_DIFFERENCE = 1e-6  # relative, for a named kernel's derivative by a constant
_CACHED_VALUES = 2**23  # 64 MB; larger stencils are made afresh for each fit


class Interaction(EquationTerm):
    """For each species that acts, `kernels` maps its coefficients cᵢ to their ψᵢ. `splines` holds the B-splines.

    A named kernel has no coefficients. `constants` then lists its parameters, for each species that acts.
    """

    def __init__(self, specification: Specification) -> None:
        names = specification.species
        pairs = [f" (on {names[specification.own]} by {by})" for by in names] or [""]
        self._own = specification.own
        self.kernels = [
            {Parameter("interaction", term.name + pair): term for term in specification.kernel} for pair in pairs
        ]
        self.basis = {key: term for kernel in self.kernels for key, term in kernel.items()}
        self.parameters = tuple(self.basis)
        self.splines = {key: term.function for key, term in self.basis.items() if isinstance(term.function, Spline)}
        self.formula = specification.formula
        starts = dict(zip(self.formula.names, self.formula.starts, strict=True)) if self.formula else {}
        self.constants = [[Parameter("interaction", name + pair) for name in starts] for pair in pairs]
        self.nonlinear = {
            key: start for keys in self.constants for key, start in zip(keys, starts.values(), strict=True)
        }

    def on(self, region: Region) -> GridTerm:
        return _OnGrid(self.kernels, self._own, region)

    def for_solver(self, values: Values) -> dict[str, Any]:
        return {"kernels": tuple(self.kernel(values, by) for by in range(len(self.kernels)))}

    def reported(self, estimates: Estimates) -> dict[str, tuple[float, float]]:
        return super().reported(estimates) if self.formula else {}  # coefficients have a place of their own in a fit

    def kernel(self, values: Values, by: int) -> Term | None:
        if self.formula:
            return self.formula.at([values[key] for key in self.constants[by]])
        basis = self.kernels[by]
        return combined("the fitted kernel", list(basis.values()), vector(values, list(basis)))

    def curve(self, estimates: Estimates, by: int, r: Array) -> tuple[Array, Array]:
        """φ at the distances r, and its standard error."""
        estimates = estimates.doubted()
        if self.formula:
            kept = self.constants[by]
            phi, design = _with_derivatives(self.formula, vector(estimates.values, kept), r)
        else:
            kept = [
                parameter
                for parameter in self.kernels[by]
                if estimates.values[parameter] or estimates.stderr(parameter) > 0
            ]
            design = np.reshape([self.basis[parameter](r) for parameter in kept], (len(kept), *r.shape))
            design = np.moveaxis(design, 0, -1)
        with np.errstate(invalid="ignore"):
            variance = np.sum(design @ estimates.covariance(kept) * design, axis=-1)
            return phi if self.formula else design @ vector(estimates.values, kept), np.sqrt(np.maximum(variance, 0))


def _with_derivatives(formula: NamedKernel, constants: Array, r: Array) -> tuple[Array, Array]:
    """φ, and its derivative by each constant as the last index, through which their errors reach it."""
    phi = np.array(formula.at(constants.tolist())(r))
    steps = _DIFFERENCE * np.where(constants == 0, 1, constants)
    moved = np.stack([formula.at(row.tolist())(r) for row in constants + np.diag(steps)], axis=-1)
    with np.errstate(invalid="ignore"):
        return phi, (moved - phi[..., None]) / steps


class _OnGrid(GridTerm):
    """Each ∇Ψᵢ is odd, so its transform is imaginary. `spectra` holds the imaginary parts, by component."""

    def __init__(self, kernels: list[dict[Parameter, Term]], own: int, region: Region) -> None:
        self.coefficients = [list(kernel) for kernel in kernels]
        self.own = own
        self.occupied = region.occupied
        self.convolution = Convolution(region.grid)
        terms = tuple(kernels[0].values())
        whole = replace(region.whole, mask=None)
        # Trials differ in their box but share the whole grid, whose stencils are therefore worth keeping.
        if len(terms) * whole.ndim * whole.size * 2**whole.ndim <= _CACHED_VALUES:
            stencils = iter(_stencils(terms, whole))
        else:
            stencils = (averaged_gradient(term, region.grid) for term in terms)
        self.spectra = [self.convolution.spectrum(stencil).imag.copy() for stencil in stencils]

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        """Noise adds no bias: a value meets itself only through ∇Ψ(0), which is 0."""
        found = []
        for source in rho:
            transform = 1j * self.convolution.of_crowd(source * self.occupied)
            for spectrum in self.spectra:
                flux = [rho[self.own] * self.convolution.inverse(part * transform) for part in spectrum]
                found.append(modes.integrate_divergence(flux))
        return found

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        return _Linearised(self, values, densities)

    def rounding(self) -> dict[Parameter, float]:
        """A ψ that reaches no pair of occupied points gives only rounding."""
        sizes = [ROUNDING * float(np.abs(spectrum).max()) for spectrum in self.spectra]
        return {key: size for keys in self.coefficients for key, size in zip(keys, sizes, strict=True)}


@lru_cache(maxsize=2)
def _stencils(terms: tuple[Term, ...], grid: Grid) -> list[Array]:
    return [averaged_gradient(term, grid) for term in terms]


class _Linearised(LinearisedTerm):
    """δρ is moved by the force on it, −∇χ·Σⱼ ∇Wⱼ∗ρⱼ, and each δρⱼ exerts its own, ∇Wⱼ∗·(ρ∇χ)."""

    drift: Array

    def __init__(self, term: _OnGrid, values: Values, densities: Array) -> None:
        self._term = term
        self._densities = densities
        convolution = term.convolution
        self._kernels: dict[int, Spectrum] = {}
        self.drift = np.zeros((densities.shape[1], convolution.grid.ndim, *convolution.grid.shape))
        for by, keys in enumerate(term.coefficients):
            parts = [values[key] * spectrum for key, spectrum in zip(keys, term.spectra, strict=True) if values[key]]
            if parts:
                self._kernels[by] = 1j * sum(parts, np.zeros(()))
                for at in convolution.batches(densities.shape[1]):
                    transform = convolution.of_crowd(densities[by, at, None])
                    self.drift[at] += convolution.inverse(self._kernels[by] * transform)

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        if not self._kernels:
            return {}
        fluxes = self._fluxes(at, tests)
        result = {}
        for by, kernel in self._kernels.items():
            product = sum(part * flux for part, flux in zip(kernel, fluxes, strict=True))
            result[by] = self._term.occupied * self._term.convolution.onto_crowd(np.asarray(product))
        moved = sum(self.drift[at, axis] * slope for axis, slope in enumerate(tests.gradient))
        return result | {self._term.own: result.get(self._term.own, np.zeros(())) - moved}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        """By Parseval's identity one cross-spectrum serves every ψ."""
        term = self._term
        convolution = term.convolution
        fluxes = self._fluxes(at, tests)
        moved = convolution.forward(np.array([(slope * changes[term.own]).sum(axis=0) for slope in tests.gradient]))
        found = []
        for rho, change in zip(self._densities[:, at], changes, strict=True):
            transform = convolution.of_crowd(change * term.occupied)
            exerted = np.array([(flux.conj() * transform).sum(axis=0) for flux in fluxes])
            cross = (exerted + moved.conj() * convolution.of_crowd(rho)).imag * convolution.parseval_weights()
            if isinstance(at, slice):
                cross = cross.sum(axis=1)
            found += [float(np.vdot(spectrum, cross)) for spectrum in term.spectra]
        return found

    def _fluxes(self, at: At, tests: Tests) -> list[Spectrum]:
        """The transform of ρ∇χ, by component."""
        rho = self._densities[self._term.own, at]
        return [self._term.convolution.forward(rho * slope) for slope in tests.gradient]
