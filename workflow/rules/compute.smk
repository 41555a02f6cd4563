rule simulate:
    output:
        directory(paths.density_store("{name}")),
    log:
        "logs/simulate/{name}.log",
    priority: 2
    threads: 1
    resources:
        mem_mb=planned(PLAN.densities, "megabytes"),
        runtime=planned(PLAN.densities, "minutes"),
    shell:
        "{JOB} simulate {wildcards.name} > {log} 2>&1"


rule identify:
    input:
        batch_inputs,
    output:
        directory(paths.trial_store("{name}")),
    log:
        "logs/identify/{name}.log",
    threads: 1
    resources:
        mem_mb=planned(PLAN.batches, "megabytes"),
        runtime=planned(PLAN.batches, "minutes"),
    shell:
        "{JOB} identify {wildcards.name} > {log} 2>&1"


rule analyse:
    input:
        analysis_inputs,
    output:
        directory(paths.analysis_store("{name}")),
    log:
        "logs/analyse/{name}.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    shell:
        "{JOB} analyse {wildcards.name} > {log} 2>&1"
