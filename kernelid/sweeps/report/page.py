"""The report: one HTML page that opens offline."""

from dataclasses import dataclass
from typing import Any

import jinja2
import pandas as pd

from kernelid import __version__
from kernelid.io.store.atomic import write_text
from kernelid.sweeps.plan import paths
from kernelid.sweeps.plan.model import Plan
from kernelid.sweeps.report import findings
from kernelid.sweeps.report.figures import caption, drawn_studies
from kernelid.sweeps.report.study import Study
from kernelid.sweeps.run.scores import LEAST_COVERAGE, MOST_STANDARD_ERRORS
from kernelid.sweeps.shipped import PACKAGE

_MOST_ROWS = 300
_MOST_PRINTED = 24
_MEASURES = {
    "coefficient error": "The coefficient error is |ĉ − c|/|c|, for the learned coefficients ĉ and the true ones c.",
    "kernel error": "The kernel error is the relative error of φ, weighted by how often each distance occurs.",
    "replay distance": "The replay distance is how far the learned equation, run from the first frame, strays from the "
    "data, as a share of the data's size.",
}
_TRUST = ("φ in the band", "band's half width", "silently wrong", "warned", "first diagnostic")
_SILENTLY_WRONG = (
    f"A fit is silently wrong if it has no warning, yet its 95% band holds less than {LEAST_COVERAGE:.0%} of φ, or D "
    f"is off by over {MOST_STANDARD_ERRORS} standard errors."
)
_COLUMNS = (("data", "fit", "trials"), _MEASURES, ("right terms", "learned φ(r)", "D"), _TRUST, ("remarks",))


@dataclass
class Chapter:
    """One study. `figures` pairs a file's stem with its caption, and `printed` a case's name with its printed fit."""

    name: str
    question: str
    answer: str
    figures: list[tuple[str, str]]
    table: pd.DataFrame
    caption: str
    printed: list[tuple[str, str]]


def write_report(plan: Plan, template: str = "sweeps/report/page.html", **more: Any) -> None:
    """Another `template`, named from the package's folder, may extend this one and use the values in `more`."""
    chapters = [
        _chapter(study, [(chart.name, caption(study, chart.axis)) for chart in charts])
        for study, charts in drawn_studies(plan)
    ]
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(PACKAGE), autoescape=True)
    environment.filters["cell"] = _cell
    trials = sum(len(case.seeds) for case in plan.cases)
    page = environment.get_template(template).render(version=__version__, trials=trials, chapters=chapters, **more)
    write_text(paths.REPORT, page)


def _chapter(study: Study, figures: list[tuple[str, str]]) -> Chapter:
    design = study.design
    groups = [
        sorted(group, key=lambda case: (pd.isna(study.scores[case]), study.scores[case]))
        for group in design.same_data()
    ]
    cases = [case for group in groups for case in group][:_MOST_ROWS]
    table = pd.DataFrame([_row(study, case) for case in cases]).replace("", None).dropna(axis=1, how="all")
    table = table[sorted(table, key=lambda name: next(i for i, names in enumerate(_COLUMNS) if name in names))]
    notes = ["On the same data, the best fit comes first."]
    notes += [_MEASURES[measure] for measure in dict.fromkeys(study.measure(case) for case in cases)]
    if "silently wrong" in table:
        notes.append(_SILENTLY_WRONG)
    if len(study.cases) > _MOST_ROWS:
        notes.append(f"These are {_MOST_ROWS} of {len(study.cases):,} cases; cases.csv has all.")
    from_files = [case for case in cases if study.from_file(case) and study.values("printed", case)]
    printed = [(design.run_name(case), str(study.values("printed", case))) for case in from_files[:_MOST_PRINTED]]
    return Chapter(study.name, study.question, findings.answer(study), figures, table, " ".join(notes), printed)


def _row(study: Study, case: int) -> dict[str, object]:
    row = study.rows[case]
    errors = study.errors(case)
    diffusivity = _with_spread(row["diffusivity_mean"], row["diffusivity_std"], digits=3)
    if study.design.random[case]:
        diffusivity = ""  # each seed has another
    return {
        "data": study.design.name(case, study.design.data_axes) or row["example"],
        "fit": study.design.fits[case],
        "trials": row["trials"],
        study.measure(case): _with_spread(errors.mean(), errors.std(), digits=2) if len(errors) else "",
        "right terms": f"{row['support_rate']:.0%}" if pd.notna(row["support_rate"]) else "",
        "learned φ(r)": findings.formula(study, case),
        "D": diffusivity if row["learn_diffusivity"] or not diffusivity else f"{diffusivity}, given",
        **findings.trust(study, case),
        "remarks": " ".join([findings.wrong_terms(study, case), *findings.doubts(study, case)]).strip(),
    }


def _with_spread(mean: float, spread: float, digits: int) -> str:
    if pd.isna(mean):
        return ""
    varies = spread > 1e-9 * abs(mean)  # by more than rounding
    return f"{mean:.{digits}g}" + (f"\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{spread:.2g}" if varies else "")


def _cell(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)
