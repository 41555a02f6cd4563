rule gather:
    """Join all trials into one dataset and two tables."""
    input:
        inputs_for(STAGES["gather"], PLAN.batches),
    output:
        update(directory(str(paths.DATASET))),
        update(str(paths.SUMMARY)),
        table_output(paths.CASES),
        update(str(paths.PLAN)),
        [update(directory(str(paths.ALTERNATIVES)))] if PLAN.alternatives else [],
    log:
        "logs/gather.log",
    benchmark:
        "benchmarks/gather.tsv"
    priority: 2
    threads: 1
    resources:
        mem_mb=PLAN.presenting.megabytes,
        runtime=PLAN.presenting.minutes,
    shell:
        job("gather")


rule draw:
    """Draw every figure."""
    input:
        inputs_for(STAGES["draw"], [paths.DATASET, *PLAN.analyses, *(SOURCES if PLAN.analyses else [])]),
    output:
        figure_outputs(),
    log:
        "logs/draw.log",
    benchmark:
        "benchmarks/draw.tsv"
    priority: 1
    threads: 1
    resources:
        mem_mb=PLAN.presenting.megabytes,
        runtime=PLAN.presenting.minutes,
    shell:
        job("draw")


rule report:
    """Write the page, and for the paper judge its claims."""
    input:
        inputs_for(STAGES["report"], [paths.DATASET, *PLAN.analyses, *STAGES["draw"]]),
    output:
        update(str(paths.REPORT)),
        [table_output(table) for table in PLAN.extra_tables],
        [update(str(paths.VERDICT))] if PLAN.config.paper else [],
    log:
        "logs/report.log",
    benchmark:
        "benchmarks/report.tsv"
    threads: 1
    resources:
        mem_mb=PLAN.presenting.megabytes,
        runtime=PLAN.presenting.minutes,
    shell:
        job("report")
