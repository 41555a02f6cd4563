"""Run a plan: hand it to Snakemake, show progress, and print the errors."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from kernelid.progress import progress
from kernelid.sweeps.plan import paths
from kernelid.sweeps.plan.model import Plan
from kernelid.sweeps.report.overview import overview
from kernelid.sweeps.run import lifeline
from kernelid.sweeps.run.folder import hand_over, lock, survey
from kernelid.sweeps.run.receipts import is_current
from kernelid.sweeps.run.warm import KEEP_MEMORY, Settle
from kernelid.sweeps.shipped import WORKFLOW
from kernelid.sweeps.tracking.database import OFFLINE, relocate

_FULL_DISK = 2**20  # bytes left


def size_of(plan: Plan, wanted: set[Path]) -> str:
    trials = sum(len(case.seeds) for case in plan.cases)
    jobs = [*([store] for store in plan.stores()), *plan.stages().values()]
    done = sum(wanted.isdisjoint(outputs) for outputs in jobs)
    others = sum(len(case.seeds) for case in plan.alternatives)
    more = f" The paper's other readings add {others:,} trials." if others else ""
    return (
        f"{trials:,} trials in {len(plan.cases):,} cases and {len(jobs):,} jobs, of which {done:,} jobs are done.{more}"
    )


def run(plan: Plan, folder: Path, cores: int | None, extra: Sequence[str], settle: Settle) -> int:
    """Returns the exit status. With `extra` arguments for Snakemake, users see what it prints."""
    descriptor = lock(folder)
    try:
        wanted = survey(folder, plan)
        if not wanted and not extra:
            relocate(folder)
            print("Nothing to be done: every result is up to date.")
            _print_results(plan, folder)
            return 0
        print(size_of(plan, wanted), file=sys.stderr if extra else sys.stdout, flush=True)
        hand_over(folder, plan, wanted)
        log_before = _date(folder / paths.SNAKEMAKE_LOG)
        environment = KEEP_MEMORY | os.environ | OFFLINE | _cache_setting(folder)
        environment |= settle(folder, descriptor, environment)
        with tempfile.TemporaryFile("w+", errors="replace") as output:
            with _snakemake(
                _command(folder, cores, extra), environment, descriptor, None if extra else output
            ) as process:
                status = process.wait() if extra else _follow(process, plan, folder)
            output.seek(0)
            printed = output.read()
        ran_jobs = _date(folder / paths.SNAKEMAKE_LOG) != log_before
        if ran_jobs or not extra:  # anything else was a question, whose answer may be on its way to another program
            _print_results(plan, folder)
            if status:
                log = printed or (folder / paths.SNAKEMAKE_LOG).read_text(errors="replace")
                print(f"Error: {_failure(folder, log.splitlines())}", file=sys.stderr)
        return min(abs(status), 1)
    finally:
        os.close(descriptor)


def _date(file: Path) -> int | None:
    return file.stat().st_mtime_ns if file.exists() else None


def _print_results(plan: Plan, folder: Path) -> None:
    if is_current(folder, plan, "gather"):
        print(overview(plan, folder))
    elif (folder / paths.SUMMARY).exists():
        print(f"The tables and the report in {folder} are still those of the sweep before this one.")
    if is_current(folder, plan, "report"):
        print(f"Report: {folder / paths.REPORT}\nEvery trial: {folder / paths.SUMMARY}")
        if plan.config.paper:
            print(f"\n{(folder / paths.VERDICT).read_text(encoding='utf-8')}")


def _command(folder: Path, cores: int | None, extra: Sequence[str]) -> list[str]:
    # A profile is a shipped one, or a folder named from where the user stands.
    arguments = list(extra)
    for i, name in enumerate(extra[1:], 1):
        if extra[i - 1] == "--profile" and not Path(name).exists() and (WORKFLOW / "profiles" / name).is_dir():
            arguments[i] = str(WORKFLOW / "profiles" / name)
    return [
        *(sys.executable, "-m", "snakemake", "--snakefile", str(WORKFLOW / "Snakefile")),
        *("--directory", str(folder.resolve()), "--config", "planned=1", "--cores", str(cores or "all")),
        *("--keep-going", *arguments),
    ]


@contextmanager
def _snakemake(
    command: list[str], environment: dict[str, str], lock: int, output: IO[str] | None
) -> Iterator["subprocess.Popen[bytes]"]:
    """Snakemake, which has ended when the block has. It shares the lock, so that a kill never frees it too soon."""
    theirs, ours = os.pipe()
    environment = environment | {lifeline.VARIABLE: str(theirs)}
    process = subprocess.Popen(command, stdout=output, stderr=output, env=environment, pass_fds=[lock, theirs])
    os.close(theirs)
    handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield process
    finally:
        os.close(ours)
        process.wait()
        signal.signal(signal.SIGTERM, handler)


def _cache_setting(folder: Path) -> dict[str, str]:
    """Snakemake cannot start without a cache folder, so it gets one if the user's own cannot be written."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    try:
        cache.expanduser().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache.expanduser()).close()
    except (OSError, RuntimeError):  # the second is for a user with no home at all
        return {"XDG_CACHE_HOME": str(folder.resolve() / paths.SCRATCH / "cache")}
    return {}


def _follow(process: "subprocess.Popen[bytes]", plan: Plan, folder: Path) -> int:
    """Count the jobs as they end."""
    stores = plan.stores()
    stages = list(plan.stages())
    jobs = len(stores) + len(stages)
    with progress("Jobs done") as report:
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.wait(1 + len(stores) / 1000)  # a look at many files should stay a small share of time
            stores = [store for store in stores if not (folder / store).exists()]
            if not stores:
                stages = [stage for stage in stages if not is_current(folder, plan, stage)]
            report(1 - (len(stores) + len(stages)) / jobs)


def _failure(folder: Path, lines: list[str]) -> str:
    """The cause, from the log of the first job that Snakemake's `lines` name as failed."""
    if shutil.disk_usage(folder).free < _FULL_DISK:
        return (
            f"The disk that holds {folder} is full. Free some space and run the same command again; finished jobs "
            "are kept."
        )
    for line in lines:
        if "(check log file" in line and (log := folder / line.split("log:")[1].split(" (check")[0].strip()).is_file():
            last = log.read_text(errors="replace").strip().rpartition("\n")[2]
            return last.removeprefix("Error: ") if last.startswith("Error: ") else f"A job failed ({last}). See {log}."
    logs = folder / paths.SCRATCH / "log"
    return f"Snakemake stopped ({lines[-1] if lines else 'no output'}). Its logs are in {logs}. Finished jobs are kept."
