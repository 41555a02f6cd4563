"""Warnings about the data themselves: what had to be mended, and where they break the model's assumptions."""

from collections.abc import Sequence

import numpy as np

from kernelid.identify.experiments import DensityExperiment, Experiment, ParticleExperiment


def on_data(experiments: Sequence[Experiment], growth: bool) -> list[str]:
    warnings = []
    for number, experiment in enumerate(experiments, 1):
        found = (
            _on_density(experiment, growth) if isinstance(experiment, DensityExperiment) else _on_particles(experiment)
        )
        warnings += [f"Experiment {number}: {text}" if len(experiments) > 1 else text for text in found]
    return warnings


def _on_density(experiment: DensityExperiment, growth: bool) -> list[str]:
    frames, found = experiment.frames, experiment.survey
    grid = frames.grid
    warnings = [f"The axis {name} is uneven, so the density was resampled to an even grid." for name in frames.uneven]
    if len(frames.times) < 4:
        warnings.append(f"{len(frames.times)} frames say little about what happens between them. Use five or more.")
    if found.missing:
        share = found.missing / (grid.size * len(frames.times))
        warnings.append(f"{found.missing} missing values ({share:.2%}) were filled in from their neighbours.")

    clock = (frames.times - frames.times.mean()) / np.ptp(frames.times)
    change = clock @ found.masses / (clock @ clock)
    chance = experiment.noise * grid.cell_volume * np.sqrt(grid.size / (clock @ clock))
    if not growth and abs(change) > max(0.03 * abs(found.masses.mean()), 4 * chance):
        warnings.append(
            f"The mass drifts from {found.masses[0]:.3g} to {found.masses[-1]:.3g}, but the model conserves it. If "
            "members are born or die, fit with growth (--growth); if they cross the edges, widen the field of view."
        )

    mean = found.averages.mean(axis=0)
    edge = max(mean.take(end, axis).mean() / mean.mean(tuple(a for a in range(grid.ndim) if a != axis)).max()
               for axis in range(grid.ndim) for end in (0, -1))  # fmt: skip
    blur = experiment.noise * np.linalg.norm(found.windows.average.mean(axis=0)) / mean.max()
    if edge > 0.05 + 4 * blur:
        warnings.append(
            f"The density is not small at the edges ({edge:.0%} of its peak). The fit takes them for walls: "
            "members beyond them, and any flow across them, would bias the kernel."
        )
    return warnings + _on_resolution(experiment)


def _on_resolution(experiment: DensityExperiment) -> list[str]:
    """Second differences as large as the density itself mean that its features are about one cell wide."""
    averages = experiment.survey.averages
    chance = 8 * experiment.noise**2 * np.sum(experiment.survey.windows.average**2) * averages[0].size
    bends = max(np.sum(np.diff(averages, 2, axis) ** 2) for axis in range(1, averages.ndim))
    if bends - chance < 0.5 * np.sum(averages**2):
        return []
    return ["The grid is too coarse for the density's features, so the fit may be far off. Use more points."]


def _on_particles(experiment: ParticleExperiment) -> list[str]:
    particles = experiment.particles
    warnings = [f"{particles.dropped} rows with missing values were left out."] if particles.dropped else []
    first, last = particles.counts[[0, -1]]
    if abs(last - first) > max(0.1 * first, 4 * np.sqrt(first + last)):
        warnings.append(
            f"The count drifts from {first:.0f} to {last:.0f} particles. Each frame is taken as a sample of one "
            "population of constant mass, which births or deaths would contradict."
        )
    return warnings
