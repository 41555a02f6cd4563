"""A fit's profile likelihood, as a table."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from kernelid.domain.grid import Array
from kernelid.errors import InputError, unknown
from kernelid.estimators.trajectory.estimator import TrajectoryEquations, checked_experiments, trajectory_equations
from kernelid.fitting.record import Record
from kernelid.inference.rounds import Rounds, settle
from kernelid.inference.selection import Selection, Solution, fitted
from kernelid.inference.system import WhitenedSystem
from kernelid.model.parameters import Parameter, Values
from kernelid.model.terms import Diffusion, Growth, Interaction

_STANDARD_ERRORS = np.linspace(-3, 3, 9)
_MOST_VALUES = 1000


def profile_table(record: Record, name: str, values: ArrayLike | None) -> pd.DataFrame:
    if record.method != "trajectory":
        raise InputError(f"The {record.method} method has no likelihood. Fit again with method='trajectory'.")
    candidates = _by_name(record)
    if name not in candidates:
        raise unknown("parameter to profile", name, candidates)
    own, parameter = candidates[name]
    estimates = record.estimates[own]
    if values is None:
        values = estimates.values[parameter] + estimates.stderr(parameter) * _STANDARD_ERRORS
    points = pd.to_numeric(np.ravel(values), errors="coerce").astype(float)
    if not np.isfinite(points).all() or len(points) > _MOST_VALUES:
        raise InputError(f"Cannot tell at which values to hold {name}. Give up to {_MOST_VALUES:,} finite ones.")
    return pd.DataFrame({"value": points, "delta_chi2": _rises(record, parameter, points)})


def _rises(record: Record, parameter: Parameter, points: Array) -> Array:
    """Return the rise of χ² at each of the parameter's values, with the kept terms. NaN marks a failed fit."""
    best = {key: value for part in record.estimates for key, value in part.values.items()}
    dropped = {key: 0.0 for key in Selection(record.models).optional if not best[key]}
    start = trajectory_equations(checked_experiments(record.experiments, record.models), record.models, [best])
    centre = settle(start, partial(_holding, dropped))
    least = _misfit(centre, start)
    dispersion = max(centre.system.rows / centre.system.expected, 1.0)  # as in the error bars
    (place,) = centre.system.places([parameter])
    dispersion *= 1 + centre.pooled.between([parameter])[0].item() / centre.solution.covariance[place, place]
    rises = np.full(len(points), np.nan)
    offsets = points - best[parameter]
    for side in (offsets < 0, offsets >= 0):
        last = centre
        for index in sorted(np.flatnonzero(side), key=lambda i: abs(offsets[i])):  # each starts from the last
            found = settle(last.equations, partial(_holding, dropped | {parameter: points[index]}))
            if found.converged:
                last = found
                rises[index] = (_misfit(found, start) - least) / dispersion
    return rises


def _holding(held: Values, system: WhitenedSystem) -> Solution:
    """Fit all other parameters. Those that are held stay in the system, so that each experiment still scales them."""
    free = system.holding(held)
    solution = fitted(free, list(free.parameters)).embedded(free, system)
    return replace(solution, values=solution.values + [held.get(key, 0.0) for key in system.parameters])


def _misfit(rounds: Rounds, reference: TrajectoryEquations) -> float:
    """Return χ² under the reference's weights."""
    reached = rounds.arrived()
    assert isinstance(reached, TrajectoryEquations)
    parts = zip(reference.likelihoods, reference.predictions, reached.predictions, strict=True)
    return sum(here.misfit(likelihood.weights(there)) for likelihood, there, here in parts)


def _by_name(record: Record) -> dict[str, tuple[int, Parameter]]:
    """The learned parameters that were kept, each with its species, by the names under which they are reported."""
    found = {}
    for own, (model, estimates) in enumerate(zip(record.models, record.estimates, strict=True)):
        renamed = {model[Diffusion].constant: "diffusivity", model[Growth].rate: "growth_rate"}
        for parameter in model.learned:
            if estimates.values[parameter] and parameter not in model[Interaction].splines:
                name = model.specification.named(renamed[parameter]) if parameter in renamed else parameter.name
                found[name] = (own, parameter)
    return found
