"""One species' equation: ∂ρᵢ/∂t = Δ(D ρᵢ^m) + ∇·(ρᵢ ∇(V + Σⱼ Wⱼ∗ρⱼ)) + Σₖ sₖ ρᵢᵏ."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from kernelid.domain.grid import Array
from kernelid.errors import InputError, unknown
from kernelid.model.functions import Combination, NotNegative, Term, combined
from kernelid.model.motion import Motion
from kernelid.model.operators import (
    Align,
    Hindrance,
    Operators,
    Power,
    Pressure,
    Pull,
    Push,
    Source,
    Spread,
    coefficient,
    of_kind,
)
from kernelid.model.parameters import Parameter, Values

PRESSURES = ("own", "total")


def checked(name: str, value: object, least: float = -math.inf) -> float:
    """Return `value` as a float, or refuse it unless it is a finite number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value) or value < least:
        bound = f" of at least {least:g}" if least > -math.inf else ""
        raise InputError(f"The {name} is {value!r}. Give a finite number{bound}.")
    return float(value)


def checked_diffusivity(value: object) -> float:
    if isinstance(value, Real) and value < 0:
        raise InputError(f"The diffusivity is negative ({value}). Give a positive one, or 0 for no diffusion.")
    return checked("diffusivity", value)


def checked_packing(value: object) -> float:
    if checked("packing", value) <= 0:
        raise InputError(f"The packing is {value!r}. Give the density of a full crowd, which is above 0.")
    return checked("packing", value)


def checked_pressure(pressure: str, exponent: float | None, varies: bool) -> None:
    """Refuse a pressure that is unknown or does not suit the diffusion. `varies` says whether D depends on position."""
    if pressure not in PRESSURES:
        raise unknown("pressure", pressure, PRESSURES)
    if pressure == "total" and (exponent == 1 or varies):
        raise InputError("The total pressure needs an exponent above 1, such as 2, and a constant D. Set them so.")


@dataclass(frozen=True)
class Equation:
    """One species' equation, with a value for every parameter.

    `kernels` holds the kernel φ = W′ by which each species acts on this one. The `diffusivity` is D, the `exponent` m,
    the `confinement` V, and the `sources` are s₁, s₂, ….

    With the `pressure` "total", the diffusion is D ∇·(ρᵢ ∇ m ρ^(m−1)/(m − 1)), where ρ is the sum over all species.
    A `hindrance` q multiplies the flux that V and W drive by 1 − qρ, with that same sum. Only
    individuals have a `motion`.
    """

    kernels: tuple[Term | None, ...] = (None,)
    diffusivity: float | Term = 0.0
    exponent: float = 1.0
    confinement: Term | None = None
    sources: tuple[float, ...] = ()
    pressure: str = "own"
    hindrance: float = 0.0
    motion: Motion = field(default_factory=Motion)

    def __post_init__(self) -> None:
        varies = isinstance(self.diffusivity, Term)
        if not varies:
            checked_diffusivity(self.diffusivity)
        checked_pressure(self.pressure, checked("exponent", self.exponent, 1), varies)
        if self.hindrance and self.pressure == "total":
            raise InputError("Packing and the total pressure are two models of the same crowding. Give one of them.")

    @classmethod
    def of(cls, operators: Operators, values: Values, species: int, motion: Motion) -> "Equation":
        """Build the equation from operators and the values of their parameters, by summing the operators of each kind.

        A D that came out negative is set to 0, since there would otherwise be no solution.
        """

        def summed(name: str, terms: Mapping[Parameter, Term]) -> Term | None:
            return combined(name, list(terms.values()), np.array([coefficient(values, key) for key in terms]))

        pulls = of_kind(Pull, operators).items()
        kernels = [{key: part.kernel for key, part in pulls if part.by == by} for by in range(species)]
        potentials = {key: part.potential for key, part in of_kind(Push, operators).items()}
        alignments = {key: part.kernel for key, part in of_kind(Align, operators).items()}
        births = [(key, *power) for key, part in of_kind(Source, operators).items() for power in part.weights.items()]
        degrees = np.array([degree - 1 for _, degree, _ in births], dtype=int)
        sources = np.bincount(degrees, [weight * coefficient(values, key) for key, _, weight in births])
        return cls(
            tuple(summed("the fitted kernel", terms) for terms in kernels),
            confinement=summed("the confinement", potentials),
            sources=tuple(np.trim_zeros(sources, "b").tolist()),
            hindrance=max(sum(coefficient(values, key) for key in of_kind(Hindrance, operators)), 0.0),
            motion=replace(motion, alignment=summed("the fitted alignment", alignments)),
            **_diffusion(operators, values),
        )

    @property
    def pressure_factor(self) -> float:
        """κ in the pressure H′(ρ) = κ ρ^(m−1), or in H′(ρ) = κ log ρ when m = 1. A D that varies has no pressure."""
        if isinstance(self.diffusivity, Term):
            return 0.0
        m = self.exponent
        return self.diffusivity * (1.0 if m == 1 else m / (m - 1))

    def without_logarithm(self) -> "Equation":
        """Return the same equation with linear diffusion as a D(x), which the solver takes as a plain difference.

        That is of second order too, and several times faster than the pressure D log ρ. It does not keep a steady state
        exactly, so it is for rough solutions.
        """
        constant = self.diffusivity
        if self.exponent != 1 or isinstance(constant, Term):
            return self
        return replace(self, diffusivity=Term("D", lambda *_: np.asarray(constant)))

    def diffusivity_at(self, *coordinates: Array) -> Array:
        if not isinstance(self.diffusivity, Term):
            return np.full(coordinates[0].shape, self.diffusivity, dtype=float)
        values = self.diffusivity.finite(*coordinates)
        if values.min() < 0:
            raise InputError(f"The diffusivity {self.diffusivity.name!r} is negative somewhere. Use max(..., 0).")
        return values


def _diffusion(operators: Operators, values: Values) -> dict[str, Any]:
    """Give an equation's `diffusivity`, `exponent` and `pressure`. The solver takes one power law for all of it."""
    for key, pressure in of_kind(Pressure, operators).items():
        return {"diffusivity": max(values[key], 0.0), "exponent": pressure.exponent, "pressure": "total"}
    spreads = of_kind(Spread, operators)
    (law,) = {part.law for part in spreads.values()}
    assert isinstance(law, Power)
    weights = [values[key] for key in spreads]
    if shapes := [part.shape for part in spreads.values() if part.shape]:
        local = Term("the diffusivity", Combination(shapes, weights))
        return {"diffusivity": Term(local.name, NotNegative(local)), "exponent": law.exponent}
    return {"diffusivity": max(sum(weights), 0.0), "exponent": law.exponent}
