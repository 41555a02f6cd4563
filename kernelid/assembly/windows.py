"""The test functions in time: B-splines θⱼ, integrated exactly against a spline through the frames."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from kernelid.model.grid import Array

_MAX_WINDOWS = 10


@dataclass(frozen=True)
class Windows:
    """Weights over (window, frame) that give ∫θf, ∫θ ∂f/∂t, and a positive average of f under θ."""

    integral: Array
    derivative: Array
    average: Array

    @classmethod
    def through(cls, times: Array) -> "Windows":
        return cls._through(tuple(times - times[0]))

    @classmethod
    @lru_cache(maxsize=4)  # the trials of a batch share their times
    def _through(cls, times: tuple[float, ...]) -> "Windows":
        t = np.array(times)
        count = min(len(t) - 1, _MAX_WINDOWS)
        order = min(2, count - 1)
        breaks = np.interp(np.linspace(0, len(t) - 1, count - order + 1), np.arange(len(t)), t)
        theta = BSpline(np.pad(breaks, order, mode="edge"), np.eye(count), order)

        degree = min(3, len(t) - 1)
        knots = np.concatenate([[t[0]] * (degree + 1), t[2:-2], [t[-1]] * (degree + 1)])  # not-a-knot
        edges = np.union1d(t, breaks)
        nodes, weights = np.polynomial.legendre.leggauss(3)
        points = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        weighted = theta(points) * (np.diff(edges)[:, None] * weights / 2).reshape(-1, 1)

        # A spline's coefficients are linear in the frames, so its integrals are too.
        to_frames = splu(BSpline.design_matrix(t, knots, degree).T.tocsc()).solve
        integral = to_frames(BSpline.design_matrix(points, knots, degree).T @ weighted)
        slopes = BSpline.design_matrix(points, knots[1:-1], degree - 1).T @ weighted
        slopes *= (degree / (knots[degree + 1 : -1] - knots[1 : -degree - 1]))[:, None]
        derivative = to_frames(-np.diff(slopes, axis=0, prepend=0, append=0))
        average = theta(t) + 1e-12
        return cls(integral.T, derivative.T, (average / average.sum(axis=0)).T)

    @property
    def count(self) -> int:
        return len(self.integral)

    @property
    def error(self) -> float:
        """A rough relative error of interpolating between this few frames."""
        return 0.3 / (self.integral.shape[1] - 1) ** 2
