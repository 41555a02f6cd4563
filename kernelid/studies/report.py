"""The report: one HTML page that opens offline."""

from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import pandas as pd

from kernelid import __version__
from kernelid.io.atomic import write_text
from kernelid.io.figures import write_figure
from kernelid.io.spreadsheet import write_csv
from kernelid.io.store import read_store
from kernelid.plots.errors import draw_errors
from kernelid.plots.style import panels, plain
from kernelid.studies.digests import slug
from kernelid.studies.gather import case_table, trial_table
from kernelid.studies.overview import varying
from kernelid.studies.plan import CLAIMS, DATASET, FIGURES, REPORT, Plan

_MAX_ROWS = 300
_MAX_PANELS = 12


@dataclass
class Chapter:
    """`figures` and `tables` pair a file's stem or a table with its caption."""

    part: str
    title: str
    figures: list[tuple[str, str]] = field(default_factory=list)
    tables: list[tuple[pd.DataFrame, str]] = field(default_factory=list)


def write_report(plan: Plan) -> None:
    dataset = read_store(DATASET, "results")[0]
    trials, cases = trial_table(dataset), case_table(dataset)
    claims, chapters, covered = None, [], set()
    if plan.analyses:
        from kernelid.studies.paper.claims import judge
        from kernelid.studies.paper.figures import SECTIONS
        from kernelid.studies.paper.results import STUDIES, Results

        results, covered = Results(plan), set(STUDIES)
        claims = judge(results)
        write_csv(CLAIMS, claims)
        for section in SECTIONS:
            figures = [(picture.name, picture.caption) for picture in section.pictures]
            chapters.append(Chapter(section.part, section.title, figures, section.captioned_tables(results)))
    for number, (study, rows) in enumerate(cases.groupby("study", sort=False), 1):
        if study not in covered:
            chapters.append(_study(f"{number}_{slug(str(study))}", str(study), rows, trials[trials["study"] == study]))
    failures = trials[trials["failure"] != ""].groupby(["study", "example", "method", "failure"]).size()
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["cell"] = _cell
    page = environment.get_template("report.html").render(
        version=__version__,
        size=plan.config["paper"],
        trials=len(trials),
        claims=claims,
        chapters=chapters,
        failed=int(failures.sum()),
        failures=failures.rename("trials").reset_index().head(_MAX_ROWS),
    )
    write_text(REPORT, page)


def _study(stem: str, study: str, cases: pd.DataFrame, trials: pd.DataFrame) -> Chapter:
    """The error against each setting that varies."""
    chapter = Chapter("Studies", study)
    settings = varying(cases)
    examples = list(trials.groupby("example", sort=False))[:_MAX_PANELS]
    for setting in settings or ["method"]:
        figure, axes = panels(len(examples))
        for panel, (example, rows) in zip(axes, examples, strict=True):
            draw_errors(panel, rows, setting)
            panel.set_title(plain(example))
        write_figure(FIGURES / f"{stem}_{setting}", figure)
        over = " and ".join(["the seeds", *(other for other in settings if other != setting)])
        chapter.figures.append(
            (f"{stem}_{setting}", f"Error against {setting}: mean and standard deviation over {over}.")
        )
    columns = ["example", "method", *settings, "trials", "failed", "warned", "error_mean", "error_std", "support_rate"]
    caption = (
        "The error is |ĉ − c|/|c| where the basis holds the true kernel, the kernel's weighted relative error where it "
        "does not, and the replay's relative distance for a data file."
    )
    more = f" These are the first {_MAX_ROWS} cases; cases.csv has all." if len(cases) > _MAX_ROWS else ""
    chapter.tables.append((cases[columns].head(_MAX_ROWS), caption + more))
    return chapter


def _cell(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)
