"""Choose which terms to keep, without being told how many, and fit them.

A term stays if it lowers the misfit χ² by more than noise could (`entry_price`), and by more than the error of the
grid and the frames could (`discretisation_price`). Splines are not chosen one by one: they are smoothed, and then stay
or go together.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kernelid.domain.grid import Array
from kernelid.inference.smoothing import smooth_fit, smooth_fits
from kernelid.inference.system import WhitenedSystem
from kernelid.model.functions import Spline
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter
from kernelid.model.terms import Confinement, Diffusion, Interaction
from kernelid.regression.linear import with_covariance
from kernelid.regression.subsets import Ranking, Support, best_subsets, least_misfit

_ODDS_AGAINST = 50  # the prior odds against there being one more term
_ALONG_TERMS = 0.2  # the share of the allowance that may lie along the terms, where the residual cannot show it
_DECISIVE = 10.0  # a term that cuts the unexplained misfit this many times is real, whatever the allowance
_MOST_DECISIVE = 8  # terms that are counted so; more would ask for a cut below rounding
_AS_GOOD = 6.0  # a misfit this close to the best one is not ruled out at about the 95% level
_MOST_RIVALS = 3
_SPLINE_FREEDOM = 10  # about how many directions smoothed splines can follow an error in
_FAR_BEYOND = 2  # times the noise's own misfit. Less than that may be a noise that was underestimated.
_ERROR_PER_TERM = 0.05  # the share of a systematic misfit that is taken to lie along each parameter


@dataclass(frozen=True)
class Solution:
    """Values and covariance over a system's columns. Those outside `kept` are 0."""

    values: Array
    covariance: Array
    kept: list[Parameter]
    rivals: list[list[Parameter]] = field(default_factory=list)


def solve(
    system: WhitenedSystem, models: Sequence[Model], sparsity: int | None, caution: float = 0.0, insist: bool = False
) -> Solution:
    """For the species whose parameters it has.

    With `caution`, a term must explain that share of what all could. With `insist`, splines stay whatever they gain.
    """
    kernels = [kernel for model in models for kernel in model[Interaction].kernels]
    splines = {key: spline for model in models for key, spline in model[Interaction].splines.items()}
    if splines and sparsity is None:
        by_kernel = [{key: splines[key] for key in kernel if key in splines} for kernel in kernels]
        return _smoothed(system, by_kernel, caution, insist)
    optional = optional_parameters(models, sparsity)
    forced = [parameter for parameter in system.parameters if parameter not in optional]
    chosen, *rivals = choose_support(system.for_choosing(), forced, sparsity, caution)
    return fitted(system, [*chosen, *forced], rivals)


def optional_parameters(models: Sequence[Model], sparsity: int | None) -> set[Parameter]:
    """Those that are chosen. A given sparsity counts the kernel's terms, so those of V and of a varying D then stay."""
    optional = {key for model in models for key in model[Interaction].basis}
    if sparsity is None:
        optional |= {key for model in models for key in (*model[Confinement].basis, *model[Diffusion].basis)}
    return optional - {key for model in models for key in model[Confinement].drift}


def other_start(system: WhitenedSystem, model: Model, solution: Solution) -> Array | None:
    """The values under the best other choice of as many of the kernel's terms, if there is one."""
    interaction = model[Interaction]
    chosen = [parameter for parameter in solution.kept if parameter in interaction.basis]
    forced = [parameter for parameter in solution.kept if parameter not in chosen]
    if interaction.splines or not chosen:
        return None
    fair = system.for_choosing()
    matrix, vector, candidates = projected_out(fair, forced, fair.parameters)
    for ranking in itertools.islice(best_subsets(matrix, vector), len(chosen), len(chosen) + 1):
        for support in ranking.misfits:
            if {candidates[i] for i in support} != set(chosen):
                return fitted(fair, [*(candidates[i] for i in support), *forced]).values
    return None


def entry_price(system: WhitenedSystem, candidates: int) -> float:
    """Schwarz's log n, plus twice the log of the prior odds against any one candidate.

    It is about 18, or four standard errors, so noise lets a false term in once in thousands of fits.
    """
    return math.log(system.rows) + 2 * math.log(_ODDS_AGAINST * max(candidates, 1))


def discretisation_price(system: WhitenedSystem, misfit: float, added: int = 1) -> float:
    """What `added` false terms could gain by fitting discretisation error, given the `misfit` that would remain.

    That error shows as misfit beyond the noise, and a false term may remove as much of it as remains. It may also lie
    wholly along the terms and leave no trace, so they must beat a share of the allowance too, unless they are decisive.
    """
    unexplained = max(misfit - system.expected, 0.0)
    surely_unexplained = unexplained - system.spread
    possibly_unexplained = unexplained + system.spread
    decisive_gain = _DECISIVE ** min(added, _MOST_DECISIVE) * possibly_unexplained
    hidden = min(_ALONG_TERMS * system.allowance, decisive_gain)
    return max(surely_unexplained, hidden)


def choose_support(
    system: WhitenedSystem, forced: Sequence[Parameter], size: int | None = None, caution: float = 0.0
) -> list[list[Parameter]]:
    """The best `size` parameters besides the `forced` ones, or as many as earn their price. Then its rivals.

    The best support of each size challenges the one held so far. A rival is another support of the same size that fits
    about as well, or one with a further term that earned at least half of the entry price.
    """
    matrix, vector, candidates = projected_out(system, forced, system.parameters)
    price = entry_price(system, len(candidates)) + caution * (vector @ vector)
    discount = 0.0 if system.further_price is None else price - system.further_price
    floor = least_misfit(matrix, vector)
    rankings = best_subsets(matrix, vector)
    held: Ranking = next(rankings)
    near_misses: list[Support] = []
    for challenger in rankings:
        added = len(challenger.best) - len(held.best)
        gain = held.misfit - challenger.misfit
        cost = added * (price + discretisation_price(system, system.outside + challenger.misfit, added))
        cost -= discount * (added - (not held.best))
        if size is not None or gain >= cost:
            held = challenger
            near_misses = []
        elif added == 1 and gain > cost - (price - discount) / 2:
            near_misses = [challenger.best]
        # The next challenger has one more term. The search ends once it could not even be a near miss.
        least_gain = (len(challenger.best) + 1 - len(held.best) - 1 / 2) * (price - discount)
        if len(held.best) == size or (size is None and held.misfit - floor < least_gain):
            break
    supports = held.within(_AS_GOOD)[: 1 + _MOST_RIVALS] + near_misses
    return [[candidates[i] for i in support] for support in supports]


def projected_out(
    system: WhitenedSystem, forced: Sequence[Parameter], among: Sequence[Parameter]
) -> tuple[Array, Array, list[Parameter]]:
    """The unit columns of the others `among` these that have any, and the right side, less what `forced` explains."""
    norms = np.linalg.norm(system.matrix, axis=0)
    unit = system.matrix / np.where(norms > 0, norms, 1)
    both = np.column_stack([unit, system.vector])
    fixed = unit[:, system.places(forced)]
    both -= fixed @ np.linalg.lstsq(fixed, both)[0]
    candidates = [
        key for key, norm in zip(among, norms[system.places(among)], strict=True) if key not in forced and norm
    ]
    return both[:, system.places(candidates)], both[:, -1], candidates


def fitted(system: WhitenedSystem, kept: list[Parameter], rivals: Sequence[list[Parameter]] = ()) -> Solution:
    """Least squares. Systematic misfit does not average out, so it widens the errors."""
    size = len(system.parameters)
    places = system.places(kept)
    values = np.zeros(size)
    covariance = np.zeros((size, size))
    values[places], covariance[np.ix_(places, places)] = with_covariance(system.matrix[:, places], system.vector)
    covariance *= 1 + _ERROR_PER_TERM * _systematic(system, system.misfit(values))
    return Solution(values, covariance, kept, list(rivals))


def _systematic(system: WhitenedSystem, misfit: float) -> float:
    """The misfit that is far beyond the noise, or that is beyond it and within the grid's allowance."""
    misfit = min(misfit, system.rows)
    far_beyond = misfit - _FAR_BEYOND * system.expected - system.spread
    of_the_grid = min(misfit - system.expected - system.spread, system.allowance)
    return max(far_beyond, of_the_grid, 0.0)


def _smoothed(
    system: WhitenedSystem, kernels: Sequence[dict[Parameter, Spline]], caution: float, insist: bool
) -> Solution:
    """The posterior under smoothness priors, or no splines at all if they explain no more than chance would.

    Among several kernels, each has its own prior, and stays or goes by itself.
    """
    blocks = [system.places(list(kernel)) for kernel in kernels]
    splines = [place for block in blocks for place in block]
    without = fitted(system, [key for place, key in enumerate(system.parameters) if place not in splines])
    if not system.matrix[:, splines].any():
        return without
    # Splines could bend to any discretisation error, so its likely size is counted as noise.
    doubt = discretisation_price(system, system.outside + len(system.vector)) + caution * system.signal
    scale = np.sqrt(1 + doubt / _SPLINE_FREEDOM)
    centres = np.array([spline.place for spline in kernels[0].values()])
    price = -np.inf if insist else entry_price(system, len(splines))
    if len(kernels) > 1:
        values, covariance = smooth_fits(system.matrix / scale, system.vector / scale, blocks, centres, price)
        return Solution(
            values, covariance, [key for key, value in zip(system.parameters, values, strict=True) if value]
        )
    values, covariance = smooth_fit(system.matrix / scale, system.vector / scale, splines, centres)
    fair = system.for_choosing()
    gain = (fair.misfit(fitted(fair, without.kept).values) - fair.misfit(values)) / scale**2
    return Solution(values, covariance, list(system.parameters)) if gain > price else without
