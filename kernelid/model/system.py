"""A linear system for the unknown parameters, reduced to a few rows with independent errors of unit size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kernelid.model.grid import Array


def triangular(matrix: Array) -> Array:
    """R of the QR factorisation: the fewest rows whose columns have the same inner products."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


@dataclass(frozen=True)
class System:
    """|vector − matrix·θ|² + `outside` is the misfit χ² of the unknowns θ, over `rows` equations.

    `expected` is the misfit that noise explains, `spread` its standard deviation, and `allowance` the misfit
    that a second-order error on the data's grid would add.
    """

    matrix: Array
    vector: Array
    outside: float
    rows: int
    expected: float
    spread: float
    allowance: float

    def misfit(self, values: Array) -> float:
        return float(np.sum((self.vector - self.matrix @ values) ** 2)) + self.outside

    @classmethod
    def reduced(
        cls,
        columns: Array,
        target: Array,
        covariance: Callable[[Array], Array],
        variance: float,
        allowance: float,
        bias: Array | None = None,
    ) -> "System":
        """Reduce roughly whitened equations to one for each unknown, and whiten those exactly.

        Args:
            columns: The weighted terms, over (row, unknown).
            target: The weighted right side.
            covariance: Gives the noise's covariance of the combinations of rows in its argument's columns.
            variance: The noise's mean variance over the rows.
            allowance: The squared size of a second-order error in the rows.
            bias: For each column, the mean of its noise times the residual's, to be taken out.
        """
        norms = np.linalg.norm(columns, axis=0)
        live = norms > 0
        left, sizes, right = np.linalg.svd(columns[:, live] / norms[live], full_matrices=False)
        rank = sizes > 1e-12
        left, sizes, right = left[:, rank], sizes[rank], right[rank]
        matrix, vector = left.T @ columns, left.T @ target
        outside = float(np.sum((target - left @ vector) ** 2))
        if bias is not None:
            shift = right @ (bias[live] / norms[live]) / sizes
            # A correction as large as the data themselves would feed on itself from round to round.
            vector = vector - shift * min(1.0, 0.5 * np.linalg.norm(vector) / max(np.linalg.norm(shift), 1e-300))
        values, vectors = np.linalg.eigh(covariance(left))
        # The floor keeps the fit from leaning on a combination that seems free of noise.
        whiten = vectors.T / np.sqrt(np.maximum(values, 0.02 * variance))[:, None]
        rows, spare = len(target), len(target) - len(vector)
        # Misfit beyond the noise is error too, so the rows are scaled to whichever is larger.
        inflation = max(outside / (spare * variance), 1.0) if spare >= 4 else 1.0
        unit = variance * inflation
        return cls(
            whiten @ matrix / np.sqrt(inflation),
            whiten @ vector / np.sqrt(inflation),
            outside / unit,
            rows,
            rows / inflation,
            (2 * np.sqrt(rows) + 0.05 * rows) / inflation,
            allowance / unit,
        )

    @classmethod
    def stacked(cls, parts: Sequence["System"]) -> "System":
        """Independent experiments as one system."""
        joined = np.concatenate([np.column_stack([part.matrix, part.vector]) for part in parts])
        triangle = triangular(joined)
        return cls(
            triangle[:, :-1],
            triangle[:, -1],
            sum(part.outside for part in parts),
            sum(part.rows for part in parts),
            sum(part.expected for part in parts),
            float(np.linalg.norm([part.spread for part in parts])),
            sum(part.allowance for part in parts),
        )
