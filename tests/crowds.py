"""Tracks from a scheme of their own, and what a fit to them is measured by."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

import kernelid as ki
from kernelid.model.basis import as_basis
from kernelid.model.functions import Combination, Term

DICTIONARY = ["1", "r", "r^2", "r*exp(-r^2)"]


def table(path, dt):
    """From positions over (frame, individual, axis)."""
    frames, count, ndim = path.shape
    rows = pd.DataFrame(path.reshape(-1, ndim), columns=list("xyz"[:ndim]))
    return rows.assign(t=np.repeat(dt * np.arange(frames), count), id=np.tile(np.arange(count), frames))


def jittered(tracks, noise, seed):
    axes = list(tracks.filter(list("xyz")))
    return tracks.assign(
        **(tracks[axes] + noise * np.random.default_rng([seed, 1]).normal(size=(len(tracks), len(axes))))
    )


def springs(seed, count, spread=None, frames=100, dt=0.05, diffusivity=0.1, ndim=2):
    """Exact steps for φ = r, from a cloud of this spread, or from the steady state."""
    random = np.random.default_rng(seed)
    path = [random.normal(0, spread or np.sqrt(diffusivity), (count, ndim))]
    for _ in range(frames - 1):
        centre = path[-1].mean(axis=0)
        kicks = random.normal(size=(count, ndim))
        common = kicks.mean(axis=0)
        own = np.exp(-dt) * (path[-1] - centre) + np.sqrt(diffusivity * -np.expm1(-2 * dt)) * (kicks - common)
        path.append(centre + np.sqrt(2 * diffusivity * dt) * common + own)
    return table(np.array(path), dt)


def swimmers(seed, count, persistence, stiffness=1.0, frames=400, dt=0.02, diffusivity=0.1, substeps=10):
    """τ dv = (−v − k (x − x̄)) dt + √(2D) dB, from its steady state."""
    random = np.random.default_rng(seed)
    x = random.normal(0, np.sqrt(diffusivity / stiffness) if stiffness else 3, (count, 2))
    v = random.normal(0, np.sqrt(diffusivity / persistence), (count, 2))
    h = dt / substeps
    kept = np.exp(-h / persistence)
    path = []
    for step in range(frames * substeps):
        if step % substeps == 0:
            path.append(x)
        kick = np.sqrt(diffusivity / persistence * (1 - kept**2)) * random.normal(size=x.shape)
        v = kept * v - (1 - kept) * stiffness * (x - x.mean(axis=0)) + kick
        x = x + h * v
    return table(np.array(path), dt)


def crawlers(seed, count, frames, dt=0.02, substeps=10):
    """Cells that push with the force 10(1 − r), and crawl at the speed 2 with a heading that diffuses, so that τ = 1.

    They have D = 0.1, and two square units each in a periodic square.
    """
    random = np.random.default_rng(seed)
    width, h = np.sqrt(2 * count), dt / substeps
    angles, x = random.uniform(0, 2 * np.pi, count), random.uniform(0, width, (count, 2))
    path = []
    for step in range(-20 * substeps, frames * substeps):
        path += [x] * (step >= 0 and step % substeps == 0)
        angles = angles + np.sqrt(2 * h) * random.normal(size=count)
        offsets = (x[:, None] - x + width / 2) % width - width / 2
        r = np.linalg.norm(offsets, axis=-1) + np.eye(count)
        velocity = np.einsum("ij,ija->ia", 10 * np.maximum(1 - r, 0) / r, offsets)
        velocity += 2 * np.column_stack([np.cos(angles), np.sin(angles)])
        x = (x + h * velocity + np.sqrt(0.2 * h) * random.normal(size=x.shape)) % width
    return table(np.array(path), dt)


def school(seed, count=60, frames=600, dt=0.05, substeps=10):
    """Inertia with τ = 0.5, D = 0.5, φ = r and A = 8 exp(−4r²), by small Euler steps."""
    random = np.random.default_rng(seed)
    x, v = random.normal(0, 0.5, (2, count, 2))
    h = dt / substeps
    path = []
    for step in range(frames * substeps):
        path += [x] * (step % substeps == 0)
        weights = 8 * np.exp(-4 * np.sum((x[:, None] - x) ** 2, axis=-1)) / count
        force = x.mean(axis=0) - x + weights @ v - weights.sum(axis=1, keepdims=True) * v
        v = v + (h * (force - v) + np.sqrt(h) * random.normal(size=x.shape)) / 0.5
        x = x + h * v
    return table(np.array(path), dt)


def gibbs(seed, count, frames, potential, width, sweeps=3, inside=None):
    """Metropolis's samples of exp(−ΣW) in a square with walls, which owe nothing to any force or step in time."""
    random = np.random.default_rng(seed)
    x = random.uniform(0, width, (frames, 20 * count, 2))
    x = np.array([own[inside(*own.T)][:count] for own in x]) if inside else x[:, :count]

    def energy(place, others):
        return potential(np.linalg.norm(others - place[:, None], axis=-1)).sum(axis=1)

    for index in np.tile(np.arange(count), 20 * sweeps):
        others, trial = np.delete(x, index, axis=1), x[:, index] + random.normal(0, 0.5, (frames, 2))
        allowed = ((trial > 0) & (trial < width)).all(axis=1) & (inside(*trial.T) if inside else True)
        taken = allowed & (random.exponential(size=frames) > energy(trial, others) - energy(x[:, index], others))
        x[taken, index] = trial[taken]
    return table(x, 1.0).drop(columns="id")


def soft_cells(seed, count, width, frames=40, dt=0.05, diffusivity=0.1, substeps=10):
    """In a periodic square, where one cell pushes another with the force 2(1 − r) up to r = 1."""
    random = np.random.default_rng(seed)
    x = random.uniform(0, width, (count, 2))
    h = dt / substeps
    path = []
    for step in range(-20 * substeps, frames * substeps):
        if step >= 0 and step % substeps == 0:
            path.append(x)
        i, j = cKDTree(x, boxsize=width).query_pairs(1, output_type="ndarray").T
        d = (x[i] - x[j] + width / 2) % width - width / 2
        push = 2 * d * (1 / np.linalg.norm(d, axis=1, keepdims=True) - 1)
        force = np.column_stack([np.bincount(i, part, count) - np.bincount(j, part, count) for part in push.T])
        x = (x + h * force + np.sqrt(2 * diffusivity * h) * random.normal(size=x.shape)) % width
    return table(np.array(path), dt)


@dataclass
class Swarm:
    """A long pull and a short push, in 2D over 100 frames."""

    count: int
    settled: bool
    true: list[float] = field(default_factory=lambda: [0, 1, 0, -2.5])
    diffusivity: float = 0.1
    dt: float = 0.05

    @cached_property
    def kernel(self):
        return Term("true", Combination(as_basis(DICTIONARY, 1), self.true))

    def tracks(self, seed):
        start = np.random.default_rng(seed).normal(0, 1, (self.count, 2)) * ([0.6, 0.6] if self.settled else [2, 1])
        times = np.append(-4 * self.settled - 1e-9, self.dt * np.arange(100))
        found = ki.simulate_particles(start, times, self.kernel, self.diffusivity, seed=seed, max_step=0.025, ids=True)
        return found[found["t"] >= 0]

    def distances(self, tracks):
        return np.concatenate([pdist(frame[["x", "y"]][:60]) for _, frame in tracks.groupby("t")])[::7]

    def error(self, phi, r):
        """Weighted by how often each distance occurs."""
        return np.linalg.norm(phi - self.kernel(r)) / np.linalg.norm(self.kernel(r))


def least_squares(tracks, basis):
    """Lu, Zhong, Tang and Maggioni's estimator, by direct sums, on complete tracks in 2D."""
    path = tracks[["x", "y"]].to_numpy().reshape(tracks["t"].nunique(), -1, 2)
    terms = as_basis(basis, 1)
    columns = []
    for x in path[:-1]:
        r = np.linalg.norm(x[:, None] - x, axis=-1) + np.eye(len(x))
        weights = (term(r) / r for term in terms)
        columns.append(np.stack([w @ x - w.sum(axis=1)[:, None] * x for w in weights], axis=-1) / len(x))
    velocities = np.diff(path, axis=0) / np.diff(tracks["t"].unique())[:, None, None]
    return Term(
        "fitted", Combination(terms, np.linalg.lstsq(np.reshape(columns, (-1, len(terms))), velocities.ravel())[0])
    )
