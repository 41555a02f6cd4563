"""Fit the forces to the steps of tracked individuals, and D to what they leave.

Least squares on the steps is the estimator of Lu, Zhong, Tang and Maggioni (PNAS 116, 2019). This one is right to a
higher order in Δt, and under position noise and inertia.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from kernelid.data.experiments import Experiment, PositionExperiment
from kernelid.data.particles.motion import Motion
from kernelid.data.particles.sightings import Sightings, most_rows
from kernelid.errors import InputError
from kernelid.estimators.interface import Outcome
from kernelid.estimators.settings import Settings
from kernelid.estimators.tracks import growth
from kernelid.estimators.tracks.checks import on_tracks
from kernelid.estimators.tracks.knots import with_own_knots
from kernelid.estimators.tracks.leftovers import on_leftovers
from kernelid.estimators.tracks.rounds import Fitted, fitted_in_turn, step_time
from kernelid.estimators.weak import checks
from kernelid.estimators.weak.doubt import mean_squared_error
from kernelid.inference import selection
from kernelid.inference.selection import Solution
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates, named
from kernelid.model.terms import Confinement, Diffusion, Growth, Interaction

# In χ², for each term after the first. Chance pays it once in 200 tries. Tracks of few individuals hold real terms that
# gain little more, and with the first term's price their φ was a third further off than that of least squares.
_FURTHER_PRICE = 8.0
# Likewise in the band's mean over sets of terms. On thirteen kinds of crowd, with true terms from plain to invisible,
# the band covered at least 92% with a price of 4, and 88% with 6.
_BAND_PRICE = 5.0
_SPANNED = 1e-6  # of an axis's coordinate may remain beside a basis for V that holds it


def estimate(experiments: Sequence[Experiment], models: Sequence[Model], settings: Settings) -> list[Outcome]:
    """The species are fitted one by one, each with the others where they were seen."""
    tracked = [part for part in experiments if isinstance(part, PositionExperiment)]
    if len(tracked) < len(experiments):
        raise InputError("The tracks method needs positions with a column `id`. Leave the method out.")
    for obstacle in filter(None, (part.untrackable for part in tracked)):
        raise InputError(f"The tracks cannot be followed. {obstacle}")
    if needs := models[0].beyond_weak_form:
        raise InputError(f"The tracks method cannot fit {needs}. Give a basis, or none for splines.")
    if models[0][Diffusion].present and models[0][Diffusion].exponent != 1:
        raise InputError("Individuals diffuse linearly. Use exponent 1: crowding then shows as a short repulsion.")
    models = [_for_tracks(model, tracked) for model in models]
    starts: Sequence[tuple[Model, Motion | None]] = [(model, None) for model in models]
    if models[0].specification.free_knots:
        starts = with_own_knots(tracked, models)
    return [_estimate(tracked, model, motion, settings.sparsity) for model, motion in starts]


def _for_tracks(model: Model, experiments: Sequence[PositionExperiment]) -> Model:
    """With a common drift along each axis, unless a V that is learned could give it."""
    given = model.specification
    grid = experiments[0].grid
    points = [coordinate.ravel() for coordinate in grid.points()]
    learned = [term(*points) for term in given.confinement if given.learn_confinement]
    shapes = np.nan_to_num(np.column_stack([np.ones(grid.size), *learned]), posinf=0, neginf=0)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=0), np.finfo(float).tiny)
    drift = tuple(
        name
        for name, x in zip(grid.names, points, strict=True)
        if np.std(x - shapes @ np.linalg.lstsq(shapes, x)[0]) > _SPANNED * np.std(x)
    )
    return Model(replace(given, tracked=True, drift=drift))


def _estimate(
    experiments: Sequence[PositionExperiment], model: Model, start: Motion | None, sparsity: int | None
) -> Outcome:
    most = most_rows(experiments[0].grid.ndim, len(model.parameters))
    sightings = Sightings(experiments, model.specification.own, most)
    found = fitted_in_turn(sightings, model, partial(_choose, model, sparsity), start)
    parts = [_of_forces(model, found, sparsity), _of_walk(model, found, step_time(sightings))]
    if model.specification.diffusivity is None:
        parts.append(found.diffusivity.estimates)
    if model[Growth].present:
        parts.append(growth.from_counts(experiments, model))
    estimates = Estimates(
        model.values({key: value for part in parts for key, value in part.values.items()}),
        tuple(key for part in parts for key in part.uncertain),
        block_diag(*(part.matrix for part in parts)),
        block_diag(*(part.doubted().matrix for part in parts)),
    )
    drift = model[Confinement].drift
    rivals = [[key.name for key in rival if key not in drift] for rival in found.solution.rivals]
    leftovers = [] if model[Interaction].splines else list(on_leftovers(experiments, model, estimates.values, found))
    diagnostics = [
        *on_tracks(sightings, model, found),
        *(leftovers or checks.on_misfit(found.system, found.solution)),
        *checks.on_alternatives(rivals),
        *checks.on_lookalikes(model, estimates),
        *checks.on_capacity(model, estimates),
    ]
    return Outcome(estimates, diagnostics, rivals, model=model)


def _choose(model: Model, sparsity: int | None, system: WhitenedSystem) -> Solution:
    """The terms are chosen beside a drift, which then stays only if it earns its place too."""
    drift = model[Confinement].drift
    system = replace(system, further_price=_FURTHER_PRICE)
    solution = selection.solve(system, [model], sparsity)
    places = system.places(drift)
    velocity = solution.values[places]
    if velocity @ np.linalg.pinv(solution.covariance[np.ix_(places, places)]) @ velocity > selection.entry_price(
        system, 1
    ):
        return solution
    moving = np.array([key not in drift for key in system.parameters], dtype=bool)
    still = replace(system, matrix=system.matrix * moving, unanchored=system.unanchored * np.append(moving, True))
    solution = selection.solve(still, [model], sparsity)
    kept = [key for key in solution.kept if key not in drift]
    return Solution(solution.values * moving, solution.covariance * np.outer(moving, moving), kept, solution.rivals)


def _of_forces(model: Model, found: Fitted, sparsity: int | None) -> Estimates:
    """The equations' own error scales the kernels and V, and leaves a common drift as it is."""
    keys = found.system.parameters
    scaled = found.solution.values * [key not in model[Confinement].drift for key in keys]
    own = found.error**2 * np.outer(scaled, scaled)
    doubt = mean_squared_error(found.system, model, found.solution, sparsity, _BAND_PRICE)
    return Estimates(named(keys, found.solution.values), keys, found.solution.covariance + own, doubt + own)


def _of_walk(model: Model, found: Fitted, step: float) -> Estimates:
    """σ is 0 unless it stands out. Its error reaches up to one standard error above the measured σ²."""
    motion = found.motion
    doubt = np.sqrt(np.maximum(motion.variance.value, 0.0) + motion.variance.stderr) - motion.noise
    # τ is about D over the mean squared speed, of which D is the less sure.
    mean = motion.slopes.mean
    share = np.hypot(mean.stderr, motion.doubt) / mean.value if motion.persistence else 0.0
    keys = (model.position_noise, model.persistence_time)
    values = named(keys, np.array([motion.noise, motion.persistence]))
    return Estimates(values, keys, np.diag([doubt**2, (share * (motion.persistence + step)) ** 2]))
