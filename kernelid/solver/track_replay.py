"""Run learned equations on tracked individuals.

Each starts where and when its track does, and leaves when its track ends. So the replay has the data's counts, through
open edges, births and lost tracks. Open edges reflect.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kernelid.data.densities.observation import generator
from kernelid.data.experiments import PositionExperiment
from kernelid.data.habitat import Habitat
from kernelid.data.particles.tracks import Tracks
from kernelid.domain.grid import Array
from kernelid.domain.neighbours import pair_sums
from kernelid.errors import InputError
from kernelid.model.equation import Equation
from kernelid.model.tabulation import tabulated
from kernelid.progress import progress
from kernelid.solver.enclosure import Enclosure
from kernelid.solver.particles import heun_step

MAX_ROW_STEPS = 1e9  # individuals × steps, which takes about an hour
_STEPS = 2  # between two frames. A fit needs forces that change little over one, so that is stable.
_FAR = 1e3  # times the crowd's width, where free space is given a wall
_SPREAD = 2  # times the crowd's diameter, up to which forces are tabulated
_OVERHEAD = 100  # what a step costs with no individuals, in individuals


def replay_tracks(
    equations: Sequence[Equation], experiment: PositionExperiment, times: Array, seed: int, steps: int = _STEPS
) -> list[Tracks]:
    """Return each species' tracks at `times`, none of which is before the first frame, by so many `steps` a frame."""
    crowd = _Crowd(equations, experiment)
    frames = experiment.times
    clock = np.union1d(times, frames[frames < times[-1]])
    counts = np.ceil(steps * np.diff(clock) / np.median(np.diff(frames)) * (1 - 1e-9)).astype(int)
    if counts.sum(dtype=float) * (experiment.count + _OVERHEAD) > MAX_ROW_STEPS:
        raise InputError(f"Individuals × steps pass the limit of {MAX_ROW_STEPS:.0e}. Ask for earlier times.")
    random = generator(seed)
    seen: list[tuple[Array, Array, Array]] = []
    with progress("Replaying the tracks") as report:
        for index, time in enumerate(clock):
            frame = int(np.searchsorted(frames, time, side="right")) - 1
            present = np.flatnonzero((crowd.first <= frame) & (frame <= crowd.last))
            if time in times:
                seen.append((np.full(len(present), len(seen)), present, crowd.x[:, present]))
            for _ in range(counts[index] if index < len(counts) else 0):
                crowd.step(present, frame, (clock[index + 1] - time) / counts[index], random)
            report((index + 1) / len(clock))
    frame_of, track_of, x = (np.concatenate(column, axis=-1) for column in zip(*seen, strict=True))
    order = np.lexsort((frame_of, track_of))
    replays = []
    for species, tracks in enumerate(experiment.tracks):
        rows = order[crowd.species[track_of[order]] == species]
        numbers = track_of[rows] - np.argmax(crowd.species == species)
        replays.append(replace(tracks, times=times, frame=frame_of[rows], track=numbers, x=x[:, rows]))
    return replays


class _Crowd:
    """One column for each track of every species: where it is, and its `first` and `last` frame."""

    def __init__(self, equations: Sequence[Equation], experiment: PositionExperiment) -> None:
        self._equations = equations
        everyone = experiment.tracks
        starts = [np.flatnonzero(np.append(True, ~tracks.linked)) for tracks in everyone]
        self.x = np.concatenate([tracks.x[:, rows] for tracks, rows in zip(everyone, starts, strict=True)], axis=1)
        self.first = np.concatenate([tracks.frame[rows] for tracks, rows in zip(everyone, starts, strict=True)])
        self.last = np.concatenate([tracks.frame[np.append(~tracks.linked, True)] for tracks in everyone])
        self.species = np.repeat(np.arange(len(everyone)), list(map(len, starts)))
        self._masses = [experiment.masses(tracks.crowd) for tracks in everyone]
        self._periods = everyone[0].periods
        self._spacing = min(tracks.spacing for tracks in everyone)
        self._fastest = max(tracks.fastest for tracks in everyone)
        self._enclosure = _enclosure(experiment)
        grid = experiment.grid
        table = partial(tabulated, ndim=grid.ndim, farthest=_SPREAD * grid.diameter, spacing=self._spacing)
        self._tables = [[table([kernel]) if kernel else None for kernel in row.kernels] for row in equations]

    def step(self, present: Array, frame: int, dt: float, random: np.random.Generator) -> None:
        x = self.x[:, present]
        members = [self.species[present] == species for species in range(len(self._equations))]
        kick = random.standard_normal(x.shape)
        for equation, own in zip(self._equations, members, strict=True):
            kick[:, own] *= np.sqrt(2 * equation.diffusivity_at(*x[:, own]) * dt) if own.any() else 1
        self.x[:, present] = heun_step(x, dt, kick, lambda at: self._velocity(at, members, frame), self._enclosure)

    def _velocity(self, x: Array, members: Sequence[Array], frame: int) -> Array:
        """None exceeds the data's fastest step, since a singular kernel would throw apart two who meet by chance."""
        velocity = np.zeros_like(x)
        for equation, tables, own in zip(self._equations, self._tables, members, strict=True):
            for table, others, masses in zip(tables, members, self._masses, strict=True):
                if table:
                    velocity[:, own] -= (
                        masses[frame] * pair_sums(x[:, own], x[:, others], table, self._periods)[..., 0].T
                    )
            if equation.confinement:
                velocity[:, own] -= equation.confinement.gradient(list(x[:, own]), [self._spacing] * len(x))
        return velocity * (self._fastest / np.maximum(np.linalg.norm(velocity, axis=0), self._fastest))


def _enclosure(experiment: PositionExperiment) -> Enclosure:
    arena = experiment.arena
    grid = experiment.grid
    wraps = np.array([boundary.wraps for boundary in arena.boundaries])
    far = arena.bounds + _FAR * np.diff(arena.bounds) * np.array([-1, 1])
    box = np.where(wraps[:, None], grid.edges, np.where(np.isfinite(experiment.edges.ends), experiment.edges.ends, far))
    boundary = {name: "periodic" for name, periodic in zip(grid.names, wraps, strict=True) if periodic}
    return Enclosure(Habitat(boundary, box, arena.mask.at if arena.mask else None), grid.ndim)
