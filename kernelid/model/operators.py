"""The few kinds of operator of which every term of the equation is a weighted sum.

A term says which operators it has, and which parameter multiplies each. The solvers and the estimators know how to
treat each kind of operator, and know nothing of the terms. So a term that is made of these kinds needs no change there.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from kernelid.domain.grid import Array
from kernelid.model.functions import Term
from kernelid.model.parameters import Parameter, Values
from kernelid.model.powers import unbiased_power

_FAINT = 1e-3  # of the peak: for m < 2 a pressure's slope is infinite at 0, so it is taken here instead


class Law(Protocol):
    """A function f of the density at one point."""

    def __call__(self, rho: Array) -> Array: ...

    def slope(self, rho: Array) -> Array:
        """Return df/dρ."""

    def unbiased(self, rho: Array, noise: float) -> Array:
        """Estimate f from values that have Gaussian noise of this standard deviation."""


@dataclass(frozen=True)
class Power:
    """The law ρ^exponent. Below zero it goes on as an odd function, since a smooth scheme may dip there."""

    exponent: float

    def __call__(self, rho: Array) -> Array:
        return rho if self.exponent == 1 else rho * np.abs(rho) ** (self.exponent - 1)

    def slope(self, rho: Array) -> Array:
        return self.exponent * np.abs(rho) ** (self.exponent - 1)

    def unbiased(self, rho: Array, noise: float) -> Array:
        return unbiased_power(rho, self.exponent, noise)


@dataclass(frozen=True)
class Source:
    """Members are born at the rate `sign` × ρ^degree × (1 − ρ/capacity). A source is its own `Law`."""

    degree: int
    sign: float = 1.0
    capacity: float = np.inf

    @property
    def weights(self) -> dict[int, float]:
        """The factor of each power of ρ in that rate."""
        limit = {self.degree + 1: -self.sign / self.capacity} if np.isfinite(self.capacity) else {}
        return {self.degree: self.sign, **limit}

    def __call__(self, rho: Array) -> Array:
        return self._summed(lambda degree: Power(degree)(rho))

    def slope(self, rho: Array) -> Array:
        return self._summed(lambda degree: Power(degree).slope(rho))

    def unbiased(self, rho: Array, noise: float) -> Array:
        return self._summed(lambda degree: Power(degree).unbiased(rho, noise))

    def per_member(self, felt: Array) -> Array:
        """Return the rate of births of one member, who feels this density around it."""
        return self._summed(lambda degree: felt ** (degree - 1))

    def _summed(self, of_degree: Callable[[int], Array]) -> Array:
        return sum((weight * of_degree(degree) for degree, weight in self.weights.items()), np.zeros(()))


@dataclass(frozen=True)
class Spread:
    """The operator Δ(s(x) f(ρ)), with the `law` f. Without a `shape`, s is 1."""

    law: Law
    shape: Term | None = None

    def shape_at(self, *coordinates: Array) -> Array:
        return self.shape.finite(*coordinates) if self.shape else np.ones(())


@dataclass(frozen=True)
class Pressure:
    """The operator ∇·(ρ ∇p), where p = m σ^(m−1)/(m − 1) and σ is the density of all species together."""

    exponent: float

    def slope(self, total: Array) -> Array:
        """Return dp/dσ."""
        return self.exponent * np.maximum(np.abs(total), _FAINT * np.abs(total).max()) ** (self.exponent - 2)


@dataclass(frozen=True)
class Push:
    """The operator ∇·(ρ ∇V), with the `potential` V."""

    potential: Term


@dataclass(frozen=True)
class Pull:
    """The operator ∇·(ρ ∇W∗ρⱼ), with the `kernel` W′, and with j the species `by`."""

    kernel: Term
    by: int


@dataclass(frozen=True)
class Hindrance:
    """The operator −∇·(ρσ ∇Φ), where Φ = V + Σⱼ Wⱼ∗ρⱼ and σ is the density of all species together.

    A solver knows Φ from the other operators. The weak form takes each operator alone, so it needs to be told: `forces`
    holds the operators that make up Φ, each with the coefficient 1.
    """

    forces: tuple[Push | Pull, ...] = ()


@dataclass(frozen=True)
class Align:
    """The force Σⱼ w A(rᵢⱼ)(vⱼ − vᵢ) on individuals with inertia, with the `kernel` A. A density has no such term."""

    kernel: Term


Operator = Source | Spread | Pressure | Push | Pull | Hindrance | Align
Operators = Mapping[Parameter, Operator]
Kind = TypeVar("Kind")


def of_kind(kind: type[Kind], operators: Mapping[Parameter, object]) -> dict[Parameter, Kind]:
    return {key: operator for key, operator in operators.items() if isinstance(operator, kind)}


def coefficient(values: Values, key: Parameter) -> float:
    """Return the number that multiplies an operator. One that `values` leave out is as given, or else 0."""
    return values.get(key, key.given or 0.0)
