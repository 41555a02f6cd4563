"""The equations for individuals with inertia: Σ Z∘Δx − D Σ ∇·Z Δt = Σ Z·Fθ Δt, with Z at the step's own time.

A neighbour's push is over long before an individual has forgotten its direction, so earlier forces are poor
instruments. But Itô's product Z·dx is Stratonovich's Z∘dx less D ∇·Z dt (Frishman and Ronceray, Phys. Rev. X 10, 2020),
and that form stays exact under inertia once the crowd has settled. It finds the kernel under which individuals with
the long-time D would arrange themselves as these do. Z must be smooth, and vanish at the edges.
"""

from functools import partial

import numpy as np

from kernelid.data.particles.sightings import Sightings
from kernelid.domain.grid import Array
from kernelid.domain.neighbours import pair_totals
from kernelid.estimators.tracks.forces import Forces, fill_interaction
from kernelid.estimators.tracks.moments import Moments, in_blocks
from kernelid.model.model import Model
from kernelid.model.parameters import Values, vector
from kernelid.model.tabulation import smoothed
from kernelid.model.terms import Confinement

_DIFFERENCE = 0.01  # of the spacing, for derivatives of V's gradient and of the taper
_RAMP = 0.1  # of the narrowest axis, over which Z fades towards an edge


class Balance:
    """Z is the forces with the kernel's terms smoothed."""

    def __init__(self, sightings: Sightings, model: Model, forces: Forces) -> None:
        self._sightings = sightings
        self._forces = forces
        self._instruments = forces.columns.copy()
        divergences = np.zeros((len(sightings), 1, len(forces.parameters)))
        if terms := model.specification.kernel:
            periods = np.concatenate([part.tracks[0].periods for part in sightings.experiments])
            limit = periods[periods > 0].min(initial=np.inf) / 2
            field, divergence = smoothed(terms, sightings.ndim, sightings.farthest, sightings.spacing, limit)
            fill_interaction(self._instruments, sightings, model, field)
            fill_interaction(divergences, sightings, model, divergence, pair_totals)
        self._divergences = divergences[:, 0]
        self._shifts = _DIFFERENCE * sightings.spacing * np.eye(sightings.ndim)[..., None]
        for key, potential in model[Confinement].basis.items():
            gradient = partial(potential.gradient, scale=[sightings.spacing] * sightings.ndim)
            for axis, shift in enumerate(self._shifts):
                change = gradient(list(sightings.x + shift))[axis] - gradient(list(sightings.x - shift))[axis]
                self._divergences[:, forces.parameters.index(key)] -= change / (2 * shift.max())

    def moments(self, diffusivity: Array, lag: int, reach: float) -> Moments:
        """For D at each row. `jitter` is the covariance of the divergences' term, and `changed` is left at 0.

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
        blocks = in_blocks(sightings, np.flatnonzero(np.diff(sightings.track) == 0), lag)
        moved = np.zeros((len(blocks), size))
        pushed = np.zeros((len(blocks), size, size))
        brownian, jitter = np.zeros((2, size, size))
        for block, starts in enumerate(blocks):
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
                moved[block] += np.einsum("ar,rap->p", steps, tapered) / 2
                pushed[block] += timed.T @ self._forces.columns[rows].reshape(-1, size) / 2
                brownian += timed.T @ tapered.reshape(-1, size)
            moved[block] -= spread.sum(axis=0)
            sums = np.add.reduceat(spread, np.arange(0, len(starts), lag), axis=0)
            jitter += 2 * sums.T @ sums
        unchanged = np.zeros((size, size))
        return Moments(self._forces.parameters, moved, pushed, unchanged, brownian, jitter, sightings.frames)

    def stiffness(self, values: Values) -> float:
        """The mean rate at which the forces relax along an axis."""
        return (
            abs(float(self._divergences.mean(axis=0) @ vector(values, self._forces.parameters))) / self._sightings.ndim
        )

    def _taper(self, x: Array, reach: float) -> Array:
        ramp = _RAMP * min(self._sightings.experiments[0].grid.widths)
        return np.sin(np.pi / 2 * np.clip(self._sightings.clearance(x, reach) / ramp, 0, 1)) ** 2
