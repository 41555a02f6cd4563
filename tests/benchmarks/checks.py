"""What the checks and the corrections add to the time of a fit."""

import time
from functools import partial
from unittest import mock

import kernelid as ki
from kernelid.checks import registry
from kernelid.fitting import fitter
from tests.benchmarks.measure import report, timed
from tests.crowds import DICTIONARY, springs
from tests.sparse_frames import SPARSE
from tests.support import contracting, lopsided, noisy
from tests.unseen import MIXED, UNSEEN


def _problems():
    plane = noisy(UNSEEN["2D, not square"].rho, 0)
    return {
        "a dictionary in 1D": (noisy(lopsided(), 0), MIXED),
        "splines in 1D": (noisy(lopsided(), 0), None),
        "a dictionary in 2D": (plane, MIXED),
        "splines in 2D": (plane, None),
        "5 frames": (SPARSE["5 frames"].observed(0), None),
        "2,000 positions": (contracting(0, 2000, 2), None),
        "1,000 tracks": (springs(0, 1000, 2), None),
        "1,000 tracks with a dictionary": (springs(0, 1000, 2), DICTIONARY),
    }


def corrections():
    """Time sound data, against a fit that neither corrects nor seeks faults of the stage, the pixels or the links."""
    new = {"uneven_times", "repeated_rows", "joined_recordings", "swapped_ids", "doubtful_links", "stage_motion"}
    others = [entry for entry in registry.OF_DATA if entry[0] not in {*new, "dead_pixels"}]
    for name, (data, basis) in _problems().items():
        ki.fit(data, basis)
        whole = timed(partial(ki.fit, data, basis), 3)[0]
        with mock.patch.object(registry, "OF_DATA", others):
            plain = timed(partial(ki.fit, data, basis, correct=False), 3)[0]
        report(
            f"corrections of {name}", f"{whole / plain - 1:.0%} on top of {plain:.2g} s", "20%", whole <= 1.2 * plain
        )


def checks():
    for name, (data, basis) in _problems().items():
        ki.fit(data, basis)  # this loads the compiled code
        whole, checking = _times(data, basis)
        added = checking / (whole - checking)
        report(f"the checks of {name}", f"{added:.0%} on top of {whole - checking:.2g} s", "50%", added <= 0.5)


def _times(data, basis):
    """Return the seconds that one fit takes, and those of them that its checks take."""
    check, spent = fitter.Fitter.check, []

    def timed_check(*arguments, **more):
        start = time.perf_counter()
        found = check(*arguments, **more)
        spent.append(time.perf_counter() - start)
        return found

    with mock.patch.object(fitter.Fitter, "check", timed_check):
        start = time.perf_counter()
        ki.fit(data, basis)
        return time.perf_counter() - start, sum(spent)
