"""The constants with which a named kernel comes nearest to a curve, in any units."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from kernelid.domain.grid import Array
from kernelid.model.named_kernel import NamedKernel

_LENGTHS = (0.1, 0.4)  # of the curve's span
_GUESSES = 2000  # combinations of the constants' sizes that are looked at
_POLISHED = 6  # of the best of them are improved by least squares
_EVALUATIONS = 100  # for each of those
_FAR_BETTER = 0.5  # of the misfit: only with less than this is the user's start given up for another
_HUGE = 1e50  # stands in for a residual that is not finite
_SAME = 1e-12  # relative


def nearest_constants(
    formula: NamedKernel, given: Sequence[float | None], r: Array, phi: Array, weights: Array
) -> Array:
    """Return all constants, of which those with None in `given` are fitted to the curve.

    A constant may be a length, a rate, a power or an amplitude, so it is tried at the size of each.
    """
    fixed = np.array(given, dtype=float)

    def completed(constants: Array) -> Array:
        return np.where(np.isnan(fixed), constants, fixed)

    def residuals(constants: Array) -> Array:
        with np.errstate(all="ignore"):
            misses = weights * (formula.at(completed(constants).tolist())(r) - phi) / np.linalg.norm(weights * phi)
        return np.clip(np.nan_to_num(misses, nan=_HUGE), -_HUGE, _HUGE)

    def misfit(constants: Array) -> float:
        return float(np.sum(residuals(constants) ** 2))

    def polished(guess: Array) -> Array:
        sizes = np.where(guess == 0, 1, np.abs(guess))
        with np.errstate(all="ignore"):
            return sizes * least_squares(lambda x: residuals(x * sizes), guess / sizes, max_nfev=_EVALUATIONS).x

    starts = np.array(formula.starts)
    lengths = r[-1] * np.array(_LENGTHS)
    height = phi[np.argmax(np.abs(weights * phi))]
    amplitudes = np.outer([1, -1], height / np.append(1, lengths)).ravel()
    sizes = [np.concatenate([[start], lengths, 1 / lengths, 1 / lengths**2, amplitudes]) for start in starts]
    if len(sizes[0]) ** len(sizes) <= _GUESSES:
        guesses = np.array(list(itertools.product(*sizes)))
    else:
        random = np.random.default_rng(0)
        guesses = np.column_stack([random.choice(options, _GUESSES) for options in sizes])
    own = polished(starts)
    other = min(map(polished, sorted(guesses, key=misfit)[:_POLISHED]), key=misfit)
    best = other if misfit(other) < _FAR_BETTER * misfit(own) else own
    for place in np.flatnonzero(best * starts < 0):  # as for l in (r/l)², a sign may mean nothing
        flipped = np.where(np.arange(len(best)) == place, -best, best)
        best = flipped if np.allclose(residuals(flipped), residuals(best), _SAME, _SAME) else best
    return completed(best)
