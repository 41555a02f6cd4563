"""What each parameter adds to the velocity −Σⱼ ∇Wⱼ∗ρⱼ − ∇V of each individual, with ρⱼ a sum over individuals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernelid.data.particles.sightings import Sightings
from kernelid.data.particles.tracks import by_frame
from kernelid.domain.grid import Array
from kernelid.domain.neighbours import RadialTable, pair_sums
from kernelid.model.functions import Term
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter, Values, vector
from kernelid.model.tabulation import tabulated
from kernelid.model.terms import Confinement, Interaction
from kernelid.parallel import in_parallel
from kernelid.progress import progress


@dataclass(frozen=True, eq=False)
class Forces:
    """`columns` are over (row, axis, parameter), and are corrected for this σ of the positions' `noise`."""

    parameters: tuple[Parameter, ...]
    columns: Array
    noise: float

    @classmethod
    def at(cls, sightings: Sightings, model: Model, noise: float) -> "Forces":
        potentials = model[Confinement].basis
        parameters = (*model[Interaction].parameters, *potentials)
        columns = np.zeros((len(sightings), sightings.ndim, len(parameters)))
        if model.specification.kernel:
            table = tabulated(model.specification.kernel, sightings.ndim, sightings.farthest, sightings.spacing, noise)
            fill_interaction(columns, sightings, model, table)
        for key, potential in potentials.items():
            columns[..., parameters.index(key)] = -_gradient(potential, sightings, noise).T
        return cls(parameters, columns, noise)

    def velocities(self, values: Values) -> Array:
        """Over (axis, row)."""
        return np.tensordot(self.columns, vector(values, self.parameters), 1).T


def fill_interaction(
    columns: Array, sightings: Sightings, model: Model, table: RadialTable, summed: Callable[..., Array] = pair_sums
) -> None:
    """The first columns get the sums over each species in turn, times the negative of an individual's mass."""
    terms = model.specification.kernel
    done = 0

    def fill(frame: _Frame) -> int:
        for by, (cloud, mass) in enumerate(frame.sources):
            sums = summed(sightings.x[:, frame.rows], cloud, table, frame.periods)
            columns[frame.rows, :, by * len(terms) : (by + 1) * len(terms)] = -mass * sums
        return len(frame.rows)

    with progress("Summing the forces") as report:
        for count in in_parallel(fill, _frames(sightings, model.specification.own)):
            done += count
            report(done / len(sightings))


class _Frame(NamedTuple):
    """The followed rows of one frame, and for each species its positions and the mass of one."""

    rows: Array
    sources: list[tuple[Array, float]]
    periods: Array


def _frames(sightings: Sightings, species: int) -> Iterator[_Frame]:
    for experiment, (span, kept) in zip(sightings.experiments, sightings.parts, strict=True):
        own = experiment.tracks[species]
        crowds = [(tracks.crowd.clouds, experiment.masses(tracks.crowd)) for tracks in experiment.tracks]
        for frame, rows in enumerate(by_frame(own.frame[kept], len(own.times))):
            yield _Frame(span.start + rows, [(clouds[frame], masses[frame]) for clouds, masses in crowds], own.periods)


def _gradient(potential: Term, sightings: Sightings, noise: float) -> Array:
    """∇V − σ²Δ∇V/2, whose mean under the noise is ∇V. The Laplacian is taken over a distance of σ."""
    scale = [sightings.spacing] * sightings.ndim
    gradient = potential.gradient(list(sightings.x), scale)
    corrected = gradient.copy()
    for step in noise * np.eye(sightings.ndim)[..., None] if noise else []:
        ahead, behind = (potential.gradient(list(sightings.x + sign * step), scale) for sign in (1, -1))
        corrected -= (ahead - 2 * gradient + behind) / 2
    return corrected
