"""The weak equations of one density experiment, whose noise is independent from value to value.

The exact covariance of thousands of rows would be too dear. So the rows get cheap weights that are nearly right, and
only the few combinations of them that the fit uses get their exact covariance.
"""

from typing import NamedTuple

import numpy as np

from kernelid.data.densities.noise import Noise
from kernelid.data.experiments import DensityExperiment
from kernelid.domain.grid import Array, Grid
from kernelid.domain.modes import Modes
from kernelid.domain.taper import TaperedModes, taper
from kernelid.estimators.weak.density_noise import Probed, ResidualNoise, column_noise
from kernelid.estimators.weak.integrals import Integrals, WeakForm
from kernelid.estimators.weak.jacobian import ResidualJacobian
from kernelid.estimators.weak.nuisances import nuisance_columns
from kernelid.estimators.weak.onset import after_onset
from kernelid.estimators.weak.operators.base import Region
from kernelid.estimators.weak.resolution import for_noise, mode_counts, without_idle_points
from kernelid.estimators.weak.windows import Windows
from kernelid.inference.equations import Further, Trend, operators_among
from kernelid.inference.system import Bias, WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.operators import of_kind
from kernelid.model.parameters import Parameter, Values, vector
from kernelid.model.terms import Diffusion
from kernelid.parallel import LARGE

_LEAST_NOISE = 1e-10  # of the peak, so that exact data have finite weights

_RAMP = 3  # cells, over which a taper rises: half of the shortest mode's wave

_PROBED_ROWS = 4000  # rows × probes, which gives a trace to about 2%
_PROBES = (2, 12)  # the fewest and the most
_DRAWS = (1, 4)  # likewise, of the columns' noise, which only sets the length of a step and of an error bar


class _Weighting(NamedTuple):
    """All that follows from one guess at the parameters' `values`. `weights` is over (mode, window, window)."""

    values: Values
    jacobian: ResidualJacobian
    weights: Array
    probed: Probed
    bias: Values


class DensityEquations:
    """The weak equations of one density experiment.

    The data are integrated once. `whitened` then weights the integrals for a guess at the parameters. The weights and
    the columns of further terms need less precision, so they come from a rough form, on a coarser grid.
    """

    def __init__(self, experiment: DensityExperiment, model: Model) -> None:
        experiment = without_idle_points(after_onset(experiment))
        surveys = experiment.surveys
        own = model.specification.own
        region = Region(experiment.grid, experiment.box, experiment.occupied[experiment.box].astype(float))
        self._model = model
        averages = np.array([survey.averages[(slice(None), *region.box)] for survey in surveys])
        noises = [survey.noise for survey in surveys]
        sigmas = list(map(_sigma, noises, averages))
        levels = [sigma * survey.noise_factors for sigma, survey in zip(sigmas, surveys, strict=True)]
        modes = [_modes(region.grid, *pair) for pair in zip(averages, levels, strict=True)]
        self._form = WeakForm.of(model, region, modes[own], Windows.through(experiment.times))
        self._integrals = self._form.integrate(experiment.frames, np.array([noise.floor for noise in noises]))
        self._nuisances = nuisance_columns(experiment, self._form, averages)
        self.binning_error = experiment.binning_error

        most_modes = np.max([part.shape for part in modes], axis=0).tolist()
        self._rough, self._rough_averages = for_noise(self._form, averages, most_modes)
        share = self._rough.modes.grid.size / region.grid.size  # of the noise's variance, which remains
        self._sigma = sigmas[own] * np.sqrt(share)
        species = zip(sigmas, noises, self._rough_averages, strict=True)
        variances = [share * (sigma**2 if noise.uniform else noise.variance(rho)) for sigma, noise, rho in species]
        self._noise = ResidualNoise(self._rough, variances)
        draws = int(np.clip(_PROBED_ROWS // self._integrals.rate.size, *_DRAWS))
        drawn = column_noise(self._rough, self._rough_averages, variances, draws)
        self._column_noise = np.array([drawn[key] * self._integrals.columns[key].any() for key in model.learned])
        self._last: _Weighting | None = None

    @property
    def is_large(self) -> bool:
        """Whether weighting it takes long enough to be worth a thread."""
        return self._rough.modes.grid.size > LARGE

    def whitened(self, values: Values, further: Further) -> WhitenedSystem:
        """Weight the equations for these values. The columns of the `further` terms follow the model's."""
        _, jacobian, weights, probed, bias = self._weighting(values)
        extra, extra_bias = self._further(further, jacobian, probed)
        bias = {**bias, **extra_bias}
        plain = self._integrals.columns | extra
        weighted_columns = _weighted(weights, np.array(list(plain.values())))
        weighted = Integrals(_weighted(weights, self._integrals.rate), dict(zip(plain, weighted_columns, strict=True)))
        learned = (*self._model.learned, *extra)
        columns, target = weighted.regression(learned)
        noise = _weighted(weights, self._column_noise).reshape(len(self._column_noise), -1)
        noise = np.pad(noise, ((0, len(extra)), (0, 0)))
        return WhitenedSystem.reduced(
            learned,
            columns,
            target,
            covariance=lambda combinations: self._noise.covariance(jacobian, _as_tests(weights, combinations)),
            variance=probed.total_variance / len(target),
            allowance=self._allowance(weighted, values),
            bias=Bias(
                vector({**self._model[Diffusion].clipped(values), **dict.fromkeys(extra, 0.0)}, learned),
                vector(bias, learned),
                noise @ noise.T / self._column_noise.shape[1],
            ),
            redundancy=self._form.modes.redundancy,
            nuisances=_weighted(weights, self._nuisances).reshape(-1, len(target)).T if len(self._nuisances) else None,
        )

    def _further(
        self, further: Further, jacobian: ResidualJacobian, probed: Probed
    ) -> tuple[dict[Parameter, Array], Values]:
        """Return the columns of these terms and their bias. Operators take the windows' mean densities, to be quick."""
        if not further:
            return {}, {}
        form = self._rough.with_operators(operators_among(further))
        columns = form.of_averages(self._rough_averages)
        bias = dict(self._noise.bias(ResidualJacobian(form, self._rough_averages, {}).terms, probed))
        if trends := of_kind(Trend, further):
            clock = np.expand_dims(form.windows.clock, form.modes.grid.space)
            timed = self._noise.bias(jacobian.terms, probed._replace(changes=probed.changes * clock))
            for key, trend in trends.items():
                columns[key] = form.of_trend(trend, self._integrals.columns)
                bias[key] = sum(change * timed[own] for own, change in trend.direction.items())
        return {key: columns[key] for key in further}, bias

    def _weighting(self, values: Values) -> _Weighting:
        """Return the weights and the bias for these values.

        The last result is cached, since further terms are tried at the values of the last round.
        """
        if self._last is None or self._last.values != values:
            jacobian = ResidualJacobian(self._rough, self._rough_averages, values)
            weights = self._rough_weights(jacobian)
            probed = self._noise.probed(jacobian, _as_tests(weights, _probes(self._integrals.rate.size)))
            self._last = _Weighting(values, jacobian, weights, probed, self._noise.bias(jacobian.terms, probed))
        return self._last

    def _rough_weights(self, jacobian: ResidualJacobian) -> Array:
        """Return for each mode the matrix that would whiten its windows if diffusion and drift were uniform in space.

        Then Bχ is about −D|k|²χ − u·∇χ. That leaves out the force that δρ exerts, and the modes are taken as
        independent, though drift couples them. One mode's windows then have the covariance

            σ² ΔV [(w′ + D|k|² w)(w′ + D|k|² w)ᵀ + u²|k|² wwᵀ].
        """
        modes = self._rough.modes
        diffusivity, squared_drift = jacobian.mean_transport()
        decay = diffusivity * modes.eigenvalues
        sweep = squared_drift * modes.eigenvalues
        derivative = self._form.windows.derivative
        integral = self._form.windows.integral
        cross = derivative @ integral.T
        covariance = derivative @ derivative.T + np.multiply.outer(decay, cross + cross.T)
        covariance += np.multiply.outer(decay**2 + sweep, integral @ integral.T)
        return np.linalg.inv(np.linalg.cholesky(covariance)) / (self._sigma * np.sqrt(modes.grid.cell_volume))

    def _allowance(self, weighted: Integrals, values: Values) -> float:
        """Return the squared residual that second-order errors would leave, in each term's own part and in time."""
        total = self._form.windows.error**2 * np.sum(weighted.rate**2)
        for term in self._form.terms:
            if term.differential:
                part = sum(values[parameter] * weighted.columns[parameter] for parameter in term.parameters)
                total += np.sum((self._form.modes.second_order_errors * part) ** 2)
        return float(total)


def _sigma(noise: Noise, averages: Array) -> float:
    return max(noise.typical(averages), _LEAST_NOISE * float(averages.max()))


def _weighted(weights: Array, rows: Array) -> Array:
    """Multiply each mode's windows by that mode's matrix of weights. The rows are over (..., window, mode)."""
    by_mode = rows.reshape(-1, *rows.shape[-2:]).T
    return (weights @ by_mode).T.reshape(rows.shape)


def _as_tests(weights: Array, combinations: Array) -> Array:
    """Express each column's combination of the weighted rows as weights over (window, mode) on the plain rows."""
    modes, windows, _ = weights.shape
    return _weighted(weights.mT, combinations.T.reshape(-1, windows, modes))


def _modes(grid: Grid, averages: Array, noise: Array) -> Modes:
    if not grid.needs_taper:
        return Modes.on(grid, mode_counts(grid, averages, noise))
    weight = taper(grid, _RAMP)
    return TaperedModes.of(Modes.on(grid, mode_counts(grid, weight * averages, noise)), weight)


def _probes(rows: int) -> Array:
    """Return columns z of random signs, for which zᵀMz estimates the trace of M (Hutchinson). The seed is fixed."""
    count = int(np.clip(_PROBED_ROWS // rows, *_PROBES))
    return np.random.default_rng(0).choice([-1.0, 1.0], (rows, count))
