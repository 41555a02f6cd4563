"""Give all sightings of one frame the same time. The steps keep their mean duration, so D gets no bias from that."""

import pandas as pd

from kernelid.checks.rows import frame_times
from kernelid.corrections.base import noted
from kernelid.diagnostics import Code


def with_frame_times(table: pd.DataFrame) -> pd.DataFrame:
    if (times := frame_times(table)) is None:
        return table
    aligned = table.assign(t=times)
    message = (
        f"The time stamps were gathered into {aligned['t'].nunique():,} frames, which moved them by at most "
        f"{(aligned['t'] - table['t']).abs().max():.2g}."
    )
    return noted(aligned, Code.UNEVEN_TIMES, message)
