"""The tables of the paper's report."""

import pandas as pd

from kernelid.plots.style import method_style
from kernelid.reproduction.claims.claim import TYPICAL
from kernelid.reproduction.printed import TABLE_4, TABLE_7, Row
from kernelid.reproduction.readings import CHOICES, PRIMARY
from kernelid.reproduction.results import Results, right_share

OURS = {"subspace_pursuit": "our greedy baselines", "cosamp": "our greedy baselines", "stlsq": "our greedy baselines"}
OURS |= {"lasso": "our LASSO"}  # for each baseline, the reading under which our stronger version runs


def table_4(results: Results) -> pd.DataFrame:
    rows = [
        _beside(terms, _listed(row.filter(regex=r"^c\d").dropna()), f"{row['RE']:.3f}", f"{row['TEE']:.2g}", TABLE_4)
        for terms, row in results.table("table_4").set_index("terms").iterrows()
    ]
    return pd.DataFrame(rows)


def table_7(results: Results) -> pd.DataFrame:
    def middle(values: pd.Series) -> str:
        return "{:.3g} to {:.3g}".format(*values.quantile(list(TYPICAL), interpolation="nearest"))

    rows = []
    for terms, draws in results.table("table_7").groupby("terms", sort=False):
        coefficients = "; ".join(middle(draws[name]) for name in ("c1", "c2") if draws[name].notna().all())
        rows.append(_beside(str(terms), coefficients, middle(draws["RE"]), middle(draws["TEE"]), TABLE_7))
    return pd.DataFrame(rows)


def _beside(terms: str, coefficients: str, re: str, tee: str, printed: dict[str, Row]) -> dict[str, object]:
    return {
        "terms": terms,
        "coefficients": coefficients,
        "the paper's": _listed(printed[terms].coefficients),
        "RE": re,
        "the paper's RE": printed[terms].re,
        "TEE": "" if printed[terms].tee is None else tee,
        "the paper's TEE": printed[terms].tee,
    }


def _listed(values: pd.Series | list[float]) -> str:
    return "; ".join(f"{value:.2f}" for value in values)


def _scored(trials: pd.DataFrame) -> str:
    return f"{trials['error'].median():.2g} ({right_share(trials):.0%})"


def solvers(results: Results) -> pd.DataFrame:
    views = {name: results.under(name) for name in OURS.values()}
    columns: dict[str, dict[str, str]] = {}
    for example in range(1, 6):
        for noise, trials in results.trials("baselines", example).groupby("noise"):
            column = columns.setdefault(f"Ex. {example}, {noise:g}%", {})
            for method, part in trials.groupby("method", sort=False):
                name = method_style(str(method))["label"]
                column[name] = _scored(part)
                if method in OURS:
                    column[f"{name}, ours"] = _scored(
                        views[OURS[method]].trials("baselines", example, method, noise=noise)
                    )
    return pd.DataFrame(columns).rename_axis("solver").reset_index()


def comparison(results: Results) -> pd.DataFrame:
    """Without noise one mesh's errors can cancel by chance, so those rows are over all meshes."""
    views = [results.under(name) for name in (PRIMARY, *(choice.name for choice in CHOICES if choice.setting))]
    rows = []
    for example in range(1, 6):
        for noise in results.trials("noise", example)["noise"].unique():
            partinv, *others = (fair_trials(view, example, "partinv", noise) for view in views)
            weak = fair_trials(results, example, "weak", noise)
            best = min([partinv, *others], key=lambda trials: trials["error"].median())
            row = {"example": example, "noise": f"{noise:g}%" if noise else "none, all meshes"}
            row |= {"PartInv": _scored(partinv), "PartInv, its best reading": _scored(best), "weak": _scored(weak)}
            row |= {"PartInv, mean": f"{partinv['error'].mean():.2g}", "weak, mean": f"{weak['error'].mean():.2g}"}
            rows.append(row | {"bound": f"{results.bound(example) * noise:.2g}" if noise else ""})
    return pd.DataFrame(rows)


def fair_trials(results: Results, example: int, method: str, noise: float) -> pd.DataFrame:
    """At the paper's mesh, or without noise over all meshes, where PartInv is then told the true K."""
    if noise:
        return results.trials("noise", example, method, noise=noise)
    trials = results.trials("mesh", example, method)
    return trials if method == "weak" else trials[trials["sparsity"] == trials["sparsity"].min()]


def orders(results: Results) -> pd.DataFrame:
    stated = {
        ("dx", "forward"): "A, b, c: at least 1",
        ("dx", "centred"): "A, b: 2",
        ("dt", "forward"): "A, b, c: at least 1",
        ("dt", "midpoint"): "A: above 1; b: no gain is promised",
        ("dt", "midpoint, rough"): "none: Example 1 is outside the assumptions",
        ("sigma", "forward"): "A: 1; b: 2, beside a term in Δx",
    }
    table = results.orders.round(2)
    return table.assign(**{"the paper's": [stated[key] for key in table.index]}).reset_index()
