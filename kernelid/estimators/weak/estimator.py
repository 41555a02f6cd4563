"""The weak method from end to end: the rounds, their second starts, the error bars and the diagnostics."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kernelid.data.densities.histograms import as_positions
from kernelid.data.distances import Distances
from kernelid.data.experiments import DensityExperiment, Experiment
from kernelid.data.jitter import on_jitter
from kernelid.errors import InputError
from kernelid.estimators.interface import Outcome
from kernelid.estimators.settings import Settings
from kernelid.estimators.weak import checks
from kernelid.estimators.weak.densities import DensityEquations
from kernelid.estimators.weak.doubt import with_doubt
from kernelid.estimators.weak.knots import can_use_more, with_moved_knots
from kernelid.estimators.weak.positions import PositionEquations
from kernelid.estimators.weak.restarts import CLEARLY_BETTER, restarted, with_more_terms
from kernelid.estimators.weak.rivals import Scales, on_rivals, rivals_of
from kernelid.estimators.weak.rounds import Equations, reweight, whitened
from kernelid.inference.selection import optional_parameters
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates, named
from kernelid.model.terms import Diffusion, Growth, Interaction
from kernelid.parallel import in_parallel

# The first weights know nothing of the kernel, so small terms would fit their error. In that round a term must also
# explain this share of the signal.
_FIRST_ROUND_CAUTION = 0.01
_MOVES = 2  # of the knots. A third move helped no more.
_CROWDED = 3  # standard errors


def estimate(experiments: Sequence[Experiment], models: Sequence[Model], settings: Settings) -> list[Outcome]:
    """The species are fitted one by one, each with the others' data as they were seen."""
    if needs := models[0].beyond_weak_form:
        raise InputError(f"The weak method cannot fit {needs}. Use the trajectory method, or leave the method out.")
    if not (models[0][Growth].present or models[0][Diffusion].exponent != 1):
        experiments = [(isinstance(part, DensityExperiment) and as_positions(part)) or part for part in experiments]
    return [_estimate(experiments, model, settings) for model in models]


def _estimate(experiments: Sequence[Experiment], model: Model, settings: Settings, moves: int = _MOVES) -> Outcome:
    """`moves` is how often the knots may still be moved."""
    are_many = len(experiments) > 1 and experiments[0].grid.ndim > 1
    equations = list(in_parallel(partial(_equations, model), experiments, are_many))
    scales = Scales.of(experiments[0], model.specification.own)
    rounds = reweight(equations, model, settings.sparsity, np.zeros(len(model.learned)), _FIRST_ROUND_CAUTION)
    rounds = restarted(equations, model, settings.sparsity, rounds, scales)
    larger = with_more_terms(equations, model, settings.sparsity, rounds)
    sparsity = settings.sparsity
    if larger and larger.own_misfit < rounds.own_misfit - CLEARLY_BETTER:
        rounds, larger = larger, None
        if not model[Interaction].splines:  # the rivals get as many terms, whose gain these weights would not show
            sparsity = sum(key in model[Interaction].basis for key in rounds.solution.kept)
    system, solution, guess, converged = rounds
    values = model.values(named(model.learned, solution.values))
    estimates = Estimates(values, model.learned, solution.covariance)
    if _shows_no_crowding(equations, model, estimates):
        exponential = Model(replace(model.specification, crowding=False))
        return replace(_estimate(experiments, exponential, settings), model=exponential)
    if moves and can_use_more(experiments, model, solution):
        moved = with_moved_knots(model, estimates, Distances.of([part.typical() for part in experiments]))
        outcome = _estimate(experiments, moved, settings, moves - 1)
        return replace(outcome, model=outcome.model or moved)
    estimates = with_doubt(rounds, model, settings.sparsity, larger)
    alternatives = [[parameter.name for parameter in rival] for rival in solution.rivals]
    rivals = rivals_of(model, experiments, all(isinstance(part, DensityEquations) for part in equations))
    wider = whitened(equations, guess, rivals, scales)
    diagnostics = [
        *on_jitter(experiments, model.specification.own),
        *on_rivals(wider, model, sparsity, solution, rivals, scales),
        *checks.on_misfit(system, solution),
        *([] if converged else [checks.NOT_CONVERGED]),
        *checks.on_alternatives(checks.inseparable(system, solution, optional_parameters([model], settings.sparsity))),
        *checks.on_lookalikes(model, estimates),
        *checks.on_capacity(model, estimates),
    ]
    steady = all(part.steady for part in equations) or checks.explains_nothing(system, solution)
    estimates, doubts = checks.on_diffusivity(system, model, solution, estimates, steady)
    return Outcome(estimates, diagnostics + doubts, alternatives)


def _equations(model: Model, experiment: Experiment) -> Equations:
    if isinstance(experiment, DensityExperiment):
        return DensityEquations(experiment, model)
    return PositionEquations(experiment, model)


def _shows_no_crowding(equations: Sequence[Equations], model: Model, estimates: Estimates) -> bool:
    """Particles hardly show a capacity, and one that is left free makes the rate unsure too."""
    crowding = model[Growth].crowding
    of_positions = all(isinstance(part, PositionEquations) for part in equations)
    return of_positions and crowding.learned and estimates.values[crowding] < _CROWDED * estimates.stderr(crowding)
