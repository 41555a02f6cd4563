"""Move the default splines' knots to where the kernel bends, once the data are precise enough to use them all.

The priors do the smoothing, so with more noise the knots make no difference. With little, too few of them lie at a
jump, and the last value stands for distances that the data still inform.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from kernelid.data.distances import Distances
from kernelid.data.experiments import DensityExperiment, Experiment
from kernelid.domain.grid import Array
from kernelid.inference.selection import Solution
from kernelid.model.basis import splines_through
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates
from kernelid.model.terms import Interaction

_PRECISE = 2e-4  # of the peak, for the noise. At 1%, moving the knots changed no error by much.
_QUICK = 2e6  # values. With more, fitting again would take over a minute.
_FARTHER = 1.35  # times the reach, where a Gaussian cloud has a hundredth as many pairs
_MOVED = 0.7  # of the knots follow the kernel, and the others stay spread as they were
_POINTS = 20  # between two knots, at which the kernel's bending is taken
_SPREAD = 0.4  # of the knots' spacing, over which that is averaged


def can_use_more(experiments: Sequence[Experiment], model: Model, solution: Solution) -> bool:
    """With several species the kernels share their knots, which then stay."""
    given = model.specification
    kept = any(key in model[Interaction].splines for key in solution.kept)
    quick = sum(part.grid.size * len(part.times) for part in experiments) < _QUICK
    precise = all(
        isinstance(part, DensityExperiment) and part.noise.max() < _PRECISE * part.typical()[1].max()
        for part in experiments
    )
    return given.free_knots and not given.species and kept and quick and precise


def with_moved_knots(model: Model, estimates: Estimates, distances: Distances) -> Model:
    """Their density follows √|φ″|, as for the best broken line (de Boor, A Practical Guide to Splines)."""
    interaction = model[Interaction]
    knots = np.unique([spline.knots for spline in interaction.splines.values()])
    fitted = knots[-1]
    knots *= _FARTHER * distances.reach / fitted
    r = np.interp(np.arange(_POINTS * (len(knots) - 1) + 1) / _POINTS, np.arange(len(knots)), knots)
    phi = interaction.curve(estimates, 0, r)[0]
    common = np.sqrt(np.maximum(np.interp(r, distances.centres, distances.shares), 0))
    bending = np.abs(np.gradient(np.gradient(phi, r), r)) * common * (r < fitted)
    wanted = gaussian_filter1d(np.sqrt(bending) * np.gradient(r), _SPREAD * _POINTS, mode="nearest")
    if wanted.any():
        knots = _quantiles(r, 1 - _MOVED + _MOVED * wanted / wanted.mean(), len(knots))
    return Model(replace(model.specification, kernel=tuple(splines_through(knots, len(interaction.splines)))))


def _quantiles(r: Array, density: Array, count: int) -> Array:
    below = np.cumsum(density)
    return np.interp(np.linspace(below[0], below[-1], count), below, r)
