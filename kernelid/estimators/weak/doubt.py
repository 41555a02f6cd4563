"""How far the truth may be from an estimate, when the choice of its terms is in doubt too.

Each set of terms gets the weight exp(−(χ² + price × terms)/2). The mean squared error of the estimate θ̂ is then the
weighted mean of Cov(θ) + (θ − θ̂)(θ − θ̂)ᵀ over the sets (Buckland, Burnham and Augustin, Biometrics 53, 1997).
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy.special import expit

from kernelid.domain.grid import Array
from kernelid.estimators.weak.rounds import Rounds
from kernelid.inference import selection
from kernelid.inference.selection import Solution
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates, named
from kernelid.model.terms import Diffusion, Interaction
from kernelid.regression.linear import with_covariance
from kernelid.regression.subsets import best_subsets

# Two thirds of the price of entry, since a term that was too weak to enter may still be there. On the random problems
# of config/robustness.yaml, a band whose terms are clear is then a tenth wider. A price of 5 would make it three times.
_PRICE = 12.0
# In noisy data the price is less. A further term as large as those that were found, whose χ² is S, has the Occam
# factor log(1 + S) (Zellner's prior). This adds the prior odds against it.
_ODDS = 2.0
_MORE_TERMS = 2  # than were chosen, at most
_HATS = 7  # each some five splines wide
_LEAST_WEIGHT = 1e-3


def with_doubt(rounds: Rounds, model: Model, sparsity: int | None, larger: Rounds | None) -> Estimates:
    """The estimates, with errors in which the columns' own noise does not pass for information.

    `larger` is a fit with more terms that was not clearly better.
    """
    system, solution = rounds.system, rounds.solution
    smoothed = model[Interaction].splines and sparsity is None  # then the priors set the width
    if system.is_noisy and not smoothed:
        system = system.for_choosing()
        solution = replace(solution, covariance=selection.fitted(system, solution.kept).covariance)
    covariance = solution.covariance
    doubt = mean_squared_error(system, model, solution, sparsity)
    if larger:
        weight = expit((rounds.own_misfit - larger.own_misfit - _PRICE) / 2)
        shift = larger.solution.values - solution.values
        doubt = (1 - weight) * doubt + weight * (larger.solution.covariance + np.outer(shift, shift))
    values = model.values(named(model.learned, solution.values))
    return doubting(Estimates(values, model.learned, covariance), model, doubt)


def doubting(estimates: Estimates, model: Model, doubt: Array) -> Estimates:
    """With this `doubt` for the band. D makes up for wrong terms, so its standard error allows for it too."""
    estimates = replace(estimates, doubt=doubt)
    diffusivity = model[Diffusion].constant
    if not (diffusivity and diffusivity.learned):
        return estimates
    stderr = max(estimates.stderr(diffusivity), estimates.doubted().stderr(diffusivity))
    return estimates.with_variance(diffusivity, stderr**2)


def _kernels_signal(system: WhitenedSystem, model: Model, solution: Solution) -> float:
    """The χ² that the kept terms of the kernel explain."""
    others = [key for key in solution.kept if key not in model[Interaction].basis]
    without, whole = (system.misfit(selection.fitted(system, kept).values) for kept in (others, solution.kept))
    return max(without - whole, 0.0)


def mean_squared_error(
    system: WhitenedSystem, model: Model, solution: Solution, sparsity: int | None, price: float | None = None
) -> Array:
    """Over the system's parameters. If no term of the kernel was kept, it says how large one the data still allow."""
    interaction = model[Interaction]
    if interaction.splines and sparsity is None:
        return _with_dropped_splines(system, model, solution)
    forced = [key for key in solution.kept if key not in interaction.basis]
    chosen = len(solution.kept) - len(forced)
    matrix, vector, candidates = selection.projected_out(system.for_choosing(), forced, interaction.parameters)
    if price is None:
        price = min(np.log1p(_kernels_signal(system, model, solution)) + _ODDS, _PRICE)
    price += selection.discretisation_price(system, system.misfit(solution.values))
    sizes = range(1, chosen + _MORE_TERMS + 1) if sparsity is None else [chosen]
    costs = {
        support: misfit + price * len(support)
        for ranking in itertools.islice(best_subsets(matrix, vector), max(sizes) + 1)
        for support, misfit in ranking.misfits.items()
        if len(support) in sizes
    }
    if not costs:
        return solution.covariance
    weights = np.exp((min(costs.values()) - np.array(list(costs.values()))) / 2)
    weights[weights < _LEAST_WEIGHT] = 0
    total = np.zeros_like(solution.covariance)
    for support, weight in zip(costs, weights / weights.sum(), strict=True):
        if weight:
            other = selection.fitted(system, [*(candidates[i] for i in support), *forced])
            total += weight * (other.covariance + np.outer(*[other.values - solution.values] * 2))
    return total


def _with_dropped_splines(system: WhitenedSystem, model: Model, solution: Solution) -> Array:
    """Splines that were kept have their doubt in their priors.

    For a dropped kernel, the priors would only confirm that it is small. So it is fitted without any, as a few hats.
    """
    total = solution.covariance.copy()
    interaction = model[Interaction]
    free = system.places([key for key in solution.kept if key not in interaction.splines])
    for kernel in interaction.kernels:
        places = system.places([key for key in kernel if key in interaction.splines])
        if solution.values[places].any() or not system.matrix[:, places].any():
            continue
        peaks = np.linspace(0, len(places) - 1, min(_HATS, len(places)))
        hats = np.column_stack([np.interp(np.arange(len(places)), peaks, row) for row in np.eye(len(peaks))])
        columns = np.column_stack([system.matrix[:, places] @ hats, system.matrix[:, free]])
        values, covariance = with_covariance(columns, system.vector - system.matrix @ solution.values)
        squares = covariance + np.outer(values, values)
        total[np.ix_(places, places)] = hats @ squares[: len(peaks), : len(peaks)] @ hats.T
        total[free, free] = np.maximum(total[free, free], np.diag(squares)[len(peaks) :])
    return total
