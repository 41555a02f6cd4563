"""The compiled finite-volume steps, after Carrillo, Chertock and Huang (2015).

On each face the velocity is −∇(H′(ρ) + V + W∗ρ), and the flux carries the upwind value of a piecewise linear
density. Cells are flattened, so that one loop serves every dimension. Densities are over (species, cell).
"""

from typing import NamedTuple

import numpy as np

from kernelid.compiling import compiled
from kernelid.domain.grid import Array

_compiled = compiled(fastmath={"contract", "nsz", "arcp", "reassoc"}, error_model="numpy", nogil=True)
_SAFETY = 0.9  # of the longest stable step
_DIFFUSION_RATE = 1.8  # of D/Δx²: SSP-RK3 is stable for decay rates up to 2.51/Δt, and the grid's fastest is 4D/Δx²
_REACTION_RATE = 10  # steps in the time of growth, for accuracy
_OVERFLOW = 1e150  # a density whose square is still finite
EMPTY = 1e-11  # of the peak: a cell below this does not limit the step
_LOG_FLOOR = 1e-15  # of the peak: keeps log ρ finite
_NOTHING = 1e-150  # of the peak: flushed to zero, since subnormal numbers are slow
_TINY = 1e-300


class Geometry(NamedTuple):
    """The grid as flat arrays.

    A cell's neighbour along an axis lies one stride on, unless a seam lies between them. A seam joins the two ends of a
    periodic row.

    Attributes:
        faces: Over (axis, cell): 1 where mass can cross to the cell one stride on, and otherwise 0.
        seams: Over (seam, 2): the last and the first cell of each periodic row.
        seam_starts: The seams of axis a are those from entry a to entry a + 1.
        held: The cells that follow the data and not the equation.
    """

    faces: Array
    strides: Array
    spacing: Array
    seams: Array
    seam_starts: Array
    held: Array


class Physics(NamedTuple):
    """The equations' coefficients as arrays, which have the species as their first index.

    Attributes:
        kappa: κ of the pressure H′, which is that of the total density if `shared`.
        varying: D over (species, cell), where it is not in the pressure, and otherwise 0.
        sources: Over (species, degree): the coefficients of ρ, ρ², … in the rate of births.
        seam_drops: Over (species, seam): what V's drop across a seam lacks, since V need not be periodic.
        hindrance: 1/packing, or 0.
    """

    kappa: Array
    exponent: float
    shared: bool
    varying: Array
    sources: Array
    seam_drops: Array
    hindrance: Array


@_compiled
def _energy(rho: Array, field: Array, s: float, kappa: float, m: float, peak: float, out: Array) -> None:
    """Write H′(ρ) + V + W∗ρ into `out`. V + W∗ρ is the cubic with the coefficients `field`, at the time s."""
    f0, f1, f2, f3 = field[0], field[1], field[2], field[3]
    for i in range(rho.size):
        out[i] = f0[i] + s * (f1[i] + s * (f2[i] + s * f3[i]))
    if kappa == 0:
        return
    if m == 1:
        for i in range(rho.size):
            out[i] += kappa * np.log(rho[i] / peak + _LOG_FLOOR)
    elif m == 2:
        for i in range(rho.size):
            out[i] += kappa * rho[i]
    elif m == 3:
        for i in range(rho.size):
            out[i] += kappa * rho[i] * rho[i]
    else:
        for i in range(rho.size):
            out[i] += kappa * rho[i] ** (m - 1)


@_compiled
def _energies(
    rho: Array, field: Array, s: float, physics: Physics, peaks: Array, total: Array, potential: Array, out: Array
) -> None:
    """Write each species' energy H′(ρ) + V + W∗ρ into `out`.

    Under packing, a species' energy is H′ alone, and its V + W∗ρ goes into `potential`.
    """
    if physics.shared or physics.hindrance.any():
        for i in range(total.size):
            total[i] = 0.0
            for species in range(len(rho)):
                total[i] += rho[species, i]
    for species in range(len(rho)):
        pressing = total if physics.shared else rho[species]
        _energy(pressing, field[species], s, physics.kappa[species], physics.exponent, peaks[species], out[species])
        if physics.hindrance[species]:
            _energy(pressing, field[species], s, 0.0, 1.0, 1.0, potential[species])
            out[species] -= potential[species]


@compiled(inline="always")
def _greatest(sizes: Array) -> float:
    """Return the greatest of some values, none of which may be negative.

    Such values have the same order as their bits read as integers, which processors compare several at a time.
    """
    best = 0
    bits = sizes.view(np.int64)
    for i in range(bits.size):
        best = max(best, bits[i])
    return np.int64(best).view(np.float64)


@_compiled
def _steepest(
    rho: Array, energy: Array, face: Array, stride: int, seams: Array, drops: Array, empty: float, work: Array
) -> float:
    """Return the largest drop of the energy across a face whose upwind cell holds mass."""
    left, right, here, there = rho[:-stride], rho[stride:], energy[:-stride], energy[stride:]
    for i in range(left.size):
        drop = (here[i] - there[i]) * face[i]
        work[i] = max(drop * (left[i] > empty), -drop * (right[i] > empty))
    best = _greatest(work[: left.size])
    for k in range(len(seams)):
        last, first = seams[k, 0], seams[k, 1]
        drop = energy[last] - energy[first] + drops[k]
        if rho[last if drop > 0 else first] > empty:
            best = max(best, abs(drop))
    return best


@compiled(inline="always")
def _half_rise(below: float, middle: float, above: float) -> float:
    """Return the density's rise from a cell's centre to its face.

    The centred slope is used unless it makes the value at a face negative. Then the minmod limiter gives the slope.
    """
    back, ahead = middle - below, above - middle
    centred = 0.25 * (back + ahead)
    limited = max(min(min(back, ahead), centred), 0.0) + min(max(max(back, ahead), centred), 0.0)
    return centred if abs(centred) <= middle else limited


@compiled(inline="always")
def _upwind(courant: float, cap: float, left: float, right: float) -> float:
    courant = min(max(courant, -cap), cap)
    return max(courant, 0.0) * left + min(courant, 0.0) * right


@_compiled
def _half_rises(rho: Array, face: Array, stride: int, seams: Array, out: Array) -> None:
    """Write the rise from centre to face of every cell along an axis into `out`. It is 0 beside a wall."""
    out[:] = 0.0
    below, middle, above = rho[: -2 * stride], rho[stride:-stride], rho[2 * stride :]
    inner, upper = out[stride:-stride], face[stride:]
    for i in range(middle.size):
        inner[i] = _half_rise(below[i], middle[i], above[i]) * face[i] * upper[i]
    for k in range(len(seams)):
        last, first = seams[k, 0], seams[k, 1]
        out[last] = _half_rise(rho[last - stride], rho[last], rho[first]) * face[last - stride]
        out[first] = _half_rise(rho[last], rho[first], rho[first + stride]) * face[first]


@_compiled
def _transport(
    rho: Array,
    energy: Array,
    face: Array,
    stride: int,
    seams: Array,
    drops: Array,
    scale: float,
    cap: float,
    work: Array,
    out: Array,
) -> None:
    """Add one forward Euler step's fluxes along an axis to `out`. `scale` is Δt/Δx²; `cap` bounds uΔt/Δx."""
    half, flux = work[0], work[1]
    _half_rises(rho, face, stride, seams, half)
    for k in range(len(seams)):
        last, first = seams[k, 0], seams[k, 1]
        courant = (energy[last] - energy[first] + drops[k]) * scale
        across = _upwind(courant, cap, rho[last] + half[last], rho[first] - half[first])
        out[last] -= across
        out[first] += across
    left, right, here, there = rho[:-stride], rho[stride:], energy[:-stride], energy[stride:]
    next_half, gaining = half[stride:], out[stride:]
    for i in range(left.size):
        flux[i] = _upwind((here[i] - there[i]) * scale * face[i], cap, left[i] + half[i], right[i] - next_half[i])
    for i in range(left.size):
        out[i] -= flux[i]
    for i in range(left.size):
        gaining[i] += flux[i]


@_compiled
def _hindered(
    rho: Array,
    room: Array,
    potential: Array,
    species: int,
    dt: float,
    caps: Array,
    geometry: Geometry,
    physics: Physics,
    work: Array,
    out: Array,
) -> None:
    """Add one forward Euler step of the flux that V + W∗ρ drives under packing.

    It carries the upwind density into the downwind `room`, so that no cell overfills.
    """
    half, half_room = work[0], work[1]
    for a in range(geometry.strides.size):
        face, stride, scale = geometry.faces[a], geometry.strides[a], dt / geometry.spacing[a] ** 2
        start, stop = geometry.seam_starts[a], geometry.seam_starts[a + 1]
        seams, drops = geometry.seams[start:stop], physics.seam_drops[species, start:stop]
        _half_rises(rho, face, stride, seams, half)
        _half_rises(room, face, stride, seams, half_room)
        for k in range(-len(seams), rho.size - stride):  # the seams come first
            i, j = (seams[k, 0], seams[k, 1]) if k < 0 else (k, k + stride)
            drop = potential[i] - potential[j] + drops[k] if k < 0 else (potential[i] - potential[j]) * face[k]
            forward = (rho[i] + half[i]) * (room[j] - half_room[j])
            backward = (rho[j] - half[j]) * (room[i] + half_room[i])
            flux = _upwind(drop * scale, caps[a], forward, backward)
            out[i] -= flux
            out[j] += flux


@_compiled
def _diffuse(load: Array, face: Array, stride: int, seams: Array, scale: float, flux: Array, out: Array) -> None:
    """Add one forward Euler step of the Laplacian of `load`, which is D ρ^m, along an axis."""
    here, there, gaining = load[:-stride], load[stride:], out[stride:]
    for i in range(here.size):
        flux[i] = (here[i] - there[i]) * scale * face[i]
    for i in range(here.size):
        out[i] -= flux[i]
    for i in range(here.size):
        gaining[i] += flux[i]
    for k in range(len(seams)):
        across = (load[seams[k, 0]] - load[seams[k, 1]]) * scale
        out[seams[k, 0]] -= across
        out[seams[k, 1]] += across


@_compiled
def _euler(
    rho: Array,
    energy: Array,
    species: int,
    dt: float,
    caps: Array,
    varies: bool,
    geometry: Geometry,
    physics: Physics,
    work: Array,
    out: Array,
) -> None:
    """Take one forward Euler step of one species, and write the new density into `out`."""
    for i in range(rho.size):
        out[i] = 0.0
    for source in physics.sources[species, ::-1]:  # Horner's rule gives the rate of births for each member
        for i in range(rho.size):
            out[i] = out[i] * rho[i] + source
    for i in range(rho.size):
        out[i] = rho[i] * (1 + dt * out[i])
    if varies:
        load, diffusivity = work[2], physics.varying[species]
        powers = rho if physics.exponent == 1 else rho**physics.exponent
        for i in range(rho.size):
            load[i] = diffusivity[i] * powers[i]
    for a in range(geometry.strides.size):
        face, stride, scale = geometry.faces[a], geometry.strides[a], dt / geometry.spacing[a] ** 2
        start, stop = geometry.seam_starts[a], geometry.seam_starts[a + 1]
        seams, drops = geometry.seams[start:stop], physics.seam_drops[species, start:stop]
        if physics.hindrance[species]:  # V is then no part of the energy
            drops = np.zeros_like(drops)
        _transport(rho, energy, face, stride, seams, drops, scale, caps[a], work, out)
        if varies:
            _diffuse(work[2], face, stride, seams, scale, work[1], out)


@_compiled
def _rates(
    rho: Array, energy: Array, species: int, peak: float, geometry: Geometry, physics: Physics, work: Array, out: Array
) -> None:
    """Write twice the greatest speed divided by Δx into `out`, for each axis. These rates limit the time step."""
    for a in range(geometry.strides.size):
        start, stop = geometry.seam_starts[a], geometry.seam_starts[a + 1]
        seams, drops = geometry.seams[start:stop], physics.seam_drops[species, start:stop]
        drop = _steepest(rho, energy, geometry.faces[a], geometry.strides[a], seams, drops, EMPTY * peak, work)
        out[a] = 2 * drop / geometry.spacing[a] ** 2


@_compiled
def advance(
    rho: Array,
    field: Array,
    geometry: Geometry,
    physics: Physics,
    held_rates: Array,
    duration: float,
    max_step: float,
    max_steps: int,
) -> tuple[float, int, float]:
    """Advance `rho` in place by SSP-RK3 steps, for `duration` or until `max_steps` are taken.

    The cubic `field`, over (species, power, cell), runs over s = elapsed time / duration. `held_rates` is ∂ρ/∂t in the
    held cells. Returns the time covered, the count of steps and the last stable step.
    """
    count, cells = rho.shape
    d, m = geometry.strides.size, physics.exponent
    energy, potential, stage = np.empty_like(rho), np.empty_like(rho), np.empty_like(rho)
    out, total, work = np.empty(cells), np.empty(cells), np.empty((3, cells))
    peaks, losses, most_varying = np.empty(count), np.empty(count), np.empty(count)
    rates, pulls, caps = np.empty((count, d)), np.zeros((count, d)), np.empty(d)
    per_area = 0.0
    for a in range(d):
        per_area += 1 / geometry.spacing[a] ** 2
    for species in range(count):
        most_varying[species] = _greatest(physics.varying[species])
    elapsed, steps, stable = 0.0, 0, max_step
    while elapsed < duration and steps < max_steps:
        for species in range(count):
            peaks[species] = max(_greatest(rho[species]), _TINY)
            if not peaks[species] < _OVERFLOW:
                return elapsed, steps, stable
        _energies(rho, field, elapsed / duration, physics, peaks, total, potential, energy)
        fastest = _TINY
        for species in range(count):
            peak, kappa = peaks[species], physics.kappa[species]
            _rates(rho[species], energy[species], species, peak, geometry, physics, work[0], rates[species])
            if physics.hindrance[species]:
                _rates(rho[species], potential[species], species, peak, geometry, physics, work[0], pulls[species])
            pressing = total.max() if physics.shared else peak
            diffusion = kappa if m == 1 else kappa * (m - 1) * pressing ** (m - 1)
            spreading = most_varying[species] * m * peak ** (m - 1)
            reaction = 0.0
            for power in range(physics.sources.shape[1]):
                reaction += (power + 1) * abs(physics.sources[species, power]) * peak**power
            moving = rates[species].sum() + pulls[species].sum()
            losses[species] = moving + reaction + 2 * spreading * per_area
            pace = moving + _REACTION_RATE * reaction + _DIFFUSION_RATE * (diffusion + spreading) * per_area
            fastest = max(fastest, pace) if pace == pace else np.inf
        stable = min(_SAFETY / fastest, max_step)
        if not stable > 0:
            return elapsed, steps, 0.0
        left = duration - elapsed
        dt = left / max(np.ceil(left / stable * (1 - 1e-12)), 1.0)
        for species in range(count):
            for i in range(cells):
                stage[species, i] = rho[species, i]
        for kept, when in ((0.0, 0.0), (0.75, 1.0), (1 / 3, 0.5)):
            if when > 0:
                _energies(stage, field, (elapsed + when * dt) / duration, physics, peaks, total, potential, energy)
            for species in range(count):
                old, new = rho[species], stage[species]
                # Positivity needs Courant numbers that sum to 1/2 at most. Only empty cells reach these caps.
                hindrance = physics.hindrance[species]
                slack = (1 - dt * losses[species]) / d / (2 if hindrance else 1)
                for a in range(d):
                    caps[a] = (dt * rates[species, a] + slack) / 2
                _euler(new, energy[species], species, dt, caps, most_varying[species] > 0, geometry, physics, work, out)
                if hindrance:
                    room = np.maximum(1 - hindrance * total, 0.0)
                    bounds = (dt * pulls[species] + slack) / 2
                    _hindered(new, room, potential[species], species, dt, bounds, geometry, physics, work, out)
                for k in range(geometry.held.size):
                    out[geometry.held[k]] = new[geometry.held[k]] + dt * held_rates[species, k]
                nothing = _NOTHING * peaks[species]
                for i in range(cells):
                    value = kept * old[i] + (1 - kept) * out[i]
                    new[i] = 0.0 if value < nothing else value
        for species in range(count):
            for i in range(cells):
                rho[species, i] = stage[species, i]
        steps += 1
        elapsed = duration if dt >= left else elapsed + dt
    return elapsed, steps, stable
