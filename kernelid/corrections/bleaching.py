"""Undo an exponential fading of the signal. A mass that falls may also be dying, so this is a guess."""

from collections.abc import Sequence

import numpy as np

from kernelid.checks.mass import mass_change
from kernelid.corrections.base import Correction, for_each_species, signal_of
from kernelid.data.experiments import DensityExperiment
from kernelid.diagnostics import Code
from kernelid.model.model import Model


class Bleaching(Correction):
    code = Code.MASS_DRIFT
    cause = "bleaching"
    is_a_guess = True
    argument = "bleaching"

    def of_movie(self, experiment: DensityExperiment, models: Sequence[Model]) -> DensityExperiment:
        rates, errors = np.transpose([_rate(experiment, model) for model in models])
        if not rates.any():
            return experiment
        elapsed = experiment.times - experiment.times[0]
        message = (
            f"The signal faded by {for_each_species(experiment, -np.expm1(-rates * elapsed[-1]), '.0%')}. That was "
            f"taken for bleaching at the rate {for_each_species(experiment, rates)}, and undone."
        )
        fading = np.exp(-np.outer(elapsed, rates))
        return self.with_gains(experiment, models, fading, errors.max() * elapsed.mean(), message)


def _rate(experiment: DensityExperiment, model: Model) -> tuple[float, float]:
    """Fit a line to the logarithm of a falling mass, and return the rate with its standard error."""
    own, masses = model.specification.own, signal_of(experiment, model)
    if masses is None or mass_change(experiment, own) >= 0:
        return 0.0, 0.0
    noise = experiment.noise[own] * experiment.grid.cell_volume * np.sqrt(experiment.grid.size)
    weights = masses / masses.mean()
    line, covariance = np.polyfit(experiment.times - experiment.times[0], np.log(masses), 1, w=weights, cov="unscaled")
    return float(-line[0]), float(np.sqrt(covariance[0, 0]) * noise / masses.mean())
