"""The equation ∂ρ/∂t = D Δρ^m + ∇·(ρ ∇(V + W∗ρ)) + ρ (a − b ρ)."""

import math
from dataclasses import dataclass
from numbers import Real

from kernelid.errors import InputError
from kernelid.model.functions import Term


def checked(name: str, value: object, least: float = -math.inf) -> float:
    """`value` as a finite number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value) or value < least:
        bound = f" of at least {least:g}" if least > -math.inf else ""
        raise InputError(f"The {name} is {value!r}. Give a finite number{bound}.")
    return float(value)


def checked_diffusivity(value: object) -> float:
    if isinstance(value, Real) and value < 0:
        raise InputError(f"The diffusivity is negative ({value}). Give a positive one, or 0 for no diffusion.")
    return checked("diffusivity", value)


@dataclass(frozen=True)
class Equation:
    """The kernel φ = W′, the diffusivity D, the exponent m, the confinement V and the growth (a, b)."""

    kernel: Term | None = None
    diffusivity: float = 0.0
    exponent: float = 1.0
    confinement: Term | None = None
    growth: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        checked_diffusivity(self.diffusivity)
        checked("exponent", self.exponent, 1)

    @property
    def pressure_factor(self) -> float:
        """κ in the pressure H′(ρ) = κ ρ^(m−1), or in H′(ρ) = κ log ρ when m = 1."""
        m = self.exponent
        return self.diffusivity * (1.0 if m == 1 else m / (m - 1))
