"""Where the search for the likeliest solution starts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kernelid.data.densities.background import rough_background, typical_density
from kernelid.data.distances import Distances
from kernelid.data.experiments import DensityExperiment
from kernelid.domain.grid import Array
from kernelid.errors import SimulationError
from kernelid.estimators.settings import Settings
from kernelid.estimators.trajectory.likelihood import Likelihood, Prediction
from kernelid.estimators.trajectory.search import Search
from kernelid.estimators.weak import estimator as weak
from kernelid.inference import selection
from kernelid.model.basis import splines
from kernelid.model.constants import nearest_constants
from kernelid.model.imaging import PLAIN
from kernelid.model.model import Model, learned_by
from kernelid.model.parameters import Estimates, Parameter, Values, named
from kernelid.model.terms import Diffusion, Interaction

SPLINES = 12  # for each kernel, in the fit that a named one starts from
_LEAST_SPREAD = 2  # cells, over which the first D spreads a point by the last frame
_POINTS = 60  # at which a named kernel is matched to those splines


def search_and_start(
    experiments: Sequence[DensityExperiment], models: Sequence[Model]
) -> tuple[Search, list[Prediction]]:
    guesses = list(_first_guesses(experiments, models))
    search = Search([Likelihood(experiment, models, guesses[0]) for experiment in experiments], models)
    if not models[0].specification.formula:
        return search, _best_start(search, guesses)
    values, firsts = _from_splines(experiments, models)
    try:
        return search, _best_start(search, [{**guesses[0], **values}], firsts)
    except SimulationError:
        return search, _best_start(search, guesses)


def _from_splines(experiments: Sequence[DensityExperiment], models: Sequence[Model]) -> tuple[Values, list[Array]]:
    """Named constants, the other parameters and the first densities, from a fit with splines, which need no start."""
    distances = Distances.of([typical_density(part, models[0].specification.imaging) for part in experiments])
    kernel = tuple(splines(SPLINES, distances.reach))
    free = [Model(replace(model.specification, kernel=kernel, formula=None)) for model in models]
    search, start = search_and_start(experiments, free)
    found = search.run(start, learned_by(free), partial(selection.solve, models=free, sparsity=None))
    estimates = Estimates(found.values, found.system.parameters, found.solution.covariance)
    values = {key: found.values[key] for model in models for key in model.parameters if key in found.values}
    r = distances.reach * (np.arange(_POINTS) + 0.5) / _POINTS
    weights = np.sqrt(np.interp(r, distances.centres, np.maximum(distances.shares, 0)))
    for model, smooth in zip(models, free, strict=True):
        for by, keys in enumerate(model[Interaction].constants):
            phi = smooth[Interaction].curve(estimates, by, r)[0]
            if (formula := model[Interaction].formula) and phi.any():
                values |= named(keys, nearest_constants(formula, r, phi, weights))
    return values, [here.first for here in found.predictions]


def _first_guesses(experiments: Sequence[DensityExperiment], models: Sequence[Model]) -> Iterator[Values]:
    """No interaction and a little diffusion; and then the weak method's estimate of all that it can estimate."""
    plain: dict[Parameter, float] = {}
    for own, model in enumerate(models):
        plain |= model.values()
        if model.background.learned:
            plain[model.background] = rough_background(experiments[0], own, model.specification.imaging)
        plain |= _some_diffusion(experiments[0], model, plain)
    yield plain
    estimated = dict(plain)
    for model in models:
        exponent = model[Diffusion].power(plain)
        linear = Model(replace(model.specification, exponent=exponent, formula=None, imaging=PLAIN))
        if linear.learned:
            estimated |= weak.estimate(experiments, [linear], Settings())[0].estimates.values
        if (constant := model[Diffusion].constant) and constant.learned:
            estimated[constant] = max(estimated[constant], plain[constant])
    yield estimated


def _some_diffusion(experiment: DensityExperiment, model: Model, values: Values) -> Values:
    diffusion = model[Diffusion]
    if not (diffusion.constant and diffusion.constant.learned):
        return {}
    m = diffusion.power(values)
    peak = experiment.surveys[model.specification.own].averages.max()
    spread = _LEAST_SPREAD * max(experiment.grid.spacing)
    return {diffusion.constant: spread**2 / (2 * np.ptp(experiment.times) * m * peak ** (m - 1))}


def _best_start(search: Search, guesses: Sequence[Values], firsts: Sequence[Array] = ()) -> list[Prediction]:
    candidates = []
    reasons = []
    for values in guesses:
        try:
            candidates.append(search.predict(values, firsts or [part.start for part in search.likelihoods]))
        except SimulationError as error:
            reasons.append(error)
    if not candidates:
        raise SimulationError(f"The fit cannot start. {reasons[0]} Check the given D and V, and the kernel's start.")
    return min(candidates, key=lambda predictions: sum(np.nansum(part.residuals**2) for part in predictions))
