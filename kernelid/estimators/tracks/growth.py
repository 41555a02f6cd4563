"""The equations for births, from the counts: d log N/dt is the mean rate of births of one individual."""

from collections.abc import Mapping, Sequence

import numpy as np

from kernelid.data.experiments import PositionExperiment
from kernelid.domain.grid import Array
from kernelid.inference.system import WhitenedSystem
from kernelid.model.operators import Source
from kernelid.model.parameters import Parameter


def count_systems(
    parameters: tuple[Parameter, ...],
    births: Mapping[Parameter, Source],
    experiments: Sequence[PositionExperiment],
    own: int,
) -> list[WhitenedSystem]:
    """Return each experiment's equations. A new track may be an old one that was lost, so identities are not used.

    Births and deaths at the total rate λ give Δ log N the variance λΔt/N. λ is at least the net rate, and more if the
    counts scatter more.
    """
    parts = [_rows(experiment, own, list(births.values())) for experiment in experiments]
    rows = np.concatenate(parts)
    durations, matrix, target = rows[:, 0], rows[:, 1:-1], rows[:, -1]
    exposure = durations @ durations  # individuals × time
    residual = target - matrix @ np.linalg.lstsq(matrix, target)[0]
    scatter = residual @ residual / max(len(target) - len(births), 1)
    scale = np.sqrt(max(abs(durations @ target) / exposure, scatter, 1 / exposure))
    embedding = np.array([[key == other for other in parameters] for key in births], dtype=float)
    return [
        WhitenedSystem.white(parameters, part[:, 1:-1] @ embedding / scale, part[:, -1] / scale, 0.0) for part in parts
    ]


def _rows(experiment: PositionExperiment, own: int, sources: Sequence[Source]) -> Array:
    """Return a weighted row for each step: its duration, what each source would add to log N, and what was added."""
    counts = experiment.tracks[own].crowd.counts
    density = experiment.on(experiment.grid)[own].read(slice(None))
    felt = experiment.felt(own, density)
    dt = np.diff(experiment.times)
    columns = [dt]
    for source in sources:
        rates = np.average(source.per_member(felt), experiment.grid.space, density)
        columns.append(dt * (rates[1:] + rates[:-1]) / 2)
    return np.column_stack([*columns, np.diff(np.log(counts))]) * np.sqrt((counts[1:] + counts[:-1]) / 2 / dt)[:, None]
