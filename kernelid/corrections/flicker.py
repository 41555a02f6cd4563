"""Even out a flickering lamp: scale each frame so that its mass is constant, or lies on a smooth curve."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from kernelid.checks.camera import flicker_of
from kernelid.checks.mass import mass_change
from kernelid.corrections.base import Correction, for_each_species, signal_of
from kernelid.data.experiments import DensityExperiment
from kernelid.diagnostics import Code
from kernelid.domain.grid import Array
from kernelid.model.model import Model
from kernelid.model.terms import Growth

_DEGREE = 2  # of the logarithm of a mass that changes: bleaching is a line, and logistic growth bends once


class Flicker(Correction):
    code = Code.FLICKER

    def of_movie(self, experiment: DensityExperiment, models: Sequence[Model]) -> DensityExperiment:
        gains = np.column_stack([_gains(experiment, model) for model in models])
        if (gains == 1).all():
            return experiment
        sizes = for_each_species(experiment, gains.std(axis=0), ".1%")
        message = f"The brightness flickered by {sizes}, and each frame was scaled to undo that."
        error = float(gains.std(axis=0).max() / np.sqrt(len(gains)))  # of the lamp's mean brightness
        return self.with_gains(experiment, models, gains, error, message)


def _gains(experiment: DensityExperiment, model: Model) -> Array:
    own, times = model.specification.own, experiment.times
    masses = signal_of(experiment, model)
    if masses is None or not flicker_of(experiment, own):
        return np.ones(len(times))
    if not (model[Growth].present or model.specification.imaging.bleaching != 0 or mass_change(experiment, own)):
        return masses / masses.mean()
    return masses / np.exp(Polynomial.fit(times, np.log(masses), _DEGREE)(times))
