"""The weak method: weight, choose the terms, solve, and repeat until the weights suit the solution."""

from collections.abc import Sequence

import numpy as np

from kernelid.identify import verdict
from kernelid.identify.estimate import Estimate, Solution
from kernelid.identify.experiments import Experiment
from kernelid.model.functions import Spline
from kernelid.model.grid import Array
from kernelid.model.system import System
from kernelid.model.unknowns import DIFFUSIVITY, GROWTH, Unknowns
from kernelid.regression.smoothing import smooth_fit
from kernelid.regression.subsets import choose_support, entry_price, slack
from kernelid.regression.system import with_covariance

_MAX_ROUNDS = 12


def estimate_weak(experiments: Sequence[Experiment], unknowns: Unknowns, sparsity: int | None) -> Estimate:
    evidence = [experiment.evidence(unknowns) for experiment in experiments]
    free = np.flatnonzero(np.isnan(unknowns.given))
    parameters = np.nan_to_num(unknowns.given)
    stride, previous, settled = 1.0, np.zeros(len(free)), False
    for attempt in range(_MAX_ROUNDS):
        system = System.stacked([part.system(parameters) for part in evidence])
        # The first weights know nothing of the kernel. Small terms wait for better ones, or they fit the error.
        solution = _solve(system, unknowns, free, sparsity, caution=0.0 if attempt else 0.01)
        step = solution.values - parameters[free]
        moved = system.matrix @ step  # in standard errors
        if settled := attempt > 0 and moved @ moved < max(0.3, 1e-5 * system.vector @ system.vector):
            break
        if attempt > 1 and moved @ system.matrix @ previous < -moved @ moved / 2:  # the rounds swing to and fro
            stride = max(stride / 2, 0.25)
        parameters[free] += stride * step
        previous = step
    parameters[free] = solution.values

    names = [unknowns.names[i] for i in free]
    covariance = np.zeros((len(parameters),) * 2)
    covariance[np.ix_(free, free)] = solution.covariance
    alternatives = [[names[i] for i in rival] for rival in solution.rivals]
    warnings = [
        *verdict.on_misfit(system, solution.values),
        *([] if settled or moved @ moved < 4 else [verdict.UNSETTLED]),
        *verdict.on_alternatives(alternatives),
        *verdict.on_lookalikes(names, solution.values, solution.covariance, _splines(unknowns)),
    ]
    if parameters[GROWTH].prod() < 0:
        warnings.append(
            "The capacity came out negative, so the mass does not change logistically. Check for losses or bleaching."
        )
    if unknowns.diffusivity is None:
        steady = all(part.steady for part in evidence) and not np.nan_to_num(unknowns.given).any()
        doubts, variance = verdict.on_diffusivity(system, unknowns, names, solution, steady, bool(_splines(unknowns)))
        warnings += doubts
        covariance[DIFFUSIVITY, DIFFUSIVITY] = variance
    return Estimate(parameters, covariance, warnings, alternatives)


def _splines(unknowns: Unknowns) -> list[int]:
    return [i for i, term in enumerate(unknowns.kernel) if isinstance(term.function, Spline)]


def _solve(system: System, unknowns: Unknowns, free: Array, sparsity: int | None, caution: float) -> Solution:
    physical = np.flatnonzero(free >= len(unknowns.given) + DIFFUSIVITY).tolist()
    splines = _splines(unknowns) if sparsity is None else []
    if not splines:
        # A given sparsity counts the kernel's terms, so those of the confinement then all stay.
        forced = physical if sparsity is None else list(range(len(unknowns.kernel), len(free)))
        choice = choose_support(system, forced, sparsity, caution)
        return _fitted(system, [*choice.support, *forced], rivals=choice.rivals)

    plain = _fitted(system, [i for i in range(len(free)) if i not in splines])
    if not system.matrix[:, splines].any():
        return plain
    knots = [f.knots for term in unknowns.kernel if isinstance(f := term.function, Spline)]
    # Splines could bend to any discretisation error, so its likely size is counted as noise.
    doubt = slack(system, system.outside + len(system.vector)) + caution * float(system.vector @ system.vector)
    scale = np.sqrt(1 + doubt / 10)
    matrix, vector = system.matrix / scale, system.vector / scale
    values, covariance = smooth_fit(matrix, vector, splines, np.mean(np.array(knots)[:, 1:4], axis=1))
    gain = np.sum((vector - matrix @ plain.values) ** 2) - np.sum((vector - matrix @ values) ** 2)
    found = gain > entry_price(system, len(splines))
    return Solution(values, covariance, list(range(len(free)))) if found else plain


def _fitted(system: System, active: list[int], rivals: Sequence[tuple[int, ...]] = ()) -> Solution:
    n = system.matrix.shape[1]
    values, covariance = np.zeros(n), np.zeros((n, n))
    values[active], covariance[np.ix_(active, active)] = with_covariance(system.matrix[:, active], system.vector)
    # Where other errors outweigh the noise, they do not average out over the rows. A share may lie along each term.
    covariance *= 1 + 0.05 * max(min(system.misfit(values), system.rows) - 2 * system.expected - system.spread, 0)
    return Solution(values, covariance, active, list(rivals))
