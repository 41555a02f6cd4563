"""What a camera or a microscope did to a density, where the frames show it by themselves."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from kernelid.data.experiments import DensityExperiment
from kernelid.diagnostics import Code, Diagnostic
from kernelid.model.imaging import Imaging

_SIGNIFICANT = 4  # standard deviations
_PILED = 5  # values at the very top, and so many times as many as at the next value below
_NOISY = 1e-3  # of the peak: with less noise, a plateau or a symmetry may give equal values
_FLOOR = (0.02, 0.25)  # the quantiles of the density between which it must be flat, for a background
_LEAST_BACKGROUND = 0.02  # of the peak
_FLAT = 0.1  # of that background, besides the noise
_FLICKER = 0.01  # of the mass
_BEYOND_NOISE = 3  # times what the noise gives it. A median of so few frames is rough.
_FLICKER_FRAMES = 6
_EMPTY = 0.1  # of the peak
_FEWEST_EMPTY = 20  # cells
_LOOKED_AT = 6  # frames, the last ones, in which the density changes least
_SHARED = 2  # times. The two estimates differ by a fifth or so by chance.
_SEAMLESS = 2  # times the second differences beside the ends, for those across them
_ALIVE = 0.05  # of the peak, by which the density at the ends must vary for that to mean anything


def on_artefacts(experiment: DensityExperiment, own: int, imaging: Imaging) -> Iterator[Diagnostic]:
    """`imaging` is what the model allows for already."""
    survey = experiment.surveys[own]
    top, count, below = survey.top
    if count >= _PILED * max(below, 1) and experiment.noise[own] > _NOISY * top:
        yield Diagnostic(
            Code.SATURATION,
            f"{count:,} values are exactly {top:g}, the greatest, as when a camera saturates. That flattens the peaks, "
            "and biases D and the kernel. Set those values to NaN and use --method trajectory, or expose less.",
        )
    if not imaging.background and (level := _background(experiment, own)):
        yield Diagnostic(
            Code.BACKGROUND,
            f"Away from the population the density stays at about {level:.2g}. If that is a background, it biases the "
            f"kernel: subtract it, or for a few small frames give --background {level:.2g} or --background learn. If "
            "it is more of the crowd, give --boundary open.",
        )
    if factor := _correlated(experiment, own):
        yield Diagnostic(
            Code.CORRELATED_NOISE,
            f"Neighbouring points share their noise, which is {factor:.2g} times larger than it seems. The frames may "
            "have been smoothed or enlarged. Fit the raw ones, or keep only every third point.",
        )
    elif flicker := _flicker(experiment, own):
        yield Diagnostic(
            Code.FLICKER,
            f"The total signal jumps by about {flicker:.1%} from frame to frame, as under a flickering lamp. Divide "
            "each frame by its sum before you fit it.",
        )
    if axes := _seamless(experiment, own):
        yield Diagnostic(
            Code.SEEMS_PERIODIC,
            f"The density at the two ends of {' and '.join(axes)} rises and falls as one, so they seem to be joined. "
            f"The fit takes them for walls. Give --boundary {','.join(f'{axis}=periodic' for axis in axes)}.",
        )


def _background(experiment: DensityExperiment, own: int) -> float:
    """The level of a floor that is flat and stays so, between walls; or 0."""
    grid = experiment.grid
    survey = experiment.surveys[own]
    if any(boundary.wraps or boundary.leaks for boundary in grid.boundaries):
        return 0.0
    values = survey.averages[:, grid.inside]
    mean = values.mean(axis=0)
    floor = values[:, mean <= np.quantile(mean, _FLOOR[1])]
    low, high = np.quantile(mean, _FLOOR)
    noise = np.sqrt(survey.noise.variance(np.array(high)))
    level = float(np.median(floor))
    allowed = _FLAT * level + _SIGNIFICANT * noise * np.linalg.norm(survey.weights.mean(axis=0))
    is_flat = max(high - low, np.ptp(floor.mean(axis=1))) < allowed
    stands_out = level > max(_LEAST_BACKGROUND * values.max(), noise)  # clipped noise alone gives less
    return level if is_flat and stands_out and level < values.max() / 2 else 0.0


def _correlated(experiment: DensityExperiment, own: int) -> float:
    """How many times the noise from frame to frame exceeds that from point to point, where nobody is; or 0."""
    survey = experiment.surveys[own]
    peak = survey.averages.max()
    lowest = survey.averages.max(axis=0) - survey.averages.min()
    empty = experiment.grid.inside & (lowest < _EMPTY * peak)
    if len(experiment.times) < _LOOKED_AT or np.count_nonzero(empty) < _FEWEST_EMPTY:
        return 0.0
    frames = experiment.frames[own].read(slice(-_LOOKED_AT, None))[:, empty]
    bends = np.diff(frames, 2, axis=0)
    bends = np.abs(bends - np.nanmedian(bends, axis=1, keepdims=True)) if np.isfinite(bends).all() else np.zeros(1)
    sigma = np.median(bends) / (ndtri(0.75) * np.sqrt(6))
    seeming = np.sqrt(survey.noise.variance(np.array(np.nanmean(frames))))
    return float(sigma / seeming) if sigma > max(_SHARED * seeming, _NOISY * peak) and seeming else 0.0


def _flicker(experiment: DensityExperiment, own: int) -> float:
    """The masses' relative scatter about a smooth curve, if noise does not explain it; or 0."""
    survey = experiment.surveys[own]
    grid = experiment.grid
    if len(survey.masses) < _FLICKER_FRAMES or grid.leaks:
        return 0.0
    steps = np.diff(experiment.times)
    bends = np.diff(np.diff(survey.masses) / steps) * np.minimum(steps[1:], steps[:-1])
    scatter = np.median(np.abs(bends - np.median(bends))) / (ndtri(0.75) * np.sqrt(6))
    noise = grid.cell_volume * np.sqrt(survey.noise.variance(survey.averages.mean(axis=0))[grid.inside].sum())
    mass = abs(survey.masses.mean())
    return float(scatter / mass) if scatter > max(_FLICKER * mass, _BEYOND_NOISE * noise) else 0.0


def _seamless(experiment: DensityExperiment, own: int) -> list[str]:
    """The axes with walls across whose ends the density goes on as smoothly as it does within."""
    grid = experiment.grid
    averages = experiment.surveys[own].averages
    found = []
    for axis, name, boundary in zip(grid.space, grid.names, grid.boundaries, strict=True):
        first, second, before, last = (averages.take(place, axis) for place in (0, 1, -2, -1))
        bends = np.diff(averages.take([-4, -3, -2, -1, 0, 1, 2, 3], axis, mode="wrap"), 2, axis) ** 2
        joins = bends.take([2, 3], axis).mean() < _SEAMLESS**2 * bends.take([0, 1, 4, 5], axis).mean()
        # Ends join too where both are empty, and where the density is symmetric about the middle. But then they
        # are flat, or have slopes of opposite sign.
        clear = _ALIVE * averages.max() + _SIGNIFICANT * experiment.noise[own]
        changes = np.ptp(first) > clear and np.sum((second - first) * (last - before)) > 0
        lopsided = np.abs(averages - np.flip(averages, axis)).max() > clear
        occupied = first.mean(axis=0).max() - averages.mean(axis=0).min() > clear
        if not (boundary.wraps or boundary.leaks) and joins and (changes or (lopsided and occupied)):
            found.append(name)
    return found
