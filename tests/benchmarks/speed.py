"""The speed of the library."""

import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft

import kernelid as ki
from kernelid.data.densities.frames import frames_of
from kernelid.estimators.paper.equations import normal_equations
from kernelid.model.basis import as_basis
from kernelid.model.equation import Equation
from kernelid.reproduction.examples import examples as problems
from kernelid.sweeps.problems import Simulated
from tests.benchmarks.measure import in_child, peak_gigabytes, report, timed
from tests.reference import matrix_through_g
from tests.support import LOPSIDED_2D, command, density, error, example, gaussian, lopsided, noisy

BASIS = ["1", "r", "r^2", "r^3", "gaussian:1:4:4", "exponential:1:2:2"]
KERNEL, TRUE = "0.3*r + 2*r*exp(-r^2)", [0, 0.3, 0, 0, 2, 0, 0, 0, 0, 0]


def examples():
    ki.simulate(gaussian(21, 1, 0), [0, 1], "r", 0.1)
    seconds, _ = timed(lambda: [Simulated.of(problem).solution() for problem in problems().values()])
    report("simulating the five examples", f"{seconds:.1f} s", "15 s", seconds <= 15)


def _movie(points, frames):
    return ki.simulate(
        density(LOPSIDED_2D, x=(-3, 3.5, points), y=(-3, 3, points)), np.linspace(0, 1, frames), KERNEL, 0.1
    )


def assembly():
    rho = _movie(32, 20)
    frames, basis = frames_of(rho), as_basis(BASIS, 1)
    ours, parts = timed(lambda: normal_equations(frames, basis, Equation())["forward", "forward"], 5)
    theirs, reference = timed(lambda: matrix_through_g(rho.to_numpy(), frames.times, frames.grid, basis), 2)
    np.testing.assert_allclose(parts.matrix, reference, rtol=1e-8)
    report(
        "the paper's A and b beside A through G",
        f"{theirs / ours:.0f} times faster ({ours:.3f} s)",
        "100 times",
        theirs >= 100 * ours,
    )


def small_fit():
    rho, known = example(1)
    data = ki.observe(rho, noise=3, seed=0)
    first, later = (timed(lambda fit=ki.fit: fit(data, **known), repeats)[0] for repeats in (1, 5))
    report("a weak fit of Example 1", f"{later:.3f} s; {first:.3f} s the first time", "0.1 s", later <= 0.1)


def movie():
    data, spectrum = noisy(_movie(256, 100), 0), fft.rfft2(np.random.default_rng(0).random((512, 512)))
    seconds, fit = timed(lambda: ki.fit(data, BASIS, 0.1))
    transforms, _ = timed(lambda: [fft.irfft2(spectrum).size for _ in range(2100)])
    ratio, miss, memory = seconds / transforms, error(fit, TRUE), peak_gigabytes()
    measured = f"{ratio:.1f} times the FFTs ({seconds:.1f} s), {memory:.2f} GB, error {miss:.1g}"
    report(
        "a weak fit of 256² points, 100 frames",
        measured,
        "5 times, 2 GB, 0.005",
        ratio <= 5 and memory < 2 and miss < 0.005,
    )


def long_movie():
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for frames in (100, 1000):
            path = Path(folder) / f"{frames}.zarr"
            script = f"from tests.benchmarks.speed import write_movie; write_movie({str(path)!r}, {frames})"
            in_child([sys.executable, "-c", script])
            costs.append(in_child(command("fit", path, "--diffusivity", 0.1, *(f"--basis={term}" for term in BASIS))))
    (short, small), (long, large) = costs
    measured = f"{long / short:.1f} times the time; {large:.2f} GB against {small:.2f} GB"
    report(
        "1,000 frames of 256² from zarr beside 100",
        measured,
        "12 times, memory about flat",
        long <= 12 * short and large <= 1.3 * small,
    )


def write_movie(path, frames):
    encoding = {"rho": {"chunks": (10, 256, 256)}}
    xr.Dataset({"rho": noisy(_movie(256, frames), 0)}).to_zarr(path, zarr_format=2, encoding=encoding)


def crowd():
    def fitted(count):
        random, times = np.random.default_rng(0), np.linspace(0, 1, 21)
        widths = np.repeat(np.sqrt(0.1 + 0.9 * np.exp(-2 * times)), count)  # fresh samples of the exact solution
        table = pd.DataFrame(
            {"t": np.repeat(times, count), **{name: widths * random.standard_normal(len(widths)) for name in "xy"}}
        )
        return timed(lambda: ki.fit(table, "poly:3", 0.1))

    fitted(1000)
    (few, _), (many, fit) = fitted(10**5), fitted(10**6)
    measured = f"{many / few:.1f} times the time ({many:.1f} s), error {error(fit, [0, 1, 0, 0]):.1g}"
    report("a million particles a frame beside 100,000", measured, "12 times", many <= 12 * few)


def scaling():
    """Ten times the frames, or the experiments. `long_movie`, `crowd` and `tracks_time` have the other estimators."""

    def cost(data, **settings):
        seconds, _ = timed(lambda: ki.fit(data, ["r", "r*exp(-r^2)"], 0.1, **settings), 2)
        tracemalloc.start()
        ki.fit(data, ["r", "r*exp(-r^2)"], 0.1, **settings)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    few = [noisy(lopsided(KERNEL, 0.1, frames=4), seed) for seed in range(10)]
    ratios = {
        "trajectory": cost(few, method="trajectory") / cost(few[:1], method="trajectory"),
        "paper": np.divide(*(cost(_movie(64, frames), method="paper", sparsity=2) for frames in (1000, 100))),
    }
    for method, (time, memory) in ratios.items():
        measured = f"{time:.1f} times the time, {memory:.1f} times the memory"
        report(f"{method} on ten times the data", measured, "12 times", max(time, memory) <= 12)


def startup():
    seconds = min(in_child([Path(sys.executable).with_name("kernelid"), "--help"])[0] for _ in range(5))
    report("kernelid --help", f"{seconds:.2f} s", "0.3 s", seconds <= 0.3)
