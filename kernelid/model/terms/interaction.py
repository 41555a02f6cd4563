"""Interaction: Σⱼ ∇·(ρ ∇Wⱼ∗ρⱼ), with the kernel φⱼ = Wⱼ′ of each species j in one basis: φ = Σᵢ cᵢψᵢ."""

import numpy as np

from kernelid.domain.grid import Array
from kernelid.model.functions import Spline, Term, combined
from kernelid.model.named_kernel import NamedKernel
from kernelid.model.operators import Operators, Pull
from kernelid.model.parameters import Estimates, Parameter, Values, vector
from kernelid.model.specification import Specification
from kernelid.model.terms.base import EquationTerm

_DIFFERENCE = 1e-6  # relative, for a named kernel's derivative by a constant


class Interaction(EquationTerm):
    """For each species that acts, `kernels` maps its coefficients cᵢ to their ψᵢ. `splines` holds the B-splines.

    A named kernel has no coefficients. `constants` then lists its parameters, for each species that acts.
    """

    def __init__(self, specification: Specification) -> None:
        names = specification.species
        pairs = [f" (on {names[specification.own]} by {by})" for by in names] or [""]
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

    def operators(self, values: Values) -> Operators:
        if not self.formula:
            return {key: Pull(term, by) for by, kernel in enumerate(self.kernels) for key, term in kernel.items()}
        kernels = (self.formula.at([values[key] for key in keys]) for keys in self.constants)
        return {Parameter("interaction", f"formula {by}", 1.0): Pull(term, by) for by, term in enumerate(kernels)}

    def scaling(self, values: Values) -> Values:
        """A named kernel is scaled by the constants in which it is linear."""
        if not self.formula:
            return super().scaling(values)
        found: dict[Parameter, float] = {}
        for keys in self.constants:
            constants = vector(values, keys)
            found |= {keys[place]: float(constants[place]) for place in self.formula.amplitudes(constants)}
        return found

    def reported(self, estimates: Estimates) -> dict[str, tuple[float, float]]:
        return super().reported(estimates) if self.formula else {}  # coefficients have a place of their own in a fit

    def kernel(self, values: Values, by: int) -> Term | None:
        if self.formula:
            return self.formula.at([values[key] for key in self.constants[by]])
        basis = self.kernels[by]
        return combined("the fitted kernel", list(basis.values()), vector(values, list(basis)))

    def curve(self, estimates: Estimates, by: int, r: Array) -> tuple[Array, Array]:
        """Return φ at the distances r, and its standard error."""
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
    """Return φ, and its derivative by each constant as the last index, through which their errors reach it."""
    phi = np.array(formula.at(constants.tolist())(r))
    steps = _DIFFERENCE * np.where(constants == 0, 1, constants)
    moved = np.stack([formula.at(row.tolist())(r) for row in constants + np.diag(steps)], axis=-1)
    with np.errstate(invalid="ignore"):
        return phi, (moved - phi[..., None]) / steps
