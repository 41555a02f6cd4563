import shlex
import sys

# The interpreter that runs Snakemake, which a bare `python` need not be.
JOB = f"{shlex.quote(sys.executable)} -m {lifeline.JOB_MODULE}".replace("{", "{{").replace("}", "}}")
STAGES = PLAN.stages()
WANTED = folder.wanted_outputs()
SOURCES = {source.stores[0]: source for source in PLAN.sources.values() if source.stores}


wildcard_constraints:
    example=r"[\w.]+",
    mesh="[a-z0-9-]+",
    noise="[0-9.eto+-]+",
    seeds="[0-9to]+",
    digest="[0-9a-f]{16}",


def inputs_for(outputs, inputs):
    """A job's inputs, arranged so that it runs just if kernelid found its outputs missing, damaged or outdated.

    Dates cannot tell: a store's name fixes its contents, and a copy has any dates. So a wanted job gets one more input
    that is newer than its outputs, and the other jobs take theirs as `ancient`. They leave out those that will be made
    again, since Snakemake checks no job that lies downstream of one that runs.
    """
    if WANTED.isdisjoint(outputs):
        return [ancient(str(path)) for path in inputs if path not in WANTED]
    newer = [paths.WANTED] if any(path.exists() for path in outputs) else []
    return [str(path) for path in [*inputs, *newer]]


def density_of(wildcards):
    return Path(paths.DENSITY.format(**wildcards))


def batch_of(wildcards):
    return Path(paths.BATCH.format(**wildcards))


def analysis_of(wildcards):
    return Path(paths.ANALYSIS.format(**wildcards))


def figure_outputs():
    """Each figure's files. The PNG goes into `snakemake --report`."""
    outputs = []
    for figure in PLAN.figures:
        png, *others = map(str, figure.files)
        outputs += [report(update(png), category=figure.section, labels={"figure": figure.name}), *map(update, others)]
    return outputs


def table_output(path):
    return report(update(str(path)), category="Tables", labels={"table": path.name})


def job(arguments):
    """Give the shell command of one of kernelid's jobs, which prints to its rule's log."""
    return f"{JOB} {arguments} > {{log}} 2>&1"
