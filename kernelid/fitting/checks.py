"""Diagnostics that need no estimator: what had to be mended in the data, and where they break the model."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage

from kernelid.data.experiments import DensityExperiment, Experiment, PositionExperiment
from kernelid.data.remarks import remarks_on
from kernelid.diagnostics import Code, Diagnostic
from kernelid.domain.faces import share_at_walls
from kernelid.domain.grid import Array, Grid
from kernelid.estimators.interface import Outcome
from kernelid.fitting.artefacts import on_artefacts
from kernelid.model.basis import MAX_TERMS
from kernelid.model.functions import Term
from kernelid.model.imaging import Imaging
from kernelid.model.model import Model
from kernelid.model.species import Names
from kernelid.model.terms import Diffusion, Growth, Interaction

_SIGNIFICANT = 4  # standard deviations
_LEAST_FRAMES = 4  # that a cubic in time needs
_MASS_DRIFT = 0.03  # of the mean mass. Sums over a coarse grid vary by a percent or two as the density moves.
_COUNT_DRIFT = 0.1  # of the first count
_FAR_LESS = 0.15  # of a profile's drift in mass may remain once it is weighted as a radial mean
_AT_EDGES = 0.05  # of the peak
_ROUGH = 0.5  # Σ(δ²ρ)²/Σρ², which a Gaussian reaches when its σ is about one cell
_SPIKE = 0.02  # the same, for a σ of two and a half cells
_COLLAPSES = 15  # times the first peak
_STANDS_OUT = 5  # standard deviations, which noise reaches in one cell of three million
_NOISE_BENDS = 8  # a second difference has 6 times the noise's variance; the rest is for doubt about that
_CLIFF = 0.25  # of the peak: no diffusing density falls from this to nothing within a cell, frame after frame
_SEEN_REACH = 0.25  # of a window, which is about as far as its taper keeps the unseen crowd away
_TAIL = 0.2  # of a kernel's ∫|φ| r^(d−1) dr may lie beyond that
_NEGATIVE = 0.05  # of the population may live where D(x) came out below zero by this share of its greatest value
_WITHIN_A_CELL = 0.8  # of a term's effect, which a Gaussian has there once its σ is half a cell
_PATCHES = 10  # about how many a blurred cloud has, each with the noise of its own count
_UNLIKE = 0.2  # of the correlation: two species that lack more than this differ, however noisy they are
_ROUNDING = 1e-9
_TINY = 1e-300
_MOST_LISTED = 5  # experiments that one warning names


def on_data(experiments: Sequence[Experiment], model: Model, imaging: Imaging, by_trajectory: bool) -> list[Diagnostic]:
    """One diagnostic for each code, however many experiments have it."""
    found: dict[Code, dict[int, str]] = defaultdict(dict)
    for number, experiment in enumerate(experiments, 1):
        if isinstance(experiment, DensityExperiment):
            checks = _on_density(experiment, model, imaging, by_trajectory)
        else:
            checks = _on_positions(experiment, model.specification.own)
        for diagnostic in checks:
            found[diagnostic.code][number] = diagnostic.message
    return [Diagnostic(code, _merged(messages, len(experiments))) for code, messages in found.items()]


def on_sources(experiments: Sequence[Experiment]) -> list[Diagnostic]:
    """What was mended in the data before the fit, or noticed as they were read."""
    found: dict[Code, dict[int, str]] = defaultdict(dict)
    for number, experiment in enumerate(experiments, 1):
        for remark in remarks_on(experiment.source):
            found[remark.code][number] = f"{found[remark.code].get(number, '')} {remark.message}".strip()
    return [Diagnostic(code, _merged(messages, len(experiments))) for code, messages in found.items()]


def on_mixing(experiments: Sequence[Experiment]) -> Iterator[Diagnostic]:
    species = experiments[0].species
    for first, second in itertools.combinations(range(len(species)), 2):
        if all(_spread_alike(experiment, [first, second]) for experiment in experiments):
            yield Diagnostic(
                Code.LOOKALIKES,
                f"The species {species[first]} and {species[second]} are spread alike, so the data show only the sum "
                "of their pulls, and not which of them exerts it. Add an experiment in which they start apart.",
            )


def _spread_alike(experiment: Experiment, pair: list[int]) -> bool:
    """Whether their departures from an even density are as well correlated as noise allows."""
    grid, densities = experiment.typical()
    values = experiment.blur(densities[pair])[..., grid.inside].reshape(2, -1)
    if isinstance(experiment, DensityExperiment):
        noise = experiment.noise[pair] ** 2 * np.mean(experiment.surveys[0].noise_factors ** 2)
        allowed = np.sum(noise / np.maximum(values.var(axis=1), _TINY))
    else:
        allowed = _PATCHES * np.sum(experiment.noise[pair] ** 2)
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(1 - np.corrcoef(values)[0, 1] < min(allowed + _ROUNDING, _UNLIKE))


def on_estimates(experiments: Sequence[Experiment], model: Model, outcome: Outcome) -> Iterator[Diagnostic]:
    if any(_reaches_outside(experiment.grid, model, outcome) for experiment in experiments):
        yield Diagnostic(
            Code.NARROW_WINDOW,
            "The kernel reaches over more than a quarter of the window, so much of the force comes from those who "
            "are not seen, and it may be biased. Use a wider window.",
        )
    if narrow := _narrow_terms(experiments, model, outcome):
        yield Diagnostic(
            Code.NARROW_TERM,
            f"The term {narrow[0]} is narrower than a cell of the grid, so it can only stand in for diffusion. Check "
            "the basis's units, or let a family such as --basis gaussian take its widths from the data.",
        )
    if model[Diffusion].basis and any(_is_negative(experiment, model, outcome) for experiment in experiments):
        message = "D(x) came out negative where some members live, so a replay uses 0 there. Try another basis for it."
        yield Diagnostic(Code.NEGATIVE_DIFFUSIVITY, message)


def _narrow_terms(experiments: Sequence[Experiment], model: Model, outcome: Outcome) -> list[str]:
    """The names of the kept terms that act almost wholly within one cell, or of all if no term is wider."""
    grids = [experiment.grid for experiment in experiments if isinstance(experiment, DensityExperiment)]
    interaction = model[Interaction]
    if not grids or interaction.splines or interaction.formula:
        return []
    cell = min(max(grid.spacing) for grid in grids)
    narrow = [
        key for key, term in interaction.basis.items() if _is_narrow(term, cell, max(grids[0].shape), grids[0].ndim)
    ]
    flagged = narrow if len(narrow) == len(interaction.basis) else filter(outcome.estimates.values.get, narrow)
    return [key.name for key in flagged]


@lru_cache(maxsize=MAX_TERMS)  # the trials of a sweep share their basis and their grid
def _is_narrow(term: Term, cell: float, points: int, ndim: int) -> bool:
    r = cell * np.geomspace(1e-4, points, 200)
    spreading = np.nan_to_num(np.abs(term(r)), posinf=0) * r ** (ndim + 1)  # ∫|ψ| r^d dr, over log r
    return bool(spreading[r < cell].sum() >= _WITHIN_A_CELL * spreading.sum())


def _reaches_outside(grid: Grid, model: Model, outcome: Outcome) -> bool:
    if not grid.leaks:
        return False
    width = min(width for width, boundary in zip(grid.widths, grid.boundaries, strict=True) if boundary.leaks)
    r = np.linspace(0, width / 2, 101)[1:]
    for by in range(len(model[Interaction].kernels)):
        force = np.abs(model[Interaction].curve(outcome.estimates, by, r)[0]) * r ** (grid.ndim - 1)
        if force[r > _SEEN_REACH * width].sum() > _TAIL * force.sum():
            return True
    return False


def _is_negative(experiment: Experiment, model: Model, outcome: Outcome) -> bool:
    grid, densities = experiment.typical()
    mass = np.maximum(densities[model.specification.own].mean(axis=0), 0)
    local = model[Diffusion].local(outcome.estimates.values)(*grid.points())
    return bool(mass[local < -_NEGATIVE * np.abs(local[mass > 0]).max()].sum() > _NEGATIVE * mass.sum())


def about_species(found: Sequence[Sequence[Diagnostic]], species: Names) -> list[Diagnostic]:
    """Each species' diagnostics as one list. A message names its species, unless all of them have it."""
    shared = [diagnostic for diagnostic in found[0] if all(diagnostic in others for others in found)]
    return shared + [
        Diagnostic(diagnostic.code, f"Species {name}: {diagnostic.message}")
        for name, own in zip(species, found, strict=False)
        for diagnostic in own
        if diagnostic not in shared
    ]


def _merged(messages: dict[int, str], total: int) -> str:
    """`messages` are by the experiment's number."""
    first, message = next(iter(messages.items()))
    if total == 1:
        return message
    if len(messages) == 1:
        return f"Experiment {first}: {message}"
    if len(messages) == total:
        subject = f"All {total} experiments"
    elif len(messages) <= _MOST_LISTED:
        subject = f"Experiments {', '.join(map(str, messages))}"
    else:
        subject = f"{len(messages)} of {total} experiments"
    example = "" if len(set(messages.values())) == 1 else f" (the figures are those of experiment {first})"
    return f"{subject}{example}: {message}"


def _on_density(
    experiment: DensityExperiment, model: Model, imaging: Imaging, by_trajectory: bool
) -> Iterator[Diagnostic]:
    own = model.specification.own
    frames = experiment.frames[own]
    survey = experiment.surveys[own]
    yield from on_artefacts(experiment, own, imaging)
    if frames.uneven:
        subject = (
            f"axis {frames.uneven[0]} is" if len(frames.uneven) == 1 else f"axes {' and '.join(frames.uneven)} are"
        )
        yield Diagnostic(Code.RESAMPLED, f"The {subject} uneven, so the density was resampled to an even grid.")
    if len(frames.times) < _LEAST_FRAMES and not by_trajectory:
        message = f"{len(frames.times)} frames say little about what happens between them. Use the trajectory method."
        yield Diagnostic(Code.FEW_FRAMES, message)
    if survey.missing and not by_trajectory:
        share = survey.missing / (frames.grid.size * len(frames.times))
        message = f"{survey.missing} missing values ({share:.2%}) were filled in from their neighbours."
        yield Diagnostic(Code.MISSING_VALUES, message)
    conserves = not (model[Growth].present or frames.grid.leaks or imaging.bleaching)
    guessed = survey.missing > _MASS_DRIFT * frames.grid.size and by_trajectory  # filled values give those masses
    drifts = conserves and not guessed and _mass_drifts(experiment, own)
    if drifts and (ndim := _radial_dimension(experiment, own)):
        yield Diagnostic(
            Code.RADIAL_PROFILE,
            f"The mass is constant only if x is a radius in {ndim}D, so this looks like a radial mean. The equation "
            f"along a line is another one, and its D and kernel are wrong. Fit the {ndim}D density itself.",
        )
    elif drifts:
        yield Diagnostic(
            Code.MASS_DRIFT,
            f"The mass drifts from {survey.masses[0]:.3g} to {survey.masses[-1]:.3g}, but the model conserves it. If "
            "members are born or die, fit with growth (--growth); if they cross the edges, give --boundary open; if "
            "the signal fades, --bleaching learn.",
        )
    mean = survey.averages.mean(axis=0) - (imaging.background or 0.0)
    share = share_at_walls(frames.grid, mean)
    stderr = experiment.noise[own] * np.linalg.norm(survey.weights.mean(axis=0)) / mean.max()
    if share > _AT_EDGES + _SIGNIFICANT * stderr:
        yield Diagnostic(
            Code.MASS_AT_EDGES,
            f"The density is not small at the edges ({share:.0%} of its peak). The fit takes them for walls. "
            "If they are not, say so with --boundary periodic or --boundary open.",
        )
    if _ends_at_a_cliff(experiment, own):
        advice = "widen what the mask leaves out" if frames.grid.mask else "give it as a mask (--mask)"
        yield Diagnostic(
            Code.HIDDEN_WALL,
            "The density is exactly zero in a region, and large right beside it. If that is a dish's wall or an "
            f"obstacle, {advice}.",
        )
    yield from _on_resolution(experiment, own)


def _mass_drifts(experiment: DensityExperiment, own: int) -> bool:
    """By the slope of a line through the frames' masses, over the whole duration."""
    grid = experiment.grid
    times = experiment.times
    masses = experiment.surveys[own].masses
    clock = (times - times.mean()) / np.ptp(times)
    change = clock @ masses / (clock @ clock)
    stderr = experiment.noise[own] * grid.cell_volume * np.sqrt(grid.size / (clock @ clock))
    return bool(abs(change) > max(_MASS_DRIFT * abs(masses.mean()), _SIGNIFICANT * stderr))


def _radial_dimension(experiment: DensityExperiment, own: int) -> int | None:
    """The dimension in which a profile that starts at 0 would keep its mass, if there is one."""
    grid = experiment.grid
    if grid.ndim > 1 or not 0 <= grid.origin[0] <= grid.spacing[0]:
        return None
    masses = {ndim: experiment.surveys[own].averages @ grid.axes[0] ** (ndim - 1) for ndim in (1, 2, 3)}
    drifts = {ndim: abs(mass[-1] - mass[0]) / np.abs(mass).mean() for ndim, mass in masses.items()}
    return next((ndim for ndim in (2, 3) if drifts[ndim] < _FAR_LESS * drifts[1]), None)


def _ends_at_a_cliff(experiment: DensityExperiment, own: int) -> bool:
    mean = experiment.surveys[own].averages.mean(axis=0)
    empty = ndimage.binary_opening(experiment.grid.inside & (mean == 0))
    beside = ndimage.binary_dilation(empty) & (mean != 0)
    return bool(beside.any() and np.quantile(mean[beside], 0.75) > _CLIFF * mean.max())  # along a quarter of its edge


def _on_resolution(experiment: DensityExperiment, own: int) -> Iterator[Diagnostic]:
    bends, squares = _roughness(experiment, own)
    averages = experiment.surveys[own].averages
    growth = averages[-1].max() / averages[0].max() if averages[0].max() > 0 else 1.0
    if bends.sum() > _ROUGH * squares.sum():
        message = "The grid is too coarse for the density's features, so the fit may be far off. Use more points."
        yield Diagnostic(Code.COARSE_GRID, message)
    elif growth > _COLLAPSES and bends[-1] > _SPIKE * squares[-1]:
        yield Diagnostic(
            Code.COARSE_GRID,
            f"The density collapses into a spike a few cells wide, and its peak grows {growth:.0f}-fold. The spike "
            "then rules the fit, whose terms may be wrong. Leave out the last frames, or use more points.",
        )


def _roughness(experiment: DensityExperiment, own: int) -> tuple[Array, Array]:
    """Σ(δ²ρ)² along the roughest axis, and Σρ², for each stretch of time.

    Only cells that stand out of the noise count, or the noise of a large empty volume would hide a spike.
    """
    survey = experiment.surveys[own]
    space = experiment.grid.space
    averages = np.where(experiment.grid.inside, survey.averages, np.nan)
    noise = np.expand_dims(experiment.noise[own] * survey.noise_factors, space)
    clear = averages > _STANDS_OUT * noise
    bends = []
    for axis in space:
        squares = ndimage.correlate1d(averages, [1, -2, 1], axis, mode="constant", cval=np.nan) ** 2
        bends.append(np.nansum(squares - _NOISE_BENDS * noise**2, axis=space, where=clear))
    return np.max(bends, axis=0), np.sum(averages**2, axis=space, where=clear)


def _on_positions(experiment: PositionExperiment, own: int) -> Iterator[Diagnostic]:
    if experiment.dropped:
        yield Diagnostic(Code.MISSING_VALUES, f"{experiment.dropped} rows with missing values were left out.")
    first, last = experiment.positions[own].counts[[0, -1]]
    drifts = abs(last - first) > max(_COUNT_DRIFT * first, _SIGNIFICANT * np.sqrt(first + last))
    if drifts and experiment.is_closed:
        yield Diagnostic(
            Code.COUNT_DRIFT,
            f"The count drifts from {first:.0f} to {last:.0f} particles. Each frame is taken as a sample of one "
            "population of constant mass. If members are born or die, fit with growth (--growth); if they cross "
            "the edges, call those open (--boundary open).",
        )
