"""Second starts. Weights for wrong values tend to confirm them, so the rounds may come to rest in the wrong place."""

from dataclasses import replace
from itertools import islice

import numpy as np

from kernelid.data.extent import Extent, has_settled
from kernelid.inference.pooling import Choose
from kernelid.inference.rounds import Rounds, settle
from kernelid.inference.selection import Selection, fitted, projected_out
from kernelid.model.model import Model
from kernelid.model.parameters import Values, named
from kernelid.model.terms import Diffusion
from kernelid.regression.subsets import best_subsets
from kernelid.significance import INTERVAL, SIGMAS

_NOISY_SIGNAL = 5000.0  # in χ². With less, the columns' own noise may hide a term, as it did on random problems.


def from_diffusion(first: Rounds, selection: Selection) -> Rounds:
    """Start again from ample diffusion, unless D came out clearly positive.

    Near a steady state, any multiple of D and W fits as well, and so does the multiple 0, which the rounds prefer. So D
    is held while the kernel settles, and then set free. If nothing is explained even so, and the data have come to
    rest, D stays held at a value that would bring them to rest within a frame. If that misfits data which took their
    time to settle, it is the model that is wrong, and the first fit stands.
    """
    doubtful = [model for model in selection.models if _lacks_diffusion(first, model)]
    if not doubtful or first.equations.is_exact:  # The steps of individuals show D by themselves.
        return first
    if first.equations.has_noisy_columns and (slow := _with_diffusion_held(first, selection, doubtful, 1)):
        freed = settle(slow.equations, selection)
        is_clear = not any(_lacks_diffusion(freed, model) for model in doubtful)
        if freed.converged and (is_clear or (freed.explains and not first.explains)):
            return freed
    experiments = first.equations.experiments
    if first.explains or not all(map(has_settled, experiments)):
        return first
    at_rest = _with_diffusion_held(first, selection, doubtful, max(len(part.times) for part in experiments))
    if at_rest and (not at_rest.misfits or all(has_settled(part, at_once=True) for part in experiments)):
        return at_rest
    return first


def _lacks_diffusion(rounds: Rounds, model: Model) -> bool:
    key = model[Diffusion].constant
    if not (key and key.learned):
        return False
    (place,) = rounds.system.places([key])
    return bool(rounds.solution.values[place] <= SIGMAS * np.sqrt(rounds.solution.covariance[place, place]))


def _with_diffusion_held(first: Rounds, selection: Selection, models: list[Model], share: float) -> Rounds | None:
    """Hold each D at the value that would add this share to its population's variance over the experiment."""
    held = {}
    for model in models:
        extent = Extent.of(first.equations.experiments, model.specification.own)
        held[model[Diffusion].parameters[0]] = extent.diffusivity(share, model[Diffusion].power(first.values))
    return _settled_from(first, {**first.values, **held}, selection, held)


def from_other_terms(first: Rounds, selection: Selection) -> Rounds:
    """If a misfit remains, start again from the next best terms. That end is taken if it explains the data."""
    if not (first.equations.has_noisy_columns and first.misfits) or selection.smooths:
        return first
    system = first.system.for_choosing()
    chosen = selection.optional.intersection(first.solution.kept)
    forced = [key for key in first.solution.kept if key not in chosen]
    matrix, target, candidates = projected_out(system, forced, system.parameters)
    *_, ranking = islice(best_subsets(matrix, target), len(chosen) + 1)
    supports = [[candidates[index] for index in support] for support in ranking.misfits]
    for other in [support for support in supports if set(support) != chosen][:1]:
        start = named(system.parameters, fitted(system, [*other, *forced]).values)
        second = _settled_from(first, {**first.values, **start}, selection, first.held)
        if second and second.converged and not second.misfits:
            return second
    return first


def with_further_term(first: Rounds, selection: Selection) -> Rounds | None:
    """Give one more term a start of its own, if noisy data hint at it.

    More attraction and more diffusion nearly cancel. Such a pair carries more of the columns' noise into the residual,
    so it looks bad under any weights but its own.
    """
    system = first.system.for_choosing()
    is_noisy = not np.array_equal(system.matrix, first.system.matrix) and system.signal < _NOISY_SIGNAL
    chosen = selection.optional.intersection(first.solution.kept)
    if not is_noisy or selection.sparsity or first.held or chosen == selection.optional:
        return None
    size = None if selection.smooths else min(max(len(chosen) + 1, 2), len(selection.optional))
    choose = replace(selection, sparsity=size, insists=True)
    start = choose(system)
    misfit = system.misfit(fitted(system, first.solution.kept).values)
    if misfit - system.misfit(start.values) < INTERVAL**2 and misfit < system.expected + system.spread:
        return None
    second = _settled_from(first, {**first.values, **named(system.parameters, start.values)}, choose, {})
    return second if second and second.converged else None


def _settled_from(first: Rounds, values: Values, choose: Choose, held: Values) -> Rounds | None:
    equations = first.equations.towards([values] * len(first.equations.values))
    return settle(equations, choose, held) if equations else None
