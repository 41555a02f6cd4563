# Trials come before analyses, which then keep the other cores busy while the trials are gathered and logged.
rule simulate:
    """Solve one problem on the solver's own grid."""
    input:
        lambda w: inputs_for([density_of(w)], []),
    output:
        directory(paths.DENSITY),
    log:
        "logs/simulate/{example}-{digest}.log",
    benchmark:
        "benchmarks/simulate/{example}-{digest}.tsv"
    priority: 3
    threads: 1
    resources:
        mem_mb=lambda w: SOURCES[density_of(w)].resources.megabytes,
        runtime=lambda w: SOURCES[density_of(w)].resources.minutes,
    shell:
        job("simulate {output}")


rule identify:
    """Observe it on one mesh, add noise for each seed, and fit it with every method."""
    input:
        lambda w: inputs_for([batch_of(w)], PLAN.densities([PLAN.batches[batch_of(w)].source])),
    output:
        directory(paths.BATCH),
    log:
        "logs/identify/{example}/{mesh}_noise{noise}_seeds{seeds}-{digest}.log",
    benchmark:
        "benchmarks/identify/{example}/{mesh}_noise{noise}_seeds{seeds}-{digest}.tsv"
    priority: 2
    threads: 1
    resources:
        mem_mb=lambda w: PLAN.batches[batch_of(w)].resources.megabytes,
        runtime=lambda w: PLAN.batches[batch_of(w)].resources.minutes,
    shell:
        job("identify {output}")


rule analyse:
    """One of the paper's tables, or an experiment on its theory."""
    input:
        lambda w: inputs_for([analysis_of(w)], PLAN.densities(PLAN.analyses[analysis_of(w)].sources)),
    output:
        directory(paths.ANALYSIS),
    log:
        "logs/analyse/{analysis}-{digest}.log",
    benchmark:
        "benchmarks/analyse/{analysis}-{digest}.tsv"
    priority: 1
    threads: 1
    resources:
        mem_mb=lambda w: PLAN.analyses[analysis_of(w)].resources.megabytes,
        runtime=lambda w: PLAN.analyses[analysis_of(w)].resources.minutes,
    shell:
        job("analyse {output}")
