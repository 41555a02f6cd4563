"""The differences of steps, less what given forces explain of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kernelid.data.particles.sightings import Sightings
from kernelid.domain.grid import Array
from kernelid.errors import InputError
from kernelid.estimators.individuals.forces import Forces
from kernelid.estimators.tracks.memory.inertial import Inertial
from kernelid.estimators.tracks.memory.law import Law, carried_share

_LEAST_STRETCHES = 30  # with fewer, not even τ could be told to a half
_ALL = slice(None)
_DIGITS = 6  # of a step's duration, beyond which two stretches have the same weights


@dataclass(frozen=True, eq=False)
class Stretches:
    """Runs of unbroken track. Each starts at one of the `rows`, with `lead` more steps before it for instruments."""

    sightings: Sightings
    law: Law
    rows: Array
    lead: int

    @classmethod
    def of(cls, sightings: Sightings, law: Law, lead: int, margin: float) -> "Stretches":
        """A run that skips a frame is left out, since its noise has another size."""
        span = lead + law.steps
        rows = sightings.starts(span, margin)
        rows = rows[sightings.frame[rows + span] - sightings.frame[rows] == span] + lead
        if len(rows) < _LEAST_STRETCHES:
            raise InputError(
                f"This motion needs tracks that are unbroken for {span + 1} frames, and there are hardly any. Give "
                '`motion="brownian"`.'
            )
        return cls(sightings, law, rows, lead)

    def step(self, number: int, places: Array | slice = _ALL) -> Array:
        """Return the displacements in the step of this number, from 0, over (axis, stretch)."""
        rows = self.rows[places] + number
        return self.sightings.path[:, rows + 1] - self.sightings.path[:, rows]

    @cached_property
    def clocks(self) -> tuple[Array, Array]:
        """The distinct sets of times, over (frame, set), and the set of each stretch. Even frames have a single set."""
        t, unit = self.sightings.t, self.sightings.step_time
        times = np.array([t[self.rows + frame] - t[self.rows] for frame in range(self.law.steps + 1)])
        keys = np.round(times / unit, _DIGITS).T @ np.sqrt([2, 3, 5, 7, 11][: len(times)])
        _, firsts, sets = np.unique(keys, return_index=True, return_inverse=True)
        return times[:, firsts], sets

    def filter(self, tau: float) -> "Filter":
        times, sets = self.clocks
        of_steps = self.law.by_step(times, tau).sum(axis=1) if isinstance(self.law, Inertial) else 0 * times[:2]
        return Filter(self, carried_share(times, tau)[sets], self.law.weights(times, tau)[:, sets], of_steps[:, sets])


@dataclass(frozen=True, eq=False)
class Filter:
    """For one τ: each stretch's κ, and the weights of a force that is known at its frames, or during its steps."""

    stretches: Stretches
    shares: Array
    of_frames: Array
    of_steps: Array

    def difference(self, places: Array | slice = _ALL) -> Array:
        """Return Δx₂ − κΔx₁, over (axis, stretch)."""
        return self.stretches.step(1, places) - self.shares[places] * self.stretches.step(0, places)

    def design(self, forces: Forces, aligning: Forces, places: Array) -> Array:
        """Return what a unit of each parameter adds to that in some stretches, over (stretch, axis, parameter)."""
        rows = self.stretches.rows[places]
        parts = [
            sum(weight[places, None, None] * part.columns[rows + frame] for frame, weight in enumerate(weights))
            for part, weights in ((forces, self.of_frames), (aligning, self.of_steps))
        ]
        return np.concatenate(parts, axis=-1)

    def residuals(self, forces: Array, aligning: Array) -> Array:
        """Return e less its part from these forces, which are over (axis, row)."""
        rows = self.stretches.rows
        left = self.difference()
        for velocities, weights in ((forces, self.of_frames), (aligning, self.of_steps)):
            left -= sum(weight * velocities[:, rows + frame] for frame, weight in enumerate(weights))
        return left


def first_steps(stretches: Stretches, forces: Array) -> Array:
    """Return each stretch's first step, less the trapezoid of these forces."""
    rows, t = stretches.rows, stretches.sightings.t
    return stretches.step(0) - (t[rows + 1] - t[rows]) * (forces[:, rows] + forces[:, rows + 1]) / 2
