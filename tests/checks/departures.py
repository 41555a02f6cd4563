"""One lopsided problem with departures from the model, simulated on a grid three times finer than the data's."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

import kernelid as ki
from tests.support import LOPSIDED, density, lopsided, noisy

KERNEL = "0.3*r + 2*r*exp(-r^2)"
TERMS = ["r", "r*exp(-r^2)"]


def well(strength=1.0, diffusivity=0.15, seed=0, frames=21, noise=0.005):
    return noisy(lopsided(f"{strength}*({KERNEL})", diffusivity, frames=frames), seed, noise)


@cache
def fading(frames):
    """The kernel falls from 1.5 times its mean to half of it."""
    times = np.linspace(0, 1, 21)
    states = [density(LOPSIDED, x=(-4, 5, 358))]
    for start, end in pairwise(times):
        strength = 1.5 - (start + end) / 2
        states.append(ki.simulate(states[-1], [start, end], f"{strength}*({KERNEL})", 0.15).isel(t=1, drop=True))
    return ki.observe(xr.concat(states, pd.Index(times, name="t")), cx=3, frames=frames)


def springs_that(seed, stiffness=lambda t: 1.0, diffusivity=lambda x, t: 0.1, count=200, frames=60, dt=0.03):
    """Tracks in 2D for φ = stiffness × r, by small Euler steps."""
    random = np.random.default_rng(seed)
    x = random.normal(0, 2, (count, 2))
    path = []
    for step in range(5 * frames):
        path += [x] * (step % 5 == 0)
        t = step / (5 * frames)
        kick = np.sqrt(2 * diffusivity(x[:, :1], t) * dt / 5) * random.normal(size=x.shape)
        x = x - stiffness(t) * (x - x.mean(axis=0)) * dt / 5 + kick
    return np.array(path)
