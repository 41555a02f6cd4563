"""Place the default splines where the kernel is. It may end within a thousandth of the view, or reach across it.

A pilot fit takes hat functions whose widths grow in proportion to the distance, and so sees every scale roughly.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kernelid.domain.grid import Array
from kernelid.inference.equations import Equations
from kernelid.inference.rounds import Rounds, settle
from kernelid.inference.selection import Solution, fitted
from kernelid.inference.system import WhitenedSystem
from kernelid.model.basis import hats, splines
from kernelid.model.model import Model
from kernelid.model.terms import Interaction
from kernelid.significance import INTERVAL, SIGMAS, critical

_RATIO = np.sqrt(2)  # between the distances of two hats
_FINEST = 1 / 16  # of the spacing, which in 2D leaves some pairs in a thousand closer than the first hat
_BEYOND = 2.0  # times the last needed hat's distance, where the splines end. A tail that was too weak to see has room.
_FALLEN = 3  # a core ends where |φ| has fallen to this part of its peak
_NARROW = 1 / 8  # of the reach, within which there are only seven knots. Anything wider needs no knots of its own.


def with_placed_knots(
    models: Sequence[Model], contact: float, spacing: float, pilots: Callable[[Model], Iterable[Equations]]
) -> list[Model]:
    """Return the models with as many splines, which end where the kernels do and crowd into a narrow core.

    They start at the distance of `contact`, within which there are next to no pairs. A steep wall there is then the
    kernel's start, as the priors expect, and a weak tail can stand beside it. They end early only for a narrow kernel,
    since the band is 0 beyond them, and a tail that the pilot cannot see need not be. `spacing` is the usual distance
    between neighbours, and `pilots` gives a model's equations on ever more of the data.
    """
    full = max(spline.reach for spline in models[0][Interaction].splines.values())
    nodes, terms = hats(np.clip(contact, _FINEST * spacing, spacing / 2), full, _RATIO)
    ends, cores = [], []
    for model in models:
        rough = Model(replace(model.specification, kernel=terms))
        for equations in pilots(rough):
            rounds = settle(equations, partial(_innermost, rough))
            if needed := sum(key in rounds.solution.kept for key in rough[Interaction].kernels[0]):
                break
        ends.append(_BEYOND * nodes[min(needed, len(nodes) - 1)] if needed else 0.0)
        cores.append(_core(rough, rounds, nodes))
    ends_early = 0 < max(ends) < _NARROW * full
    reach = max(ends) if ends_early else full
    core = min(cores) if min(cores) < _NARROW * reach else np.inf
    kernel = tuple(splines(len(models[0].specification.kernel), reach, core, ends_early, min(contact, reach / 2)))
    return [Model(replace(model.specification, kernel=kernel)) for model in models]


def _innermost(rough: Model, system: WhitenedSystem) -> Solution:
    """Keep the fewest hats, from the inside out, that no run of further ones improves on.

    Any hats at all must stand out of the noise. Further ones need only be likely, as a kernel cut short is worse than
    one with room to spare.
    """
    kernels = [list(kernel) for kernel in rough[Interaction].kernels]
    solutions = []
    for count in range(len(kernels[0]) + 1):
        beyond = {key for kernel in kernels for key in kernel[count:]}
        solutions.append(fitted(system, [key for key in system.parameters if key not in beyond]))
    costs = np.array([system.misfit(part.values) + 2 * len(part.kept) for part in solutions])  # Akaike's criterion
    behind = costs - costs.min() - system.allowance
    return solutions[0] if behind[0] <= critical() else solutions[int(np.argmax(behind <= INTERVAL**2))]


def _core(rough: Model, rounds: Rounds, nodes: Array) -> float:
    """Find the least distance at which a kernel has clearly fallen from a peak, or return infinity."""
    cores = [np.inf]
    for kernel in rough[Interaction].kernels:
        places = rounds.system.places(list(kernel))
        sizes = np.abs(rounds.solution.values[places])
        errors = np.sqrt(np.diag(rounds.solution.covariance)[places])
        peaks = np.maximum.accumulate(sizes - SIGMAS * errors)
        cores += list(nodes[sizes + errors < peaks / _FALLEN])
    return float(min(cores))
