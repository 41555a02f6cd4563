"""What a camera or a microscope did to a density, where the frames show it by themselves."""

import numpy as np
from scipy.special import bdtrc, ndtri

from kernelid.checks.evidence import Evidence, in_each, listed
from kernelid.data.experiments import DensityExperiment
from kernelid.domain.grid import Array
from kernelid.significance import FALSE_ALARMS, SIGMAS, variance_ratio

_NOISY = 1e-3  # of the peak: with less noise, a plateau or a symmetry may give equal values
_FLOOR = (0.02, 0.25)  # the quantiles of the density between which it must be flat, for a background
_FLAT = 0.1  # of that background, besides the noise
_EMPTY = 0.1  # of the peak: below this the density changes too little to pass for noise
_LOOKED_AT = 6  # frames, the last ones, in which the density changes least
# A variance from the median of n second differences is as sure as one from n times this many independent values.
_MEDIANS_FREEDOM = 0.25
# The least effects that matter.
_LEAST_BACKGROUND = 0.02  # of the peak
_LEAST_FLICKER = 0.01  # of the mass
_LEAST_SHARING = 2  # times the noise that neighbouring points seem to have


@in_each(DensityExperiment)
def saturation(experiment: DensityExperiment, evidence: Evidence) -> str:
    """Without saturation, the greatest value is at most as common as the next. That is a binomial test."""
    top, count, below = experiment.surveys[evidence.own].top
    is_piled = bdtrc(count - 1, count + below, 1 / 2) < FALSE_ALARMS
    if not (is_piled and experiment.noise[evidence.own] > _NOISY * top):
        return ""
    return (
        f"{count:,} values are exactly {top:g}, the greatest, as when a camera saturates. That flattens the peaks, and "
        'biases D and the kernel. Set those values to NaN and give `method="trajectory"`, or expose less.'
    )


@in_each(DensityExperiment)
def background(experiment: DensityExperiment, evidence: Evidence) -> str:
    """Between walls, look for a floor that is flat within its noise and stays so."""
    grid = experiment.grid
    survey = experiment.surveys[evidence.own]
    if evidence.imaging.background or any(boundary.wraps or boundary.leaks for boundary in grid.boundaries):
        return ""
    values = survey.averages[:, grid.inside]
    mean = values.mean(axis=0)
    low, high = np.quantile(mean, _FLOOR)
    floor = values[:, mean <= high]
    noise = np.sqrt(survey.noise.variance(np.array(high)))
    level = float(np.median(floor))
    allowed = _FLAT * level + SIGMAS * noise * np.linalg.norm(survey.weights.mean(axis=0))
    is_flat = max(high - low, np.ptp(floor.mean(axis=1))) < allowed
    stands_out = level > max(_LEAST_BACKGROUND * values.max(), noise)  # clipped noise alone gives less
    if not (is_flat and stands_out and level < values.max() / 2):
        return ""
    return (
        f"Away from the population the density stays at about {level:.2g}. If that is a background, it biases the "
        'kernel: subtract it, or for a few small frames give `imaging={"background": None}` to learn it. If it is '
        'more of the crowd, give `boundary="open"`.'
    )


@in_each(DensityExperiment)
def correlated_noise(experiment: DensityExperiment, evidence: Evidence) -> str:
    if not (factor := _sharing(experiment, evidence.own)):
        return ""
    return (
        f"Neighbouring points share their noise, which is {factor:.2g} times larger than it seems. The frames may "
        "have been smoothed or enlarged. Fit the raw ones, or keep only every third point."
    )


@in_each(DensityExperiment)
def flicker(experiment: DensityExperiment, evidence: Evidence) -> str:
    """Compare the masses' scatter about a smooth curve with what the noise gives them."""
    survey = experiment.surveys[evidence.own]
    grid = experiment.grid
    if len(survey.masses) < _LOOKED_AT or grid.leaks:
        return ""
    steps = np.diff(experiment.times)
    bends = np.diff(np.diff(survey.masses) / steps) * np.minimum(steps[1:], steps[:-1])
    bends = np.abs(bends - np.median(bends))
    scatter = _sigma(bends)
    noise = grid.cell_volume**2 * survey.noise.variance(survey.averages.mean(axis=0))[grid.inside].sum()
    mass = abs(survey.masses.mean())
    least = max((_LEAST_FLICKER * mass) ** 2, variance_ratio(_MEDIANS_FREEDOM * len(bends)) * noise)
    if scatter**2 <= least or _sharing(experiment, evidence.own):
        return ""
    worst = listed(experiment.times[1 + np.argsort(-bends)[:2]])
    return (
        f"The total signal jumps by about {scatter / mass:.1%} from frame to frame, as under a flickering lamp, and "
        f"most at t = {worst}. Divide each frame by its sum before you fit it."
    )


def _sharing(experiment: DensityExperiment, own: int) -> float:
    """Return the noise from frame to frame over that from point to point, where nobody is; or 0 if they are alike."""
    survey = experiment.surveys[own]
    peak = survey.averages.max()
    empty = experiment.grid.inside & (survey.averages.max(axis=0) - survey.averages.min() < _EMPTY * peak)
    if len(experiment.times) < _LOOKED_AT or not empty.any():
        return 0.0
    frames = experiment.frames[own].read(slice(-_LOOKED_AT, None))[:, empty]
    if not np.isfinite(frames).all():
        return 0.0
    bends = np.diff(frames, 2, axis=0)
    sigma = _sigma(np.abs(bends - np.median(bends, axis=1, keepdims=True)))
    seeming = float(np.sqrt(survey.noise.variance(np.array(frames.mean()))))
    least = max(_LEAST_SHARING, np.sqrt(variance_ratio(_MEDIANS_FREEDOM * bends.size)))
    return sigma / seeming if sigma > max(least * seeming, _NOISY * peak) and seeming else 0.0


def _sigma(bends: Array) -> float:
    """Estimate the noise's standard deviation from the sizes of its second differences, whose variance is 6σ²."""
    return float(np.median(bends) / (ndtri(0.75) * np.sqrt(6)))
