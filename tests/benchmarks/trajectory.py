"""The trajectory method on few frames."""

import numpy as np

import kernelid as ki
from tests.benchmarks.measure import report, timed
from tests.sparse_frames import SPARSE
from tests.support import lopsided, noisy
from tests.unseen import MIXED


def few_frames():
    for name, problem in SPARSE.items():
        trials = 10 if name == "2D" else 50
        ratio, right, covered = problem.measure(trials)
        weak = problem.measure(trials, method="weak", imaging=None)
        measured = f"{ratio:.2f} times the bound, right support {right:.0%}, coverage {covered:.0%}"
        met = ratio <= 1.3 and right >= 0.9 and 0.92 <= covered <= 0.98
        report(name, f"{measured}; weak {weak[0]:.1f} times, right {weak[1]:.0%}", "1.3 times, 90%, 92-98%", met)


def exponents():
    for exponent in (1.3, 1.6, 2):
        for kernel, true in ((None, [0] * 5), ("2*r*exp(-r^2)", [0, 0, 0, 2, 0])):
            rho = lopsided(kernel, exponent=exponent, frames=5)
            fits = [ki.fit(noisy(rho, seed), MIXED, exponent=None) for seed in range(10)]
            worst = max(abs(fit.exponent / exponent - 1) for fit in fits)
            false = sum(bool(fit.coefficients[np.equal(true, 0)].any()) for fit in fits)
            measured = f"at worst {worst:.1%} off, a false term in {false} of 10"
            report(f"m = {exponent}, φ = {kernel or 0}", measured, "5%, none", worst <= 0.05 and not false)


def trajectory_time():
    problem = SPARSE["5 frames"]
    data = problem.observed(0)
    seconds = timed(lambda: ki.fit(data, problem.basis), 2)[0]
    report("5 frames in 1D, D learned", f"{seconds:.1f} s", "3 s", seconds <= 3)
