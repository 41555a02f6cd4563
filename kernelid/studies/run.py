"""Run a sweep: plan it, hand it to Snakemake, show progress, and print the errors."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from kernelid.io.atomic import write_error
from kernelid.progress import progress
from kernelid.studies.database import OFFLINE
from kernelid.studies.folder import lock, only_asks, workplace
from kernelid.studies.loading import at_key, load_config
from kernelid.studies.overview import overview
from kernelid.studies.plan import DATASET, PLAN, REPORT, TABLES, Plan
from kernelid.studies.planning import make_plan
from kernelid.studies.shipped import WORKFLOW

_LOG = Path("logs/snakemake.log")


def sweep(
    source: Path, folder: Path, cores: int | None, dry_run: bool, tracking_uri: str | None, extra: Sequence[str]
) -> int:
    """Returns the exit status."""
    with at_key(source):
        config = load_config(source)
        config.tracking_uri = tracking_uri or config.tracking_uri
        plan = make_plan(config, source.parent)
    if dry_run or {"-n", "--dry-run", "--dryrun"} & set(extra):
        print(_size(plan, folder))
        return 0
    descriptor = lock(folder)
    try:
        command = _command(workplace(folder, plan, extra), cores, extra)
        if only_asks(extra) or "--verbose" in extra:  # what Snakemake prints is what the user asked for
            return subprocess.run(command, env=os.environ | OFFLINE, pass_fds=[descriptor], check=False).returncode
        status = 0
        if extra or not all((folder / path).exists() for path in [*plan.stores(), *plan.summaries()]):
            print(_size(plan, folder), flush=True)
            status = _follow(command, folder, plan, descriptor)
        else:
            print("Nothing to be done: every result is up to date.")
        if (folder / DATASET).exists():
            print(overview(folder))
        if (folder / REPORT).exists():
            print(f"Report: {folder / REPORT}\nEvery trial: {folder / TABLES[0]}")
        if status:
            print(f"Error: {_failure(folder)}", file=sys.stderr)
        return min(abs(status), 1)
    finally:
        os.close(descriptor)


def _size(plan: Plan, folder: Path) -> str:
    trials = sum(len(case["seeds"]) for case in plan.cases)
    same = (folder / PLAN).is_file() and (folder / PLAN).read_text(encoding="utf-8") == plan.text()
    done = sum((folder / path).exists() for path in (plan.milestones() if same else plan.stores()))
    return (
        f"{trials:,} trials in {len(plan.cases):,} cases and {len(plan.milestones()):,} jobs, of which {done:,} "
        "jobs are done."
    )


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


def _follow(command: list[str], folder: Path, plan: Plan, descriptor: int) -> int:
    """Run Snakemake into its log, and count the outputs as they appear. It shares the lock, in case it outlives us."""
    pending = milestones = [folder / path for path in plan.milestones()]
    try:
        (folder / _LOG).parent.mkdir(exist_ok=True)
        log = (folder / _LOG).open("w")
    except OSError as error:
        raise write_error(folder / _LOG, error) from None
    with log, progress("Jobs done") as report:
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | OFFLINE, pass_fds=[descriptor])
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.wait(1 + len(pending) / 1000)
            pending = [path for path in pending if not path.exists()]
            report(1 - len(pending) / len(milestones))


def _failure(folder: Path) -> str:
    """The cause, from the log of the first job that failed."""
    if shutil.disk_usage(folder).free < 2**20:
        return (
            f"The disk that holds {folder} is full. Free some space and run the same command again; finished jobs "
            "are kept."
        )
    lines = (folder / _LOG).read_text(errors="replace").splitlines()
    for line in lines:
        if "(check log file" in line and (log := folder / line.split("log:")[1].split(" (check")[0].strip()).is_file():
            last = log.read_text(errors="replace").strip().rpartition("\n")[2]
            return last.removeprefix("Error: ") if last.startswith("Error: ") else f"A job failed ({last}). See {log}."
    return f"Snakemake stopped ({lines[-1] if lines else 'no output'}). See {folder / _LOG}. Finished jobs are kept."
