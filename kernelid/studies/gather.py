"""Join the batches into one labelled dataset and two tables."""

from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from kernelid.io.spreadsheet import write_csv
from kernelid.io.store import read_store, write_store
from kernelid.studies.plan import DATASET, TABLES, Plan, trial_store
from kernelid.studies.trials import SCORES, TEXTS


def gather(plan: Plan) -> None:
    dataset = _joined(plan)
    write_store(DATASET, dataset, "results", plan.config)
    trials = trial_table(dataset)
    write_csv(TABLES[0], trials.drop(columns="case"))
    write_csv(TABLES[1], case_table(dataset))


def _joined(plan: Plan) -> xr.Dataset:
    """Results over (case, seed). Batches are read one at a time, and their kernels kept as mean and spread."""
    seeds = pd.Index(sorted({seed for case in plan.cases for seed in case["seeds"]}), name="seed")
    ran = np.array([seeds.isin(case["seeds"]) for case in plan.cases])
    cases_of = defaultdict(list)
    for index, planned in enumerate(plan.cases):
        cases_of[planned["trial"]].append(index)
    arrays: dict[str, np.ndarray] = {}
    dims: dict[str, tuple[str, ...]] = {}
    curves: dict[int, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
    for name in plan.batches:
        batch = read_store(trial_store(name), "trials")[0]
        columns = seeds.get_indexer(batch.indexes["seed"])
        pairs = [(row, case) for row, key in enumerate(batch["trial"].to_numpy()) for case in cases_of[key]]
        for key, variable in batch.data_vars.items():
            key, values, seeded = str(key), variable.to_numpy(), "seed" in variable.dims
            if key != "phi":
                dims[key] = ("case", *map(str, variable.dims[1:]))
                arrays[key] = _widened(arrays.get(key), ran.shape[: 1 + seeded], values, 1 + seeded)
            for row, case in pairs:
                kept = ran[case, columns]
                if key == "phi":
                    curves[case].append((columns[kept], values[row, kept].astype(np.float32)))
                elif seeded:
                    arrays[key][(case, columns[kept], *map(slice, values.shape[2:]))] = values[row, kept]
                elif not np.isnan(values[row]).all():
                    arrays[key][case, : values.shape[1]] = values[row]
    variables = {key: (dims[key], values) for key, values in arrays.items()}
    moments = np.array([_moments(curves[case]) for case in range(len(ran))])
    variables |= {"phi_mean": (("case", "point"), moments[:, 0]), "phi_std": (("case", "point"), moments[:, 1])}
    labels = pd.DataFrame([case["labels"] for case in plan.cases])
    coordinates = {str(key): ("case", _storable(labels[key])) for key in labels}
    return xr.Dataset({**variables, "ran": (("case", "seed"), ran)}, {**coordinates, "seed": seeds})


def _widened(array: np.ndarray | None, lead: tuple[int, ...], values: np.ndarray, skip: int) -> np.ndarray:
    """`array`, made or padded so that `values` fit behind its leading axes."""
    if array is None:
        text = values.dtype.kind in "OUT"
        return np.full(lead + values.shape[skip:], "" if text else np.nan, dtype=object if text else float)
    if values.ndim > skip and values.shape[-1] > array.shape[-1]:
        return np.pad(array, [(0, 0)] * skip + [(0, values.shape[-1] - array.shape[-1])], constant_values=np.nan)
    return array


def _moments(parts: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The mean and spread of the kernels that were learned, summed in the order of their seeds."""
    order = np.argsort(np.concatenate([columns for columns, _ in parts]))
    curves = np.concatenate([values for _, values in parts])[order].astype(float)
    curves = curves[np.isfinite(curves).all(axis=1)]
    return np.array([curves.mean(axis=0), curves.std(axis=0)]) if len(curves) else np.full((2, curves.shape[1]), np.nan)


def _storable(column: pd.Series) -> np.ndarray:
    if column.dtype.kind != "O":
        return column.to_numpy()
    return np.full(len(column), np.nan) if column.isna().all() else column.fillna("").to_numpy(dtype=object)


def labels_of(dataset: xr.Dataset) -> pd.DataFrame:
    """Each case's settings."""
    labels = pd.DataFrame(
        {str(key): value.to_numpy() for key, value in dataset.coords.items() if value.dims == ("case",)}
    )
    first = ["study", "example", "method", "dx", "dt", "noise"]
    return labels[first + sorted(set(labels) - set(first))].astype({"sparsity": "Int64"})


def trial_table(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each trial."""
    cases, columns = np.nonzero(dataset["ran"].to_numpy())
    labels = labels_of(dataset).iloc[cases].reset_index(drop=True)
    scores = pd.DataFrame({key: dataset[key].to_numpy()[cases, columns] for key in (*SCORES, *TEXTS)})
    scores = scores.astype({"support_correct": "boolean"})
    scores.insert(0, "seed", dataset["seed"].to_numpy()[columns])
    return pd.concat([labels.iloc[:, :6], scores.iloc[:, :3], labels.iloc[:, 6:], scores.iloc[:, 3:]], axis=1).assign(
        case=cases
    )


def case_table(dataset: xr.Dataset) -> pd.DataFrame:
    """One row for each case. The means leave out failed trials, which `failed` counts."""
    trials = trial_table(dataset)
    grouped = trials.assign(failed=trials["failure"] != "", right=trials["support_correct"].astype(float)).groupby(
        "case"
    )
    statistics = {
        "trials": grouped.size(),
        "failed": grouped["failed"].sum(),
        "warned": (trials["warnings"] != "").groupby(trials["case"]).sum(),
        "error_mean": grouped["error"].mean(),
        "error_std": grouped["error"].std(ddof=0),
        "support_rate": grouped["right"].mean(),
    }
    return labels_of(dataset).assign(**statistics)
