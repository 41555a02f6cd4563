"""The solution from a first density, and how it responds to that density and to the parameters.

Steps are Runge-Kutta-Chebyshev steps of second order (Sommeijer, Shampine and Verwer, J. Comput. Appl. Math. 88,
1998), whose cost grows only with the root of the diffusion's stiffness.

The responses need not be exact: they steer the search and weigh the residuals, but only the solution decides what the
residuals are. So they follow a linearisation that is frozen over *stretches* of several steps.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev

from kernelid.domain.grid import Array
from kernelid.errors import SimulationError
from kernelid.estimators.trajectory.dynamics import Dynamics, Fields, Linearised
from kernelid.parallel import cores, in_parallel

MAX_STAGES = 30_000  # of one solution, which is some seconds in 1D
_CHANGE = 0.02  # of the density's norm, in a step. The error in time is then about 10⁻⁴.
_LEAST_STEPS = 40
_COURANT = 0.8  # cells crossed in a step. Two stages with third-order upwinding are stable up to 0.87.
_GRADING = 0.4  # of the time so far. Short first steps let a rough first density decay, which long ones do poorly.
_STRETCH_STEPS = 4  # steps' worth of change, or of the longest step, over which a linearisation is frozen
_DAMPING = 2 / 13  # that paper's, as is the 1.54 below
_BLOWN_UP = 1e4  # times the first peak
_SHARE = 2**13  # values at least for each thread, or it would mostly wait for the others' Python
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Stretch:
    """A run of time steps over which the linearisation is frozen.

    `rho` is the mean density, and `steps` holds the steps' lengths. `frame` is the frame that it ends on, if any.
    """

    rho: Array
    steps: list[float]
    decay: float
    frame: int | None


@dataclass(frozen=True, eq=False)
class Solution:
    """The solved densities, in `frames` over (frame, species, cell), and the stretches of steps that led to them."""

    frames: Array
    stretches: list[Stretch]
    stages: int


def solve(
    dynamics: Dynamics, fields: Fields, first: Array, times: Array, edges: Array, most_stages: int = MAX_STAGES
) -> Solution:
    """Solve the equations from the density `first`, over (species, cell), through all the `times`.

    `edges` holds the density in the cells at open edges, over (frame, species, cell).
    """
    rho = first
    frames = [first]
    stretches: list[Stretch] = []
    longest = np.ptp(times) / _LEAST_STEPS
    stages = 0
    now = times[0]
    for frame, target in enumerate(times[1:], 1):
        inflow = np.zeros(rho.shape)
        inflow[:, dynamics.held] = (edges[frame] - rho[:, dynamics.held]) / (target - now)

        def rate(state: Array, inflow: Array = inflow) -> Array:
            return dynamics.rate(state, fields) + inflow

        total, steps, progress, fastest = np.zeros(rho.shape), [], 0.0, 0.0
        while now < target:
            crossing, decay = dynamics.pace(rho, fields)
            slope = rate(rho)
            change = np.max(np.linalg.norm(slope, axis=1) / (np.linalg.norm(rho, axis=1) + _TINY))
            accurate = min(_CHANGE / (change + _TINY), longest)
            step = min(accurate, _COURANT / (crossing + _TINY), max(_GRADING * (now - times[0]), 1 / (decay + _TINY)))
            if not (step > 0 and np.abs(rho).max() <= _BLOWN_UP * np.abs(first).max()):
                raise SimulationError(f"The solution blows up near t = {now:.4g}.")
            count = math.ceil((target - now) / step)
            step = (target - now) / count
            stages += _stage_count(step * decay)
            if stages > most_stages:
                raise SimulationError(f"The equation is too stiff to follow beyond t = {now:.4g}.")
            after = chebyshev_step(rate, rho, step, decay, slope)
            total += step * (rho + after) / 2
            steps.append(step)
            progress += step / accurate
            fastest = max(fastest, decay)
            rho = after
            now = target if count == 1 else now + step
            if progress >= _STRETCH_STEPS or count == 1:
                lengths = _merged(steps, crossing, now - sum(steps) - times[0])
                stretches.append(Stretch(total / sum(steps), lengths, fastest, frame if count == 1 else None))
                total, steps, progress, fastest = np.zeros(rho.shape), [], 0.0, 0.0
        frames.append(rho)
    if not np.isfinite(rho).all():
        raise SimulationError("The solution blows up.")
    return Solution(np.array(frames), stretches, stages)


def _merged(steps: list[float], crossing: float, elapsed: float) -> list[float]:
    """Return a stretch's steps for the responses: as few as are stable, once the first density has been smoothed."""
    length = sum(steps)
    if length > elapsed:
        return steps
    count = min(max(math.ceil(length * crossing / _COURANT), 1), len(steps))
    return [length / count] * count


class Responses:
    """Linear maps along one solution. Changes are over ([frame,] species, cell, change)."""

    def __init__(self, dynamics: Dynamics, fields: Fields, solution: Solution) -> None:
        self._stretches = [(part, Linearised(dynamics, part.rho, fields)) for part in solution.stretches]

    def forward(self, first: Array, sources: Sequence[Array] | None = None) -> Array:
        """Return the changes in every frame that follow from the changes `first` of the first density.

        `sources` holds what is added to their rates in each stretch.
        """

        def of_share(share: slice) -> Array:
            return self._forward(first[..., share], sources and [part[..., share] for part in sources])

        return _in_shares(of_share, first.shape)

    def adjoint(self, tests: Array) -> Array:
        """Apply the transpose of `forward` without sources.

        A step is a polynomial in L, so its transpose is the same polynomial in Lᵀ.
        """
        return _in_shares(lambda share: self._adjoint(tests[..., share]), tests.shape[1:])

    def _forward(self, first: Array, sources: Sequence[Array] | None) -> Array:
        changes = first
        frames = [first]
        for index, (stretch, linear) in enumerate(self._stretches):
            source = 0.0 if sources is None else sources[index]

            def rate(state: Array, linear: Linearised = linear, source: Array | float = source) -> Array:
                return linear.forward(state) + source

            for step in stretch.steps:
                changes = chebyshev_step(rate, changes, step, stretch.decay)
            if stretch.frame is not None:
                frames.append(changes)
        return np.array(frames)

    def _adjoint(self, tests: Array) -> Array:
        total = np.zeros(tests.shape[1:])
        for stretch, linear in reversed(self._stretches):
            if stretch.frame is not None:
                total = total + tests[stretch.frame]
            for step in stretch.steps:
                total = chebyshev_step(linear.adjoint, total, step, stretch.decay)
        return total + tests[0]


def _in_shares(work: Callable[[slice], Array], shape: tuple[int, ...]) -> Array:
    """Share independent changes among the cores. Their `shape` is (species, cell, change)."""
    shares = min(cores(), max(math.prod(shape) // _SHARE, 1), shape[-1])
    ends = np.linspace(0, shape[-1], shares + 1).round().astype(int)
    return np.concatenate(list(in_parallel(work, map(slice, ends[:-1], ends[1:]), shares > 1)), axis=-1)


def _stage_count(stiffness: float) -> int:
    """Return the number of stages that keeps a step stable. `stiffness` is the decay rate times the step."""
    return 1 + int(math.sqrt(1 + 1.54 * stiffness))


def chebyshev_step(
    rate: Callable[[Array], Array], start: Array, step: float, decay: float, slope: Array | None = None
) -> Array:
    """Advance `start` by one Runge-Kutta-Chebyshev step. `slope` is the rate at the start, if that is known."""
    first, recurrence = _coefficients(_stage_count(step * decay))
    slope = rate(start) if slope is None else slope
    before, state = start, start + first * step * slope
    for mu, nu, tilde_mu, gamma in recurrence:
        pushed = step * (tilde_mu * rate(state) + gamma * slope)
        before, state = state, (1 - mu - nu) * start + mu * state + nu * before + pushed
    return state


@cache
def _coefficients(stages: int) -> tuple[float, list[tuple[float, float, float, float]]]:
    """Return μ̃₁, and (μⱼ, νⱼ, μ̃ⱼ, γ̃ⱼ) for each later stage, in the notation of the paper cited above."""
    w0 = 1 + _DAMPING / stages**2
    polynomials = [Chebyshev.basis(j) for j in range(stages + 1)]
    value, slope, bend = (np.array([p.deriv(order)(w0) for p in polynomials]) for order in range(3))
    w1 = slope[-1] / bend[-1]
    b = np.pad(bend[2:] / slope[2:] ** 2, (2, 0), mode="edge")
    recurrence = []
    for j in range(2, stages + 1):
        tilde_mu = 2 * b[j] * w1 / b[j - 1]
        gamma = -(1 - b[j - 1] * value[j - 1]) * tilde_mu
        recurrence.append((2 * b[j] * w0 / b[j - 1], -b[j] / b[j - 2], tilde_mu, gamma))
    return b[1] * w1, recurrence
