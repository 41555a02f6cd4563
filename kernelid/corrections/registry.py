"""Every correction, in the order in which they are applied. A new one is a file in this package and an entry here."""

from collections.abc import Sequence

from kernelid.corrections.background import Background
from kernelid.corrections.base import Correction
from kernelid.corrections.bleaching import Bleaching
from kernelid.corrections.dead_pixels import DeadPixels
from kernelid.corrections.drift import Drift
from kernelid.corrections.flicker import Flicker
from kernelid.corrections.growth import Births
from kernelid.corrections.joins import Joins
from kernelid.corrections.repeats import without_repeats
from kernelid.corrections.saturation import Saturation
from kernelid.corrections.stage import Stage
from kernelid.corrections.swaps import Swaps
from kernelid.corrections.time_stamps import with_frame_times

# These come first, since a table with such faults may not even make frames.
OF_TABLES = (with_frame_times, without_repeats)
# These need the camera's own values, so a calibration comes after them.
OF_RAW_DATA: Sequence[Correction] = (DeadPixels(), Saturation())
# Of two guesses that fit alike, the earlier one is taken.
OF_CALIBRATED_DATA: Sequence[Correction] = (
    Background(),
    Flicker(),
    Bleaching(),
    Joins(),
    Swaps(),
    Stage(),
    Births(),
    Drift(),
)
