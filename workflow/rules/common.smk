import shlex
import sys

# The interpreter that runs Snakemake, which a bare `python` need not be.
JOB = shlex.quote(sys.executable) + " -m kernelid.studies.job"


def settled(stores):
    """Stores whose names fix their contents, so that their age means nothing."""
    return [ancient(str(store)) for store in stores]


def batch_inputs(wildcards):
    return settled(PLAN.inputs([PLAN.batches[wildcards.name]["problem"]]))


def analysis_inputs(wildcards):
    return settled(PLAN.inputs(PLAN.analyses[wildcards.name]["problems"]))


def planned(jobs, need):
    return lambda wildcards: jobs[wildcards.name][need]
