"""What a sweep prints when it ends."""

import textwrap
from pathlib import Path

import numpy as np
import pandas as pd

from kernelid.io.store.versioned import read_store
from kernelid.sweeps.plan import paths
from kernelid.sweeps.plan.charts import planned_charts
from kernelid.sweeps.plan.model import Plan
from kernelid.sweeps.report.findings import answer, trust, wrong_terms
from kernelid.sweeps.report.study import Study, studies_of

_MOST_ROWS = 40  # a screenful; a larger table is summed up
_MOST_LEVELS = 12
_MOST_REMARKS = 3
_WIDTH = 100


def overview(plan: Plan, folder: Path) -> str:
    studies = studies_of(plan, read_store(folder / paths.DATASET, "results")[0])
    parts = []
    for number, study in enumerate(studies, 1):
        if planned_charts(plan, number, study.name, study.design):  # the paper's own studies end in its verdict instead
            parts += [_table(study), *_trust_table(study)]
            parts += [textwrap.fill(text, _WIDTH) for text in (answer(study), *_remarks(study))]
            parts.append("")
    if failed := sum(study.cases["failed"].sum() for study in studies):
        parts.append(f"{failed:,} trial(s) failed. The column `failure` of {paths.SUMMARY} says why.")
    if warned := sum(study.cases["warned"].sum() for study in studies):
        parts.append(f"{warned:,} trial(s) gave warnings, which are in the column `warnings` of {paths.SUMMARY}.")
    if files := [name for name, problem in plan.config.problems.items() if problem.data]:
        parts.append(f"For {', '.join(files)}, the error is the replay's distance from the data.")
    return "\n".join(parts)


def _table(study: Study) -> str:
    """The mean error against noise, with a row for every other combination of settings; or else its range."""
    design = study.design
    others = [key for key in design.data_axes if key not in ("example", "noise")]
    rows = study.cases[["example", "method", "noise"]].assign(
        fit=design.fits,
        data=[design.name(case, others) for case in range(len(study.cases))],
        score=study.scores,
    )
    index = ["example", "data", "fit"] if others else ["example", "fit"]
    what = "mean kernel error" if study.by_kernel else "mean error"
    if len(rows.drop_duplicates(index)) > _MOST_ROWS or rows["noise"].nunique() > _MOST_LEVELS:
        table: pd.DataFrame = rows.groupby(["example", "method"], sort=False)["score"].agg(["min", "median", "max"])
        title = f"{what}, over its {len(rows):,} cases"
    else:
        table = rows.groupby([*index, "noise"], sort=False)["score"].first().unstack(sort=False).sort_index(axis=1)
        table = table.rename(columns=lambda level: f"{level:g}%")
        title = f"{what} by noise level"
        if "faults" in study.cases and not rows["noise"].any():  # the noise is among the faults
            table = table.set_axis([what], axis=1)
            title = study.question
    return f"Study {study.name}: {title}\n{table.to_string(float_format='{:.2g}'.format, na_rep='-')}"


def _trust_table(study: Study) -> list[str]:
    """Nothing if no case has error bars, or if there are too many to list."""
    rows = {case: cells for case in range(len(study.cases)) if (cells := trust(study, case))}
    if not 0 < len(rows) <= _MOST_ROWS:
        return []
    return ["", pd.DataFrame(rows.values(), list(map(study.design.run_name, rows))).to_string(), ""]


def _remarks(study: Study) -> list[str]:
    """Why fits go wrong where that surprises most: on the least noisy data."""
    noise = study.cases["noise"]
    missed = np.flatnonzero((noise == noise.min()) & (study.cases["support_rate"] < 0.5))
    remarks = {study.design.run_name(case): wrong_terms(study, case) for case in missed[:_MOST_REMARKS]}
    return [f"{name}: {remark}" for name, remark in remarks.items() if remark]
