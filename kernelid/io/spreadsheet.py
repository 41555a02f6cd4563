"""CSV files that are safe to open in a spreadsheet."""

from pathlib import Path
from typing import Any

import pandas as pd

from kernelid.io.atomic import replacing


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = {name: table[name].map(_as_text) for name in table if table[name].dtype.kind == "O"}
    with replacing(path) as draft:
        table.assign(**text).rename(columns=_as_text).to_csv(draft, index=False)


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r") else value
