"""Choose the support of a whitened system, without being told its size."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kernelid.model.grid import Array
from kernelid.model.system import System, triangular
from kernelid.regression.partinv import partinv
from kernelid.regression.system import solve_scaled

Support = tuple[int, ...]
_ALL_SUBSETS = 3000  # sizes with more subsets than this are searched by swaps
_MOST_SWAPPED = 10  # larger supports only grow, one column at a time
_AS_GOOD = 6.0  # a misfit this close to the best one is not ruled out at about the 95% level


@dataclass(frozen=True)
class Choice:
    """The chosen columns, and other sets of as many that fit about as well."""

    support: Support
    rivals: list[Support]


def choose_support(system: System, forced: Sequence[int], size: int | None = None, caution: float = 0.0) -> Choice:
    """The best `size` columns besides the `forced` ones, or as many as earn their place.

    With `caution`, each column must also explain that share of what all of them could.
    """
    matrix, vector, candidates = _without(system, forced)
    penalty = entry_price(system, len(candidates)) + caution * (vector @ vector)
    floor = misfits(matrix, vector, [tuple(range(len(candidates)))])[0]
    chosen: dict[Support, float] = {}
    near_misses: list[Support] = []
    for ranking in best_subsets(matrix, vector):
        support, misfit = next(iter(ranking.items()))
        kept, current = next(iter((chosen or ranking).items()))
        added = len(support) - len(kept)
        price = added * (penalty + slack(system, system.outside + misfit, added))
        if size is not None or current - misfit >= price:
            chosen, near_misses, kept, current = ranking, [], support, misfit
        elif added == 1 and current - misfit > price - penalty / 2 > 0:
            near_misses = [support]
        if len(support) == size or (size is None and current - floor < (len(support) + 0.5 - len(kept)) * penalty):
            break
    close = [support for support, misfit in chosen.items() if misfit <= current + _AS_GOOD]
    named = [tuple(candidates[i] for i in support) for support in close[:4] + near_misses]
    return Choice(named[0], named[1:])


def entry_price(system: System, candidates: int) -> float:
    """BIC's penalty, plus enough for the search that noise lets a false term in once in thousands of fits."""
    return math.log(system.rows) + 2 * math.log(50 * max(candidates, 1))


def slack(system: System, misfit: float, added: int = 1) -> float:
    """What a false term could gain by fitting discretisation error, given the misfit that would remain.

    A true term removes most of what noise does not explain. That error can also lie along the terms themselves,
    so a term must beat a share of the grid's allowance too, unless it cuts the remainder tenfold.
    """
    excess = max(misfit - system.expected, 0.0)
    return max(excess - system.spread, min(0.2 * system.allowance, 10.0 ** min(added, 8) * (excess + system.spread)))


def _without(system: System, forced: Sequence[int]) -> tuple[Array, Array, list[int]]:
    """The other columns that are not zero, and the right side, with the forced columns projected out."""
    norms = np.linalg.norm(system.matrix, axis=0)
    unit = system.matrix / np.where(norms > 0, norms, 1)
    both = np.column_stack([unit, system.vector])
    both -= unit[:, forced] @ np.linalg.lstsq(unit[:, forced], both)[0]
    candidates = [i for i in range(len(norms)) if i not in forced and norms[i] > 0]
    return both[:, candidates], both[:, -1], candidates


def best_subsets(matrix: Array, vector: Array) -> Iterator[dict[Support, float]]:
    """For each size from 0 up, the best supports with their squared residuals, best first."""
    n = matrix.shape[1]
    best: Support = ()
    for size in range(min(n, len(vector)) + 1):
        if math.comb(n, size) <= _ALL_SUBSETS:
            ranking = _ranked(matrix, vector, list(itertools.combinations(range(n), size)))
        elif size > _MOST_SWAPPED:
            ranking = _extended(matrix, vector, best)
        else:
            starts = [tuple(sorted((*best, i))) for i in range(n) if i not in best]
            greedy = tuple(np.flatnonzero(solve_scaled(partinv, matrix, vector, size)).tolist())
            ranking = _swapped(matrix, vector, starts + [greedy] * (len(greedy) == size))
        best = next(iter(ranking))
        yield ranking


def _extended(matrix: Array, vector: Array, support: Support) -> dict[Support, float]:
    """Add the one column that helps most."""
    both = np.column_stack([matrix, vector])
    span = np.linalg.qr(matrix[:, support])[0]
    both -= span @ (span.T @ both)
    gains = (both[:, -1] @ both[:, :-1]) ** 2 / (np.sum(both[:, :-1] ** 2, axis=0) + 1e-22)
    gains[list(support)] = -1
    return _ranked(matrix, vector, [tuple(sorted((*support, int(gains.argmax()))))])


def _swapped(matrix: Array, vector: Array, starts: list[Support]) -> dict[Support, float]:
    """Exchange one column at a time, for as long as that helps."""
    ranking = _ranked(matrix, vector, starts)
    visited: set[Support] = set()
    while (best := next(iter(ranking))) not in visited:
        visited.add(best)
        # Only the columns that would help most as an addition are tried in exchange.
        added = _ranked(matrix, vector, [(*best, i) for i in range(matrix.shape[1]) if i not in best])
        swaps = [tuple(sorted(larger[:k] + larger[k + 1 :])) for larger in added for k in range(len(best))]
        ranking = _ranked(matrix, vector, [best, *swaps])
    return ranking


def _ranked(matrix: Array, vector: Array, supports: list[Support]) -> dict[Support, float]:
    values = misfits(matrix, vector, supports)
    return {supports[i]: float(values[i]) for i in np.argsort(values, kind="stable")[:8]}


def misfits(matrix: Array, vector: Array, supports: list[Support]) -> Array:
    """The squared least-squares residuals of supports of one size. The columns are of about unit length."""
    size = len(supports[0])
    stack = np.zeros((len(supports), len(vector) + size + 1, size + 1))
    stack[:, : len(vector), :size] = matrix.T[np.array(supports, dtype=int)].swapaxes(1, 2)
    stack[:, : len(vector), size] = vector
    stack[:, len(vector) : -1, :size] = 1e-11 * np.eye(size)  # so that equal columns explain no more than one
    return triangular(stack)[:, size, size] ** 2
