"""The equations for individuals with inertia: Σ Z∘Δx − D Σ ∇·Z Δt = Σ Z·Fθ Δt, with Z at the step's own time.

A neighbour's push is over long before an individual has forgotten its direction, so earlier forces are poor
instruments. But Itô's product Z·dx is Stratonovich's Z∘dx less D ∇·Z dt (Frishman and Ronceray, Phys. Rev. X 10, 2020),
and that form stays exact under inertia once the crowd has settled. It finds the kernel under which individuals with
the long-time D would arrange themselves as these do. Z must be smooth, and vanish at the edges.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from kernelid.data.particles.sightings import Sightings
from kernelid.domain.grid import Array
from kernelid.domain.neighbours import pair_totals
from kernelid.estimators.tracks.forces import Forces, by_species, fill_interaction
from kernelid.estimators.tracks.moments import Moments, in_blocks
from kernelid.inference.equations import Trend
from kernelid.model.operators import Operators, Pull, Push, of_kind
from kernelid.model.parameters import Parameter, Values
from kernelid.model.tabulation import smoothed

_DIFFERENCE = 0.01  # of the spacing, for derivatives of V's gradient and of the taper
_RAMP = 0.1  # of the narrowest axis, over which Z fades towards an edge


class Balance:
    """Z is the forces with the kernel's terms smoothed. `divergences` holds ∇·Z as if it were along a single axis."""

    def __init__(self, sightings: Sightings, forces: Forces, instruments: Forces, divergences: Forces) -> None:
        self._sightings = sightings
        self._fields = (forces, instruments, divergences)
        self._forces = forces
        self._instruments = instruments.columns
        self._divergences = divergences.columns[:, 0]
        self._shifts = _shifts(sightings)

    @classmethod
    def of(cls, sightings: Sightings, operators: Operators, forces: Forces) -> "Balance":
        instruments = forces.columns.copy()
        divergences = np.zeros((len(sightings), 1, len(forces.parameters)))
        if pulls := of_kind(Pull, operators):
            periods = np.concatenate([part.tracks[0].periods for part in sightings.experiments])
            limit = periods[periods > 0].min(initial=np.inf) / 2
            sizes = (sightings.ndim, sightings.farthest, sightings.spacing, limit)
            tables = by_species(pulls, lambda terms: smoothed(terms, *sizes))
            fill_interaction(instruments, sightings, [field for field, _ in tables])
            fill_interaction(divergences, sightings, [divergence for _, divergence in tables], pair_totals)
        for key, push in of_kind(Push, operators).items():
            gradient = partial(push.potential.gradient, scale=[sightings.spacing] * sightings.ndim)
            for axis, shift in enumerate(_shifts(sightings)):
                change = gradient(list(sightings.x + shift))[axis] - gradient(list(sightings.x - shift))[axis]
                divergences[:, 0, forces.parameters.index(key)] -= change / (2 * shift.max())
        return cls(sightings, forces, replace(forces, columns=instruments), replace(forces, columns=divergences))

    def widened(self, other: "Balance", trends: Mapping[Parameter, Trend]) -> "Balance":
        """Add the columns of other operators, and of trends."""
        pairs = zip(self._fields, other._fields, strict=True)
        fields = (own.beside(more).beside(own.trends(self._sightings, trends)) for own, more in pairs)
        return Balance(self._sightings, *fields)

    def moments(self, diffusivity: Array, lag: int, reach: float) -> Moments:
        """Sum the equations for this D at each row. Their `jitter` is the covariance of the divergences' term.

        Without inertia, that term's noise would cancel in the first one's. Here it adds. It is taken from sums over
        one lag each, and counts twice, since both of a pair have it.
        """
        sightings = self._sightings
        size = len(self._forces.parameters)
        taper = self._taper(sightings.x, reach)
        slopes = np.array(
            [self._taper(sightings.x + s, reach) - self._taper(sightings.x - s, reach) for s in self._shifts]
        )
        slopes /= 2 * self._shifts.max()
        owners, blocks = in_blocks(sightings, np.flatnonzero(np.diff(sightings.track) == 0), lag)
        observed = np.zeros((len(blocks), size))
        design = np.zeros((len(blocks), size, size))
        brownian, jitter = np.zeros((2, len(sightings.parts), size, size))
        for block, (owner, starts) in enumerate(zip(owners, blocks, strict=True)):
            dt = sightings.t[starts + 1] - sightings.t[starts]
            steps = sightings.path[:, starts + 1] - sightings.path[:, starts]
            spread = np.zeros((len(starts), size))
            for rows in (starts, starts + 1):
                whole = self._instruments[rows]
                tapered = whole * taper[rows, None, None]
                divergences = self._divergences[rows] * taper[rows, None] + np.einsum(
                    "ar,rap->rp", slopes[:, rows], whole
                )
                timed = (tapered * dt[:, None, None]).reshape(-1, size)
                spread += (diffusivity[rows] * dt / 2)[:, None] * divergences
                observed[block] += np.einsum("ar,rap->p", steps, tapered) / 2
                design[block] += timed.T @ self._forces.columns[rows].reshape(-1, size) / 2
                brownian[owner] += timed.T @ tapered.reshape(-1, size)
            observed[block] -= spread.sum(axis=0)
            sums = np.add.reduceat(spread, np.arange(0, len(starts), lag), axis=0)
            jitter[owner] += 2 * sums.T @ sums
        unchanged = np.zeros((size, size))
        return Moments(self._forces.parameters, owners, observed, design, unchanged, brownian, jitter)

    def stiffness(self, values: Values) -> float:
        """Return the mean rate at which the forces relax along an axis."""
        return abs(float(self._divergences.mean(axis=0) @ self._forces.coefficients(values))) / self._sightings.ndim

    def _taper(self, x: Array, reach: float) -> Array:
        ramp = _RAMP * min(self._sightings.experiments[0].grid.widths)
        return np.sin(np.pi / 2 * np.clip(self._sightings.clearance(x, reach) / ramp, 0, 1)) ** 2


def _shifts(sightings: Sightings) -> Array:
    """Return a small step along each axis, over (step, axis, 1)."""
    return _DIFFERENCE * sightings.spacing * np.eye(sightings.ndim)[..., None]
