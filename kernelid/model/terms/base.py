"""What every term of the equation provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from kernelid.model.operators import Operators
from kernelid.model.parameters import Estimates, Parameter, Values
from kernelid.model.specification import Specification


class Row(NamedTuple):
    """A row of `Fit.parameters`: its symbol in LaTeX, and the powers of length and of 1/time in its unit."""

    symbol: str = ""
    powers: tuple[int, int] | None = None


class Held(NamedTuple):
    """What fixes a row of `Fit.parameters`: a `parameter` that equals `value`, or `value` times the parameter `per`."""

    parameter: Parameter
    value: float
    per: Parameter | None = None


class EquationTerm(ABC):
    """One term of one species' equation. It is Σₚ θₚ fₚ(ρ), with the `parameters` θ and the `operators` f.

    Attributes:
        nonlinear: The learned parameters within the operators, each with the value that a fit starts from.
        least: Lower bounds on its parameters, where they have any.
        rows: How to write those of its rows of `Fit.parameters` that have a symbol or a unit.
        written: The term as text and as LaTeX, if it is written after the equation's diffusion and transport.
    """

    parameters: tuple[Parameter, ...]
    nonlinear: Values = MappingProxyType({})
    least: Values = MappingProxyType({})
    rows: Mapping[str, Row] = MappingProxyType({})
    written: tuple[str, str] | None = None

    @abstractmethod
    def __init__(self, specification: Specification) -> None: ...

    @abstractmethod
    def operators(self, values: Values) -> Operators:
        """Return the operator that each parameter multiplies. Only the nonlinear parameters' `values` matter."""

    @property
    def present(self) -> bool:
        return any(parameter.given != 0 for parameter in (*self.parameters, *self.nonlinear))

    def scaling(self, values: Values) -> Values:
        """Return the change of the learned parameters that would double the term."""
        return {key: values[key] for key in self.parameters if key.learned}

    def held(self, row: str, value: float) -> Held | None:
        """Say what would hold a row at this value, or return None if the term learns no such row."""
        keys = (key for key in (*self.parameters, *self.nonlinear) if key.learned and key.name == row)
        return next((Held(key, value) for key in keys), None)

    def reported(self, estimates: Estimates) -> dict[str, tuple[float, float]]:
        """Return its rows of `Fit.parameters`: a value and a standard error for each name."""
        learned = [parameter for parameter in (*self.parameters, *self.nonlinear) if parameter.learned]
        return {parameter.name: (estimates.values[parameter], estimates.stderr(parameter)) for parameter in learned}


def inverse(value: float) -> float:
    """Return 1/value, or infinity for 0. A limit on the density enters the equation by its inverse."""
    return 1 / value if value else math.inf
