"""Reasons to doubt a fit. A diagnostic's code never changes, so programs can rely on it; its wording may."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Code(StrEnum):
    """docs/trust.md gives each code's meaning and remedy. A fit lists its diagnostics in this order: causes first."""

    # The data are not what the fit takes them for.
    OUTLIERS = auto()
    IGNORED_GROUPS = auto()
    NO_TRACKS = auto()
    UNEVEN_TIMES = auto()
    REPEATED_ROWS = auto()
    JOINED_RECORDINGS = auto()
    SWAPPED_IDS = auto()
    JUMPS = auto()
    DOUBTFUL_LINKS = auto()
    DEAD_PIXELS = auto()
    SATURATION = auto()
    BACKGROUND = auto()
    CORRELATED_NOISE = auto()
    FLICKER = auto()
    STAGE_MOTION = auto()
    SEEMS_PERIODIC = auto()
    RADIAL_PROFILE = auto()
    MASS_DRIFT = auto()
    COUNT_DRIFT = auto()
    HIDDEN_WALL = auto()
    POSITION_NOISE = auto()
    UNEVEN_MOBILITY = auto()
    UNSETTLED = auto()
    # The data are too coarse, or show too little.
    KEPT_WEAK = auto()
    FEW_FRAMES = auto()
    COARSE_GRID = auto()
    INERTIA = auto()
    FAST_FORCES = auto()
    NARROW_TERM = auto()
    STEADY_STATE = auto()
    NARROW_WINDOW = auto()
    # The model lacks something.
    MASS_AT_EDGES = auto()
    EXPERIMENTS_DIFFER = auto()
    OTHER_EXPONENT = auto()
    PACKING = auto()
    ALIGNMENT = auto()
    VARYING_DIFFUSIVITY = auto()
    DRIFT = auto()
    CHANGES_OVER_TIME = auto()
    NEGATIVE_DIFFUSIVITY = auto()
    NEGATIVE_CAPACITY = auto()
    MISFIT = auto()
    WORSE_THAN_NO_KERNEL = auto()
    # The data cannot decide.
    NOT_CONVERGED = auto()
    DIFFUSION_OR_REPULSION = auto()
    LOOKALIKES = auto()
    RIVAL_TERMS = auto()
    # Something was mended, and needs no action.
    CALIBRATED = auto()
    BLANK_FRAMES = auto()
    FLAT_AXIS = auto()
    RESAMPLED = auto()
    MISSING_VALUES = auto()


@dataclass(frozen=True)
class Diagnostic:
    """One reason for doubt. `code` compares equal to its text, such as ``"misfit"``.

    The `message` gives arguments as Python does, between backticks. The command line turns those into its flags. If
    the fault was `corrected`, the message says by how much, and it is no warning.
    """

    code: Code
    message: str
    corrected: bool = False


def of_species(name: str) -> str:
    """Return the words that begin a message which concerns only one species."""
    return f"Species {name}: "
