"""Maximum likelihood for the equation's solution, with each experiment's first density unknown too."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from kernelid.data.experiments import DensityExperiment, Experiment
from kernelid.diagnostics import Code, Diagnostic
from kernelid.errors import InputError
from kernelid.estimators.interface import Outcome, Trajectory
from kernelid.estimators.settings import Settings
from kernelid.estimators.trajectory import variance
from kernelid.estimators.trajectory.search import Found, Search
from kernelid.estimators.trajectory.starts import SPLINES, search_and_start
from kernelid.estimators.weak import checks
from kernelid.estimators.weak.doubt import doubting, mean_squared_error
from kernelid.inference import selection
from kernelid.model.model import Model, learned_by
from kernelid.model.parameters import Estimates, named
from kernelid.model.terms import Interaction

MAX_VALUES = 2**25  # of the data, times the parameters and 1: each copy of the responses is then 256 MB
_MOST_REFITTED = 2  # rivals
_BETTER = 0.5  # in χ²: a smaller gain may be the search's own rounding
_ROUGHER = 3  # times the data's own noise, which is known to some tens of percent
_ROUGH = 0.01  # of the peak: less is the scheme's own error, which shows if the data have no noise
_UNLIKE = 0.5  # of the larger frame's norm, in the difference of two
_SEVERAL = 3  # terms. In the paper's Example 1 with two frames, the search ends at four or more wrong ones.

NOT_CONVERGED = Diagnostic(
    Code.NOT_CONVERGED,
    "The search for the likeliest solution did not come to rest, so the estimate and its error bars may be far off. "
    "Give the diffusivity, use a smaller basis, or start the kernel's constants nearer to their values.",
)
_ONE_OF_MANY = Diagnostic(
    Code.FEW_FRAMES,
    "It took several terms to get from the first frame to the only other one, which is quite unlike it. Another "
    "kernel may do that as well or better. Add a frame in between, or compare smaller bases by their AIC.",
)


def estimate(experiments: Sequence[Experiment], models: Sequence[Model], settings: Settings) -> list[Outcome]:
    parameters = learned_by(models)
    if settings.sparsity and len(models) > 1:
        raise InputError("The trajectory method chooses all species' terms together. Leave the sparsity out.")
    first_splines = SPLINES * len(models) ** 2 if models[0].specification.formula else 0
    search, start = search_and_start(checked_experiments(experiments, len(parameters) + first_splines), models)
    choose = partial(selection.solve, models=models, sparsity=settings.sparsity)
    found = search.run(start, parameters, choose)
    found = _against_rivals(search, found, models)
    return [_outcome(experiments, search, found, models, own, settings.sparsity) for own in range(len(models))]


def checked_experiments(experiments: Sequence[Experiment], parameters: int) -> list[DensityExperiment]:
    densities = [experiment for experiment in experiments if isinstance(experiment, DensityExperiment)]
    if len(densities) < len(experiments):
        raise InputError(
            "The trajectory method needs densities, and so do named constants, an unknown exponent and imaging. For "
            "particles, give a basis or none and leave those out; or count them into a density."
        )
    values = max(len(part.times) * len(part.frames) * part.grid.size for part in densities)
    if values * (parameters + 1) > MAX_VALUES:
        raise InputError(
            f"{values:,} values and {parameters} parameters are too many for the trajectory method, whose limit on "
            f"their product is {MAX_VALUES:,}. Use fewer frames, a coarser grid or a smaller basis."
        )
    return densities


def _against_rivals(search: Search, found: Found, models: Sequence[Model]) -> Found:
    """Other terms were judged on the chosen ones' linearisation. So the nearest are fitted in their own right."""
    optional = selection.optional_parameters(models, None)
    forced = [parameter for parameter in found.solution.kept if parameter not in optional]
    chosen = [parameter for parameter in found.solution.kept if parameter in optional]
    rivals = [rival for rival in found.solution.rivals if len(rival) == len(chosen)][:_MOST_REFITTED]
    weights = [part.weights(here) for part, here in zip(search.likelihoods, found.predictions, strict=True)]

    def misfit(result: Found) -> float:
        return sum(here.misfit(weight) for here, weight in zip(result.predictions, weights, strict=True))

    best = found
    for rival in rivals if found.converged else []:
        others = [chosen, *(other for other in found.solution.rivals if other != rival)]
        choose = partial(selection.fitted, kept=[*rival, *forced], rivals=others)
        refitted = search.run(found.predictions, found.system.parameters, choose)
        if refitted.converged and misfit(refitted) < misfit(best) - _BETTER:
            best = refitted
    return best


def _outcome(
    experiments: Sequence[Experiment],
    search: Search,
    found: Found,
    models: Sequence[Model],
    own: int,
    sparsity: int | None,
) -> Outcome:
    model = models[own]
    system, solution = found.system, found.solution
    places = system.places(model.learned)
    values = {parameter: found.values[parameter] for parameter in model.parameters}
    estimates = Estimates(values, model.learned, solution.covariance[np.ix_(places, places)])
    alternatives = [[parameter.name for parameter in rival] for rival in solution.rivals]
    diagnostics = [
        *checks.on_misfit(system, solution),
        *([] if found.converged else [NOT_CONVERGED]),
        *([_ONE_OF_MANY] if _may_be_one_of_many(found, model) else []),
        *checks.on_alternatives(alternatives),
        *checks.on_lookalikes(model, estimates),
        *checks.on_capacity(model, estimates),
    ]
    estimates, doubts = checks.on_diffusivity(system, model, solution, estimates, steady=_is_steady(search, found))
    if model[Interaction].basis:
        doubt = mean_squared_error(system, model, solution, sparsity)
        estimates = doubting(estimates, model, doubt[np.ix_(places, places)])
    variances = [
        np.average(part.weights(here)[:, own] ** -2, weights=np.abs(here.rho[:, own]))
        for part, here in zip(search.likelihoods, found.predictions, strict=True)
    ]
    firsts = [here.rho[0, own] for here in found.predictions]
    trajectory = Trajectory(firsts, _aic(found, models), float(np.sqrt(np.mean(variances))))
    if not any(diagnostic.code == Code.MISFIT for diagnostic in diagnostics):
        diagnostics += _on_roughness(trajectory, experiments, own)
    return Outcome(estimates, diagnostics + doubts, alternatives if own == 0 else [], trajectory)


def _on_roughness(trajectory: Trajectory, experiments: Sequence[Experiment], own: int) -> list[Diagnostic]:
    """The noise is taken from the residuals' roughness, so a solution with false spikes would excuse its own misfit."""
    seen = max(experiment.noise[own] for experiment in experiments)
    peak = max(experiment.typical()[1][own].max() for experiment in experiments)
    if trajectory.noise <= max(_ROUGHER * seen, _ROUGH * peak):
        return []
    message = (
        f"The fitted solution differs from the data by {trajectory.noise:.2g} from point to point, where their noise "
        f"is {seen:.2g}, so the fit is wrong. Look for outliers in the data, and check what was given."
    )
    return [Diagnostic(Code.MISFIT, message)]


def _may_be_one_of_many(found: Found, model: Model) -> bool:
    """Whether the search may have found one of several optima, with no frame to check its path against."""
    terms = sum(key in model[Interaction].basis for key in found.solution.kept)
    pairs = [here.rho for here in found.predictions if len(here.rho) == 2]
    unlike = [np.linalg.norm(last - first) > _UNLIKE * max(map(np.linalg.norm, (first, last))) for first, last in pairs]
    return terms >= _SEVERAL and sum(unlike) == len(found.predictions)


def _aic(found: Found, models: Sequence[Model]) -> float:
    """−2 log likelihood, plus twice the count of unknowns. Smoothed splines count by their share of the hat matrix."""
    deviance = sum(
        variance.deviance(here.residuals[:, species], here.image[:, species])
        for here in found.predictions
        for species in range(len(models))
    )
    splines = {parameter for model in models for parameter in model[Interaction].splines}
    leverages = named(
        found.system.parameters, np.diag(found.solution.covariance @ found.system.matrix.T @ found.system.matrix)
    )
    parameters = sum(leverages[parameter] if parameter in splines else 1 for parameter in found.solution.kept)
    return deviance + 2 * (parameters + sum(len(here.first) for here in found.predictions))


def _is_steady(search: Search, found: Found) -> bool:
    """Whether the fitted change over time is no more than noise would give the parameters."""
    pairs = zip(search.likelihoods, found.predictions, strict=True)
    change = sum(np.sum((part.weights(here) * (here.image - here.image.mean(axis=0))) ** 2) for part, here in pairs)
    return bool(change < selection.entry_price(found.system, 1) + np.sqrt(found.system.rows))
