"""Logistic growth from the counts: d log N/dt = a − b ρ̄, with ρ̄ the mean density around an individual."""

from collections.abc import Sequence

import numpy as np

from kernelid.data.experiments import PositionExperiment
from kernelid.inference.selection import choose_support, fitted
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Estimates, named
from kernelid.model.terms import Growth


def from_counts(experiments: Sequence[PositionExperiment], model: Model) -> Estimates:
    """A new track may be an old one that was lost, so identities are not used. b stays only if it earns its place.

    Births and deaths at the total rate λ give Δ log N the variance λΔt/N. λ is at least the net rate, and more if the
    counts scatter more.
    """
    growth = model[Growth]
    own = model.specification.own
    rows = []
    for experiment in experiments:
        counts = experiment.tracks[own].crowd.counts
        density = experiment.on(experiment.grid)[own].read(slice(None))
        space = experiment.grid.space
        felt = np.sum(density * experiment.felt(own, density), axis=space) / np.sum(density, axis=space)
        dt = np.diff(experiment.times)
        equations = np.column_stack([dt, -dt * (felt[1:] + felt[:-1]) / 2, np.diff(np.log(counts))])
        rows.append(equations * np.sqrt((counts[1:] + counts[:-1]) / 2 / dt)[:, None])
    matrix, target = np.split(np.concatenate(rows), [2], axis=1)
    target = target[:, 0]
    exposure = matrix[:, 0] @ matrix[:, 0]  # individuals × time
    net = abs(matrix[:, 0] @ target) / exposure
    residual = target - matrix @ np.linalg.lstsq(matrix, target)[0]
    turnover = max(net, residual @ residual / max(len(target) - 2, 1), 1 / exposure)
    scale = np.sqrt(turnover)
    system = WhitenedSystem.of_moments(growth.parameters, matrix / scale, target / scale, len(target), 0.0)
    solution = fitted(system, [growth.rate, *choose_support(system, [growth.rate])[0]])
    return Estimates(named(growth.parameters, solution.values), growth.parameters, solution.covariance)
