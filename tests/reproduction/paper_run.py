"""A made-up run that turns out just as the paper says, with the paper's own numbers wherever it prints any."""

import numpy as np
import pandas as pd

from kernelid.reproduction import printed
from kernelid.reproduction.readings import AS_PRINTED, PUBLISHED
from kernelid.reproduction.results import Results

LEVELS = [0, 0.1, 0.25, 0.5, 1, 2, 3]
TRUTHS = {1: {1, 2}, 2: {1, 2}, 3: {2}, 4: {1}, 5: {2}}
SCATTER = np.random.default_rng(0).standard_normal(100)
ACCURATE_ERROR = 6.91 / 6 - 1  # the one error that the paper calls accurate


class PaperRun:
    """Tests may change its `trials`, `alternatives` and `tables` before they ask for its `results`."""

    def __init__(self):
        self._cases = []
        self._noise_and_meshes()
        self._baselines()
        self._pruning()
        self.trials = pd.concat(self._cases, ignore_index=True)
        pursuit = self.trials.query("method == 'subspace_pursuit'").assign(reading=PUBLISHED)
        forward = self.trials.query("study == 'noise' and example == 'example2'").assign(reading=AS_PRINTED)
        self.alternatives = pd.concat([pursuit, forward], ignore_index=True).eval("varies = case")
        self.tables = {f"coherence_example{n}": coherences(printed.LEAST_COHERENCE) for n in TRUTHS}
        self.tables |= {"table_4": table_4(), "table_7": table_7(), "stability": stability()}
        self.tables |= {"particle_limit": particle_limit(), "orders": orders()}

    def results(self):
        return Results(self.trials, self.alternatives, self.tables)

    def change(self, query, **columns):
        """Set columns in the trials that match. A function gets those trials."""
        rows = self.trials.query(query)
        assert len(rows), query
        for name, value in columns.items():
            value = value(rows) if callable(value) else value
            self.trials.loc[rows.index, name] = (
                pd.Series([value] * len(rows), rows.index) if isinstance(value, frozenset) else value
            )

    def change_table(self, name, query, **columns):
        rows = self.tables[name].query(query)
        assert len(rows), query
        for column, value in columns.items():
            self.tables[name].loc[rows.index, column] = value(rows) if callable(value) else value

    def _add(self, study, example, method, error, support=None, noise=0, **settings):
        errors = error * (1 + 0.1 * SCATTER) if noise else np.array([error])
        support = frozenset(support or TRUTHS[example])
        labels = {"dx": 0.1, "dt": 0.1, "cx": 1, "ct": 1, "sparsity": 2, "prune": False, "loss": "energy"} | settings
        case = {"study": study, "example": f"example{example}", "method": method, "noise": noise, **labels}
        scores = {"error": errors, "true_support_error": errors, "support_correct": support == TRUTHS[example]}
        seeds = {"case": len(self._cases), "seed": range(len(errors)), "support": [support] * len(errors)}
        self._cases.append(pd.DataFrame(case | scores | seeds))

    def _noise_and_meshes(self):
        for noise in LEVELS:
            self._add("noise", 1, "partinv", 0.05 + 0.01 * noise**2, noise=noise)
            for example in (2, 3, 4, 5):
                self._add("noise", example, "partinv", 0.05, noise=noise)
        for cx in (2, 4, 6, 8, 10, 12):
            for ct in (10, 50, 200):
                self._add("mesh", 1, "partinv", 0.01 * cx, cx=cx, dx=cx / 100, ct=ct, dt=ct)
            for method, error in {"partinv": 0.02, "subspace_pursuit": 0.5, "lasso": 0.5}.items():
                self._add("mesh", 2, method, error, dx=cx)
            for method, error in {"partinv": 0.1, "subspace_pursuit": 0.11, "lasso": 2, "stlsq": 5}.items():
                self._add("mesh", 3, method, error, {1, 2, 3}, dx=cx, sparsity=3)
        for cells in range(22, 41, 2):
            self._add("mesh", 4, "partinv", ACCURATE_ERROR * (22 / cells) ** 2, dx=4 / cells)

    def _baselines(self):
        for example in TRUTHS:
            for noise in (0, 0.5):
                error, support = (1.4, {1}) if example == 5 else (0.05, None)
                self._add("baselines", example, "partinv", error, support, noise)
                for method in ("subspace_pursuit", "cosamp", "lasso", "stlsq", "least_squares"):
                    self._add("baselines", example, method, 2, {7, 8}, noise)

    def _pruning(self):
        self._add("pruning", 1, "partinv", 3, {2, 3})
        self._add("pruning", 1, "partinv", 2.5, {1, 2, 3}, sparsity=3)
        self._add("pruning", 1, "partinv", 0.1, {1, 3}, sparsity=3, prune=True)
        self._add("pruning", 3, "partinv", np.hypot(40.2, 313.11 + 6) / 6, {1, 2}, noise=0.5)
        self._add("pruning", 3, "partinv", ACCURATE_ERROR, noise=0.5, prune=True)
        self._add("loss", 3, "least_squares", ACCURATE_ERROR, noise=0.5)
        self._add("loss", 3, "least_squares", 2, noise=0.5, loss="strong")


def coherences(least):
    apart = np.abs(np.subtract.outer(range(10), range(10))) / 9
    return pd.DataFrame(1 - (1 - least) * apart**2)


def _rows(table, size):
    for terms, row in table.items():
        coefficients = dict.fromkeys((f"c{i + 1}" for i in range(size)), np.nan)
        coefficients |= {f"c{name[1:]}": value for name, value in zip(terms.split(", "), row.coefficients, strict=True)}
        yield {"terms": terms, **coefficients, "RE": row.re, "TEE": row.tee or np.nan}


def table_4():
    return pd.DataFrame(_rows(printed.TABLE_4, 3))


def table_7():
    """Trials that scatter about the paper's one."""
    table = pd.DataFrame(_rows(printed.TABLE_7, 2)).set_index("terms")
    return pd.concat(table * (1 + 0.1 * draw) for draw in SCATTER).reset_index()


def stability():
    regimes = ("no diffusion", "linear diffusion", "nonlinear diffusion")
    parts = ("kernel", "confinement", "first density", "diffusion")
    rows = [
        (regime, part, size, 2 * size) for regime in regimes for part in parts for size in np.geomspace(1e-6, 0.1, 6)
    ]
    return pd.DataFrame(rows, columns=["regime", "changed", "size", "distance"])


def particle_limit():
    rows = [(n, seed, *[np.exp(draw / 3) / np.sqrt(n)] * 2) for n in (16, 64, 256) for seed, draw in enumerate(SCATTER)]
    return pd.DataFrame(rows, columns=["particles", "seed", "minimiser", "distance"])


def orders():
    """Errors that follow the paper's bounds exactly."""
    powers = {"forward": (1, 1, 1), "centred": (2, 2, 2), "midpoint": (2, 1, 1), "midpoint, rough": (1, 1, 1)}
    powers |= {"faint noise": (0.5, 0.5, 0.5), "strong noise": (1, -1, -1)}
    rows = [
        (variable, rule, size, 0, quantity, size**power)
        for variable in ("dx", "dt")
        for rule, stated in powers.items()
        for quantity, power in zip("Abc", stated, strict=True)
        for size in (0.01, 0.02, 0.04)
    ]
    return pd.DataFrame(rows, columns=["variable", "rule", "size", "seed", "quantity", "error"])
