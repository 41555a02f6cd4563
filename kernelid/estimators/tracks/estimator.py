"""The equations of tracked individuals: their steps give the forces, and what the forces leave gives D.

Least squares on the steps is the estimator of Lu, Zhong, Tang and Maggioni (PNAS 116, 2019). This one is right to a
higher order in Δt, and under position noise and inertia. The forces' equations need to know the noise, and the noise is
what the forces leave. So each move to new values measures the noise again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kernelid.data.experiments import PositionExperiment
from kernelid.data.particles.motion import Motion, Walk
from kernelid.data.particles.sightings import Sightings, most_rows
from kernelid.domain.grid import Array
from kernelid.estimators.tracks.balance import Balance
from kernelid.estimators.tracks.diffusion import local_diffusivity, shapes_at, slope_systems
from kernelid.estimators.tracks.forces import Forces
from kernelid.estimators.tracks.growth import count_systems
from kernelid.estimators.tracks.moments import Moments
from kernelid.inference.equations import NOTHING_FURTHER, Equations, Further, Trend, operators_among
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.operators import Operators, Source, of_kind
from kernelid.model.parameters import Estimates, Values
from kernelid.model.terms import Confinement, Diffusion, Interaction

SAMPLED_ROWS = 50_000  # are enough for a pilot fit, and for trying further terms
_LATE = 0.25  # of what the forces take out of D. That was its error for swimmers on springs with kτ = 0.08.
_SAME = 0.1  # the relative change of σ, of D or of the margin, below which the steps are not summed again
_STOPPED = 0.01  # of a named constant. The error of the linearised kernel is then near its square.
_WIDEST_MARGIN = 0.25  # of a window, that is left out for the unseen crowd's sake
_TAIL = 0.02  # of a kernel's ∫|φ| r^(d−1) dr lies beyond its reach
_TABLE_ERROR = 1e-3  # of the sums over neighbours, relative
_LEAST_PROFILE = 0.03  # of the mean D, in the weights, so that a place where D seems to vanish does not rule the fit


@dataclass(frozen=True, eq=False)
class _Weighting:
    """What the sums over the steps depend on. `profile` is D at each row over its mean, and `reach` the kernel's."""

    lag: int
    noise: float
    reach: float
    profile: Array

    def is_like(self, other: "_Weighting") -> bool:
        sizes = [(self.noise, other.noise), (self.reach, other.reach)]
        same_sizes = all(abs(new - old) <= _SAME * max(new, old) for new, old in sizes)
        return self.lag == other.lag and same_sizes and np.abs(np.log(self.profile / other.profile)).mean() <= _SAME


@dataclass(frozen=True, eq=False)
class TrackEquations(Equations):
    """One species' equations, with the others where they were seen. With a `balance`, they are those for inertia.

    The `forces` of a named kernel are linearised at the constants in `anchor`.
    """

    experiments: Sequence[PositionExperiment]
    models: Sequence[Model]
    values: Sequence[Values]
    anchor: Values
    forces: Forces
    walk: Walk
    motion: Motion
    weighting: _Weighting
    moments: Moments
    balance: Balance | None = None
    at_rest: bool = False
    is_exact = True

    @classmethod
    def of(
        cls, experiments: Sequence[PositionExperiment], model: Model, rows: float = np.inf, start: Values | None = None
    ) -> "TrackEquations":
        """Start as if there were no forces, noise or inertia. Past so many `rows`, only some tracks are followed.

        A named kernel is linearised at its constants in `start`.
        """
        most = int(min(rows, most_rows(experiments[0].grid.ndim, len(model.parameters))))
        sightings = Sightings(experiments, model.specification.own, most)
        values = model.values({key: start[key] for key in model.nonlinear if start and key in start})
        forces = Forces.at(sightings, model.tangents(values), 0.0)
        walk = Walk(sightings, np.zeros(sightings.x.shape), 0.0)
        weighting = _Weighting(0, 0.0, 0.0, np.ones(len(sightings)))
        moments = _moments(sightings, forces, weighting)
        everyone = [values] * len(experiments)
        return cls(experiments, [model], everyone, values, forces, walk, walk.plain(), weighting, moments)

    def __post_init__(self) -> None:
        groups = [[key for key in self.model[Confinement].drift if key.learned], *self.model.unclear_in_particles]
        object.__setattr__(self, "provisional", [group for group in groups if group])

    @property
    def model(self) -> Model:
        return self.models[0]

    @property
    def sightings(self) -> Sightings:
        return self.walk.sightings

    def systems(self, further: Further = NOTHING_FURTHER, own: int = 0) -> list[WhitenedSystem]:
        if further and len(self.sightings) > 2 * SAMPLED_ROWS:
            sample = TrackEquations.of(self.experiments, self.model, SAMPLED_ROWS, self.anchor).towards(self.values)
            return (sample.towards(self.values) if self.balance else sample)._systems(further)
        return self._systems(further)

    def _systems(self, further: Further) -> list[WhitenedSystem]:
        beside = (self.model.position_noise, self.model.persistence_time)
        parameters = (*(key for key in self.model.learned if key not in beside), *further)
        noise = 1.0 if self.balance else self.motion.noise
        moments = self._widened(further) if further else self.moments
        groups = [moments.systems(parameters, self.values, self._diffusivity, noise, self._error)]
        shapes = shapes_at(self.sightings, {**self._operators, **further})
        if any(key.learned for key in shapes):
            # Under inertia the kernel scales with D, and would feed on itself if D followed it in turn.
            forces = Forces.at(self.sightings, {}, 0.0) if self.balance else self.forces
            profile = self.weighting.profile
            groups.append(
                slope_systems(parameters, self.values, shapes, profile, self.walk, self.motion.slopes, forces)
            )
        if births := of_kind(Source, self._operators):
            groups.append(count_systems(parameters, births, self.experiments, self.sightings.own))
        return [WhitenedSystem.stacked(parts) for parts in zip(*groups, strict=True)]

    def towards(self, values: Sequence[Values]) -> "TrackEquations":
        """Measure what these values leave of the steps. Once that rests and shows inertia, turn to the balance."""
        if (anchor := self._next_anchor(values)) is not self.anchor:
            return self._anchored(anchor, values)
        if self.balance:
            return self._balanced(self.balance, values)
        sightings = self.sightings
        reach = max(_reach(sightings, self.model, own) for own in values)
        walk = Walk(sightings, self.forces.velocities(sightings, values), reach)
        motion = walk.motion(
            self.model[Diffusion].present, self.model.position_noise.given, self.model.persistence_time.given
        )
        weighting = _Weighting(motion.lag, motion.noise, reach, self._profile(values, motion))
        moved = replace(self, values=values, walk=walk, motion=motion)
        if not weighting.is_like(self.weighting):
            forces = self.forces
            if abs(motion.noise - forces.noise) > _SAME * motion.noise:
                forces = Forces.at(sightings, self._operators, motion.noise)
            moments = _moments(sightings, forces, weighting)
            return replace(moved, forces=forces, weighting=weighting, moments=moments, at_rest=False)
        if motion.persistence <= sightings.step_time:
            return replace(moved, at_rest=True)
        # Individuals with inertia follow a force late, so some of what the forces took out of D may belong in it.
        drifting = Walk(sightings, self.forces.velocities(sightings, list(map(self._only_drift, values))), 0.0)
        slopes = motion.slopes
        taken = drifting.slopes(slopes.first, slopes.last, slopes.starts).mean.value - slopes.mean.value
        moved = replace(moved, motion=replace(motion, doubt=float(np.hypot(motion.doubt, _LATE * taken))))
        return moved._balanced(Balance.of(sightings, self._operators, self.forces), values)

    def completed(self, estimates: Estimates) -> Estimates:
        """Add σ and τ, and the equations' own error. That scales the kernels and V, and leaves a common drift alone."""
        motion, model = self.motion, self.model
        mean = motion.slopes.mean
        of_diffusivity = np.hypot(mean.stderr, motion.doubt) / self._diffusivity
        is_learned = model.specification.diffusivity is None
        of_forces = np.hypot(self._error, of_diffusivity if self.balance and is_learned else 0.0)
        pushes = {key: estimates.values[key] for key in model[Confinement].basis if key not in model[Confinement].drift}
        forces = {**model[Interaction].scaling(estimates.values), **pushes}
        diffusion = model[Diffusion].scaling(estimates.values)
        estimates = estimates.scaled_by(of_forces, forces).scaled_by(motion.doubt / self._diffusivity, diffusion)
        measured = {model.position_noise: motion.noise, model.persistence_time: motion.persistence}
        estimates = replace(estimates, values={**estimates.values, **measured})
        # σ is 0 unless it stands out. Its error reaches up to one standard error above the measured σ².
        of_noise = np.sqrt(max(motion.variance.value, 0.0) + motion.variance.stderr) - motion.noise
        # τ is about D over the mean squared speed, of which D is the less sure.
        of_time = of_diffusivity * (motion.persistence + self.sightings.step_time) if motion.persistence else 0.0
        for key, stderr in ((model.position_noise, of_noise), (model.persistence_time, of_time)):
            estimates = estimates.with_variance(key, stderr**2) if key.learned else estimates
        return estimates

    @cached_property
    def relaxation(self) -> float:
        """The share by which the forces change over half a step."""
        drift = dict.fromkeys(self.model[Confinement].drift, 0.0)
        coefficients = [self.forces.coefficients({**own, **drift}) for own in self.values]
        return self.moments.relaxation(np.mean(coefficients, axis=0))

    @cached_property
    def _operators(self) -> Operators:
        return self.model.tangents(self.anchor)

    @cached_property
    def _diffusivity(self) -> float:
        """The mean D, which sets the size of the noise. Even exact data get some, so that their weights are finite."""
        constant = self.model[Diffusion].constant
        given = constant.given if constant and self.balance else None
        seen = np.mean(np.diff(self.sightings.path) ** 2) / self.sightings.step_time
        return given or max(self.motion.slopes.mean.value, np.finfo(float).eps * seen + np.finfo(float).tiny)

    @cached_property
    def _error(self) -> float:
        """The relative error of the forces' equations, for forces that relax at the rate k.

        The trapezoid errs by (kΔt)²/12. Inertia adds kτ or nothing, as it delays the response to a force or only the
        noise, which tracks hardly tell. And exp(−lag/τ) of a step's past remains in it. The balance errs by kτ, as far
        as the crowd is still changing.
        """
        motion, dt = self.motion, self.sightings.step_time
        if self.balance:
            stiffness = np.mean([self.balance.stiffness(own) for own in self.values])
            return self._changing(self.balance) * min(stiffness * motion.persistence, 1.0)
        errors = [_TABLE_ERROR, self.relaxation**2 / 3]
        if motion.persistence:
            errors += [2 * self.relaxation * motion.persistence / dt, np.exp(-motion.lag * dt / motion.persistence)]
        return min(float(np.linalg.norm(errors)), 1.0)

    def _changing(self, balance: Balance) -> float:
        """Return the share of the balance that is the crowd's own movement, which is all that it holds without D."""
        movement = balance.moments(np.zeros(len(self.sightings)), self.motion.lag, self.weighting.reach)
        drifting = self.forces.coefficients(self._only_drift(self.values[0]))
        moving, whole = (self.moments.misfit(part, drifting) for part in (movement, self.moments))
        return float(np.sqrt(min(moving / whole, 1.0))) if whole else 0.0

    def _next_anchor(self, values: Sequence[Values]) -> Values:
        """Follow the mean of a named kernel's constants, unless they have all but stopped. None moves by over half."""
        moved = {}
        for key, now in ((key, self.anchor[key]) for key in self.model.nonlinear):
            step = float(np.mean([own[key] for own in values])) - now
            if abs(step) > _STOPPED * abs(now):
                moved[key] = now + float(np.clip(step, -abs(now) / 2, abs(now) / 2) if now else step)
        return {**self.anchor, **moved} if moved else self.anchor

    def _anchored(self, anchor: Values, values: Sequence[Values]) -> "TrackEquations":
        """Sum the forces again, linearised at other constants."""
        operators = self.model.tangents(anchor)
        forces = Forces.at(self.sightings, operators, self.forces.noise)
        moved = replace(self, values=values, anchor=anchor, forces=forces, at_rest=False)
        if not self.balance:
            return replace(moved, moments=_moments(self.sightings, forces, self.weighting))
        return replace(moved, balance=None)._balanced(Balance.of(self.sightings, operators, forces), values)

    def _balanced(self, balance: Balance, values: Sequence[Values]) -> "TrackEquations":
        """The walk stays as it was measured. Only the margin at open edges still follows the kernel."""
        weighting = replace(self.weighting, reach=max(_reach(self.sightings, self.model, own) for own in values))
        if self.balance and weighting.is_like(self.weighting):
            return replace(self, values=values, at_rest=True)
        moved = replace(self, values=values, balance=balance, weighting=weighting, at_rest=False)
        moments = balance.moments(moved._diffusivity * weighting.profile, weighting.lag, weighting.reach)
        return replace(moved, moments=moments)

    def _widened(self, further: Further) -> Moments:
        sightings, weighting = self.sightings, self.weighting
        operators, trends = operators_among(further), of_kind(Trend, further)
        more = Forces.at(sightings, operators, self.forces.noise)
        if self.balance:
            balance = self.balance.widened(Balance.of(sightings, operators, more), trends)
            return balance.moments(self._diffusivity * weighting.profile, weighting.lag, weighting.reach)
        return _moments(sightings, self.forces.beside(more).beside(self.forces.trends(sightings, trends)), weighting)

    def _profile(self, values: Sequence[Values], motion: Motion) -> Array:
        local = np.maximum(local_diffusivity(self.sightings, shapes_at(self.sightings, self._operators), values), 0)
        local += motion.noise**2 / self.sightings.step_time
        return np.maximum(local / local.mean(), _LEAST_PROFILE) if local.any() else np.ones(len(local))

    def _only_drift(self, values: Values) -> Values:
        return {key: value * (key in self.model[Confinement].drift) for key, value in values.items()}


def _moments(sightings: Sightings, forces: Forces, weighting: _Weighting) -> Moments:
    starts = sightings.starts(weighting.lag + 1, weighting.reach)
    return Moments.of(sightings, forces, starts, weighting.lag, weighting.profile)


def _reach(sightings: Sightings, model: Model, values: Values) -> float:
    """Find how far from an open edge the unseen crowd's force is felt."""
    if not sightings.leaks:
        return 0.0
    grids = [experiment.grid for experiment in sightings.experiments]
    window = min(
        width for grid in grids for width, edge in zip(grid.widths, grid.boundaries, strict=True) if edge.leaks
    )
    r = _WIDEST_MARGIN * window * np.linspace(0, 1, 401)[1:]
    kernels = (model[Interaction].kernel(values, by) for by in range(len(model[Interaction].kernels)))
    pull: Array = sum((np.abs(kernel(r)) for kernel in kernels if kernel), np.zeros(len(r)))
    within = np.cumsum(pull * r ** (sightings.ndim - 1))
    return float(r[np.searchsorted(within, (1 - _TAIL) * within[-1])]) if within[-1] else 0.0
