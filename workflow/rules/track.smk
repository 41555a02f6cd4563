# One job at a time writes to MLflow, since processes that meet a fresh database together break it.
# They run where Snakemake does, because a cluster's nodes may not reach the server.
rule log:
    input:
        settled([paths.DATASET]),
    output:
        paths.LOGGED,
    log:
        "logs/log.log",
    localrule: True
    priority: 1
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    shell:
        "{JOB} log > {log} 2>&1"


rule attach:
    input:
        settled([paths.LOGGED, paths.CLAIMS, *PLAN.figure_files()]),
    output:
        paths.ATTACHED,
    log:
        "logs/attach.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    shell:
        "{JOB} attach > {log} 2>&1"
