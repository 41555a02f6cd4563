"""Leave out rows and tracks that repeat others."""

import pandas as pd

from kernelid.checks.rows import repeats
from kernelid.corrections.base import noted
from kernelid.diagnostics import Code


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    again = repeats(table)
    if not again.any():
        return table
    return noted(table[~again], Code.REPEATED_ROWS, f"{again.sum():,} row(s) repeated another, and were left out.")
