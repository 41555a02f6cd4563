"""The weak equations of one particle experiment, in which ρ is the empirical measure, and their weights."""

from typing import NamedTuple

import numpy as np

from kernelid.data.densities.frames import Frames
from kernelid.data.experiments import PositionExperiment
from kernelid.domain.grid import Array
from kernelid.errors import InputError
from kernelid.estimators.weak.guide import guide
from kernelid.estimators.weak.integrals import Integrals, WeakForm
from kernelid.estimators.weak.jacobian import ResidualJacobian
from kernelid.estimators.weak.operators.base import Region
from kernelid.estimators.weak.position_noise import NoiseKinds, informative, scarcity
from kernelid.estimators.weak.position_sums import MESH_ERROR, fine_mesh, modes_on, sums
from kernelid.estimators.weak.position_weights import Weights, weights_and_sizes
from kernelid.estimators.weak.windows import Windows
from kernelid.inference.equations import Further, Trend, operators_among
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.operators import Source, of_kind
from kernelid.model.parameters import Values, vector
from kernelid.model.terms import Diffusion
from kernelid.parallel import LARGE

# Along an axis, by dimension. The covariance of all rows is dense, so there are 64 at most.
_MOST_MODES = {1: 14, 2: 8, 3: 4}
_LEAST_MODES = 3
_LEAST_PROFILE = 0.03  # of the mean D, in the weights, so that a place where D seems to vanish does not rule the fit

# The columns' own noise shrinks the estimate by about rows/signal, where its standard error is 1/√signal, with the
# signal in units of χ². Instruments step in once the first is this share of the second.
_NOISY = 0.3
_EXCESS_NOISE = 1.5  # noise may exceed what the model explains by this factor before it counts as misfit


class _Weighted(NamedTuple):
    """The equations for some `values`. The `target` is weighted already, and its `covariance` is not."""

    values: Values
    columns: Array
    target: Array
    weights: Weights
    covariance: Array
    smooth: Array


class PositionEquations:
    """The weak equations of one particle experiment.

    The particles are summed over once. `whitened` then weights the sums for a guess at the parameters.

    Attributes:
        noisy: Whether the columns' own noise has been found to matter.
    """

    def __init__(self, experiment: PositionExperiment, model: Model) -> None:
        if model[Diffusion].present and model[Diffusion].exponent != 1:
            raise InputError(
                "Nonlinear diffusion depends on the local density, which particles do not give. "
                "Use exponent 1, or count the particles into a density first."
            )
        self._model = model
        self._experiment = experiment
        self._own = experiment.positions[model.specification.own]
        coarse, self._averages = experiment.typical()
        ndim = coarse.ndim
        count = self._own.counts.mean()
        # About 2√N modes in all, so that each is measured by many particles.
        counts = [int(np.clip(round((2 * np.sqrt(count)) ** (1 / ndim)), _LEAST_MODES, _MOST_MODES[ndim]))] * ndim
        fine = fine_mesh(experiment, count)
        windows = Windows.through(experiment.times)
        self._form = WeakForm.of(model, Region.all_of(coarse), modes_on(coarse, fine, counts), windows)
        self._used = informative(self._form.modes, experiment.is_closed)
        self._integrals = self._informative(sums(model, experiment.on(fine), counts, windows))
        self._births = of_kind(Source, model.operators(model.values()))
        self._integrals.columns.update(
            {key: self._crowded(part) for key, part in self._births.items() if max(part.weights) > 1}
        )
        self.noisy = False
        self._last: _Weighted | None = None

    @property
    def is_large(self) -> bool:
        """Whether weighting it takes long enough to be worth a thread."""
        return self._integrals.rate.size**2 > LARGE

    def whitened(self, values: Values, further: Further) -> WhitenedSystem:
        """Weight the equations for these values. The columns of the `further` terms follow the model's."""
        if not (further and self._last and self._last.values == values):
            self._last = self._weighted(values)
        _, columns, target, weights, covariance, smooth = self._last
        own = dict(zip(self._model.learned, columns.T.reshape(-1, *self._integrals.rate.shape), strict=True))
        whole = self._form.with_operators(operators_among(further)).of_averages(smooth)
        extra = {key: column[:, self._used] for key, column in whole.items()}
        extra |= {key: self._form.of_trend(trend, own) for key, trend in of_kind(Trend, further).items()}
        columns = np.column_stack([columns, *(extra[key].ravel() for key in further)])
        return WhitenedSystem.reduced(
            (*self._model.learned, *further),
            weights(columns),
            target,
            covariance=lambda combinations: combinations.T @ weights.times(covariance[None], combinations)[0],
            variance=weights.trace(covariance) / len(target),
            allowance=(MESH_ERROR + self._form.windows.error) ** 2 * float(target @ target),
        )

    def _weighted(self, values: Values) -> _Weighted:
        learned = self._model.learned
        guess = vector(values, learned)
        columns, target = self._integrals.regression(learned)
        smooth = self._averages
        solution = guide(self._experiment, self._form.own, self._model.equation(values)) if self.noisy else None
        if solution is not None:
            # The columns share their noise with y, which would shrink the estimate. The columns Z of the model's own
            # smooth solution stand in for them, so that the rounds end where Zᵀ(y − Xθ) = 0: they are instruments.
            frames = [Frames(self._form.modes.grid, self._own.times, part.__getitem__) for part in solution]
            instruments = self._informative(self._form.integrate(frames)).regression(learned)[0]
            target = target + (instruments - columns) @ guess
            columns = instruments
            smooth = np.array([np.tensordot(self._form.windows.average, part, 1) for part in solution])

        jacobian = ResidualJacobian(self._form, self._averages, values)
        diffusivity, profile = self._diffusivity(values)
        noise = NoiseKinds(self._form, jacobian, self._experiment, profile)
        observed = noise.observed(self._averages)
        regular = noise.regular(smooth)
        # The noise is judged by what the current model leaves, so that idle terms of the basis do not blur it.
        explained = (columns @ guess)[:, None] if guess.any() else columns
        weights, sizes = weights_and_sizes(observed, regular, explained, target)
        target = weights(target)

        # A covariance from few particles would favour the rows that happen to be quiet, so the regular one steps in.
        scarce = scarcity(self._form.modes.count, self._own)
        covariance = (1 - scarce) * np.tensordot(sizes, observed, 1)
        covariance += scarce * np.tensordot(sizes, regular, 1)
        total = weights.trace(covariance)
        self.noisy = self.noisy or np.sqrt(len(target) * total) > _NOISY * np.linalg.norm(target)
        # Fresh samples in every frame and the model's own diffusion are the most noise that can be explained.
        sampling, brownian, *births = map(weights.trace, observed)
        turnover = sum(abs(values[key]) for key, part in self._births.items() if part.degree == 1)
        explicable = sampling + diffusivity * brownian + turnover * sum(births)
        covariance *= min(_EXCESS_NOISE * explicable / total, 1.0)
        return _Weighted(values, columns, target, weights, covariance, smooth)

    def _informative(self, whole: Integrals) -> Integrals:
        columns = {key: column[:, self._used] for key, column in whole.columns.items()}
        return Integrals(whole.rate[:, self._used], columns)

    def _crowded(self, source: Source) -> Array:
        """Return a source's column. Particles have no ρ², so all factors but one are the others' smoothed density."""
        own = self._form.own
        density = self._experiment.on(self._form.modes.grid)[own].read(slice(None))
        births = self._form.modes.integrate(density * source.per_member(self._experiment.felt(own, density)))
        return self._form.windows.integral @ births[:, self._used]

    def _diffusivity(self, values: Values) -> tuple[float, Array | float]:
        """Return the mean of D over the population, and D's profile as a multiple of that mean."""
        local = self._model[Diffusion].usable(values, self._form.modes.grid)
        mean = float(np.average(local, weights=self._averages[self._form.own].sum(axis=0)))
        return mean, np.maximum(local / mean, _LEAST_PROFILE) if mean else 1.0
