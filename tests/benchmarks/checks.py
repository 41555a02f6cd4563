"""What the checks of an estimate add to the time of a fit."""

import time
from unittest import mock

import kernelid as ki
from kernelid.fitting import fitter
from tests.benchmarks.measure import report
from tests.crowds import DICTIONARY, springs
from tests.sparse_frames import SPARSE
from tests.support import contracting, lopsided, noisy
from tests.unseen import MIXED, UNSEEN


def checks():
    plane = noisy(UNSEEN["2D, not square"].rho, 0)
    problems = {
        "a dictionary in 1D": (noisy(lopsided(), 0), MIXED),
        "splines in 1D": (noisy(lopsided(), 0), None),
        "a dictionary in 2D": (plane, MIXED),
        "splines in 2D": (plane, None),
        "5 frames": (SPARSE["5 frames"].observed(0), None),
        "2,000 positions": (contracting(0, 2000, 2), None),
        "1,000 tracks": (springs(0, 1000, 2), None),
        "1,000 tracks with a dictionary": (springs(0, 1000, 2), DICTIONARY),
    }
    for name, (data, basis) in problems.items():
        ki.fit(data, basis)  # this loads the compiled code
        whole, checking = _times(data, basis)
        added = checking / (whole - checking)
        report(f"the checks of {name}", f"{added:.0%} on top of {whole - checking:.2g} s", "50%", added <= 0.5)


def _times(data, basis):
    """Return the seconds that one fit takes, and those of them that its checks take."""
    check, spent = fitter.Fitter._check, []

    def timed_check(*arguments):
        start = time.perf_counter()
        found = check(*arguments)
        spent.append(time.perf_counter() - start)
        return found

    with mock.patch.object(fitter.Fitter, "_check", timed_check):
        start = time.perf_counter()
        ki.fit(data, basis)
        return time.perf_counter() - start, sum(spent)
