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


for section in PLAN.figures:

    rule:
        name:
            f"draw_{section}"
        input:
            settled([paths.DATASET, *PLAN.stores()]),
        output:
            PLAN.figure_files(section),
        params:
            section=section,
        log:
            f"logs/draw/{section}.log",
        threads: 1
        resources:
            mem_mb=2000,
            runtime=10,
        shell:
            "{JOB} draw {params.section} > {log} 2>&1"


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
