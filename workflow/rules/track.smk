# One job at a time writes to MLflow, since processes that meet a fresh database together break it.
# They run where Snakemake does, because a cluster's nodes may not reach the server.
rule log:
    """Log one MLflow run for each case."""
    input:
        inputs_for(STAGES["log"], [paths.DATASET]),
    output:
        paths.LOGGED,
    log:
        "logs/log.log",
    benchmark:
        "benchmarks/log.tsv"
    localrule: True
    threads: 1
    resources:
        mem_mb=PLAN.presenting.megabytes,
        runtime=PLAN.presenting.minutes,
    shell:
        job("log")


rule attach:
    """Log the paper's figures and claims."""
    input:
        inputs_for([paths.ATTACHED], [paths.LOGGED, *PLAN.extra_tables, *STAGES["draw"]]),
    output:
        paths.ATTACHED,
    log:
        "logs/attach.log",
    benchmark:
        "benchmarks/attach.tsv"
    localrule: True
    threads: 1
    resources:
        mem_mb=PLAN.presenting.megabytes,
        runtime=PLAN.presenting.minutes,
    shell:
        job("attach")
