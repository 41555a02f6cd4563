"""Integrals over time of what is known only at a few frames."""

from collections.abc import Callable

import numpy as np

from kernelid.domain.grid import Array

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)  # enough for a weight that decays within a tenth of a step


def polynomial_weights(times: Array, step: int, weight: Callable[[Array], Array] = np.ones_like) -> Array:
    """Integrate `weight` times the polynomial through the values at some frames, over one step between them.

    Args:
        times: Those of the frames, over (frame, stretch).
        step: The number of that step, from 0.
        weight: It takes the time that is left until that step's end.

    Returns:
        The factor of each value, over (frame, stretch). For the first of two even steps h, they are h(5, 8, −1)/12.
    """
    duration = times[step + 1] - times[step]
    left = duration * (1 - _POINTS[:, None]) / 2
    at = times[step + 1] - left
    weighted = _WEIGHTS[:, None] * duration / 2 * weight(left)
    factors = []
    for own, node in enumerate(times):
        basis = np.prod([(at - other) / (node - other) for other in np.delete(times, own, axis=0)], axis=0)
        factors.append(np.sum(weighted * basis, axis=0))
    return np.array(factors)
