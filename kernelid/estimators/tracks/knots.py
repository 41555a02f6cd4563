"""Where the default splines go. A kernel may end within a thousandth of the field of view, or reach across it.

A first fit takes hat functions whose widths grow in proportion to the distance, and so sees every scale roughly.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kernelid.data.experiments import PositionExperiment
from kernelid.data.particles.motion import Motion
from kernelid.data.particles.sightings import Sightings, most_rows
from kernelid.domain.grid import Array
from kernelid.estimators.tracks.rounds import Fitted, fitted_in_turn
from kernelid.inference.selection import Solution, fitted
from kernelid.inference.system import WhitenedSystem
from kernelid.model.basis import splines
from kernelid.model.functions import Hat, Term
from kernelid.model.model import Model
from kernelid.model.terms import Interaction

_RATIO = np.sqrt(2)  # between the distances of two hats
_FINEST = 1 / 16  # of the spacing, which in 2D leaves some pairs in a thousand closer than the first hat
_LEAST = 1e-5  # of the farthest distance, below which the table of forces has few nodes
_FIRST_ROWS = 40_000  # are tried first. All are taken only if these show no force.
# Further hats are needed if they lower χ² by this much, and that much for each. Chance does so once in 300 fits.
_PRICE = 12.0
_PRICE_OF_EACH = 2.0
_BEYOND = 2.0  # times the last needed hat's distance, where the splines end. A tail that was too weak to see has room.
_SHORT = 0.5  # of the data's reach: splines that would go beyond this go all the way
_CLEAR = 3  # standard errors
_FALLEN = 3  # a core ends where |φ| has fallen to this part of its peak
_NARROW_CORE = 1 / 8  # of the reach, within which evenly crowding knots are seven


class Scales(NamedTuple):
    """The distance at which one species' kernels end, that at which their first peak does, and its walk."""

    end: float
    core: float
    motion: Motion


def with_own_knots(experiments: Sequence[PositionExperiment], models: Sequence[Model]) -> list[tuple[Model, Motion]]:
    """The models with the same number of splines, placed to suit the tracks, and a first look at each species' walk."""
    given = models[0].specification.kernel
    full = max(spline.reach for spline in models[0][Interaction].splines.values())
    scales = [_scales(experiments, model, full) for model in models]
    end = _BEYOND * max(part.end for part in scales)
    ends_early = 0 < end < _SHORT * full
    reach = end if ends_early else full
    core = min(part.core for part in scales)
    kernel = tuple(splines(len(given), reach, core if core < _NARROW_CORE * reach else np.inf, ends_early))
    pairs = zip(models, scales, strict=True)
    return [(Model(replace(model.specification, kernel=kernel)), part.motion) for model, part in pairs]


def with_hats(experiments: Sequence[PositionExperiment], model: Model, farthest: float) -> tuple[Model, Array]:
    """The model with hats as its kernel's basis, and their distances."""
    tracks = [experiment.tracks[model.specification.own] for experiment in experiments]
    first = min(max(min(part.closest, part.spacing / 2), _FINEST * part.spacing, _LEAST * farthest) for part in tracks)
    count = max(int(np.ceil(np.log(farthest / first) / np.log(_RATIO))), 1) + 1
    nodes = first * _RATIO ** np.arange(count)
    hats = tuple(Term(f"hat{place}", Hat(tuple(nodes), place)) for place in range(count))
    return Model(replace(model.specification, kernel=hats)), nodes


def _scales(experiments: Sequence[PositionExperiment], model: Model, full: float) -> Scales:
    rough, nodes = with_hats(experiments, model, full)
    layers = _Layers(rough)
    most = most_rows(experiments[0].grid.ndim, len(rough.parameters))
    for rows in (min(_FIRST_ROWS, most), most):
        sightings = Sightings(experiments, model.specification.own, rows)
        found = fitted_in_turn(sightings, rough, partial(_innermost, layers), sharpen=False)
        needed = layers.kept(found.solution)
        if needed or sightings.is_whole:
            break
    end = nodes[min(needed, len(nodes) - 1)] if needed else 0.0
    return Scales(end, _core(rough, found, nodes), found.motion)


@dataclass(frozen=True)
class _Layers:
    """A layer is one hat, for all the species that act."""

    model: Model

    def kept(self, solution: Solution) -> int:
        return sum(key in solution.kept for key in self.model[Interaction].kernels[0])

    def fit(self, system: WhitenedSystem, count: int) -> Solution:
        beyond = {key for kernel in self.model[Interaction].kernels for key in list(kernel)[count:]}
        return fitted(system, [key for key in system.parameters if key not in beyond])


def _innermost(layers: _Layers, system: WhitenedSystem) -> Solution:
    """The fewest hats, from the inside out, that no run of further ones improves on."""
    kernels = layers.model[Interaction].kernels
    solutions = [layers.fit(system, count) for count in range(len(kernels[0]) + 1)]
    misfits = np.array([system.misfit(solution.values) for solution in solutions])
    costs = misfits + _PRICE_OF_EACH * len(kernels) * np.arange(len(misfits))
    return solutions[int(np.argmax(costs <= costs.min() + _PRICE + system.allowance))]


def _core(rough: Model, found: Fitted, nodes: Array) -> float:
    """The least distance at which a kernel has clearly fallen from a peak, or infinity."""
    cores = [np.inf]
    for kernel in rough[Interaction].kernels:
        places = found.system.places(list(kernel))
        sizes = np.abs(found.solution.values[places])
        errors = np.sqrt(np.diag(found.solution.covariance)[places])
        peaks = np.maximum.accumulate(sizes - _CLEAR * errors)
        cores += list(nodes[sizes + errors < peaks / _FALLEN])
    return float(min(cores))
