"""Check a fit against models with one more term: another exponent, a D that varies, or a drift.

Each rival adds a few columns to the last round's equations. They are taken from the windows' mean densities, which is
cheap. The kernel is then chosen anew beside them, since a false kernel may have been standing in for the rival.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kernelid.data.experiments import Experiment
from kernelid.diagnostics import Code, Diagnostic
from kernelid.domain.grid import Array, Grid
from kernelid.domain.modes import Tests
from kernelid.estimators.weak.integrals import WeakForm
from kernelid.estimators.weak.operators.base import At, BySpecies, LinearisedTerm
from kernelid.inference import selection
from kernelid.inference.selection import Solution
from kernelid.inference.system import WhitenedSystem
from kernelid.model.model import Model
from kernelid.model.parameters import Parameter, Values, named
from kernelid.model.terms import Diffusion, Interaction

_CLEAR = 14.0  # χ² for one column, which chance reaches once in 5,000 fits
_FOR_EACH_MORE = 4.0
_LEFT = 0.4  # of the misfit beyond the noise may remain. A rival that leaves more only leans towards the true cause.
_MISFITS = 4  # standard deviations of that misfit, from which a rival stands out by removing most of it
_CHANCE = 2  # likewise, by which what remains may be larger
# The least effects that are worth a word. The grid's and the frames' own errors look like a fraction of these.
_OTHER_EXPONENT = 0.08  # of m
_VARIES = 0.1  # of D, as its standard deviation over the population
_CARRIES = 0.03  # of the population's width, over the whole duration
_FAINT = 0.1  # of the typical density: the logarithm of less is mostly noise


@dataclass(frozen=True, eq=False)
class Scales:
    """The population's mean position and spread along each axis, its typical density, and the duration."""

    centre: Array
    spread: Array
    density: float
    duration: float

    @classmethod
    def of(cls, experiment: Experiment, own: int) -> "Scales":
        grid, densities = experiment.typical()
        mass = np.maximum(densities[own].mean(axis=0), 0)
        centre = np.array([np.average(x, weights=mass) for x in grid.points()])
        squares = [np.average((x - middle) ** 2, weights=mass) for x, middle in zip(grid.points(), centre, strict=True)]
        spread = np.maximum(np.sqrt(squares), grid.spacing)
        return cls(centre, spread, float(np.average(mass, weights=mass)), float(np.ptp(experiment.times)))


class Column(NamedTuple):
    """The term Δg, or with an `axis`, −∂g along it. `slope` is ∂g/∂ρ. Both are over (window, *grid)."""

    g: Array
    slope: Array
    axis: int | None = None


@dataclass(frozen=True, eq=False)
class Rival:
    """`verdict` takes its coefficients, the fitted values and the scales. It says nothing of too small an effect."""

    parameters: tuple[Parameter, ...]
    columns: Callable[[Grid, Array, Scales], list[Column]]
    verdict: Callable[[Array, float, Scales], Diagnostic | None]


def rivals_of(model: Model, experiments: Sequence[Experiment], of_densities: bool) -> list[Rival]:
    """Those that the model does not hold already."""
    grid = experiments[0].grid
    diffusion = model[Diffusion]
    m = diffusion.exponent
    simple = diffusion.constant and diffusion.present and model.specification.pressure == "own"
    found = []

    def keys(name: str, count: int) -> tuple[Parameter, ...]:
        return tuple(Parameter("rival", f"{name} {index}") for index in range(count))

    if simple and of_densities:
        found.append(Rival(keys("exponent", 1), partial(_of_exponent, m), partial(_on_exponent, m)))
    if simple:
        found.append(Rival(keys("D", 2 * grid.ndim), partial(_of_varying, m), partial(_on_varying, grid.names)))
    if not model.specification.learn_confinement:
        found.append(Rival(keys("drift", grid.ndim), _of_drift, partial(_on_drift, grid.names)))
    return found


class RivalTerms(LinearisedTerm):
    """All rivals' columns, from one species' mean density in each window. At 0, they move nothing."""

    def __init__(self, rivals: Sequence[Rival], scales: Scales, form: WeakForm, averages: Array) -> None:
        self.parameters = tuple(key for rival in rivals for key in rival.parameters)
        self._columns = [part for rival in rivals for part in rival.columns(form.modes.grid, averages, scales)]
        self._form = form

    def integrals(self) -> dict[Parameter, Array]:
        """Over (window, mode)."""
        modes = self._form.modes
        lengths = self._form.windows.integral.sum(axis=1)[:, None]
        found = {}
        for key, (g, _, axis) in zip(self.parameters, self._columns, strict=True):
            flux = [g * (other == axis) for other in range(modes.grid.ndim)]
            found[key] = lengths * (modes.integrate_laplacian(g) if axis is None else -modes.integrate_divergence(flux))
        return found

    def adjoint(self, at: At, tests: Tests) -> BySpecies:
        return {}

    def responses(self, at: At, tests: Tests, changes: Array) -> list[float]:
        parts = dict(enumerate(tests.gradient)) | {None: tests.laplacian}
        weighted = {axis: (part * changes[self._form.own]).sum(axis=0) for axis, part in parts.items()}
        return [float(np.sum(slope[at] * weighted[axis])) for _, slope, axis in self._columns]


def on_rivals(
    system: WhitenedSystem, model: Model, sparsity: int | None, base: Solution, rivals: Sequence[Rival], scales: Scales
) -> Iterator[Diagnostic]:
    """The one rival that the data prefer most, if any. `system` has the model's columns, and then those of all."""
    own = system.keeping(model.learned)
    held = _cost(own, model, selection.fitted(own, base.kept) if not model[Interaction].splines else base)
    excess = max(own.misfit(base.values) - own.expected, 0.0)
    best: tuple[float, Diagnostic] | None = None
    for rival in rivals:
        wider = system.keeping((*model.learned, *rival.parameters))
        solution = selection.solve(wider, [model], sparsity)
        places = wider.places(rival.parameters)
        values = solution.values[places]
        clear = _CLEAR + _FOR_EACH_MORE * (len(places) - 1)
        clear += selection.discretisation_price(wider, wider.misfit(solution.values))
        stands_out = values @ np.linalg.pinv(solution.covariance[np.ix_(places, places)]) @ values
        gain = held - _cost(wider, model, solution) - _FOR_EACH_MORE * (len(places) - 1)
        fitted = model.values(named(model.learned, solution.values[: len(model.learned)]))
        explains = wider.misfit(solution.values) - wider.expected < _LEFT * excess + _CHANCE * wider.spread
        is_clear = stands_out > clear or excess > _MISFITS * own.spread
        if explains and is_clear and gain > _least_gain(model) and (best is None or gain > best[0]):
            diagnostic = rival.verdict(values, _diffusivity(model, fitted), scales)
            best = (gain, diagnostic) if diagnostic else best
    if best:
        yield best[1]


def _cost(system: WhitenedSystem, model: Model, solution: Solution) -> float:
    """χ², and the price of the kernel's terms. Splines pay for the degrees of freedom that their smoothing leaves."""
    interaction = model[Interaction]
    places = system.places([key for key in interaction.basis if solution.values[system.places([key])[0]]])
    if interaction.splines:
        leverages = np.diag(solution.covariance @ system.matrix.T @ system.matrix)
        return system.misfit(solution.values) + _FOR_EACH_MORE * float(leverages[places].sum())
    return system.misfit(solution.values) + selection.entry_price(system, len(interaction.basis)) * len(places)


def _least_gain(model: Model) -> float:
    """A rival that does a term's job as well as that term is worth a word."""
    return 0.0 if model[Interaction].splines else _CLEAR


def _diffusivity(model: Model, values: Values) -> float:
    constant = model[Diffusion].constant
    return values[constant] if constant else 0.0


def _of_exponent(m: float, grid: Grid, rho: Array, scales: Scales) -> list[Column]:
    """The derivative of ρ^m by m, with D ρ^(m−1) held at the typical density."""
    floored = np.hypot(rho, _FAINT * scales.density)
    logarithm = np.log(floored / scales.density)
    slope = floored ** (m - 1) * (logarithm + (rho / floored) ** 2 * (1 + (m - 1) * logarithm))
    return [Column(rho * floored ** (m - 1) * logarithm, slope)]


def _on_exponent(m: float, values: Array, diffusivity: float, scales: Scales) -> Diagnostic | None:
    change = values[0] / diffusivity if diffusivity > 0 else 0.0
    if abs(change) < _OTHER_EXPONENT * m:
        return None
    return Diagnostic(
        Code.OTHER_EXPONENT,
        f"The data prefer an exponent near {m + change:.2g} to {m:g}. A wrong one invents a force of short range, and "
        "biases D. Learn it with --exponent learn. A basis that lacks a term of short range can look the same.",
    )


def _of_varying(m: float, grid: Grid, rho: Array, scales: Scales) -> list[Column]:
    """Both shapes along an axis have about the mean 0 and the variance 1 over the population."""
    slope = np.abs(rho) ** (m - 1)
    places = [
        (x - centre) / spread for x, centre, spread in zip(grid.points(), scales.centre, scales.spread, strict=True)
    ]
    shapes = [shape for u in places for shape in (u, (u**2 - 1) / np.sqrt(2))]
    return [Column(shape * slope * rho, m * shape * slope) for shape in shapes]


def _on_varying(names: Sequence[str], values: Array, diffusivity: float, scales: Scales) -> Diagnostic | None:
    spread = float(np.linalg.norm(values))
    if spread < _VARIES * abs(diffusivity):
        return None
    axis = names[int(np.abs(values).argmax()) // 2]
    return Diagnostic(
        Code.VARYING_DIFFUSIVITY,
        f"The data prefer a D that varies along {axis}, by about ±{spread:.2g} over the population, which biases the "
        f"kernel. Learn it with --diffusivity-basis 1 --diffusivity-basis {axis} --diffusivity-basis '{axis}^2'. "
        "A basis that lacks a term can look the same.",
    )


def _of_drift(grid: Grid, rho: Array, scales: Scales) -> list[Column]:
    return [Column(rho, np.ones(rho.shape), axis) for axis in range(grid.ndim)]


def _on_drift(names: Sequence[str], values: Array, diffusivity: float, scales: Scales) -> Diagnostic | None:
    carried = np.abs(values) * scales.duration / scales.spread
    if carried.max() < _CARRIES:
        return None
    axis = int(carried.argmax())
    return Diagnostic(
        Code.DRIFT,
        f"The whole population drifts along {names[axis]}, at about {values[axis]:.2g}, as in a flow or on a moving "
        f"stage. Learn that with --confinement-basis {names[axis]}.",
    )
