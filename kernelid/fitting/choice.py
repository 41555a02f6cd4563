"""Which estimator `method="auto"` takes, and why."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kernelid.data.densities.histograms import as_positions
from kernelid.data.experiments import DensityExperiment, Experiment, PositionExperiment, has_tracks
from kernelid.data.particles.clumps import has_lasting_clumps
from kernelid.data.remarks import corrected_in
from kernelid.diagnostics import Code, Diagnostic
from kernelid.domain.grid import Array
from kernelid.fitting.individuals import is_at_rest
from kernelid.model.model import Model, learned_by
from kernelid.model.terms import Diffusion, Growth

# With up to this many frames the weak method's cubics in time are mostly end conditions. It may then be as
# good as the trajectory method, or hundreds of times further off, as on the paper's Example 1.
_FEW_FRAMES = 6
_FEW_IN_A_WINDOW = 4  # there the solution needs the density at the edges between frames, and gains less
_SOME_FRAMES = 20  # with more, some pairs of frames are close enough
_FAR_APART = 0.25  # of the density's norm, in the median step. A Gaussian changes so much when it moves by σ/3.
_SIGMAS = 3
_ROUNDING = 1e-6  # of the density, which is about what a text file keeps
MAX_AUTOMATIC = 150_000  # cells × species × parameters, which takes the trajectory method a few minutes
_QUICK = 10_000  # likewise, for a second or two


class Choice(NamedTuple):
    """A method and the reason for choosing it. `reason` is worded to follow the word "since"."""

    method: str
    reason: str = ""
    doubts: tuple[Diagnostic, ...] = ()


def choose(experiments: Sequence[Experiment], models: Sequence[Model], sparsity: int | None) -> Choice:
    """Choose the method that suits the data and the model, and give the reason."""
    if all(map(has_tracks, experiments)) and not models[0].beyond_tracks:
        return Choice("tracks", "the positions have identities")
    if all(len(part.times) == 1 for part in experiments):
        return Choice("equilibrium", "a single frame shows no motion, so the crowd is assumed to have settled")
    is_left_to_weak = not models[0].beyond_weak_form and _shows_slow_clumps(experiments, models)
    if not is_left_to_weak and is_at_rest(experiments, models):
        doubts = _for_positions([part for part in experiments if isinstance(part, PositionExperiment)], False).doubts
        return Choice("equilibrium", "the positions have no tracks, and the crowd has settled", doubts)
    if needs := models[0].beyond_weak_form:
        return Choice("trajectory", f"the model has {needs}")
    densities = [experiment for experiment in experiments if isinstance(experiment, DensityExperiment)]
    if len(densities) < len(experiments):
        return _for_positions([part for part in experiments if isinstance(part, PositionExperiment)], bool(densities))
    if models[0][Diffusion].exponent == 1 and not models[0][Growth].present and all(map(as_positions, densities)):
        return Choice("weak", "the data count a fixed number of individuals, which are fitted as positions")
    most = max(len(experiment.times) for experiment in densities)
    size = sum(experiment.grid.size for experiment in densities) * len(models) * len(learned_by(models))
    if most <= (_FEW_IN_A_WINDOW if densities[0].grid.leaks else _FEW_FRAMES):
        reason = f"there are only {most} frames"
    elif size <= _QUICK and any(Code.SATURATION in corrected_in(part.source) for part in densities):
        reason = "it can follow the density where that is saturated"
    elif most <= _SOME_FRAMES and all(map(_far_apart, densities)):
        reason = "the frames are far apart"
    else:
        return Choice("weak", "there are enough close frames")
    if all(map(_stands_still, densities)):
        return Choice("weak", "the density does not change, so more frames would add nothing")
    if size > MAX_AUTOMATIC:
        return kept_weak(reason, 'it would take long on so large a grid. Ask for it with `method="trajectory"`')
    if sparsity and len(models) > 1:
        return kept_weak(reason, "it takes no sparsity for several species. Leave that out")
    return Choice("trajectory", reason)


def _shows_slow_clumps(experiments: Sequence[Experiment], models: Sequence[Model]) -> bool:
    """Tell whether some positions have lasting clumps, with no confinement that would explain them."""
    parts = [part for part in experiments if isinstance(part, PositionExperiment)]
    free = [model.specification.own for model in models if not model.specification.confinement]
    return any(has_lasting_clumps(part.positions[own], part.arena) for part in parts for own in free)


def _for_positions(experiments: Sequence[PositionExperiment], beside_densities: bool) -> Choice:
    if beside_densities or not any("id" in experiment.source for experiment in experiments):
        return Choice("weak", "the data are positions")
    obstacle = next(filter(None, (experiment.untrackable for experiment in experiments)))
    return Choice("weak", "the ids make no tracks", (Diagnostic(Code.NO_TRACKS, f"The ids were not used. {obstacle}"),))


def kept_weak(reason: str, obstacle: str) -> Choice:
    message = f"The trajectory method would be more accurate, since {reason}. But {obstacle}."
    return Choice("weak", "the trajectory method was not open to these data", (Diagnostic(Code.KEPT_WEAK, message),))


def _far_apart(experiment: DensityExperiment) -> bool:
    return any(np.mean(change - noise > _FAR_APART**2 * size) > 1 / 2 for change, noise, size in _steps(experiment))


def _stands_still(experiment: DensityExperiment) -> bool:
    """Test whether the frames differ by no more than their noise. Then time adds no error to the weak method."""
    values = experiment.grid.size * (len(experiment.times) - 1)
    chance = 1 + _SIGMAS * np.sqrt(3 / values)  # the squares of n differences of noise sum to n(1 ± √(3/n))
    return all(
        change.sum() <= chance * noise.sum() + _ROUNDING**2 * size.sum() for change, noise, size in _steps(experiment)
    )


def _steps(experiment: DensityExperiment) -> Iterator[Array]:
    """Yield three sums of squares for each species: of the change between frames, of its noise, and of the density.

    Each array is over (3, step), where a step runs from one frame to the next.
    """
    for frames, survey in zip(experiment.frames, experiment.surveys, strict=True):
        sums = []
        for _, block in frames.blocks(overlap=1):
            rho = block[:, frames.grid.inside]
            noise = survey.noise.variance(rho).sum(axis=1)
            size = np.sum(rho[1:] ** 2, axis=1)
            sums.append([np.sum(np.diff(rho, axis=0) ** 2, axis=1), noise[1:] + noise[:-1], size])
        yield np.concatenate(sums, axis=1)
