"""The table of errors that a sweep prints."""

from pathlib import Path
from typing import Any

import pandas as pd

from kernelid.io.store import read_store
from kernelid.studies.gather import case_table
from kernelid.studies.plan import DATASET, TABLES


def varying(cases: pd.DataFrame) -> list[str]:
    """The settings that differ between cases of one example and method."""
    settings = [
        key
        for key in cases.columns[: cases.columns.get_loc("trials")]
        if key not in ("study", "example", "method", "cx", "ct")
    ]
    counts = cases.groupby(["example", "method"])[settings].nunique(dropna=False).max()
    return [key for key in settings if counts[key] > 1]


def overview(folder: Path) -> str:
    """For each study, the mean error by example and method: against noise if that varies, or else its range."""
    dataset, settings = read_store(folder / DATASET, "results")
    cases = case_table(dataset)
    parts = []
    for study, rows in cases.groupby("study", sort=False):
        axes = varying(rows)
        index = ["example", "method", *(key for key in axes if key != "noise")]
        if len(rows.drop_duplicates(index)) > 40 or rows["noise"].nunique() > 12:
            table = rows.groupby(index[:2], sort=False)["error_mean"].agg(["min", "median", "max"])
            title = f"mean error over {', '.join(axes)}"
        else:
            table = (
                rows.groupby([*index, "noise"], sort=False, dropna=False)["error_mean"]
                .mean()
                .unstack()
                .sort_index(axis=1)
            )
            table = table.rename(columns=lambda level: f"{level:g}%")
            title = "mean error by noise level"
        parts.append(f"Study {study}: {title}\n{table.to_string(float_format='{:.2g}'.format, na_rep='-')}\n")
    if failed := int(cases["failed"].sum()):
        parts.append(
            f"{failed:,} trial(s) failed and are not in the means. The column `failure` of {TABLES[0]} says why."
        )
    if warned := int(cases["warned"].sum()):
        parts.append(f"{warned:,} trial(s) gave warnings, which are in the column `warnings` of {TABLES[0]}.")
    if (cases["example"].isin(files := _data_problems(settings))).any():
        parts.append(f"For {', '.join(files)}, the error is the replay's distance from the data.")
    return "\n".join(parts)


def _data_problems(config: dict[str, Any]) -> list[str]:
    return [name for name, problem in config["problems"].items() if problem["data"]]
