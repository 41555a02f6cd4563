"""The keys of a config that hold keys of their own."""

from typing import Annotated

from pydantic import Field

from kernelid.estimators.settings import MAX_REFINE, Pruning
from kernelid.sweeps.config.values import MOST_WALKERS, MOST_WELLS, Fraction, Model, Positive, Share, Size

_MOST_SMOOTHING = 100  # points, which is a whole frame of the usual size


class Prune(Model):
    """How the paper's support pruning is done."""

    tolerance: Size = Pruning.tolerance
    """Subsets whose residual error (RE) is within this share of the best are replayed."""
    tie: Size = Pruning.tie
    """Time evolution errors (TEE) within this share of the best tie, and the sparser support wins."""
    horizon: Size = Pruning.horizon
    """The share of the data's duration that is replayed."""
    refine: Annotated[int, Field(ge=1, le=MAX_REFINE)] = Pruning.refine
    """How many times finer than the data's the replay's grid is."""


class Microscope(Model):
    """The `imaging`, through which a simulation is observed, or a data file was. For a file, null is learned."""

    blur: Size = 0.0
    """A Gaussian's σ, in the units of x."""
    background: float | None = 0.0
    """What the image shows where nobody is."""
    bleaching: float | None = 0.0
    """The rate at which the signal fades."""


class Faults(Model):
    """The `faults` of a simulated experiment, of which no fit is told. They act in this order."""

    wells: Annotated[int, Field(ge=1, le=MOST_WELLS)] = 1
    """Fit so many experiments together, which start alike."""
    strength_spread: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The wells' kernels run evenly from this share below the problem's to as much above it."""
    diffusivity_spread: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Likewise for their D."""
    strength_scatter: Share = 0.0
    """Each well's kernel is the problem's times a random factor, with the mean 1 and this standard deviation."""
    diffusivity_scatter: Share = 0.0
    """Likewise for its D."""
    fading: Annotated[float, Field(ge=-1, le=1)] = 0.0
    """The kernel starts this share above the problem's, and ends as much below it."""
    growth: float = 0.0
    """The rate of logistic growth, up to twice the highest first density. Below 0, members die at a constant rate."""
    packing: Annotated[float, Field(ge=0)] = 0.0
    """The crowd is full at so many times the highest first density, which must be at least 1. 0 sets no limit."""
    walkers: Annotated[int, Field(ge=0, le=MOST_WALKERS)] = 0
    """In place of the density, count so many individuals that move by the same equation."""
    tracked: bool = False
    """Fit those individuals' tracks, and not their counts."""
    position_noise: Size = 0.0
    """The σ of the error with which each of those individuals is located, in the units of x."""
    joins: Annotated[int, Field(ge=0, le=MOST_WELLS)] = 0
    """So many times, evenly spread, all ids pass to other individuals, as where recordings are joined."""
    swaps: Share = 0.0
    """The share of the steps in which two individuals exchange their ids."""
    repeats: Share = 0.0
    """The share of the frames whose rows all occur twice."""
    lateness: Share = 0.0
    """Each time stamp is late by up to this share of the time between frames."""
    shake: Size = 0.0
    """The σ of the stage's position in each frame, in the units of x."""
    wander: Size = 0.0
    """The σ of each step of the stage's random walk, likewise."""
    bump: Size = 0.0
    """The stage jumps by so much along each axis, after a third of the frames."""
    flicker: Size = 0.0
    """The relative σ of each frame's brightness."""
    peak_noise: Size = 0.0
    """The σ of Gaussian noise, as a share of the highest density."""
    smoothing: Annotated[float, Field(ge=0, le=_MOST_SMOOTHING)] = 0.0
    """Over how many points neighbours share that noise, as a Gaussian's σ."""
    outliers: Share = 0.0
    """The share of the values that are too high by twice the highest density."""
    saturation: Share = 0.0
    """The share of the highest density at which values are cut off. 0 cuts nothing."""
    dead_pixels: Share = 0.0
    """The share of the points that are stuck, in turn at 0 and at the highest density."""

    @property
    def varies_physics(self) -> bool:
        return bool(
            self.has_spread
            or self.strength_scatter
            or self.diffusivity_scatter
            or self.fading
            or self.growth
            or self.packing
        )

    @property
    def has_spread(self) -> bool:
        return bool(self.strength_spread or self.diffusivity_spread)


class Treatment(Model):
    """A `treatment` adds as many treated wells as there are controls. The two are compared as `compare` would."""

    strength: float = 1.0
    """The factor by which it multiplies the kernel."""
    diffusivity: Positive = 1.0
    """The factor by which it multiplies D."""


class Target(Model):
    """The `target` of a study. The report names the least demanding settings that reach it."""

    kernel_error: Fraction | None = None
    """φ must be within this relative error, such as 0.1 or 10%."""
    diffusivity_error: Fraction | None = None
    """A learned D must be within this relative error."""
    detected: bool = False
    """The `treatment` must be detected, with p < 0.05."""
    share: Fraction = 0.9
    """All that must hold in this share of the trials."""
