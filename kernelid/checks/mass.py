"""Whether the population keeps its mass, as the model says unless it has births, bleaching or open edges."""

import numpy as np

from kernelid.checks.evidence import Evidence, in_each
from kernelid.data.experiments import DensityExperiment, PositionExperiment
from kernelid.model.operators import Source, of_kind
from kernelid.significance import critical

_FAR_LESS = 0.15  # of a profile's drift in mass may remain once it is weighted as a radial mean
# The least effects that matter.
_LEAST_DRIFT = 0.03  # of the mean mass. Sums over a coarse grid vary by a percent or two as the density moves.
_LEAST_COUNT_DRIFT = 0.1  # of the first count


@in_each(DensityExperiment)
def mass_drift(experiment: DensityExperiment, evidence: Evidence) -> str:
    if not _drifts(experiment, evidence) or _radial_dimension(experiment, evidence.own):
        return ""
    first, last = experiment.surveys[evidence.own].masses[[0, -1]]
    fading = ' If the signal fades, give `imaging={"bleaching": None}` to learn that.' * int(last < first)
    return (
        f"The mass drifts from {first:.3g} to {last:.3g}, but the model conserves it. If members are born or die, give "
        f'`growth=True`. If they cross the edges, give `boundary="open"`.{fading}'
    )


@in_each(DensityExperiment)
def radial_profile(experiment: DensityExperiment, evidence: Evidence) -> str:
    if not (_drifts(experiment, evidence) and (ndim := _radial_dimension(experiment, evidence.own))):
        return ""
    return (
        f"The mass is constant only if x is a radius in {ndim}D, so this looks like a radial mean. The equation along "
        f"a line is another one, and its D and kernel are wrong. Fit the {ndim}D density itself."
    )


@in_each(PositionExperiment)
def count_drift(experiment: PositionExperiment, evidence: Evidence) -> str:
    """Compare the first count with the last, as two Poisson numbers."""
    first, last = experiment.positions[evidence.own].counts[[0, -1]]
    least = max(_LEAST_COUNT_DRIFT * first, np.sqrt(critical() * (first + last)))
    if abs(last - first) <= least or not experiment.is_closed:
        return ""
    return (
        f"The count drifts from {first:.0f} to {last:.0f} particles. Each frame is taken as a sample of one population "
        "of constant mass. If members are born or die, give `growth=True`. If they cross the edges, give "
        '`boundary="open"`.'
    )


def _drifts(experiment: DensityExperiment, evidence: Evidence) -> bool:
    """Test the slope of a line through the frames' masses."""
    grid, times, model = experiment.grid, experiment.times, evidence.model
    survey = experiment.surveys[evidence.own]
    if of_kind(Source, model.operators(model.values())) or grid.leaks or evidence.imaging.bleaching:
        return False
    if evidence.method == "trajectory" and survey.missing > _LEAST_DRIFT * grid.size:
        return False  # those masses rest on filled values, which that method does not use
    clock = (times - times.mean()) / np.ptp(times)
    change = clock @ survey.masses / (clock @ clock)
    variance = (experiment.noise[evidence.own] * grid.cell_volume) ** 2 * grid.size / (clock @ clock)
    return bool(change**2 > max((_LEAST_DRIFT * survey.masses.mean()) ** 2, critical() * variance))


def _radial_dimension(experiment: DensityExperiment, own: int) -> int | None:
    """Find the dimension in which a profile that starts at 0 would keep its mass, if there is one."""
    grid = experiment.grid
    if grid.ndim > 1 or not 0 <= grid.origin[0] <= grid.spacing[0]:
        return None
    masses = {ndim: experiment.surveys[own].averages @ grid.axes[0] ** (ndim - 1) for ndim in (1, 2, 3)}
    drifts = {ndim: abs(mass[-1] - mass[0]) / np.abs(mass).mean() for ndim, mass in masses.items()}
    return next((ndim for ndim in (2, 3) if drifts[ndim] < _FAR_LESS * drifts[1]), None)
