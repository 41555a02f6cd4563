"""Take out of some columns whatever the columns of a matrix K could imitate."""

from collections.abc import Callable

import numpy as np

from kernelid.domain.grid import Array
from kernelid.progress import progress

Map = Callable[[Array], Array]

_RIDGE = 1e-9  # of K's largest squared column, for the unknowns that no frame shows
# A gain below this share of what remains of a column's square ends the conjugate gradients. They may then rest on a
# plateau, which left the error bars 6% too narrow in the dish of tests/habitats.py.
_CONVERGED = 0.01
_DEPENDENT = 1e-10  # an eigenvalue of unit columns' products below this is rounding
_MOST_ITERATIONS = 20  # of the conjugate gradients, which usually take three to seven
_ALL = slice(None)


def directly(matrix: Array, columns: Array) -> tuple[Array, Array]:
    """Return the x that minimises |b − Kx| for each column b, and the remainders b − Kx. K is `matrix`."""
    gram = matrix.T @ matrix
    solution = np.linalg.solve(gram + _RIDGE * gram.max(initial=0) * np.eye(len(gram)), matrix.T @ columns)
    return solution, columns - matrix @ solution


def iteratively(
    applied: Map, transposed: Map, preconditioned: Map, columns: Array, sought: slice = _ALL
) -> tuple[Array, Array]:
    """Return the same as `directly`, using only products with K and Kᵀ. The last column is the data's residual.

    These are block conjugate gradients on KᵀK (O'Leary, Linear Algebra Appl. 29, 1980): every column gains from the
    directions of all. SciPy's solvers take one column at a time, which needs several times as many products.

    Only the `sought` columns give directions. The others must be close to their remainders already.
    """
    remainders = columns.copy()
    solution: Array | float = 0.0
    last: tuple[Array, Array] | None = None
    with progress("Eliminating the first density") as report:
        for iteration in range(_MOST_ITERATIONS):
            report(iteration / _MOST_ITERATIONS)
            directions = preconditioned(transposed(remainders[:, sought]))
            images = applied(directions)
            if last is not None:
                overlaps = last[1].T @ images
                directions -= last[0] @ overlaps
                images -= last[1] @ overlaps
            change = _orthonormalising(images)
            last = directions, images = directions @ change, images @ change
            lengths = images.T @ remainders
            solution = solution + directions @ lengths
            remainders -= images @ lengths
            squares = np.sum(remainders**2, axis=0)
            negligible = _CONVERGED * squares
            negligible[-1] = squares[-1] / len(remainders)  # one row's share, which is about 1 in χ²
            if (np.sum(lengths**2, axis=0) <= negligible).all():
                break
    return np.asarray(solution), remainders


def _orthonormalising(columns: Array) -> Array:
    """Return the matrix that turns these columns into an orthonormal basis of their span."""
    norms = np.linalg.norm(columns, axis=0)
    norms[norms == 0] = 1
    sizes, directions = np.linalg.eigh(columns.T @ columns / np.outer(norms, norms))
    independent = sizes > _DEPENDENT
    return directions[:, independent] / np.sqrt(sizes[independent]) / norms[:, None]
