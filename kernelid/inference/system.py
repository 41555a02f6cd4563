"""Reduce many roughly weighted equations to one for each parameter, with independent errors of unit size.

Least squares uses only the part of the rows that lies in the span Q of the columns. So the system is projected onto
Q, and whitened by the exact covariance there. Whatever the rough weights got wrong then costs some efficiency, but
leaves the error bars right.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kernelid.domain.grid import Array
from kernelid.model.parameters import Parameter
from kernelid.regression.linear import triangular

_RANK = 1e-12  # a singular value of the unit columns below this is rounding
_LARGEST_CORRECTION = 0.5  # of the signal: a larger correction of the bias would feed on itself from round to round
_ROUNDING = 1e-12  # of the mean variance: an eigenvalue below this may have come out negative
_LEAST_SPARE_ROWS = 4  # with fewer, the residual says nothing of its own size
_ROW_DEPENDENCE = 2.0  # rough weights leave the rows dependent, so χ² has about twice its textbook variance
_NOISY_SIGNAL = 5000.0  # in χ²; measured on the random problems of config/robustness.yaml
_NOISE_DOUBT = 0.05  # the relative error of the estimated noise's variance


class Bias(NamedTuple):
    """What noise adds to the normal equations: E[δXᵀr] = `value` − `slope`·(θ − `guess`), with the slope E[δXᵀδX]."""

    guess: Array
    value: Array
    slope: Array


@dataclass(frozen=True)
class WhitenedSystem:
    """The misfit of the values θ of `parameters` is χ² = |vector − matrix·θ|² + `outside`.

    Noise in the columns passes for information, which anchors θ at the guess that the system was weighted for. That
    steadies the rounds, and costs nothing once they rest. But it would hold on to the guess's terms too.

    Attributes:
        unanchored: The matrix, and the vector as a last column, without that noise.
        rows: How many equations it sums up.
        expected: The misfit that noise explains.
        spread: The standard deviation of that.
        allowance: The misfit that second-order errors of the grid and the frames would add.
        further_price: What each term after the first must gain in χ², if that is less than for the first.
    """

    parameters: tuple[Parameter, ...]
    matrix: Array
    vector: Array
    unanchored: Array
    outside: float
    rows: int
    expected: float
    spread: float
    allowance: float
    further_price: float | None = None

    @property
    def signal(self) -> float:
        """The misfit that the parameters could remove."""
        return float(self.vector @ self.vector)

    @property
    def is_noisy(self) -> bool:
        """Whether the signal is so weak that the columns' own noise may hide a term, or pass for information."""
        return self.signal < _NOISY_SIGNAL

    def misfit(self, values: Array) -> float:
        return float(np.sum((self.vector - self.matrix @ values) ** 2)) + self.outside

    def for_choosing(self) -> "WhitenedSystem":
        """The system on which sets of terms can be compared fairly."""
        return replace(self, matrix=self.unanchored[:, :-1], vector=self.unanchored[:, -1])

    def keeping(self, parameters: Sequence[Parameter]) -> "WhitenedSystem":
        """The same equations, with only these parameters."""
        places = self.places(parameters)
        both = self.unanchored[:, [*places, -1]]
        return replace(self, parameters=tuple(parameters), matrix=self.matrix[:, places], unanchored=both)

    def places(self, parameters: Sequence[Parameter]) -> list[int]:
        """Their columns."""
        return [self.parameters.index(parameter) for parameter in parameters]

    @classmethod
    def reduced(
        cls,
        parameters: tuple[Parameter, ...],
        columns: Array,
        target: Array,
        covariance: Callable[[Array], Array],
        variance: float,
        allowance: float,
        bias: Bias | None = None,
        redundancy: float = 1.0,
    ) -> "WhitenedSystem":
        """From roughly weighted equations.

        Args:
            parameters: One for each column.
            columns: X, over (row, parameter).
            target: y.
            covariance: Gives the noise's covariance of the combinations of rows in its argument's columns.
            variance: The noise's mean variance over the rows.
            allowance: The squared size of a second-order error in the rows.
            bias: It is taken out of the normal equations.
            redundancy: How many rows say as much as one independent row would.
        """
        norms = np.linalg.norm(columns, axis=0)
        live = norms > 0
        span, sizes, right = np.linalg.svd(columns[:, live] / norms[live], full_matrices=False)
        rank = np.count_nonzero(sizes > _RANK)
        span = span[:, :rank]
        matrix = span.T @ columns
        vector = span.T @ target
        outside = float(np.sum((target - span @ vector) ** 2))
        from_noise = np.zeros((rank, len(parameters) + 1))
        if bias is not None:
            onto_span = right[:rank] / norms[live] / sizes[:rank, None]
            vector -= _capped(onto_span @ bias.value[live], _LARGEST_CORRECTION * float(np.linalg.norm(vector)))
            slope = onto_span @ bias.slope[live]
            from_noise = np.column_stack([slope, slope @ bias.guess])
        variances, directions = np.linalg.eigh(covariance(span))
        whiten = directions.T / np.sqrt(np.maximum(variances, _ROUNDING * variance))[:, None]

        # Misfit beyond the noise is error too, so the rows are scaled by their dispersion if that is above 1.
        rows = len(target)
        spare = rows - rank
        dispersion = max(outside / (spare * variance), 1.0) if spare >= _LEAST_SPARE_ROWS else 1.0
        spread = np.sqrt(_ROW_DEPENDENCE * redundancy * 2 * rows) + _NOISE_DOUBT * rows
        return cls(
            parameters=parameters,
            matrix=whiten @ matrix / np.sqrt(dispersion),
            vector=whiten @ vector / np.sqrt(dispersion),
            unanchored=whiten @ (np.column_stack([matrix, vector]) - from_noise) / np.sqrt(dispersion),
            outside=outside / (variance * dispersion),
            rows=rows,
            expected=rows / dispersion,
            spread=spread / dispersion,
            allowance=allowance / (variance * dispersion),
        )

    @classmethod
    def of_moments(
        cls, parameters: tuple[Parameter, ...], matrix: Array, vector: Array, rows: int, allowance: float
    ) -> "WhitenedSystem":
        """From equations that are white already, and that sum up so many `rows`."""
        both = np.column_stack([matrix, vector])
        return cls(parameters, matrix, vector, both, 0.0, rows, len(vector), np.sqrt(2 * len(vector)), allowance)

    @classmethod
    def stacked(cls, parts: Sequence["WhitenedSystem"]) -> "WhitenedSystem":
        """Independent experiments as one system."""
        triangle = triangular(np.concatenate([np.column_stack([part.matrix, part.vector]) for part in parts]))
        return cls(
            parameters=parts[0].parameters,
            matrix=triangle[:, :-1],
            vector=triangle[:, -1],
            unanchored=triangular(np.concatenate([part.unanchored for part in parts])),
            outside=sum(part.outside for part in parts),
            rows=sum(part.rows for part in parts),
            expected=sum(part.expected for part in parts),
            spread=float(np.linalg.norm([part.spread for part in parts])),
            allowance=sum(part.allowance for part in parts),
        )


def _capped(vector: Array, length: float) -> Array:
    size = np.linalg.norm(vector)
    return vector if size <= length else vector * (length / size)
