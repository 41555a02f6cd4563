"""Reasons to doubt a fit. A diagnostic's code never changes, so programs can rely on it; its wording may."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Code(StrEnum):
    """docs/trust.md gives each code's meaning and remedy."""

    # About the data.
    RESAMPLED = auto()
    FEW_FRAMES = auto()
    MISSING_VALUES = auto()
    MASS_DRIFT = auto()
    RADIAL_PROFILE = auto()
    COUNT_DRIFT = auto()
    MASS_AT_EDGES = auto()
    HIDDEN_WALL = auto()
    COARSE_GRID = auto()
    SATURATION = auto()
    BACKGROUND = auto()
    FLICKER = auto()
    CORRELATED_NOISE = auto()
    SEEMS_PERIODIC = auto()
    BLANK_FRAMES = auto()
    OUTLIERS = auto()
    FLAT_AXIS = auto()
    IGNORED_GROUPS = auto()
    NO_TRACKS = auto()
    JUMPS = auto()
    POSITION_NOISE = auto()
    UNEVEN_MOBILITY = auto()
    # About the estimate.
    OTHER_EXPONENT = auto()
    VARYING_DIFFUSIVITY = auto()
    DRIFT = auto()
    MISFIT = auto()
    NOT_CONVERGED = auto()
    RIVAL_TERMS = auto()
    LOOKALIKES = auto()
    STEADY_STATE = auto()
    DIFFUSION_OR_REPULSION = auto()
    NEGATIVE_DIFFUSIVITY = auto()
    NEGATIVE_CAPACITY = auto()
    NARROW_WINDOW = auto()
    NARROW_TERM = auto()
    KEPT_WEAK = auto()
    INERTIA = auto()
    FAST_FORCES = auto()


@dataclass(frozen=True)
class Diagnostic:
    """One reason for doubt. `code` compares equal to its text, such as ``"misfit"``."""

    code: Code
    message: str
