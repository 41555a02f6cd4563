"""How much detail a density shows above its noise, and coarser grids that hold all of that.

A camera often has far more pixels than the population has features. Projected onto its smoothest modes, such a movie
loses only noise, and what noise remains is still independent from point to point. Modes would ring at a mask's edge or
an open one, so there the pixels are binned.
"""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from kernelid.data.densities.frames import Frames
from kernelid.data.densities.gaps import fill_gaps
from kernelid.data.densities.noise import Noise
from kernelid.data.experiments import DensityExperiment
from kernelid.data.remarks import corrected_in
from kernelid.diagnostics import Code
from kernelid.domain.grid import Array, Grid
from kernelid.domain.modes import Modes, amplitudes, contract
from kernelid.estimators.weak.bins import Coarsening, binning
from kernelid.estimators.weak.integrals import WeakForm
from kernelid.estimators.weak.operators.base import Region

_POINTS_PER_MODE = 3  # the shortest wave then spans six cells, on which a second-order grid is a tenth off
_LEAST_MODES = 8
_SPARE_MODES = 1.2  # the nonlinear terms reach a little past the density's own spectrum
_NEXT_MODES = 2  # the last clear mode itself, as they count from 0, and the one after it
# For pure noise a mode's power is χ²ₙ/n, and P(χ²ₙ > 2n + 3x) ≤ exp(−x) by the bound of Laurent and Massart. Both
# numbers are one larger here, since the windows overlap.
_CLEAR_POWER = (3, 4)
_AMPLE_POINTS = 256  # along an axis, which the integrals always keep. Such a fit takes seconds.
_AMPLE_PER_MODE = 5  # points: products of the density, its force and a test function are then summed exactly
# The noise enters through products of a test function and the density. Those hold twice as many modes as either.
_NOISE_POINTS_PER_MODE = 2
_WORTHWHILE = 2  # times fewer points in all


def mode_counts(grid: Grid, averages: Array, noise: Array) -> list[int]:
    """Count the modes to test with along each axis: those that the grid resolves, less any that hold only noise.

    `averages` holds a density for each window, and `noise` the σ of each.
    """
    standardised = amplitudes(grid, averages) / noise.reshape(-1, *[1] * grid.ndim)
    power = np.mean(standardised**2, axis=0)
    threshold = _CLEAR_POWER[0] + _CLEAR_POWER[1] * np.log(power.size) / len(noise)
    counts = []
    for axis, points in enumerate(grid.shape):
        strongest = power.max(axis=tuple(other for other in range(grid.ndim) if other != axis))
        last_clear = np.flatnonzero(strongest > threshold).max(initial=0)
        useful = min(int(_SPARE_MODES * last_clear) + _NEXT_MODES, -(-points // _POINTS_PER_MODE))
        counts.append(min(max(useful, _LEAST_MODES), points // 2 + 1))
    return counts


def without_idle_points(experiment: DensityExperiment) -> DensityExperiment:
    """Return the experiment on a coarser grid, if it has far more points than its detail needs.

    The result is for the weak equations alone, since its `source` stays on the old grid.
    """
    fine = experiment.grid
    if Code.SATURATION in corrected_in(experiment.source):  # its gaps must stay in view
        return experiment
    if fine.ndim == 1 or fine.size < _WORTHWHILE * _AMPLE_POINTS**2 or not experiment.noise.all():
        return experiment
    if not (found := binning(experiment, _AMPLE_POINTS) if fine.needs_taper else _projection(experiment)):
        return experiment
    coarse, matrices, error = found
    share = fine.cell_volume / coarse.cell_volume  # of the noise's variance, which remains
    if share * _WORTHWHILE > 1:
        return experiment
    nearest = _nearest(fine, coarse)

    reduced = copy.copy(experiment)
    reduced.grid = coarse
    reduced.binning_error = error
    reduced.frames = [_contracted(frames, coarse, matrices) for frames in experiment.frames]
    reduced.noise = experiment.noise * np.sqrt(share)
    reduced.occupied = experiment.occupied[nearest]
    reduced.box = coarse.box_around(reduced.occupied)
    reduced.surveys = [
        replace(
            part,
            noise=Noise(share * part.noise.a, share * part.noise.b, share * part.noise.c),
            averages=contract(part.averages, matrices),
            occupied=part.occupied[nearest],
        )
        for part in experiment.surveys
    ]
    return reduced


def for_noise(form: WeakForm, averages: Array, counts: Sequence[int]) -> tuple[WeakForm, Array]:
    """Return the same equations on a grid that is just fine enough to follow the noise, and the `averages` on it.

    `counts` holds the most modes that any species shows along each axis. A taper rises within a few cells, so its grid
    stays as it is. So does a grid in 1D, which costs little.
    """
    fine = form.region.grid
    coarse = fine.with_points(np.minimum(_NOISE_POINTS_PER_MODE * np.array(counts), fine.shape).tolist())
    if fine.needs_taper or fine.ndim == 1 or coarse.size * _WORTHWHILE > fine.size:
        return form, averages
    region = Region(coarse, coarse.everywhere, form.region.occupied[_nearest(fine, coarse)], form.region)
    rough = WeakForm(form.operators, form.own, region, Modes.on(coarse, form.modes.shape), form.windows)
    return rough, contract(averages, _projections(fine, coarse))


def projected(frames: Frames, coarse: Grid) -> Frames:
    """Project the frames onto their smoothest modes, on a coarser grid with the same edges."""
    return _contracted(frames, coarse, _projections(frames.grid, coarse))


def _projection(experiment: DensityExperiment) -> Coarsening:
    """Choose a grid with ample points for every clear mode."""
    fine = experiment.grid
    species = zip(experiment.surveys, experiment.noise, strict=True)
    counts = [mode_counts(fine, survey.averages, sigma * survey.noise_factors) for survey, sigma in species]
    wanted = np.maximum(_AMPLE_PER_MODE * np.max(counts, axis=0), _AMPLE_POINTS)
    shape = [min(fft.next_fast_len(int(n), real=True), most) for n, most in zip(wanted, fine.shape, strict=True)]
    coarse = fine.with_points(shape)
    return Coarsening(coarse, _projections(fine, coarse))


def _contracted(frames: Frames, coarse: Grid, matrices: list[Array]) -> Frames:
    return Frames(coarse, frames.times, lambda span: contract(fill_gaps(frames.read(span), frames.grid), matrices))


def _nearest(fine: Grid, coarse: Grid) -> tuple[Array, ...]:
    """Build the index that picks, for each point of the coarse grid, the nearest point of the fine one."""
    axes = zip(coarse.axes, fine.origin, fine.spacing, fine.shape, strict=True)
    return np.ix_(*(np.minimum(np.rint((x - first) / step), points - 1).astype(int) for x, first, step, points in axes))


def _projections(fine: Grid, coarse: Grid) -> list[Array]:
    """Return for each axis the matrix that takes values on the fine grid to their smoothest modes on the coarse one."""
    on_fine, on_coarse = (Modes.on(grid, coarse.shape).axes for grid in (fine, coarse))
    return [new.values.T @ old.values * step for new, old, step in zip(on_coarse, on_fine, fine.spacing, strict=True)]
