"""The profile likelihood: how much worse the best fit gets as one parameter is moved, and the others follow."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from kernelid.data.experiments import Experiment
from kernelid.domain.grid import Array
from kernelid.errors import InputError, SimulationError
from kernelid.estimators.trajectory.estimator import checked_experiments
from kernelid.estimators.trajectory.likelihood import Likelihood, Prediction
from kernelid.estimators.trajectory.search import Search
from kernelid.inference import selection
from kernelid.model.model import Model, learned_by
from kernelid.model.parameters import Parameter, Values


def profile(
    experiments: Sequence[Experiment], models: Sequence[Model], best: Values, parameter: Parameter, points: Array
) -> Array:
    """The rise of χ² at each of the parameter's values, with the terms that `best` keeps. NaN if no fit is found."""
    optional = selection.optional_parameters(models, None)
    others = tuple(key for key in learned_by(models) if key != parameter and (best[key] or key not in optional))
    densities = checked_experiments(experiments, len(others))
    search = Search([Likelihood(experiment, models, best) for experiment in densities], models)
    choose = partial(selection.fitted, kept=list(others))
    centre = search.run(search.predict(best, [part.start for part in search.likelihoods]), others, choose).predictions
    weights = [part.weights(here) for part, here in zip(search.likelihoods, centre, strict=True)]

    def misfit(predictions: list[Prediction]) -> float:
        return sum(here.misfit(weight) for here, weight in zip(predictions, weights, strict=True))

    spare = sum(np.isfinite(here.residuals).sum() - len(here.first) for here in centre)
    dispersion = max(misfit(centre) / max(spare, 1), 1.0)  # as in the error bars
    rises = np.full(len(points), np.nan)
    offsets = points - best[parameter]
    for side in (offsets < 0, offsets >= 0):
        at = centre
        for index in sorted(np.flatnonzero(side), key=lambda i: abs(offsets[i])):  # each starts from the last
            try:
                moved = search.predict({**at[0].values, parameter: points[index]}, [here.first for here in at])
            except (SimulationError, InputError):
                continue
            found = search.run(moved, others, choose)
            if found.converged:
                at = found.predictions
                rises[index] = (misfit(at) - misfit(centre)) / dispersion
    return rises
