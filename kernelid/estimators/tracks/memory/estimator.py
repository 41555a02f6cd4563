"""The equations Σ Zᵀ (Δx₂ − κΔx₁ − Σ weight × Fθ) = 0, for the forces' parameters θ and for τ.

The instruments Z come from before the two steps: the forces for θ, and an earlier step for τ. Under position noise
they come from one frame earlier still. D has an equation of its own, from what the forces leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kernelid.data.experiments import PositionExperiment
from kernelid.data.particles.motion import Measured
from kernelid.data.particles.sightings import Sightings, most_rows
from kernelid.domain.grid import Array
from kernelid.estimators.individuals.forces import Forces
from kernelid.estimators.individuals.linearising import SAMPLED_ROWS, are_alike, first_anchor, margin, next_anchor
from kernelid.estimators.individuals.moments import Moments, in_blocks, one_row
from kernelid.estimators.tracks.growth import count_systems
from kernelid.estimators.tracks.memory.aligning import alignment_columns
from kernelid.estimators.tracks.memory.inertial import Inertial
from kernelid.estimators.tracks.memory.law import Law
from kernelid.estimators.tracks.memory.propelled import Propelled
from kernelid.estimators.tracks.memory.residuals import Stretches, first_steps
from kernelid.estimators.tracks.memory.scatter import DIFFUSION, PROPULSION, Scatter, chi_square
from kernelid.estimators.tracks.preparation import provisional_in, scaling_of_forces
from kernelid.inference.equations import NOTHING_FURTHER, Equations, Further, Trend, operators_among
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.motion import INERTIAL, PROPELLED
from kernelid.model.operators import Align, Operators, Source, of_kind
from kernelid.model.parameters import Estimates, Parameter, Values
from kernelid.model.terms import Diffusion

LAWS: dict[str, Law] = {INERTIAL: Inertial(), PROPELLED: Propelled()}
# τ is bounded, in steps. Beyond the bounds it cannot be told from 0, or from infinity.
_SHORTEST, _LONGEST = 0.2, 10_000
_STRIDE = 3  # the factor by which τ may change in one round
_FIRST = 20  # steps. So long a τ takes nearly all of the past out of a step, so the first forces are about right.
_SHARP = 1e-3  # of the squared spacing. A change of σ² by less changes the forces by under 1%.
_DIFFERENCE = 1e-4  # of τ, for derivatives
_LEAST_ERROR = 0.01  # of the forces and of D, for what the integrals over the steps miss in any data
_SHARED_STEPS = 3  # Two differences share positions only if they start fewer than so many steps apart.
_EARLIER = (0, 1, 3)  # frames, from which further instruments test the motion


@dataclass(frozen=True, eq=False)
class MemoryEquations(Equations):
    """One species' equations. The `forces` are corrected for the positions' `noise`, and linearised at the `anchor`."""

    experiments: Sequence[PositionExperiment]
    models: Sequence[Model]
    values: Sequence[Values]
    anchor: Values
    margin: float
    stretches: Stretches
    forces: Forces
    aligning: Forces
    noise: float = 0.0
    at_rest: bool = False
    is_exact = True
    is_damped = False

    @classmethod
    def of(
        cls, experiments: Sequence[PositionExperiment], model: Model, rows: float = np.inf, start: Values | None = None
    ) -> "MemoryEquations":
        """Start without forces, from any τ in `start`, and with instruments that bear noise."""
        most = int(min(rows, most_rows(experiments[0].grid.ndim, 2 * len(model.parameters))))
        sightings = Sightings(experiments, model.specification.own, most)
        values = dict(first_anchor(model, start))
        key, law = model.persistence_time, LAWS[model.specification.motion]
        values[key] = key.given or (start or {}).get(key) or _FIRST * sightings.step_time
        operators = model.tangents(values)
        stretches = Stretches.of(sightings, law, 2, 0.0)
        forces, aligning = Forces.at(sightings, operators, 0.0), _aligning(sightings, operators)
        return cls(experiments, [model], [values] * len(experiments), values, 0.0, stretches, forces, aligning)

    def __post_init__(self) -> None:
        object.__setattr__(self, "provisional", provisional_in(self.model))

    @property
    def model(self) -> Model:
        return self.models[0]

    @property
    def sightings(self) -> Sightings:
        return self.stretches.sightings

    def systems(self, further: Further = NOTHING_FURTHER, own: int = 0) -> list[WhitenedSystem]:
        sightings, model = self.sightings, self.model
        if further and len(sightings) > 2 * SAMPLED_ROWS:
            sample = MemoryEquations.of(self.experiments, model, SAMPLED_ROWS, self.values[0])
            return sample.towards(self.values).systems(further)
        forces, aligning = self.forces, self.aligning
        if further:
            operators, trends = operators_among(further), of_kind(Trend, further)
            forces = forces.beside(Forces.at(sightings, operators, forces.noise)).beside(
                forces.trends(sightings, trends)
            )
            aligning = aligning.beside(_aligning(sightings, operators))
        parameters = (*(key for key in model.learned if key not in (model.position_noise, model.speed)), *further)
        groups = [self._moments(forces, aligning).systems(parameters, self.values, self._error)]
        if model[Diffusion].parameters[0].learned:
            groups.append([self._for_diffusivity(parameters, index) for index in range(len(self.values))])
        if model.speed in model.parameters:
            fadings = (self._scatter.fading(self._tau, self.noise, index) for index in range(len(self.values)))
            groups.append(
                [one_row(parameters, self.values[0], {model.persistence_time: 1.0}, part) for part in fadings]
            )
        if births := of_kind(Source, model.operators(self.anchor)):
            groups.append(count_systems(parameters, births, self.experiments, sightings.own))
        return [WhitenedSystem.stacked(parts) for parts in zip(*groups, strict=True)]

    def towards(self, values: Sequence[Values]) -> "MemoryEquations":
        """Take the step, and measure the position noise that is then left."""
        sightings, model, key = self.sightings, self.model, self.model.persistence_time
        moved = replace(self, values=[{**own, key: key.given or self._straightened(own[key])} for own in values])
        anchor, reach = next_anchor(model, self.anchor, values), margin(sightings, model, values)
        moved = replace(moved, noise=moved._scatter.noise(moved._tau)[0])
        lead = 2 if moved.noise else 1
        is_sharp = abs(moved.noise**2 - self.forces.noise**2) < _SHARP * sightings.spacing**2
        keeps_forces = anchor is self.anchor and (is_sharp or are_alike(moved.noise, self.forces.noise))
        if keeps_forces and lead == self.stretches.lead and are_alike(reach, self.margin):
            return replace(moved, at_rest=True)
        forces = self.forces if keeps_forces else Forces.at(sightings, model.tangents(anchor), moved.noise)
        stretches = Stretches.of(sightings, self.stretches.law, lead, reach)
        return replace(moved, anchor=anchor, margin=reach, stretches=stretches, forces=forces, at_rest=False)

    def least(self) -> Values:
        """Bound τ where its linearised κ is that of the shortest τ."""
        share, slope = self._share
        return {self.model.persistence_time: self._tau + (np.exp(-1 / _SHORTEST) - share) / slope}

    def completed(self, estimates: Estimates) -> Estimates:
        """Add σ, the speed, and the equations' own error."""
        model, noise = self.model, self.noise
        variance = self._scatter.noise(self._tau)[1]
        measured = {model.position_noise: Measured(noise, np.sqrt(max(variance.value, 0.0) + variance.stderr) - noise)}
        key = model.persistence_time
        measured[key] = Measured(self._straightened(estimates.values[key]), estimates.stderr(key))
        if model.speed in model.parameters:
            along, stderr = self._scatter.source(PROPULSION, self._tau, noise)
            speed, upper = np.sqrt(self.sightings.ndim * (max(along, 0.0) + np.array([0, stderr])))
            measured[model.speed] = Measured(speed, np.hypot(upper - speed, self._error * speed))
        for key, (value, stderr) in ((key, part) for key, part in measured.items() if key.learned):
            estimates = replace(estimates, values={**estimates.values, key: value}).with_variance(key, abs(stderr) ** 2)
        estimates = estimates.scaled_by(self._error, scaling_of_forces(model, estimates.values))
        return estimates.scaled_by(_LEAST_ERROR, model[Diffusion].scaling(estimates.values))

    def misfit(self) -> float:
        """Return a χ² for this kind of motion, less its expectation.

        If it is the right one, neither earlier forces nor earlier steps foretell the residuals, and their covariances
        are those of its noise.
        """
        stretches, path = self.stretches, self.sightings.path
        earlier = [np.maximum(stretches.rows - stretches.lead + 1 - frames, 1) for frames in _EARLIER]
        instruments = [
            part for rows in earlier for part in (self._pulls[0][:, rows], path[:, rows] - path[:, rows - 1])
        ]
        products = np.array([np.sum(part * self._residuals, axis=0) for part in instruments])
        products /= np.maximum(products.std(axis=1, keepdims=True), np.finfo(float).tiny)
        foretold = chi_square(products, self.sightings.by_experiment(stretches.rows), _SHARED_STEPS) - len(products)
        return foretold + self._scatter.misfit(self._tau, self.noise)

    @property
    def _tau(self) -> float:
        return self.values[0][self.model.persistence_time]

    @property
    def _share(self) -> tuple[float, float]:
        """κ for an even step, and its derivative by τ."""
        rate = self.sightings.step_time / self._tau
        return np.exp(-rate), np.exp(-rate) * rate / self._tau

    def _straightened(self, tau: float) -> float:
        """The equations are nearly linear in κ, and far from linear in τ. So it is κ that takes a step in a line."""
        share, slope = self._share
        highest = min(share ** (1 / _STRIDE), np.exp(-1 / _LONGEST))
        moved = np.clip(share + slope * (tau - self._tau), max(share**_STRIDE, np.exp(-1 / _SHORTEST)), highest)
        return float(-self.sightings.step_time / np.log(moved))

    @cached_property
    def _pulls(self) -> tuple[Array, Array]:
        """The fitted force at each row, and the alignment during its step."""
        return self.forces.velocities(self.sightings, self.values), self.aligning.velocities(
            self.sightings, self.values
        )

    @cached_property
    def _error(self) -> float:
        """The relative error of the forces' integrals, taken as the trapezoid's (kΔt)²/12 for their rate of change k.

        Our rules do better than that at one rate. But the closest pairs change several times as fast as the mean.
        """
        rows, forces = self.stretches.rows, self._pulls[0]
        before, now, later = (forces[:, rows + frame] for frame in (1 - self.stretches.lead, 0, 1))
        kept = np.clip(np.vdot(before, later) / (np.vdot(before, now) or np.inf), 0, 1) if forces.any() else 1.0
        return float(np.hypot(_LEAST_ERROR, (2 * (1 - kept) / (1 + kept)) ** 2 / 12))

    @cached_property
    def _residuals(self) -> Array:
        return self.stretches.filter(self._tau).residuals(*self._pulls)

    @cached_property
    def _scatter(self) -> Scatter:
        walk = self.stretches.law.walk(self._residuals, first_steps(self.stretches, self._pulls[0]))
        return Scatter(self.stretches, walk, self.model.position_noise.given)

    def _for_diffusivity(self, parameters: tuple[Parameter, ...], experiment: int) -> WhitenedSystem:
        """The same scatter means another D under another τ, so τ has a column here too."""
        key, own = self.model[Diffusion].parameters[0], self.values[experiment]
        now, later = (
            self._scatter.source(DIFFUSION, self._tau * size, self.noise, experiment) for size in (1, 1 + _DIFFERENCE)
        )
        slope = (later.value - now.value) / (_DIFFERENCE * self._tau)
        return one_row(
            parameters, own, {key: 1.0, self.model.persistence_time: -slope}, now._replace(value=now.value - own[key])
        )

    def _moments(self, forces: Forces, aligning: Forces) -> Moments:
        """Sum the equations, with τ last. Their covariance follows from that of the residuals, lag by lag."""
        stretches, tau, residuals = self.stretches, self._tau, self._residuals
        rows, own = stretches.rows, stretches.filter(tau)
        by_tau = (residuals - stretches.filter(tau * (1 + _DIFFERENCE)).residuals(*self._pulls)) / (_DIFFERENCE * tau)
        following = [np.flatnonzero(rows[lag:] - rows[: len(rows) - lag] == lag) for lag in range(_SHARED_STEPS)]
        noise = self._scatter.of_differences(tau, self.noise)
        instruments = self._instruments(forces, aligning, stretches.law.recall(noise[1] / noise[0], own.shares.mean()))
        owners, blocks = in_blocks(self.sightings, rows, _SHARED_STEPS)
        size = instruments.shape[-1]
        observed, design = np.zeros((len(blocks), size)), np.zeros((len(blocks), size, size))
        for block, places in enumerate(np.searchsorted(rows, part) for part in blocks):
            columns = np.dstack([own.design(forces, aligning, places), by_tau[:, places].T])
            design[block] = np.tensordot(instruments[places], columns, ([0, 1], [0, 1]))
            left = own.difference(places) + tau * by_tau[:, places]
            observed[block] = np.einsum("ar,rap->p", left, instruments[places])
        covariance = np.zeros((len(self.values), size, size))
        for lag, at in enumerate(following):
            for experiment, part in enumerate(self.sightings.by_experiment(rows[at])):
                shared = noise[lag] * np.tensordot(instruments[at[part]], instruments[at[part] + lag], ([0, 1], [0, 1]))
                covariance[experiment] += shared + shared.T if lag else shared
        parameters = (*forces.parameters, *aligning.parameters, self.model.persistence_time)
        return Moments.with_covariance(parameters, owners, observed, design, covariance)

    def _instruments(self, forces: Forces, aligning: Forces, recall: float) -> Array:
        """Return them over (stretch, axis, parameter). Each keeps the share `recall` of those before it.

        That for τ is the step before, as far as it shows the velocity that is remembered.
        """
        from scipy.signal import lfilter  # which takes a second to import

        stretches = self.stretches
        before = stretches.rows - stretches.lead
        earlier = replace(stretches, rows=before)
        step = stretches.law.walk(earlier.step(0), first_steps(earlier, self._pulls[0]))
        latest = np.dstack([forces.columns[before + 1], aligning.columns[before], step.T])
        return lfilter([1.0], [1.0, -recall], latest, axis=0) if recall else latest


def _aligning(sightings: Sightings, operators: Operators) -> Forces:
    terms = {key: part.kernel for key, part in of_kind(Align, operators).items()}
    columns = (
        alignment_columns(sightings, list(terms.values())) if terms else np.zeros((len(sightings), sightings.ndim, 0))
    )
    return Forces(tuple(terms), columns, 0.0)
