rule gather:
    input:
        settled(map(paths.trial_store, PLAN.batches)),
    output:
        directory(paths.DATASET),
        paths.TABLES,
    log:
        "logs/gather.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    shell:
        "{JOB} gather > {log} 2>&1"


rule draw:
    input:
        settled([paths.DATASET, *PLAN.stores()]),
    output:
        PLAN.figure_files(),
    log:
        "logs/draw.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    shell:
        "{JOB} draw > {log} 2>&1"


rule report:
    input:
        settled([paths.DATASET, *map(paths.analysis_store, PLAN.analyses)]),
    output:
        paths.REPORT,
        [paths.CLAIMS] if PLAN.analyses else [],
    log:
        "logs/report.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=20,
    shell:
        "{JOB} report > {log} 2>&1"
