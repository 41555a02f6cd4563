"""Which figures a study gets. The plan lists them, so that Snakemake knows each file before it is drawn."""

from dataclasses import dataclass

from kernelid.sweeps.plan.design import Design
from kernelid.sweeps.plan.digests import slug
from kernelid.sweeps.plan.model import Plan


@dataclass(frozen=True)
class Chart:
    """`axis` is a setting of the data to draw the error against, ``fits`` for the error of each fit, or ``kernels``."""

    name: str
    axis: str


def charts_of(number: int, study: str, design: Design) -> list[Chart]:
    """`number` counts the studies from 1, and keeps apart names that differ only in their punctuation."""
    axes = [key for key in design.data_axes if key != "example"] or ["fits"]
    if not all(design.random):
        axes.append("kernels")
    return [Chart(f"{number}_{slug(study)}_{axis}", axis) for axis in axes]


def planned_charts(plan: Plan, number: int, study: str, design: Design) -> list[Chart]:
    """Give those of a study's charts that the plan lists. The paper's own studies have none."""
    planned = {figure.name for figure in plan.figures}
    return [chart for chart in charts_of(number, study, design) if chart.name in planned]
