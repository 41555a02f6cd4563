"""The stores of a run of the paper, as the figures and the claims look them up under one reading."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.io.store import read_store
from kernelid.reproduction.analyses.tables import at_paper_mesh
from kernelid.reproduction.readings import CHOICES, PRIMARY
from kernelid.sweeps.plan import paths
from kernelid.sweeps.plan.model import Plan
from kernelid.sweeps.tables import trial_table

STUDIES = ("noise", "mesh", "baselines", "pruning", "loss")


class AbsentError(LookupError):
    """The config left out the trials that a figure or a claim needs."""


class Results:
    """Under the primary reading at first. `touched` says whether anything looked up so far depends on the reading."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._datasets = {PRIMARY: read_store(paths.DATASET, "results")[0]}
        self._primary = trial_table(self._datasets[PRIMARY]).assign(reading=PRIMARY)
        self._others = self._primary.iloc[:0].assign(varies=0)
        if plan.alternatives:
            others = read_store(paths.ALTERNATIVES, "results")[0]
            self._datasets |= {choice.name: others for choice in CHOICES}
            self._others = trial_table(others)
        self._tables = {}
        for path in plan.analyses:
            store, settings = read_store(path, "analysis")
            for name, columns in settings["columns"].items():
                self._tables[name] = pd.DataFrame({column: store[f"{name}-{column}"].to_numpy() for column in columns})
        # Each claim is judged under each reading, so what was looked up is kept, for all views of the run.
        self._by_reading = {PRIMARY: self._primary}
        self._matches: dict[tuple[object, ...], tuple[pd.DataFrame, bool]] = {}
        self.reading = PRIMARY
        self.touched = False

    def under(self, reading: str) -> "Results":
        """The same run with one choice made the other way, by that choice's name."""
        view = copy(self)
        view.reading = reading
        view.touched = False
        return view

    def trials(self, study: str, example: int, method: str | None = None, **settings: Any) -> pd.DataFrame:
        """The rows of the summary that match."""
        wanted = {"study": study, "example": f"example{example}", **({"method": method} if method else {}), **settings}
        key = (self.reading, *wanted.items())
        if key not in self._matches:
            self._matches[key] = self._matching(wanted)
        rows, depends = self._matches[key]
        self.touched |= depends
        if rows.empty:
            raise AbsentError(f"No trials have {wanted}.")
        return rows.copy(deep=False)

    def _matching(self, wanted: dict[str, Any]) -> tuple[pd.DataFrame, bool]:
        """Those rows, and whether they depend on the reading."""
        if self.reading not in self._by_reading:
            varied = self._others[self._others["reading"] == self.reading]
            unvaried = self._primary[~self._primary["case"].isin(varied["varies"])]
            self._by_reading[self.reading] = pd.concat([unvaried, varied])
        trials = self._by_reading[self.reading]
        rows = trials[np.logical_and.reduce([trials[key].isin([value]) for key, value in wanted.items()])]
        depends = bool((rows["reading"] != PRIMARY).any())
        for choice in CHOICES:
            if choice.name == self.reading and choice.keeps:
                kept = choice.keeps(rows)
                depends |= not kept.all()
                rows = rows[kept]
        return rows, depends

    def error(self, study: str, example: int, method: str | None = None, **settings: Any) -> float:
        """The median, which a few wild trials do not set."""
        return float(self.trials(study, example, method, **settings)["error"].median())

    def coefficients(self, trials: pd.DataFrame) -> np.ndarray:
        """Over (trial, term)."""
        rows = []
        for reading, case, seed in trials[["reading", "case", "seed"]].itertuples(index=False):
            dataset = self._datasets[reading]
            rows.append(dataset.variables["coefficients"].to_numpy()[case, dataset.indexes["seed"].get_loc(seed)])
        return np.nan_to_num(np.array(rows))

    def supports(self, trials: pd.DataFrame) -> pd.Series:
        """Each trial's support, numbered from 1 as in the paper."""
        return pd.Series(["{" + ", ".join(map(str, np.flatnonzero(c) + 1)) + "}" for c in self.coefficients(trials)])

    def truth(self, trials: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The distances that the data of the first of these trials inform, and the true kernel there."""
        case = self._datasets[trials["reading"].iloc[0]].isel(case=trials["case"].iloc[0])
        return case["r"].to_numpy(), case["true_phi"].to_numpy()

    def basis(self, trials: pd.DataFrame) -> list[str]:
        """That of the first of these trials."""
        cases = self._plan.cases if trials["reading"].iloc[0] == PRIMARY else self._plan.alternatives
        return self._plan.trials[cases[trials["case"].iloc[0]].trial].basis

    def density(self, example: int, noise: float = 0.0) -> xr.DataArray:
        """At the paper's mesh."""
        job = next(job for job in self._plan.analyses.values() if job.name == "tables")
        stored = read_store(self._plan.densities(job.sources)[example - 1], "density")[0]["density"]
        return at_paper_mesh(example, stored, noise)

    def table(self, name: str) -> pd.DataFrame:
        """An analysis's table. One that has a column `reading` has rows for each reading that changes it."""
        table = self._tables[name]
        if "reading" not in table:
            return table
        reading = self.reading if (table["reading"] == self.reading).any() else PRIMARY
        self.touched |= reading != PRIMARY
        return table[table["reading"] == reading].drop(columns="reading").reset_index(drop=True)

    def coherence(self, example: int) -> np.ndarray:
        return self.table(f"coherence_example{example}").to_numpy()

    def bound(self, example: int) -> float:
        """The Cramér-Rao bound at 1% noise."""
        return float(self.table("bounds").set_index("example").loc[example, "bound"])

    @cached_property
    def orders(self) -> pd.DataFrame:
        """The measured order of each error, over (variable, rule) and quantity."""
        errors = self.table("orders").groupby(["variable", "rule", "quantity", "size"])["error"]
        means = errors.mean().reset_index("size")
        return means.groupby(level=[0, 1, 2]).apply(lambda rows: slope(rows["size"], rows["error"])).unstack()


def slope(x: Any, y: Any) -> float:
    """The power p of the best fit y ∝ x^p."""
    logarithms = np.log(np.maximum(np.array([x, y], dtype=float), np.finfo(float).tiny))
    return float(np.polyfit(logarithms[0], logarithms[1], 1)[0])


def right_share(trials: pd.DataFrame) -> float:
    """Of trials with the right support. One that failed has not."""
    return float(trials["support_correct"].fillna(False).mean())
