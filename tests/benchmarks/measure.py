"""Timing, memory and one line of output for each figure."""

import os
import resource
import subprocess
import time


def timed(work, repeats=1):
    """The least time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_child(command, stdout=subprocess.DEVNULL, **options):
    """The wall time of a command, and the peak memory in GB of the largest process that it ran."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=stdout, **options)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 2**20


def report(what, measured, target, met):
    print(f"{'met   ' if met else 'MISSED'} {what}: {measured} (target: {target})", flush=True)
