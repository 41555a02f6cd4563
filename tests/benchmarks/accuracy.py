"""The weak method's accuracy and error bars."""

import numpy as np

import kernelid as ki
from kernelid.model.basis import as_basis
from kernelid.model.functions import Combination
from tests.benchmarks.measure import report
from tests.support import TRUE, example
from tests.unseen import UNSEEN, spline_error


def unseen():
    for name, problem in UNSEEN.items():
        ratio, right, covered = problem.measure(100)
        measured = f"{ratio:.1f} times the bound, right support {right:.0%}, coverage {covered:.0%}"
        report(name, measured, "4 times, 90%, 90-99%", ratio <= 4 and right >= 0.9 and 0.9 <= covered <= 0.99)


def splines():
    problems = {name: (problem.rho, problem.kernel, problem.physics) for name, problem in UNSEEN.items()}
    for number in TRUE:
        rho, known = example(number)
        kernel = Combination(as_basis(known["basis"], 1), TRUE[number])
        problems[f"Example {number}"] = (rho, kernel, known | {"basis": None})
    for name, problem in problems.items():
        miss, inside = spline_error(*problem, 10)
        report(f"splines on {name}", f"error {miss:.1%}, {inside:.0%} of φ in the band", "10%", miss <= 0.1)


def coverage():
    for number, noise in ((1, 3), (2, 1), (3, 0.5), (4, 3), (5, 3)):
        (rho, known), true = example(number), np.array(TRUE[number])
        fits = [ki.fit(ki.observe(rho, noise=noise, seed=seed), **known) for seed in range(100)]
        covered = np.mean([(abs(fit.coefficients - true) <= 1.96 * fit.stderr)[true != 0] for fit in fits])
        report(f"coverage in Example {number} at {noise}%", f"{covered:.0%}", "90-99%", 0.9 <= covered <= 0.99)
