"""One experiment's residuals, as a function of the parameters θ and of the first density's coefficients u.

With r the weighted residuals, a step solves r ≈ J δθ + K δu. Whatever a change of u could imitate says nothing of θ. So
r and the columns of J lose their projections on those of K, and what remains is a system for θ alone, whose error bars
allow for the unknown u.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from kernelid.data.densities.background import above_background
from kernelid.data.densities.noise import Noise
from kernelid.data.experiments import DensityExperiment
from kernelid.domain.grid import Array, Grid
from kernelid.estimators.trajectory import projection
from kernelid.estimators.trajectory.dynamics import Dynamics, Fields
from kernelid.estimators.trajectory.first_density import FirstDensity
from kernelid.estimators.trajectory.stepping import MAX_STAGES, Responses, Solution, solve
from kernelid.inference.equations import NOTHING_FURTHER, Further, Trend, clock
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model, learned_by
from kernelid.model.parameters import Parameter, Values, vector
from kernelid.regression.linear import triangular
from kernelid.solver.replay import seen_edges

_DIRECT = 150_000  # unknowns × cells, up to which K is formed. That covers 1D.
_DIFFERENCE = 1e-4  # relative, for the derivative by a parameter that enters nonlinearly
_OPEN_MARGIN = 0.2  # of a window, in which the frames after the first are not fitted, since its edges are only guessed
_EDGE_ERROR = 0.05  # of the change within that margin, as on the window of tests/habitats.py with five frames
_TAILS = 0.1  # the share of the population's width that is added on each side, for tails that the noise hides
_LEAST_NOISE = 1e-6  # of the peak


@dataclass(frozen=True, eq=False)
class Prediction:
    """The solution for some parameters and a first density, with its image and its residuals.

    `rho`, `image` and `residuals` are over (frame, species, *grid). A residual is NaN where it is not fitted.
    """

    values: Values
    first: Array
    fields: Fields
    solution: Solution
    rho: Array
    image: Array
    residuals: Array

    def misfit(self, weights: Array) -> float:
        return float(np.nansum((weights * self.residuals) ** 2))

    def deviance(self) -> float:
        """Return −2 log likelihood, under the Gaussian noise that fits each species' residuals best."""
        total = 0.0
        for residuals, image in zip(self.residuals.swapaxes(0, 1), self.image.swapaxes(0, 1), strict=True):
            seen = np.isfinite(residuals)
            variance = _variance(image, residuals, image)[seen]
            variance *= max(np.mean(residuals[seen] ** 2 / variance), _LEAST_NOISE)
            total += float(np.sum(1 + np.log(2 * np.pi * variance)))
        return total


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The residuals as a linear function of a step.

    Attributes:
        imitations: The δu that imitates each parameter's column, and lastly that which fits the residuals.
        remainders: What these leave of the columns and of the residuals, reduced to a triangle.
        imitated: The part of χ² that δu alone would remove.
    """

    system: WhitenedSystem
    imitations: Array
    weights: Array
    remainders: Array
    imitated: float

    def misfit_after(self, share: float, step: Array) -> float:
        """Return the χ² that it promises for that share of a step in θ, and of the step in u that goes with it."""
        combination = np.append(-share * step, 1)
        return float(np.sum((self.remainders @ combination) ** 2) + (1 - share) ** 2 * self.imitated)


class Likelihood:
    """The fit of the equation's solution to one experiment's frames.

    `start` is the u that fits the first frame, under the imaging that the given `values` describe.

    The equation is solved only in a box around the population. Far from it, a kernel may be huge and demand tiny steps.
    If the loss `is_plain`, all values have one weight, and the first frame is the first density, so that u is empty.
    """

    def __init__(
        self, experiment: DensityExperiment, models: Sequence[Model], values: Values, is_plain: bool = False
    ) -> None:
        self._is_plain = is_plain
        self.grid = grid = experiment.grid
        self.times = experiment.times
        self._models = models
        self._learned = learned_by(models)
        self._data = _fitted_values(experiment)
        self._edges = np.zeros((len(self.times), len(models), 0))
        if grid.leaks:
            self._edges = seen_edges(experiment.frames, self.times)
        self._firsts: list[FirstDensity] = []
        self._exact = np.zeros((len(models), grid.size))
        anyone = np.zeros(grid.shape, dtype=bool)
        for species, model in enumerate(models):
            imaging = model.imaging(values)
            background = imaging.background or 0.0
            frame = experiment.frames[species].frame(0)
            noise = np.maximum(experiment.surveys[species].noise.variance(frame), (_LEAST_NOISE * frame.max()) ** 2)
            occupied = above_background(experiment, species, background)
            self._firsts.append(FirstDensity(grid, frame - background, noise, occupied & (not is_plain), imaging))
            if is_plain:
                self._exact[species] = np.where(grid.inside, frame - background, 0).ravel()
                self._data[0] = np.nan
            anyone |= occupied
        box = _with_tails(grid, grid.box_around(anyone))
        self._cells = np.arange(grid.size).reshape(grid.shape)[box].ravel()
        self._dynamics = Dynamics(models, grid.crop(box))
        self._splits = np.cumsum([first.size for first in self._firsts])[:-1]
        self.start = np.concatenate([first.start for first in self._firsts])

    def predict(self, values: Values, first: Array, most_stages: int = MAX_STAGES) -> Prediction:
        fields = self._dynamics.fields(values)
        imagings = [model.imaging(values) for model in self._models]
        edges = [
            (self._edges[:, species] - (imaging.background or 0)) / imaging.fading(self.times)[:, None]
            for species, imaging in enumerate(imagings)
        ]
        with np.errstate(all="ignore"):
            start = self._densities(first[:, None])[..., 0] + self._exact[:, self._cells]
            start[:, self._dynamics.held] = [part[0] for part in edges]
            solution = solve(self._dynamics, fields, start, self.times, np.stack(edges, axis=1), most_stages)
        rho = self._on_whole_grid(solution.frames[..., None]).reshape(self._data.shape)
        image = np.stack([part.image(rho[:, i], self.times, self.grid) for i, part in enumerate(imagings)], axis=1)
        return Prediction(values, first, fields, solution, rho, image, self._data - image)

    def weights(self, at: Prediction) -> Array:
        """Return 1/σ of each value. The residuals' second differences keep the noise, and little of a model's error.

        The plain loss takes the whole residual for noise, as ordinary least squares does.
        """
        if self._is_plain:
            scatter = max(np.sqrt(np.nanmean(at.residuals**2)), _LEAST_NOISE * np.abs(at.image).max())
            return np.full(at.image.shape, 1 / scatter)
        axis = 1 + int(np.argmax(self.grid.shape))
        variances = []
        for residuals, image in zip(at.residuals.swapaxes(0, 1), at.image.swapaxes(0, 1), strict=True):
            levels = np.delete(image, [0, -1], axis)
            variances.append(_variance(levels, np.diff(residuals, 2, axis) / np.sqrt(6), image))
        return np.stack(variances, axis=1) ** -0.5

    def linearised(
        self, at: Prediction, last: Linearisation | None, further: Further = NOTHING_FURTHER, own: int = 0
    ) -> Linearisation:
        """Linearise the residuals at a prediction, and eliminate the first density.

        The `further` terms get columns too, and belong to the species `own`. The search for the imitations starts from
        those of the `last` linearisation. With further terms, that must be one of the same prediction.
        """
        weights = self.weights(at)
        seen = np.isfinite(at.residuals)
        sources = self._sources(at, further, own)
        imitations, columns = self._eliminated(at, sources, weights * seen, last)
        columns = columns[seen.ravel()]
        system = WhitenedSystem.reduced(
            (*self._learned, *further),
            columns[:, :-1],
            columns[:, -1] + columns[:, : len(self._learned)] @ vector(at.values, self._learned),
            covariance=lambda span: np.eye(span.shape[1]),
            variance=max(len(columns) - len(at.first), 1) / len(columns),
            allowance=self._allowance(at, weights * seen),
        )
        imitated = at.misfit(weights) - float(columns[:, -1] @ columns[:, -1])
        return Linearisation(system, imitations, weights, triangular(columns), imitated)

    def _eliminated(
        self, at: Prediction, sources: Sequence[Array], weights: Array, last: Linearisation | None
    ) -> tuple[Array, Array]:
        """Return the imitations, and what they leave of J and r, over (value, column)."""
        responses = Responses(self._dynamics, at.fields, at.solution)
        by_cell = weights.reshape(*weights.shape[:2], -1, 1)
        residuals = np.nan_to_num(weights * at.residuals).ravel()
        unknowns = len(at.first)
        count = sources[0].shape[-1]

        def changes(coefficients: Array) -> Array:
            """Return the images' weighted change for each column of δu. The first ones add a parameter's own."""
            padding = ((0, 0), (0, 0), (0, coefficients.shape[1] - count))
            images = self._images(responses, coefficients, at.values, [np.pad(part, padding) for part in sources])
            self._add_imaging(images, at, self._learned)
            return (by_cell * images).reshape(len(residuals), -1)

        if unknowns * len(self._cells) * len(self._models) <= _DIRECT:
            both = changes(np.eye(unknowns, count + unknowns, count))
            jacobian, imitators = np.split(both, [count], axis=1)
            return projection.directly(imitators, np.column_stack([jacobian, residuals]))

        def applied(coefficients: Array) -> Array:
            return (by_cell * self._images(responses, coefficients, at.values)).reshape(len(residuals), -1)

        def transposed(rows: Array) -> Array:
            tests = self._imaged(by_cell * rows.reshape(*by_cell.shape[:-1], -1), at.values)
            cells = self._on_whole_grid(self._dynamics.free[:, None] * responses.adjoint(tests[:, :, self._cells]))
            return np.concatenate([first.transposed(own) for first, own in zip(self._firsts, cells, strict=True)])

        all_weights = self.weights(at)[0].reshape(len(self._firsts), -1)
        solvers = [first.normal_solver(own) for first, own in zip(self._firsts, all_weights, strict=True)]

        def preconditioned(gradients: Array) -> Array:
            parts = zip(solvers, np.split(gradients, self._splits), strict=True)
            return np.concatenate([solver(own) for solver, own in parts])

        learned = len(self._learned)
        known = np.zeros((unknowns, count + 1))
        sought = slice(None)
        if last is not None:
            known[:, :learned] = last.imitations[:, :-1]
            if count > learned:  # `last` is of this very prediction, so only the further terms are new.
                known[:, -1] = last.imitations[:, -1]
                sought = slice(learned, count)
        columns = changes(-known)
        columns[:, -1] += residuals
        imitations, columns = projection.iteratively(applied, transposed, preconditioned, columns, sought)
        return known + imitations, columns

    def _densities(self, coefficients: Array) -> Array:
        """Return densities in the box, over (species, cell, change). They are 0 at open edges, which are held."""
        parts = zip(self._firsts, np.split(coefficients, self._splits), strict=True)
        return self._dynamics.free[:, None] * [first.density(own)[self._cells] for first, own in parts]

    def _on_whole_grid(self, in_box: Array) -> Array:
        whole = np.zeros((*in_box.shape[:-2], self.grid.size, in_box.shape[-1]))
        whole[..., self._cells, :] = in_box
        return whole

    def _images(
        self, responses: Responses, coefficients: Array, values: Values, sources: Sequence[Array] | None = None
    ) -> Array:
        return self._imaged(self._on_whole_grid(responses.forward(self._densities(coefficients), sources)), values)

    def _imaged(self, changes: Array, values: Values) -> Array:
        """Return the images of changes over (frame, species, cell, change). This map is its own adjoint."""
        result = np.empty(changes.shape)
        for species, model in enumerate(self._models):
            imaging = model.imaging(values)
            on_grid = changes[:, species].swapaxes(1, 2).reshape(len(changes), -1, *self.grid.shape)
            blurred = imaging.blurred(on_grid, self.grid).reshape(len(changes), -1, self.grid.size).swapaxes(1, 2)
            result[:, species] = imaging.fading(self.times)[:, None, None] * blurred
        return result

    def _sources(self, at: Prediction, further: Further, own: int) -> list[Array]:
        """Return, for each stretch, the derivative of the rate by each parameter, over (species, cell, parameter)."""
        dynamics = self._dynamics
        learned = self._learned
        starts = {key: start for model in self._models for key, start in model.nonlinear.items()}
        steps = [
            _DIFFERENCE * (abs(at.values[key]) or abs(starts[key]) or 1) if key in starts else 1.0 for key in learned
        ]
        moved = [
            dynamics.fields({**at.values, key: at.values[key] + step}) for key, step in zip(learned, steps, strict=True)
        ]
        for part in further.values():
            if isinstance(part, Trend):
                moved.append(dynamics.fields({key: at.values[key] + part.direction.get(key, 0.0) for key in at.values}))
            else:
                moved.append(dynamics.fields(at.values, [(own, part)]))
        is_trend = np.array([False] * len(learned) + [isinstance(part, Trend) for part in further.values()])
        sizes = np.append(steps, np.ones(len(further)))
        lengths = np.array([sum(stretch.steps) for stretch in at.solution.stretches])
        middles = self.times[0] + np.cumsum(lengths) - lengths / 2
        sources = []
        for stretch, reading in zip(at.solution.stretches, clock(middles, self.times), strict=True):
            speeds = np.abs(dynamics.slopes(stretch.rho, at.fields))
            rates = np.stack([dynamics.rate(stretch.rho, fields, speeds) for fields in (*moved, at.fields)], axis=-1)
            sources.append((rates[..., :-1] - rates[..., -1:]) * np.where(is_trend, reading, 1) / sizes)
        return sources

    def _add_imaging(self, changes: Array, at: Prediction, parameters: Sequence[Parameter]) -> None:
        for species, model in enumerate(self._models):
            if model.background in parameters:
                changes[:, species, :, parameters.index(model.background)] += 1
            if model.bleaching in parameters:
                signal = at.image[:, species] - (model.imaging(at.values).background or 0)
                elapsed = (self.times - self.times[0])[:, None]
                changes[:, species, :, parameters.index(model.bleaching)] -= elapsed * signal.reshape(len(elapsed), -1)

    def _allowance(self, at: Prediction, weights: Array) -> float:
        """Return the misfit that an error of (kΔx)²/12 in the density's change would add, as a grid's would."""
        change = at.image - at.image[0]
        axes = zip(self.grid.space, self.grid.filter_modes("reflect"), strict=True)
        bends = sum(ndimage.correlate1d(change, [1, -2, 1], axis, mode=mode) for axis, mode in axes)
        interior = ndimage.binary_erosion(self.grid.inside, border_value=1)
        of_grid = np.sum((weights * interior * bends / 12) ** 2)
        of_edges = np.sum((weights * _EDGE_ERROR * change) ** 2) if self.grid.leaks else 0.0
        return float(of_grid + of_edges)


def _variance(levels: Array, samples: Array, image: Array) -> Array:
    """Return the noise's variance at the values of the `image`, from samples of it at other `levels`."""
    variance = Noise.of(levels.ravel(), samples.ravel()).variance(image)
    return np.maximum(variance, (_LEAST_NOISE * np.abs(image).max()) ** 2)


def _fitted_values(experiment: DensityExperiment) -> Array:
    """Return the data over (frame, species, *grid), with NaN for those that are missing or are not fitted."""
    grid = experiment.grid
    data = np.stack([frames.read(slice(None)) for frames in experiment.frames], axis=1)
    for axis, boundary, points in zip(grid.space, grid.boundaries, grid.shape, strict=True):
        if boundary.leaks:
            margin = max(round(_OPEN_MARGIN * points), 1)
            np.moveaxis(data, axis, 0)[np.r_[:margin, -margin:0], 1:] = np.nan
    return data


def _with_tails(grid: Grid, box: tuple[slice, ...]) -> tuple[slice, ...]:
    margins = [math.ceil(_TAILS * (part.stop - part.start)) for part in box]
    return tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, points))
        for part, margin, points in zip(box, margins, grid.shape, strict=True)
    )
