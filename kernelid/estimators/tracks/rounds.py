"""The forces' parameters need to know the noise, and the noise is what the forces leave. So each is fitted in turn."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kernelid.data.particles.motion import Motion, Walk
from kernelid.data.particles.sightings import Sightings
from kernelid.domain.grid import Array
from kernelid.estimators.tracks.balance import Balance
from kernelid.estimators.tracks.diffusion import Diffusivity
from kernelid.estimators.tracks.forces import Forces
from kernelid.estimators.tracks.moments import Moments
from kernelid.inference.selection import Solution
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Values, named, vector
from kernelid.model.terms import Confinement, Diffusion, Interaction

Choose = Callable[[WhitenedSystem], Solution]

_MAX_ROUNDS = 8  # most fits take two to four
_BALANCED_ROUNDS = 2  # the first finds the kernel's reach
_LATE = 0.25  # of what the forces take out of D. That was its error for swimmers on springs with kτ = 0.08.
_COHERENT = 1.5  # times the error that D takes on from the forces, since its own goes the same way. From noisy springs.
_SAME_NOISE = 0.1  # the relative change of σ below which the forces are not summed again
_SAME_VARIANCE = 0.1  # likewise of the steps' variance, for a round to be the last
_SAME_REACH = 0.05  # of the widest margin
_WIDEST_MARGIN = 0.25  # of a window, that is left out for the unseen crowd's sake
_TAIL = 0.02  # of a kernel's ∫|φ| r^(d−1) dr lies beyond its reach
_TABLE_ERROR = 1e-3  # of the sums over neighbours, relative
_LEAST_DIFFUSIVITY = 1e-6  # of what the walk's single steps would give, so that exact data have finite weights
_ROUNDING = 1e-24  # likewise, of the seen steps


@dataclass(frozen=True, eq=False)
class Fitted:
    """The last round.

    Attributes:
        relaxation: The share by which the forces change over half a step.
        error: The equations' own relative error, from the time between frames and from inertia.
        variance: The D by which the equations were weighted.
        reach: The kernel's, for the margin at open edges.
    """

    system: WhitenedSystem
    solution: Solution
    motion: Motion
    diffusivity: Diffusivity
    relaxation: float
    error: float
    variance: float
    reach: float


def fitted_in_turn(
    sightings: Sightings, model: Model, choose: Choose, start: Motion | None = None, sharpen: bool = True
) -> Fitted:
    """From the lag and the noise of `start`. Without `sharpen`, the kernel is not corrected for the noise's blur."""
    motion = Walk(sightings, np.zeros(sightings.x.shape), 0.0).plain()
    lag, noise = (start.lag, start.noise) if start else (0, 0.0)
    size = motion.slopes.mean.value
    least = _ROUNDING * size + np.finfo(float).tiny
    forces = Forces.at(sightings, model, noise * sharpen)
    learned = tuple(parameter for parameter in forces.parameters if parameter.learned)
    profile = np.ones(len(sightings))
    reach = error = 0.0
    moments = None
    for _ in range(_MAX_ROUNDS):
        moments = moments or Moments.of(sightings, forces, sightings.starts(lag + 1, reach), lag, profile)
        whiten = moments.whitening(max(size, least), noise)
        solution = choose(moments.system(whiten, learned, max(error, _TABLE_ERROR)))
        values = model.values(named(learned, solution.values))
        new_reach = _reach(sightings, model, values)
        walk = Walk(sightings, forces.velocities(values), new_reach)
        motion = walk.motion(may_persist=model[Diffusion].present)
        diffusivity = Diffusivity.of(sightings, model, motion)
        new_size = max(motion.slopes.mean.value, _LEAST_DIFFUSIVITY * walk.plain().slopes.mean.value)
        relaxation = moments.relaxation(whiten, {**values, **dict.fromkeys(model[Confinement].drift, 0.0)})
        error = _own_error(sightings, motion, relaxation)

        other_noise = sharpen and abs(motion.noise - forces.noise) > _SAME_NOISE * motion.noise
        other_reach = abs(new_reach - reach) > _SAME_REACH * _widest_margin(sightings)
        other_profile = np.abs(np.log(diffusivity.profile / profile)).mean() > _SAME_VARIANCE
        other_size = abs(new_size - size) > _SAME_VARIANCE * max(new_size, least)
        other_equations = motion.lag != lag or other_noise or other_reach or other_profile
        last = moments
        size, noise = new_size, motion.noise
        if other_noise:
            del forces  # two sets of forces might not fit in memory
            forces = Forces.at(sightings, model, noise)
        if other_equations:
            lag, reach, profile, moments = motion.lag, new_reach, diffusivity.profile, None
        elif not other_size:
            break
    system = last.system(last.widened(last.whitening(max(size, least), noise), values), learned, error)
    found = Fitted(system, choose(system), motion, diffusivity, relaxation, error, max(size, least), reach)
    if motion.persistence > step_time(sightings) and size > least:
        return _balanced(sightings, model, choose, forces, found)
    if motion.lag and (explained := system.signal - system.misfit(found.solution.values)) > 1:
        # Over several steps, D takes on the forces' error, of which their common scale is the most part.
        motion = _with_doubt(sightings, motion, forces.velocities(values) * (1 + explained**-0.5), _COHERENT)
        return replace(found, motion=motion, diffusivity=Diffusivity.of(sightings, model, motion))
    return found


def _balanced(sightings: Sightings, model: Model, choose: Choose, forces: Forces, found: Fitted) -> Fitted:
    """The forces again, by the equations for inertia. D stays: a kernel that scales with it could feed on itself.

    They err as D does, and by kτ for forces that relax at the rate k, as far as the crowd is still changing.
    """
    learned = found.system.parameters
    values = model.values(named(learned, found.solution.values))
    # Individuals with inertia follow a force late, so some of what the forces took out of D may belong in it.
    motion = _with_doubt(sightings, found.motion, forces.velocities(_only_drift(model, values)), _LATE)
    measured = motion.slopes.mean
    constant = model[Diffusion].constant
    given = constant.given if constant else None
    mean = given or measured.value
    of_diffusivity = 0.0 if given else np.hypot(measured.stderr, motion.doubt) / mean
    balance = Balance(sightings, model, forces)
    for _ in range(_BALANCED_ROUNDS):
        reach = _reach(sightings, model, values)
        moments = balance.moments(mean * found.diffusivity.profile, motion.lag, reach)
        whiten = moments.whitening(mean, 1.0)
        values = model.values(named(learned, choose(moments.system(whiten, learned, 0.0)).values))
    # Without D, the equations hold only the crowd's own movement.
    movement = balance.moments(np.zeros(len(sightings)), motion.lag, reach)
    drifting = vector(_only_drift(model, values), learned)
    moving, whole = (part.system(whiten, learned, 0.0).misfit(drifting) for part in (movement, moments))
    changing = np.sqrt(min(moving / whole, 1)) if whole else 0.0
    of_inertia = changing * min(balance.stiffness(values) * motion.persistence, 1)
    system = moments.system(moments.widened(whiten, values), learned, of_inertia)
    error = float(np.hypot(of_diffusivity, of_inertia))
    return Fitted(system, choose(system), motion, Diffusivity.of(sightings, model, motion), 0.0, error, mean, reach)


def _only_drift(model: Model, values: Values) -> Values:
    return {key: value * (key in model[Confinement].drift) for key, value in values.items()}


def _with_doubt(sightings: Sightings, motion: Motion, velocities: Array, share: float) -> Motion:
    """Add to the doubt about D a share of its change under these other velocities."""
    slopes = motion.slopes
    other = Walk(sightings, velocities, 0.0).slopes(slopes.first, slopes.last, slopes.starts)
    return replace(motion, doubt=float(np.hypot(motion.doubt, share * (other.mean.value - slopes.mean.value))))


def _own_error(sightings: Sightings, motion: Motion, relaxation: float) -> float:
    """For forces that relax at the rate k, the trapezoid errs by (kΔt)²/12.

    Inertia adds kτ or nothing, as it delays the response to a force or only the noise, which tracks hardly tell. And
    exp(−lag/τ) of a step's past remains in it.
    """
    errors = [_TABLE_ERROR, relaxation**2 / 3]
    if motion.persistence:
        dt = step_time(sightings)
        errors += [2 * relaxation * motion.persistence / dt, np.exp(-motion.lag * dt / motion.persistence)]
    return min(float(np.linalg.norm(errors)), 1.0)


def step_time(sightings: Sightings) -> float:
    return float(np.mean(np.diff(sightings.t)[np.diff(sightings.track) == 0]))


def _widest_margin(sightings: Sightings) -> float:
    grid = sightings.experiments[0].grid
    widths = [width for width, boundary in zip(grid.widths, grid.boundaries, strict=True) if boundary.leaks]
    return _WIDEST_MARGIN * min(widths, default=0.0)


def _reach(sightings: Sightings, model: Model, values: Values) -> float:
    """How far from an open edge the unseen crowd's force is felt."""
    if not sightings.leaks:
        return 0.0
    r = _widest_margin(sightings) * np.linspace(0, 1, 401)[1:]
    kernels = (model[Interaction].kernel(values, by) for by in range(len(model[Interaction].kernels)))
    pull: Array = sum((np.abs(kernel(r)) for kernel in kernels if kernel), np.zeros(len(r)))
    within = np.cumsum(pull * r ** (sightings.ndim - 1))
    return float(r[np.searchsorted(within, (1 - _TAIL) * within[-1])]) if within[-1] else 0.0
