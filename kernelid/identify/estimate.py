"""What a method returns."""

from dataclasses import dataclass, field

import numpy as np

from kernelid.model.grid import Array


@dataclass(frozen=True)
class Estimate:
    """All parameters in the order of `Unknowns`, their covariance (NaN if the method gives none), and its doubts."""

    parameters: Array
    covariance: Array
    warnings: list[str] = field(default_factory=list)
    alternatives: list[list[str]] = field(default_factory=list)

    @property
    def stderr(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


@dataclass(frozen=True)
class Solution:
    """Values and covariance over a system's columns, of which those in `active` are not zero."""

    values: Array
    covariance: Array
    active: list[int]
    rivals: list[tuple[int, ...]] = field(default_factory=list)
