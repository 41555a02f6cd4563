"""The figures of the experiments on the paper's theorems."""

from matplotlib.figure import Figure

from kernelid.plots.errors import mean_and_bars
from kernelid.plots.style import BLUE, GREEN, GREY, RED, method_style, panels, tick_at
from kernelid.reproduction.results import Results, slope

_SYMBOLS = {"dx": "Δx", "dt": "Δt", "sigma": "σ"}


def stability(results: Results) -> Figure:
    figure, axes = panels(3)
    for panel, (regime, rows) in zip(axes, results.table("stability").groupby("regime", sort=False), strict=True):
        for kind, points in rows.groupby("kernel", sort=False):
            style = (
                {"color": "black", "marker": ".", "label": "perturbed"}
                if kind == "perturbed"
                else method_style(str(kind))
            )
            panel.loglog(points["functional"], points["distance"], linestyle="", markersize=5, **style)
        if rows["bound"].notna().any():
            panel.loglog(rows["functional"], rows["bound"], "_", color=GREY, markersize=9, label="the paper's bound")
        panel.set(xlabel="error functional Ẽ", ylabel="greatest d₂²", title=str(regime).capitalize())
        panel.legend(fontsize="small")
    return figure


def particle_limit(results: Results) -> Figure:
    figure, axes = panels(2)
    labels = {"minimiser": "relative distance of the minimiser", "distance": "d₂ of the driven particles"}
    table = results.table("particle_limit")
    for panel, (column, label) in zip(axes, labels.items(), strict=True):
        mean, bars = mean_and_bars(table[column], table["particles"])
        panel.errorbar(mean.index, mean, bars, color="black", marker="o", label=f"slope {slope(mean.index, mean):.2f}")
        panel.set(xscale="log", yscale="log", xlabel="particles N", ylabel=label)
        tick_at(panel, mean.index)
        panel.legend()
    return figure


def orders(results: Results) -> Figure:
    """One panel for each variable and rule, so that a colour and a marker always mean the same quantity."""
    cases = results.table("orders").groupby(["variable", "rule"], sort=False)
    found = results.orders
    figure, axes = panels(len(cases))
    looks = {"A": (BLUE, "o"), "b": (RED, "s"), "c": (GREEN, "^")}
    for panel, ((variable, rule), rows) in zip(axes, cases, strict=True):
        for quantity, points in rows.groupby("quantity"):
            mean, bars = mean_and_bars(points["error"], points["size"])
            color, marker = looks[quantity]
            label = f"{quantity}: order {found.loc[(variable, rule), quantity]:.2f}"
            panel.errorbar(mean.index, mean, bars, color=color, marker=marker, markersize=4, label=label)
        title = "Noise" if variable == "sigma" else f"{_SYMBOLS[variable]}, {rule}"
        panel.set(xscale="log", yscale="log", xlabel=_SYMBOLS[variable], ylabel="relative error", title=title)
        tick_at(panel, mean.index)
        panel.legend(fontsize="small")
    return figure
