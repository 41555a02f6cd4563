"""The weak method's accuracy and error bars, over 100 trials each."""

import numpy as np

import kernelid as ki
from tests.benchmarks.measure import report
from tests.support import TRUE, example
from tests.unseen import UNSEEN


def unseen():
    for name, problem in UNSEEN.items():
        ratio, right, covered = problem.measure(100)
        measured = f"{ratio:.1f} times the bound, right support {right:.0%}, coverage {covered:.0%}"
        report(name, measured, "4 times, 90%, 90-99%", ratio <= 4 and right >= 0.9 and 0.9 <= covered <= 0.99)
        miss, inside = np.mean([problem.spline_error(seed) for seed in range(10)], axis=0)
        report(f"{name}, splines, 10 trials", f"error {miss:.1%}, {inside:.0%} of φ in the band", "10%", miss <= 0.1)


def coverage():
    for number, noise in ((1, 3), (2, 1), (3, 0.5), (4, 3), (5, 3)):
        (rho, known), true = example(number), np.array(TRUE[number])
        fits = [ki.fit(ki.observe(rho, noise=noise, seed=seed), **known) for seed in range(100)]
        covered = np.mean([(abs(fit.coefficients - true) <= 1.96 * fit.stderr)[true != 0] for fit in fits])
        report(f"coverage in Example {number} at {noise}%", f"{covered:.0%}", "90-99%", 0.9 <= covered <= 0.99)
