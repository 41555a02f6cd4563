"""The picture of one fit."""

import textwrap

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kernelid.plots.densities import draw_frame, draw_profiles
from kernelid.plots.style import BLUE, panels


def draw_fit(kernel: pd.DataFrame, data: xr.DataArray, replay: xr.DataArray | str) -> Figure:
    """The kernel's table, and a few frames of the data beside those of the replay, or the reason for its failure."""
    figure, (left, middle, right) = panels(3, managed=True)
    _draw_kernel(left, kernel)
    shown = [(middle, data, "Data")]
    if isinstance(replay, str):
        right.text(0.5, 0.5, textwrap.fill(f"No replay. {replay}", 40), ha="center", va="center")
        right.set_axis_off()
    else:
        shown.append((right, replay, "Replay"))
    if data.ndim == 2:
        right.sharey(middle)
        for axes, density, title in shown:
            draw_profiles(axes, density, title)
    else:
        peak = max(float((d[-1].mean("z") if "z" in d.dims else d[-1]).max()) for _, d, _ in shown)
        for axes, density, title in shown:
            draw_frame(axes, density[-1], title, peak)
    return figure


def _draw_kernel(axes: Axes, table: pd.DataFrame) -> None:
    r, informed = table["r"], table["informed"]
    axes.axhline(0, color="black", linewidth=0.5)
    axes.plot(r, table["phi"], color=BLUE, label="learned" if table["phi"].any() else "no term was kept")
    if (table["upper"] > table["lower"]).any():
        axes.fill_between(r, table["lower"], table["upper"], color=BLUE, alpha=0.25, linewidth=0, label="95% band")
    axes.fill_between(
        r,
        0,
        1,
        where=~informed,
        transform=axes.get_xaxis_transform(),
        color="0.88",
        zorder=0,
        label="no data",
    )
    # The scale follows the distances that the data inform; a polynomial may go anywhere beyond them.
    values = table.loc[informed, ["phi", "lower", "upper"]].to_numpy()
    values = np.append(values[np.isfinite(values)], 0)
    if np.ptp(values) > 0:
        axes.set_ylim(values.min() - 0.1 * np.ptp(values), values.max() + 0.1 * np.ptp(values))
    axes.set(xlabel="distance r", ylabel="φ(r), positive attracts", title="Kernel", xlim=(0, r.max()))
    axes.legend(fontsize="small")
