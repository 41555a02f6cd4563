"""Simulate the fit, and compare it with the data: the frames of a density, or the displacements and pairs of tracks.

Even a right model's replay differs from the data, by their noise and by what becomes of the first frame's. Further
replays with other noise measure that chance. They are run only if the first one's gap is large enough to matter.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from kernelid.checks.evidence import Fitted, merged
from kernelid.checks.misfit import advice
from kernelid.data.densities.background import restored
from kernelid.data.densities.binning import binned
from kernelid.data.densities.observation import evenly
from kernelid.data.experiments import DensityExperiment, Experiment, PositionExperiment, without_dips
from kernelid.data.particles.track_statistics import mean_squared_displacement, neighbour_density
from kernelid.data.particles.tracks import Tracks
from kernelid.domain.grid import Array
from kernelid.errors import SimulationError, TooStiffError
from kernelid.model.equation import Equation
from kernelid.model.model import Model
from kernelid.model.motion import BROWNIAN
from kernelid.model.parameters import Values
from kernelid.parallel import in_parallel
from kernelid.significance import variance_ratio
from kernelid.solver.replay import replay_from

_LEAST_GAP = 0.15  # of the data's own size, which is about what shows in a picture
_DRAWS = 4  # further replays, to measure chance
_FREEDOM = 3  # a gap by chance is mostly that of a few slow modes, so it scatters as χ² with about this freedom
_EFFORT = 0.003  # of the solver's limit on work, which is about a second
_MOST_POINTS = 2**12  # to which a larger density is binned
_FRAMES = 8  # of a density are compared
_SMOOTHING = 1.5  # cells, which takes out most of the noise and of the grid's error
_TRACKED_SHARE = 0.25  # of the frames of tracks are replayed, which then takes less time than the fit
_NEIGHBOURS = 3  # times the spacing, within which pairs are compared

Features = list[dict[str, Array]]  # for each species, what is compared, by the words for it


class _Comparison(ABC):
    """The features by which one experiment is compared with a replay, scaled so that the `data` have the size 1."""

    data: Features

    @abstractmethod
    def simulated(self, equations: Sequence[Equation], draw: int) -> Features:
        """Replay these equations. Draws after the one numbered 0 have other noise, as a second experiment would."""


class _OfFrames(_Comparison):
    """A comparison of the frames of a density, or of positions that were counted into one.

    `first` is the density to start from, if it was fitted.
    """

    def __init__(self, experiment: Experiment, models: Sequence[Model], values: Values, first: Array | None) -> None:
        self._kept = evenly(min(_FRAMES, len(experiment.times)), len(experiment.times))
        if isinstance(experiment, DensityExperiment) and experiment.grid.size > 2 * _MOST_POINTS and first is None:
            experiment = binned(experiment, self._kept, _MOST_POINTS)
            self._kept = np.arange(len(self._kept))
        self._experiment = experiment
        self._imagings = [model.imaging(values) for model in models]
        frames, start = experiment.comparable()
        self._frames = list(map(restored, frames, self._imagings))
        self._start = start if first is None else np.array([without_dips(rho) for rho in first])
        self._grid = frames[0].grid
        raw = np.array([[part.read(slice(index, index + 1))[0] for index in self._kept] for part in frames])
        self._is_measured = np.isfinite(raw)
        seen = np.nan_to_num(raw)
        self._sigmas = np.sqrt(experiment.variance(seen, self._grid))
        smooth = self._smoothed(seen)
        self._sizes = [np.linalg.norm(part - part.mean(axis=1, keepdims=True)) or 1.0 for part in smooth]
        self.data = self._features(seen)

    def simulated(self, equations: Sequence[Equation], draw: int) -> Features:
        noise = self._sigmas * np.random.default_rng(draw).standard_normal(self._sigmas.shape) * bool(draw)
        start = np.array([without_dips(rho) for rho in self._start + noise[:, 0] * (self._start > 0)])
        times = self._experiment.times[self._kept]
        equations = [equation.without_logarithm() for equation in equations]
        solution = replay_from(equations, self._frames, start, times, effort=_EFFORT, rough=True)
        images = [imaging.image(solution[:, own], times, self._grid) for own, imaging in enumerate(self._imagings)]
        return self._features(images + noise)

    def _features(self, frames: Array) -> Features:
        return [{"frames": part / size} for part, size in zip(self._smoothed(frames), self._sizes, strict=True)]

    def _smoothed(self, frames: Array) -> Array:
        """Smooth the frames after the first, and return them over (species, frame, cell)."""
        grid = self._grid
        blurred = self._experiment.blur((frames * self._is_measured * grid.inside)[:, 1:])
        smooth = ndimage.gaussian_filter(blurred, _SMOOTHING, mode=grid.filter_modes("reflect"), axes=grid.space)
        return smooth[..., grid.inside]


class _OfTracks(_Comparison):
    def __init__(self, experiment: PositionExperiment, models: Sequence[Model], values: Values) -> None:
        self._experiment = experiment
        self._noises = np.array([values.get(model.position_noise, 0.0) for model in models])
        is_brownian = models[0].specification.motion == BROWNIAN
        self._persistences = [values.get(model.persistence_time, 0.0) * is_brownian for model in models]
        count = max(int(_TRACKED_SHARE * len(experiment.times)), _FRAMES)
        self._times = experiment.times[:count]
        self._lags = np.geomspace(self._times[1] - self._times[0], np.ptp(self._times), _FRAMES)
        self._farthest = _NEIGHBOURS * min(tracks.spacing for tracks in experiment.tracks)
        self._seen = self._statistics([tracks.until(count) for tracks in experiment.tracks])
        self.data = self._features(self._seen)

    def simulated(self, equations: Sequence[Equation], draw: int) -> Features:
        from kernelid.solver.track_replay import replay_tracks

        random = np.random.default_rng([draw, 1])
        replays = replay_tracks(equations, self._experiment, self._times, draw, steps=1)
        seen = []
        for replay, data, noise in zip(replays, self._experiment.tracks, self._noises, strict=True):
            sightings = [tracks.track * len(data.times) + tracks.frame for tracks in (replay, data)]
            rows = np.isin(*sightings)  # an individual that the data missed in a frame is missed here too
            x = replay.x[:, rows] + random.normal(0, noise, (len(replay.x), rows.sum()))
            seen.append(replace(replay, frame=replay.frame[rows], track=replay.track[rows], x=x))
        pairs = zip(self._statistics(seen), self._persistences, strict=True)
        return self._features([(_with_inertia(moved, self._lags, tau), near) for (moved, near), tau in pairs])

    def _statistics(self, everyone: Sequence[Tracks]) -> list[tuple[Array, Array]]:
        """Return each species' mean squared displacement over a few times, and its neighbours in a few shells.

        The displacements are measured from the crowd's own, which is a single random walk and says little.
        """
        found = []
        for own, tracks in enumerate(everyone):
            squares = mean_squared_displacement(replace(tracks, are_relative=True))
            displacements = np.interp(self._lags, squares.index, squares) if len(squares) else np.zeros(_FRAMES)
            found.append((displacements, neighbour_density(everyone, own, self._farthest, _FRAMES, _FRAMES).to_numpy()))
        return found

    def _features(self, statistics: Sequence[tuple[Array, Array]]) -> Features:
        tiny = np.finfo(float).tiny ** 0.25
        return [
            {
                "displacements": displacements / (typical + tiny) / np.sqrt(len(typical)),
                "distances between neighbours": neighbours / (np.linalg.norm(usual) + tiny),
            }
            for (displacements, neighbours), (typical, usual) in zip(statistics, self._seen, strict=True)
        ]


def _with_inertia(displacements: Array, lags: Array, persistence: float) -> Array:
    """Lower the mean squared displacements at short lags by Fürth's formula, as a camera's blur does in the data.

    A Brownian replay lacks that blur.
    """
    return displacements * (1 + persistence / lags * np.expm1(-lags / persistence)) if persistence else displacements


@dataclass(eq=False)
class Replay:
    """One experiment's replays under the fitted equations, and under `plain` ones, fitted with no kernel."""

    comparison: _Comparison
    equations: Sequence[Equation]
    plain: Sequence[Equation]
    _draws: dict[int, Features | SimulationError] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, experiment: Experiment, models: Sequence[Model], values: Values, plain: Values, first: Array | None
    ) -> "Replay":
        comparison: _Comparison
        if isinstance(experiment, PositionExperiment) and not experiment.untrackable:
            comparison = _OfTracks(experiment, models, values)
        else:
            comparison = _OfFrames(experiment, models, values, first)
        without = [replace(model.equation(plain), kernels=(None,) * len(models)) for model in models]
        return cls(comparison, [model.equation(values) for model in models], without)

    def stray(self, own: int) -> tuple[str, float]:
        """Return the name of a feature that the replay misses by more than chance, and the size of the gap.

        If there is no such feature, return an empty name and 0.
        """
        for name, gap in self._gaps(self._fitted, own).items():
            if gap > _LEAST_GAP**2 and self._is_beyond_chance(gap, own, [name]):
                return name, float(np.sqrt(gap))
        return "", 0.0

    def distance(self) -> float:
        """Return the root mean square of the gaps, over all species and features."""
        gaps = [gap for own in range(len(self.equations)) for gap in self._gaps(self._fitted, own).values()]
        return float(np.sqrt(np.mean(gaps)))

    def is_worse_than_plain(self, own: int) -> bool:
        if not any(self.equations[own].kernels):
            return False
        gaps = self._gaps(self._fitted, own)
        loss = sum(gaps.values()) - sum(self._gaps(self._plain, own).values())
        return loss > 0 and self._is_beyond_chance(loss, own, list(gaps))

    @property
    def _fitted(self) -> Features | SimulationError:
        return self._drawn(0)

    def _drawn(self, draw: int) -> Features | SimulationError:
        if draw not in self._draws:
            self._draws[draw] = self._attempt(self.equations, draw)
        return self._draws[draw]

    @cached_property
    def _plain(self) -> Features | SimulationError:
        return self._attempt(self.plain, 0)

    def _attempt(self, equations: Sequence[Equation], draw: int) -> Features | SimulationError:
        try:
            return self.comparison.simulated(equations, draw)
        except SimulationError as error:
            return error

    def _gaps(self, replay: Features | SimulationError, own: int, other: Features | None = None) -> dict[str, float]:
        """Return each feature's squared gap between a replay and the data, or between it and an `other` replay.

        A replay that took too long to run gives NaN, and one that blew up gives infinity.
        """
        data = (other or self.comparison.data)[own]
        if isinstance(replay, SimulationError):
            return dict.fromkeys(data, np.nan if isinstance(replay, TooStiffError) else np.inf)
        return {name: float(np.sum((replay[own][name] - values) ** 2)) for name, values in data.items()}

    def _is_beyond_chance(self, gap: float, own: int, names: Sequence[str]) -> bool:
        """Tell whether a squared gap is clearly larger than the mean gap between replays with different noise.

        No further replays are run once it is sure that chance can explain the gap.
        """
        if isinstance(self._fitted, SimulationError):
            return True
        chance = 0.0
        for draw in range(1, _DRAWS + 1):
            gaps = self._gaps(self._drawn(draw), own, self._fitted)
            chance += variance_ratio(_FREEDOM) * sum(gaps[name] for name in names) / _DRAWS
            if not gap > chance:
                return False
        return True


def strays(fitted: Fitted) -> str:
    messages = [""] * len(fitted.experiments)
    are_many = len(fitted.replays) > 1 and fitted.experiments[0].grid.ndim > 1
    found = in_parallel(lambda replay: replay.stray(fitted.own), fitted.replays.values(), are_many)
    for index, (name, gap) in zip(fitted.replays, found, strict=True):
        finding = "blows up" if np.isinf(gap) else f"misses the data's {name} by {gap:.0%}, which is more than chance"
        messages[index] = f"A replay of the fit {finding}. {advice(fitted)}" if name else ""
    return merged(messages)


def worse_than_no_kernel(fitted: Fitted) -> str:
    message = (
        "A replay with no kernel at all is nearer to the data than one with the fitted kernel. So do not use that "
        "kernel. Its band was widened to include 0. Mend what the other warnings name."
    )
    worse = [index for index, replay in fitted.replays.items() if replay.is_worse_than_plain(fitted.own)]
    if 2 * len(worse) <= len(fitted.replays):  # a single odd experiment does not void the others' kernel
        return ""
    return merged([message * (index in worse) for index in range(len(fitted.experiments))])
