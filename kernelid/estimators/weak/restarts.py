"""Second starts. Weights for wrong values tend to confirm them, so the rounds may come to rest in the wrong place."""

from collections.abc import Sequence

import numpy as np

from kernelid.estimators.weak.densities import DensityEquations
from kernelid.estimators.weak.positions import PositionEquations
from kernelid.estimators.weak.rivals import Scales
from kernelid.estimators.weak.rounds import Equations, Rounds, reweight
from kernelid.inference.selection import fitted, optional_parameters, other_start, solve
from kernelid.model.model import Model
from kernelid.model.parameters import vector
from kernelid.model.terms import Diffusion, Interaction

_SOME_SPREAD = 0.5  # of the population's variance, which the D of a second start would add over the duration
_CLEAR = 4  # standard errors
_CLEARLY_MORE = 2  # likewise
# These were measured on the random problems of config/robustness.yaml, at 1% and 5% noise.
_HINT = 4.0  # in χ²: a further term that gains so much under the present weights is worth a start of its own
CLEARLY_BETTER = 25.0  # in χ². That is more than the price of entry, since other weights add a scatter of their own.


def restarted(
    equations: Sequence[Equations], model: Model, sparsity: int | None, rounds: Rounds, scales: Scales
) -> Rounds:
    rounds = _from_more_diffusion(equations, model, sparsity, rounds)
    rounds = _from_some_diffusion(equations, model, sparsity, rounds, scales)
    return _from_other_terms(equations, model, sparsity, rounds)


def with_more_terms(equations: Sequence[Equations], model: Model, sparsity: int | None, first: Rounds) -> Rounds | None:
    """The rounds' end with a further term, or with splines that were dropped, if noisy densities hint at that.

    More attraction and more diffusion nearly cancel. Such a pair carries more of the columns' noise into the residual,
    so it looks bad under any weights but its own.
    """
    interaction = model[Interaction]
    system = first.system.for_choosing()
    held = sum(key in interaction.basis for key in first.solution.kept)
    of_densities = all(isinstance(part, DensityEquations) for part in equations)
    chooses_kernel_alone = sparsity is None and optional_parameters([model], None) == set(interaction.basis)
    if not (of_densities and chooses_kernel_alone and system.is_noisy):
        return None
    if held == len(interaction.basis) or (held and interaction.splines):
        return None
    size = None if interaction.splines else min(max(held + 1, 2), len(interaction.basis))
    start = solve(system, [model], size, insist=True).values
    misfit = system.misfit(fitted(system, first.solution.kept).values)
    if misfit - system.misfit(start) < _HINT and misfit < system.expected + system.spread:
        return None
    second = reweight(equations, model, size, start, insist=True)
    return second if second.converged else None


def _from_other_terms(equations: Sequence[Equations], model: Model, sparsity: int | None, first: Rounds) -> Rounds:
    """Weights for the wrong terms can go on favouring them. A second start is taken if it explains the data."""
    if not first.misfits or (start := other_start(first.system, model, first.solution)) is None:
        return first
    second = reweight(equations, model, sparsity, start)
    return second if second.converged and not second.misfits else first


def _from_some_diffusion(
    equations: Sequence[Equations], model: Model, sparsity: int | None, first: Rounds, scales: Scales
) -> Rounds:
    """Under the first weights, noisy densities may fit so badly that no term earns its place, and D stays near 0.

    A second start, from diffusion alone, is taken if it explains the data.
    """
    diffusion = model[Diffusion]
    has_terms = any(key in model[Interaction].basis for key in first.solution.kept)
    if has_terms or not (first.misfits and diffusion.constant and diffusion.constant.learned):
        return first
    local = _SOME_SPREAD * np.mean(scales.spread**2) / (2 * scales.duration)
    start = {diffusion.constant: local / (diffusion.exponent * scales.density ** (diffusion.exponent - 1))}
    second = reweight(equations, model, sparsity, vector(model.values(start), model.learned))
    return second if second.converged and not second.misfits else first


def _from_more_diffusion(equations: Sequence[Equations], model: Model, sparsity: int | None, first: Rounds) -> Rounds:
    """Under D = 0, the weights take the flicker of few particles' short waves for slow change, and so confirm D = 0.

    A second start, from diffusion alone, is taken if it finds clearly more, or if the first found no instruments.
    """
    noisy = [part for part in equations if isinstance(part, PositionEquations) and part.noisy]
    diffusivity = model[Diffusion].constant
    if not (noisy and diffusivity and diffusivity.learned):
        return first
    guided = all(part.guided for part in noisy)
    value, stderr = first.estimate(diffusivity)
    if guided and value > _CLEAR * stderr:
        return first
    generous = float(np.mean([part.generous_diffusivity for part in noisy]))
    start = vector(model.values({diffusivity: generous}), model.learned)

    def is_better(rounds: Rounds) -> bool:
        more, stderr = rounds.estimate(diffusivity)
        return not guided or more - value > _CLEARLY_MORE * stderr

    second = reweight(equations, model, sparsity, start, promising=is_better)
    return second if is_better(second) and second.converged and not second.misfits else first
