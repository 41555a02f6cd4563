"""The equations for D, or for the coefficients of D(x): each slope of the walk's squared displacement measures it.

The walk is what the forces leave of the steps, so the equations have columns for the forces' parameters too. Through
those, D's error includes that of the kernel.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kernelid.data.particles.motion import Slopes, Walk, batch_sums
from kernelid.data.particles.sightings import Sightings
from kernelid.domain.grid import Array
from kernelid.estimators.individuals.forces import Forces, clock_at
from kernelid.inference.equations import Trend
from kernelid.inference.system import WhitenedSystem
from kernelid.model.operators import Spread, coefficient, of_kind
from kernelid.model.parameters import Parameter, Values

_RANK = 1e-12  # an eigenvalue of the unit instruments' covariance below this is rounding


def shapes_at(sightings: Sightings, terms: Mapping[Parameter, object]) -> dict[Parameter, Array]:
    """Return what one unit of each parameter adds to D at each row, for those of the operators and trends that do."""
    everywhere = np.ones(len(sightings))
    shapes = {key: everywhere * part.shape_at(*sightings.x) for key, part in of_kind(Spread, terms).items()}
    for key, trend in of_kind(Trend, terms).items():
        if changes := [change * shapes[own] for own, change in trend.direction.items() if own in shapes]:
            shapes[key] = clock_at(sightings) * np.sum(changes, axis=0)
    return shapes


def local_diffusivity(sightings: Sightings, shapes: Mapping[Parameter, Array], values: Sequence[Values]) -> Array:
    """Return D at each row, under each experiment's own values."""
    parts = (
        shape * np.array([coefficient(own, key) for own in values])[sightings.experiment]
        for key, shape in shapes.items()
    )
    return sum(parts, np.zeros(len(sightings)))


def slope_systems(
    parameters: tuple[Parameter, ...],
    values: Sequence[Values],
    shapes: Mapping[Parameter, Array],
    profile: Array,
    walk: Walk,
    slopes: Slopes,
    forces: Forces,
) -> list[WhitenedSystem]:
    """Return each experiment's equations, linearised at its values. `profile` is D at each row, over its mean.

    A slope's mean is that of D along its stretch. As for the forces, the instruments are from the stretch's start.
    """
    rows = slopes.starts
    sightings = walk.sightings
    learned = [key for key in shapes if key.learned]
    along = {key: (shape[rows + slopes.first] + shape[rows + slopes.last]) / 2 for key, shape in shapes.items()}
    local = local_diffusivity(sightings, shapes, values)
    residuals = slopes.values - (local[rows + slopes.first] + local[rows + slopes.last]) / 2
    instruments = np.array([shapes[key][rows] for key in learned]) * slopes.weights / profile[rows] ** 2
    variances = _unit_variance(slopes, residuals / profile[rows]) * profile[rows] ** 2 / slopes.weights
    responses = [np.einsum("ar,rap->rp", walk.response(slopes, row), forces.columns) for row in instruments]
    sums = np.array([[response[span].sum(axis=0) for response in responses] for span, _ in sightings.parts])
    systems = []
    for own, part, of_forces in zip(values, slopes.parts, sums, strict=True):
        columns = {key: instruments[:, part] @ along[key][part] for key in learned}
        columns |= dict(zip(forces.parameters, -of_forces.T, strict=True))
        whiten = _whitening((instruments[:, part] * variances[part]) @ instruments[:, part].T)
        matrix = whiten @ np.column_stack([columns.get(key, np.zeros(len(learned))) for key in parameters])
        target = whiten @ instruments[:, part] @ residuals[part] + matrix @ [
            coefficient(own, key) for key in parameters
        ]
        systems.append(WhitenedSystem.white(parameters, matrix, target, 0.0))
    return systems


def _unit_variance(slopes: Slopes, residuals: Array) -> float:
    """Measure the variance of a slope of unit weight, as it counts in a sum over overlapping stretches."""
    centred = residuals.copy()
    for part in slopes.parts:
        centred[part] -= slopes.weights[part] @ residuals[part] / max(slopes.weights[part].sum(), np.finfo(float).tiny)
    sums = batch_sums(slopes.weights * centred, slopes.parts, slopes.last)
    freedom = max(len(sums) - len(slopes.parts), 1)
    return max(float(sums @ sums * len(sums) / freedom / slopes.weights.sum()), np.finfo(float).tiny ** 0.5)


def _whitening(covariance: Array) -> Array:
    sizes = np.sqrt(np.diag(covariance))
    sizes[sizes == 0] = 1
    variances, directions = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    kept = variances > _RANK
    return (directions[:, kept] / np.sqrt(variances[kept])).T / sizes
