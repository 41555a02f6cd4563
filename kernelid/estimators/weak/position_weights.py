"""The weights of the particles' equations, and the size of each kind of noise that they rest on.

With the Cholesky factor L of the weights, a covariance C is whitened to L⁻¹CL⁻ᵀ. Forming that matrix would take most of
a fit's time, so it is only ever multiplied by a few columns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.optimize import nnls

from kernelid.domain.grid import Array

_SIZE_ROUNDS = 3  # of weighting by the noise's sizes and estimating them again
# A mean over n random probes has 1/n of the variance that the one residual gives to a size. So these add under 2% to
# its error. Few rows get one exact probe each.
_PROBES = 32
_FEW_ROWS = 150
_ROUNDING = 1e-24  # of the squared signal: the least noise, so that exact data have finite weights
_ALIKE = 1e-14  # of a unit eigenvalue: two kinds of noise that differ by less are the same but for rounding
_TINY = 1e-200  # the least noise when there is no signal at all


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights L⁻¹ of the rows, given by the lower triangular `factor` L."""

    factor: Array

    def __call__(self, rows: Array) -> Array:
        return np.asarray(solve_triangular(self.factor, rows, lower=True, check_finite=False))

    def times(self, covariances: Array, columns: Array) -> Array:
        """Multiply the columns by each whitened covariance. The result is over (covariance, row, column)."""
        plain = solve_triangular(self.factor, columns, lower=True, trans="T", check_finite=False)
        return np.array([self(covariance @ plain) for covariance in covariances])

    def trace(self, covariance: Array) -> float:
        """Return the trace of the whitened covariance, which is the sum of the weighted rows' variances."""
        half = self._half_inverse
        return float(2 * np.vdot(half, covariance) - half.diagonal() @ covariance.diagonal())

    @cached_property
    def _half_inverse(self) -> Array:
        """One triangle of the inverse of LLᵀ, with zeros in the other."""
        return np.asarray(dpotri(self.factor.T)[0]).T


def weights_and_sizes(observed: Array, regular: Array, columns: Array, target: Array) -> tuple[Weights, Array]:
    """Return the weights of the rows, and the size of each kind of noise.

    `observed` and `regular` hold each kind's covariance. The first weights favour neither kind, and the residual under
    them gives the sizes for the next.
    """
    sizes = 1 / np.trace(regular, axis1=1, axis2=2)
    for _ in range(_SIZE_ROUNDS):
        weights = Weights(np.linalg.cholesky(np.tensordot(sizes, regular, 1)))
        rows = weights(np.column_stack([columns, target]))
        sizes = noise_sizes(rows[:, :-1], rows[:, -1], partial(weights.times, observed))
    return weights, sizes


def noise_sizes(columns: Array, target: Array, kinds: Callable[[Array], Array]) -> Array:
    """Return the multiples of each kind of covariance that best match rrᵀ, for the residual r that the columns leave.

    `kinds` multiplies columns by each covariance. The columns take at most half of the rows' directions, so that some
    residual remains.
    """
    norms = np.linalg.norm(columns, axis=0)
    fitted = np.linalg.qr(columns[:, norms > 0] / norms[norms > 0])[0][:, : len(target) // 2]

    def left(rows: Array) -> Array:
        return rows - fitted @ (fitted.T @ rows)

    # With P = 1 − QQᵀ for the fitted directions Q, the design is PKP for each kind K.
    probes = left(np.column_stack([_probes(len(target)), target]))
    images = left(kinds(probes))
    design = images[..., :-1].reshape(len(images), -1)
    gram = design @ design.T
    scale = np.sqrt(np.diag(gram))
    variances, directions = np.linalg.eigh(gram / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(variances, _ALIKE))
    matches = images[..., -1] @ probes[:, -1] / scale
    sizes = nnls(roots[:, None] * directions.T, directions.T @ matches / roots)[0]
    return np.maximum(sizes, _ROUNDING * (target @ target) + _TINY) / scale


def _probes(rows: int) -> Array:
    """Return columns Z for which ZZᵀ is the identity, or has it as its mean (Hutchinson). The seed is fixed."""
    if rows <= _FEW_ROWS:
        return np.eye(rows)
    return np.random.default_rng(0).choice([-1.0, 1.0], (rows, _PROBES)) / np.sqrt(_PROBES)
