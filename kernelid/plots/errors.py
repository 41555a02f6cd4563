"""Errors against a setting, and over a mesh."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from kernelid.plots.style import method_style, plain, tick_at

_LABELS = {"noise": "noise level (%)", "dx": "Δx", "dt": "Δt", "sparsity": "sparsity K"}
_FLOOR = 1e-16  # an error of exactly zero has no place on a log scale


def draw_errors(axes: Axes, trials: pd.DataFrame, setting: str, **overrides: Any) -> None:
    """For each method, the mean error, with bars of one standard deviation that stop at the least error."""
    numeric = trials[setting].dtype.kind in "fiu"
    places = {value: i for i, value in enumerate(trials[setting].dropna().unique())}
    for method, rows in trials.dropna(subset="error").groupby("method", sort=False):
        style = method_style(str(method)) | overrides
        errors = rows["error"].clip(lower=_FLOOR).groupby(rows[setting], sort=numeric)
        if not errors.ngroups:  # the setting does not apply to this method
            axes.axhline(max(rows["error"].mean(), _FLOOR), color=style["color"], label=style["label"], linewidth=1)
            continue
        mean, spread = errors.mean(), errors.std(ddof=0)
        x = mean.index.to_numpy(float) if numeric else [places[value] for value in mean.index]
        bars = [np.minimum(spread, (mean - errors.min()).clip(lower=0)), spread]
        axes.errorbar(x, mean, bars, capsize=2, markersize=4, elinewidth=0.8, linestyle="-" if numeric else "", **style)
    if not numeric:
        axes.set_xticks(list(places.values()), [plain(str(value)[:24]) for value in places], rotation=15)
        axes.margins(x=0.2)
    elif 0 < 20 * min(places, default=0) <= max(places, default=0):
        axes.set_xscale("log")
        if len(places) <= 8:
            tick_at(axes, places)
    axes.set(xlabel=_LABELS.get(setting, plain(setting)), ylabel="error")
    if trials["error"].notna().any():
        axes.set_yscale("log")
        axes.legend(fontsize="x-small")
    axes.grid(alpha=0.3)


def draw_meshes(panels: Sequence[Axes], trials: pd.DataFrame, methods: Sequence[str]) -> None:
    """The mean error over (Δx, Δt), one method a panel, on one colour scale."""
    errors = trials.loc[trials["method"].isin(methods), "error"].clip(_FLOOR)
    norm = LogNorm(errors.min() / 1.01, min(errors.max(), max(10, 10 * errors.min())) * 1.01)
    for axes, method in zip(panels, methods, strict=True):
        table = trials[trials["method"] == method].pivot_table("error", "dt", "dx")
        image = axes.imshow(table.clip(_FLOOR), origin="lower", cmap="cividis", norm=norm, aspect="auto")
        for (row, column), value in np.ndenumerate(table.to_numpy()):
            color = "black" if value > np.sqrt(float(norm.vmin or 0) * float(norm.vmax or 0)) else "white"
            axes.text(column, row, f"{value:.2g}", ha="center", va="center", fontsize="x-small", color=color)
        axes.set_xticks(range(table.shape[1]), [f"{dx:.3g}" for dx in table.columns])
        axes.set_yticks(range(table.shape[0]), [f"{dt:.3g}" for dt in table.index])
        axes.set(xlabel="Δx", ylabel="Δt", title=method_style(method)["label"])
    panels[0].figure.colorbar(
        image, ax=list(panels), label="error", extend="max" if errors.max() > norm.vmax else "neither"
    )
