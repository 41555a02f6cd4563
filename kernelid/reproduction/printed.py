"""The numbers that the paper prints: its two pruning tables, and a few from its text."""

from typing import NamedTuple


class Row(NamedTuple):
    """One subset of terms, with its residual error (RE), and its time evolution error (TEE) if it was replayed."""

    coefficients: list[float]
    re: float
    tee: float | None = None


TABLE_4 = {
    "ψ1": Row([11.56], -0.24),
    "ψ2": Row([37.88], -0.29),
    "ψ3": Row([8.40], -0.31),
    "ψ1, ψ2": Row([-52.97, 208.05], 0.59),
    "ψ1, ψ3": Row([4.69, 5.63], -0.40, 0.04),
    "ψ2, ψ3": Row([16.49, 5.28], -0.39, 0.16),
    "ψ1, ψ2, ψ3": Row([9.55, -17.18, 6.01], -0.38, 0.40),
}
TABLE_4_TRUTH = (5.0, 0.0, 5.0)
TABLE_7 = {"ψ1": Row([0.87], -1.22, 0.39), "ψ2": Row([6.91], -3.34, 0.13), "ψ1, ψ2": Row([40.20, -313.11], 121.19)}
TABLE_7_TRUTH = 6.0  # the coefficient of ψ2
LEAST_COHERENCE = 0.982  # in Example 2
NOISE = {1: 3.0, 2: 1.0, 3: 0.5}  # the level in percent at which each example shows its data. The other two name none.
