"""The weak equations of all experiments. Each species has its own, with the others' data as they were seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from kernelid.data.densities.histograms import as_positions
from kernelid.data.experiments import DensityExperiment, Experiment, PositionExperiment
from kernelid.errors import InputError
from kernelid.estimators.weak.densities import DensityEquations
from kernelid.estimators.weak.nuisances import mass_error
from kernelid.estimators.weak.positions import PositionEquations
from kernelid.inference.equations import NOTHING_FURTHER, Equations, Further
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates, Parameter, Values
from kernelid.model.terms import Diffusion, Growth, Interaction
from kernelid.parallel import cores, in_parallel

Part = DensityEquations | PositionEquations

_FIRST_ERROR = (
    0.02  # of the signal. The first weights know nothing of the motion, and small terms would fit their error.
)


@dataclass(frozen=True, eq=False)
class WeakEquations(Equations):
    """One species' weak equations, with one of the `parts` for each experiment."""

    experiments: Sequence[Experiment]
    models: Sequence[Model]
    values: Sequence[Values]
    parts: Sequence[Part]
    provisional: Sequence[Sequence[Parameter]] = ()
    has_moved: bool = False
    has_noisy_columns = True

    def systems(self, further: Further = NOTHING_FURTHER, own: int = 0) -> list[WhitenedSystem]:
        is_large = any(part.is_large for part in self.parts)
        pairs = zip(self.parts, self.values, strict=True)
        found = in_parallel(lambda pair: pair[0].whitened(pair[1], further), pairs, is_large and len(self.parts) > 1)
        with fft.set_workers(cores() if is_large else 1):  # for a single experiment
            systems = list(found)
        if self.has_moved:
            return systems
        return [replace(system, known_error=_FIRST_ERROR * system.signal) for system in systems]

    def towards(self, values: Sequence[Values]) -> "WeakEquations":
        return replace(self, values=values, has_moved=True)

    def completed(self, estimates: Estimates) -> Estimates:
        """Add the errors that the equations cannot show: of a saturated movie's mass, and of the blur of bins."""
        (model,) = self.models
        of_mass = np.mean([mass_error(part, model.specification.own) for part in self.experiments])
        of_bins = np.mean([part.binning_error if isinstance(part, DensityEquations) else 0.0 for part in self.parts])
        for term, error in ((model[Interaction], np.hypot(of_mass, of_bins)), (model[Diffusion], of_bins)):
            estimates = estimates.scaled_by(float(error), term.scaling(estimates.values)) if error else estimates
        return estimates


def weak_equations(experiments: Sequence[Experiment], model: Model) -> WeakEquations:
    """Integrate the data for one species. The first weights are those of data that do not move."""
    if needs := model.beyond_weak_form:
        raise InputError(f"The weak method cannot fit {needs}. Use the trajectory method, or leave the method out.")
    if not (model[Growth].present or model[Diffusion].exponent != 1):
        experiments = [(isinstance(part, DensityExperiment) and as_positions(part)) or part for part in experiments]
    are_many = len(experiments) > 1 and experiments[0].grid.ndim > 1
    parts = list(in_parallel(partial(_part, model), experiments, are_many))
    of_particles = all(isinstance(part, PositionExperiment) for part in experiments)
    provisional = model.unclear_in_particles if of_particles else []
    return WeakEquations(experiments, [model], [model.values()] * len(parts), parts, provisional)


def _part(model: Model, experiment: Experiment) -> Part:
    if isinstance(experiment, DensityExperiment):
        return DensityEquations(experiment, model)
    return PositionEquations(experiment, model)
