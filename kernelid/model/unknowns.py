"""The equation as a weighted sum of terms, some of whose weights are to be learned."""

from dataclasses import dataclass

import numpy as np

from kernelid.model.equation import Equation
from kernelid.model.functions import Combination, Term
from kernelid.model.grid import Array


@dataclass(frozen=True)
class Unknowns:
    """Parameter vectors run over the kernel's terms, the confinement's terms, D, and a and b of ρ(a − bρ)."""

    kernel: tuple[Term, ...]
    confinement: tuple[Term, ...]
    learn_confinement: bool
    diffusivity: float | None
    exponent: float
    growth: bool

    @property
    def kernel_part(self) -> slice:
        return slice(len(self.kernel))

    @property
    def confinement_part(self) -> slice:
        return slice(len(self.kernel), -3)

    @property
    def names(self) -> list[str]:
        confinement = [f"V: {term.name}" for term in self.confinement]
        return [*(term.name for term in self.kernel), *confinement, "D", "growth", "crowding"]

    @property
    def given(self) -> Array:
        """The parameters that the user fixed, with NaN for the others."""
        values = np.full(len(self.kernel) + len(self.confinement) + 3, np.nan)
        if not self.learn_confinement:
            values[self.confinement_part] = 1
        if self.diffusivity is not None:
            values[DIFFUSIVITY] = self.diffusivity
        if not self.growth:
            values[GROWTH] = 0
        return values

    def equation(self, parameters: Array) -> Equation:
        """The equation with these parameters. A negative estimate of D counts as no diffusion."""

        def combined(name: str, terms: tuple[Term, ...], weights: Array) -> Term | None:
            return Term(name, Combination(terms, weights)) if weights.any() else None

        birth, crowding = parameters[GROWTH]
        return Equation(
            combined("the fitted kernel", self.kernel, parameters[self.kernel_part]),
            max(float(parameters[DIFFUSIVITY]), 0.0),
            self.exponent,
            combined("the confinement", self.confinement, parameters[self.confinement_part]),
            (float(birth), float(crowding)),
        )


DIFFUSIVITY = -3
GROWTH = slice(-2, None)
