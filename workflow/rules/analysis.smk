rule baseline:
    input:
        mesh=plan.mesh,
    output:
        record=f"{CASE}/{paths.BASELINE}",
        monolith=f"{CASE}/{paths.MONOLITH}",
    log:
        f"{RESULTS}/logs/baseline/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/baseline/{{case}}.tsv"
    threads: plan.ranks
    resources:
        tasks=plan.ranks,
        cpus_per_task=1,
        mpi=plan.mpi,
        mem_mb=plan.memory,
        runtime=plan.analysis_minutes,
    params:
        settings=plan.settings,
        script=plan.parallel_script("baseline"),
    message:
        "Simulating the monolith and straight fins for {wildcards.case}"
    shell:
        "{params.script} {params.settings:q} {input.mesh:q}" " {output.record:q} >{log:q} 2>&1"


rule metrics:
    input:
        mesh=plan.mesh,
        design=f"{CASE}/{paths.DESIGN}",
        baseline=rules.baseline.output.record,
    output:
        record=f"{CASE}/{paths.METRICS}",
        fields=f"{CASE}/{paths.FIELDS}",
        curve=f"{CASE}/{paths.CURVE}",
    log:
        f"{RESULTS}/logs/metrics/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/metrics/{{case}}.tsv"
    threads: plan.ranks
    resources:
        tasks=plan.ranks,
        cpus_per_task=1,
        mpi=plan.mpi,
        mem_mb=plan.memory,
        runtime=plan.analysis_minutes,
    params:
        settings=plan.settings,
        script=plan.parallel_script("metrics"),
    message:
        "Measuring {wildcards.case}"
    shell:
        "{params.script} {params.settings:q} {input.mesh:q}" " {output.record:q} >{log:q} 2>&1"


rule summary:
    input:
        records=plan.case_results(plan.cases),
    output:
        table=report(
            f"{RESULTS}/summary.csv",
            caption="../report/summary.rst",
            category="Study",
            labels={"item": "summary"},
        ),
    log:
        f"{RESULTS}/logs/summary.log",
    benchmark:
        f"{RESULTS}/benchmarks/summary.tsv"
    localrule: True
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        script=plan.script("summary"),
        folders=[plan.folder(case) for case in plan.cases],
    message:
        "Writing the summary"
    shell:
        "{params.script} {output.table:q} {params.folders:q} >{log:q} 2>&1"
