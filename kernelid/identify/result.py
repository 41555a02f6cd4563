"""The result of a fit."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from kernelid.assembly.distances import Distances
from kernelid.errors import InputError, SimulationError
from kernelid.identify.describe import describe
from kernelid.identify.estimate import Estimate
from kernelid.identify.experiments import Experiment
from kernelid.identify.replay import replay, squared_gap
from kernelid.model.axes import labelled
from kernelid.model.grid import Array
from kernelid.model.unknowns import DIFFUSIVITY, GROWTH, Unknowns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """A learned equation with its error bars and its data. `fit` and `load` make one; do not construct it."""

    def __init__(
        self,
        method: str,
        unknowns: Unknowns,
        estimate: Estimate,
        distances: Distances,
        experiments: Sequence[Experiment],
        noise: float | None = None,
    ) -> None:
        self._method, self._unknowns, self._estimate = method, unknowns, estimate
        self._distances, self._experiments = distances, experiments
        self._noise = float(np.sqrt(np.mean([e.noise**2 for e in experiments]))) if noise is None else noise

    @property
    def method(self) -> str:
        return self._method

    @property
    def coefficients(self) -> xr.DataArray:
        """The kernel's coefficients over `term`, in the basis's order; 0 where a term is dropped."""
        return self._by_term(self._estimate.parameters, "coefficient")

    @property
    def stderr(self) -> xr.DataArray:
        """Their standard errors, given the chosen terms. Only the weak method has any; the others give NaN."""
        return self._by_term(self._estimate.stderr, "stderr")

    @property
    def diffusivity(self) -> float:
        """D, as given or as learned."""
        return float(self._estimate.parameters[DIFFUSIVITY])

    @property
    def parameters(self) -> pd.DataFrame:
        """The `value` and `stderr` of what was learned besides the kernel.

        The rows are among ``diffusivity``, ``V: <term>``, ``growth_rate`` and ``capacity``.
        """
        unknowns, values, stderr = self._unknowns, self._estimate.parameters, self._estimate.stderr
        rows = {}
        if unknowns.diffusivity is None:
            rows["diffusivity"] = (values[DIFFUSIVITY], stderr[DIFFUSIVITY])
        if unknowns.learn_confinement:
            rows |= {unknowns.names[i]: (values[i], stderr[i]) for i in range(len(values))[unknowns.confinement_part]}
        if unknowns.growth:
            rate, crowding = values[GROWTH]
            rows["growth_rate"] = (rate, stderr[GROWTH][0])
            rows["capacity"] = (np.inf, np.inf)
            if crowding != 0:
                slope = np.array([1, -rate / crowding]) / crowding
                rows["capacity"] = (
                    rate / crowding,
                    np.sqrt(slope @ self._estimate.covariance[GROWTH, GROWTH] @ slope),
                )
        return pd.DataFrame(list(rows.values()), list(rows), ["value", "stderr"], dtype=float)

    @property
    def noise(self) -> float:
        """The estimated standard deviation of the noise on a density; for particles, 1/√(count in a frame)."""
        return self._noise

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the fit, each with its cause."""
        return list(self._estimate.warnings)

    @property
    def alternatives(self) -> list[list[str]]:
        """Other supports that fit about as well, as lists of term names."""
        return [list(names) for names in self._estimate.alternatives]

    @property
    def experiments(self) -> int:
        """How many experiments were fitted."""
        return len(self._experiments)

    def kernel(self, r: ArrayLike) -> Array:
        """φ at the distances `r`."""
        active, design = self._design(r)
        return design @ self._estimate.parameters[active]

    def band(self, r: ArrayLike, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper ends of a pointwise confidence band around φ."""
        if not 0 < level < 1:
            raise InputError(f"The level is {level}. Give a share between 0 and 1, such as 0.95.")
        active, design = self._design(r)
        with np.errstate(invalid="ignore"):
            variance = np.sum(design @ self._estimate.covariance[np.ix_(active, active)] * design, axis=-1)
            phi, half = self.kernel(r), ndtri((1 + level) / 2) * np.sqrt(np.maximum(variance, 0))
            return phi - half, phi + half

    def table(self, r: ArrayLike | None = None) -> pd.DataFrame:
        """`r`, `phi`, its 95% band `lower` and `upper`, and `informed`, which is False where the data say nothing."""
        points = np.linspace(0, 1.1 * self._distances.reach, 221)[1:] if r is None else np.ravel(r).astype(float)
        lower, upper = self.band(points)
        informed = self._distances.informed(points)
        return pd.DataFrame(
            {"r": points, "phi": self.kernel(points), "lower": lower, "upper": upper, "informed": informed}
        )

    def simulate(self, times: ArrayLike | None = None, *, experiment: int = 0) -> xr.DataArray:
        """Replay the learned equation from an experiment's first frame, at its own times or at `times`.

        Raises:
            SimulationError: The learned equation blows up.
        """
        from kernelid.solver.simulate import checked_times

        chosen = self._experiment(experiment)
        frames = chosen.comparable()[0]
        wanted = frames.times if times is None else checked_times(times, frames.grid.size)
        if wanted[0] < frames.times[0]:
            raise InputError(f"The replay starts at the first frame, t = {frames.times[0]:g}. Ask for later times.")
        solution = replay(
            self._unknowns.equation(self._estimate.parameters), chosen, np.union1d(frames.times[0], wanted)
        )[1]
        return labelled(solution[-len(wanted) :], wanted, frames.grid)

    def distance(self) -> float:
        """The L² distance between the replays and the data, as a share of the data's norm."""
        equation = self._unknowns.equation(self._estimate.parameters)
        gap, size = np.sum([squared_gap(e, *replay(equation, e)) for e in self._experiments], axis=0)
        return float(np.sqrt(gap / size))

    def plot(self, *, experiment: int = 0) -> "Figure":
        """Draw the kernel with its band, and an experiment's data beside its replay."""
        from kernelid.plots.fit import draw_fit

        chosen = self._experiment(experiment)
        frames = chosen.comparable()[0]
        shown = np.unique(np.linspace(0, len(frames.times) - 1, 5).round().astype(int))
        times = frames.times[shown]
        data = labelled(chosen.blur(np.array([frames.frame(i) for i in shown])), times, frames.grid)
        outcome: xr.DataArray | str
        try:
            outcome = data.copy(data=chosen.blur(self.simulate(times, experiment=experiment).to_numpy()))
        except SimulationError as error:
            outcome = str(error)
        return draw_fit(self.table(), data, outcome)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit and its data to a zarr store. An earlier fit there is replaced only with `overwrite`."""
        from kernelid.identify.stored import save_fit

        parts = (
            self._method,
            self._unknowns,
            self._estimate,
            self._distances,
            self._experiments,
            self._noise,
        )
        save_fit(path, overwrite, *parts)

    def __repr__(self) -> str:
        return describe(self._method, self._unknowns, self._estimate, self._distances, self.parameters, self._noise)

    def _by_term(self, values: Array, name: str) -> xr.DataArray:
        part = self._unknowns.kernel_part
        return xr.DataArray(values[part].copy(), {"term": self._unknowns.names[part]}, "term", name)

    def _design(self, r: ArrayLike) -> tuple[NDArray[np.intp], Array]:
        """The terms that are not dropped, and their values with the term as the last index."""
        points = np.asarray(r, dtype=float)
        active = np.flatnonzero(self._estimate.parameters[self._unknowns.kernel_part])
        values = np.reshape([self._unknowns.kernel[i](points) for i in active], (len(active), *points.shape))
        return active, np.moveaxis(values, 0, -1)

    def _experiment(self, index: int) -> Experiment:
        if index not in range(len(self._experiments)):
            raise InputError(f"There is no experiment {index}. Give a number from 0 to {len(self._experiments) - 1}.")
        return self._experiments[index]


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote."""
    from kernelid.identify.stored import load_fit

    return Fit(*load_fit(path))
