"""The operators ∇·(ρ ∇Ψ∗ρⱼ), by which the species j acts through the kernel ψ = Ψ′."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from weakref import WeakValueDictionary

import numpy as np

from kernelid.domain.convolution import Convolution, Spectrum
from kernelid.domain.grid import Array, Grid
from kernelid.domain.modes import Modes, Tests
from kernelid.estimators.weak.operators.base import At, BySpecies, GridTerm, LinearisedTerm, Region
from kernelid.model.functions import Term
from kernelid.model.operators import Pull, coefficient
from kernelid.model.parameters import Parameter, Values
from kernelid.model.stencils import ROUNDING, averaged_gradient
from kernelid.parallel import LARGE, in_parallel

_CACHED_VALUES = 2**23  # 64 MB; larger stencils are made afresh for each fit
# A region's spectra are found here for as long as some operators hold them, so that its coarse copy can use them.
_IN_USE: WeakValueDictionary[tuple[Region, Term], Array] = WeakValueDictionary()


class Pulls(GridTerm):
    """The weak form of the interaction operators.

    For each species that acts, `spectra` holds the transform of each ∇Ψ, by component.

    ∇Ψ is odd, so its transform is imaginary, and only that part is kept.
    """

    def __init__(self, operators: Mapping[Parameter, Pull], own: int, region: Region) -> None:
        self.own = own
        self.occupied = region.occupied
        self.convolution = Convolution(region.grid)
        spectra = _spectra(tuple(dict.fromkeys(part.kernel for part in operators.values())), region)
        self.spectra: dict[int, dict[Parameter, Array]] = defaultdict(dict)
        for key, part in operators.items():
            self.spectra[part.by][key] = spectra[part.kernel]
        self.parameters = tuple(key for keys in self.spectra.values() for key in keys)

    def integrals(self, rho: Array, noise: Array, modes: Modes) -> list[Array]:
        """Return each ∫χ fₚ(ρ). Noise adds no bias, since a value meets itself only through ∇Ψ(0), which is 0."""
        found = []
        for by, spectra in self.spectra.items():
            transform = 1j * self.convolution.of_crowd(rho[by] * self.occupied)
            for spectrum in spectra.values():
                flux = [rho[self.own] * self.convolution.inverse(part * transform) for part in spectrum]
                found.append(modes.integrate_divergence(flux))
        return found

    def linearised(self, values: Values, densities: Array) -> LinearisedTerm:
        return _Linearised(self, values, densities)

    def rounding(self) -> dict[Parameter, float]:
        """Return the size of each column's rounding errors. A ψ that reaches no occupied pair gives nothing else."""
        spectra = (item for by_key in self.spectra.values() for item in by_key.items())
        return {key: ROUNDING * float(np.abs(spectrum).max()) for key, spectrum in spectra}


def _spectra(terms: tuple[Term, ...], region: Region) -> dict[Term, Array]:
    """Return the imaginary part of the transform of each term's ∇Ψ."""
    convolution = Convolution(region.grid)
    if region.finer:
        finer = Convolution(region.finer.grid)
        spectra = _spectra(terms, region.finer).values()
        found = in_parallel(lambda part: convolution.from_finer(1j * part, finer), spectra, finer.grid.size > LARGE)
        return {term: spectrum.imag.copy() for term, spectrum in zip(terms, found, strict=True)}
    whole = replace(region.whole, mask=None)
    # Trials differ in their box but share the whole grid, whose stencils are therefore worth keeping.
    is_small = len(terms) * whole.ndim * whole.size * 2**whole.ndim <= _CACHED_VALUES

    def made(place: int) -> Array:
        if (spectrum := _IN_USE.get((region, terms[place]))) is None:
            stencil = _stencils(terms, whole)[place] if is_small else averaged_gradient(terms[place], region.grid)
            spectrum = _IN_USE[region, terms[place]] = convolution.spectrum(stencil).imag.copy()
        return spectrum

    return dict(zip(terms, in_parallel(made, range(len(terms)), not is_small), strict=True))


@lru_cache(maxsize=4)
def _stencils(terms: tuple[Term, ...], grid: Grid) -> list[Array]:
    return [averaged_gradient(term, grid) for term in terms]


class _Linearised(LinearisedTerm):
    """δρ is moved by the force on it, −∇χ·Σⱼ ∇Wⱼ∗ρⱼ, and each δρⱼ exerts its own, ∇Wⱼ∗·(ρ∇χ)."""

    drift: Array

    def __init__(self, term: Pulls, values: Values, densities: Array) -> None:
        self._term = term
        self._densities = densities
        convolution = term.convolution
        self._kernels: dict[int, Spectrum] = {}
        self.drift = np.zeros((densities.shape[1], convolution.grid.ndim, *convolution.grid.shape))
        for by, spectra in term.spectra.items():
            parts = [value * spectrum for key, spectrum in spectra.items() if (value := coefficient(values, key))]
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
        """Return each parameter's δ∫χ fₚ. By Parseval's identity, one cross-spectrum serves every ψ."""
        term = self._term
        convolution = term.convolution
        fluxes = self._fluxes(at, tests)
        moved = convolution.forward(np.array([(slope * changes[term.own]).sum(axis=0) for slope in tests.gradient]))
        found = []
        for by, spectra in term.spectra.items():
            rho = self._densities[by, at]
            transform = convolution.of_crowd(changes[by] * term.occupied)
            exerted = np.array([(flux.conj() * transform).sum(axis=0) for flux in fluxes])
            cross = (exerted + moved.conj() * convolution.of_crowd(rho)).imag * convolution.parseval_weights()
            if isinstance(at, slice):
                cross = cross.sum(axis=1)
            found += [float(np.vdot(spectrum, cross)) for spectrum in spectra.values()]
        return found

    def _fluxes(self, at: At, tests: Tests) -> list[Spectrum]:
        """Return the transform of ρ∇χ, by component."""
        rho = self._densities[self._term.own, at]
        return [self._term.convolution.forward(rho * slope) for slope in tests.gradient]
