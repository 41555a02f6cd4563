"""Replicate wells: the mean kernel and its band, the error rates of `compare`, and a plate's time and memory."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import kernelid as ki
from tests.benchmarks.measure import in_child, report
from tests.checks.departures import KERNEL, well
from tests.support import LOPSIDED_2D, command, density, noisy

R = np.linspace(0.3, 3, 20)
TRUE = 0.3 * R + 2 * R * np.exp(-(R**2))
SCATTER = 0.15
# Jin et al., J. Theor. Biol. 390 (2016) 136, as jlager/BINNs lists them: D in µm²/h, and the rate of growth in 1/h.
PUBLISHED = {12000: (250, 0.044), 14000: (720, 0.048), 20000: (1030, 0.064)}


def _strengths(seed, count):
    return 1 + SCATTER * np.random.default_rng([seed, 26]).standard_normal(count)


def wells(trials=100):
    errors, covered, widths = [], [], []
    for trial in range(trials):
        strengths = _strengths(trial, 4)
        fit = ki.fit([well(strength, seed=4 * trial + place) for place, strength in enumerate(strengths)])
        lower, upper = fit.band(R)
        errors.append(np.linalg.norm(fit.kernel(R) / strengths.mean() - TRUE) / np.linalg.norm(TRUE))
        covered.append(np.mean((lower < TRUE) & (upper > TRUE)))
        widths.append(np.linalg.norm(upper - lower) / 2 / np.linalg.norm(TRUE))
    measured = f"{np.median(errors):.1%} in the median, and {max(errors):.1%} at worst"
    report(f"φ against the mean of four wells, in {trials} trials", measured, "10%", max(errors) <= 0.1)
    measured = f"{np.mean(covered):.1%}, with a median half width of {np.median(widths):.0%}"
    report("the band holds the population's kernel", measured, "90-98%", 0.9 <= np.mean(covered) <= 0.98)


def comparisons(trials=400):
    """Fit many wells once, and draw each comparison's four and four from them."""
    controls = [ki.fit(well(strength, seed=seed)) for seed, strength in enumerate(_strengths(1000, 200))]
    halved = [ki.fit(well(strength / 2, seed=seed)) for seed, strength in enumerate(_strengths(1001, 60), 200)]
    random = np.random.default_rng(0)
    alike, weakened = [], []
    for trial in range(trials):
        drawn = [controls[place] for place in random.choice(len(controls), 8, replace=False)]
        alike.append(ki.compare({"control": drawn[:4], "sham": drawn[4:]}).contrasts)
        if trial % 4 == 0:
            treated = [halved[place] for place in random.choice(len(halved), 4, replace=False)]
            weakened.append(ki.compare({"control": drawn[:4], "drug": treated}).contrasts.set_index("quantity"))
    false = np.mean([table["p"].min() < 0.05 for table in alike])
    report(
        f"{trials} comparisons of like conditions report a difference", f"{false:.1%}", "2-8%", 0.02 <= false <= 0.08
    )
    found = np.mean([table.loc["strength", "p"] < 0.05 for table in weakened])
    holds = np.mean([table.loc["strength", "lower"] < 0.5 < table.loc["strength", "upper"] for table in weakened])
    of_diffusivity = np.mean([table.loc["diffusivity", "p"] < 0.05 for table in weakened])
    measured = f"{found:.0%}; its interval holds 0.5 in {holds:.0%}, and D seems to differ in {of_diffusivity:.0%}"
    report(f"a halved strength is found in {len(weakened)} comparisons", measured, "90%", found >= 0.9)


def plate(counts=(24, 96)):
    """Time `kernelid compare` against a loop of `kernelid.fit` over the same files. Each has one core."""
    start = density(LOPSIDED_2D, x=(-4, 4, 128), y=(-4, 4, 128))
    movies = [ki.simulate(start, np.linspace(0, 1, 30), f"{size}*({KERNEL})", 0.15) for size in _strengths(0, 6)]
    memory = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in range(max(counts)):
            noisy(movies[seed % len(movies)], seed).astype("f4").rename("density").to_netcdf(folder / f"{seed}.nc")
        for count in counts:
            rows = [f"{seed}.nc,{'drug' if seed % 2 else 'control'}" for seed in range(count)]
            (folder / "samples.csv").write_text("\n".join(["file,condition", *rows]))
            whole, peak = in_child(command("compare", "samples.csv", "--out", f"out{count}", "--cores", 1), cwd=folder)
            memory.append(peak)
        loop = f"import kernelid as ki\nfor seed in range({count}): ki.fit(f'{{seed}}.nc')"
        apart = in_child([sys.executable, "-c", loop], cwd=folder)[0]
    report(f"{count} wells of 128² × 30", f"{whole / apart:.2f} times {apart:.0f} s", "1.3", whole <= 1.3 * apart)
    measured = ", ".join(f"{peak:.2f} GB for {count}" for peak, count in zip(memory, counts, strict=True))
    report("their largest process", measured, "no growth", memory[-1] <= 1.1 * memory[0])


def published():
    """Refit three scratch assays. KERNELID_ASSAYS names the folder that holds jin2016_12000.csv and the others."""
    if "KERNELID_ASSAYS" not in os.environ:
        print("skipped the published assays: docs/real-data.md says how to get them")
        return
    for cells, values in PUBLISHED.items():
        file = Path(os.environ["KERNELID_ASSAYS"]) / f"jin2016_{cells}.csv"
        found = ki.fit(file, "none", given={"capacity": 0.0017}, loss="plain").parameters["value"]
        ratios = found[["diffusivity", "growth_rate"]].to_numpy() / values
        measured = (
            f"D = {found['diffusivity']:.0f} for {values[0]}, and the rate {found['growth_rate']:.4f} for {values[1]}"
        )
        report(f"the assay with {cells:,} cells", measured, "10%", bool(np.abs(ratios - 1).max() <= 0.1))
