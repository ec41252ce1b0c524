# Checkpoints are not outputs: Snakemake deletes those of a job that fails.
rule optimize:
    input:
        mesh=plan.mesh,
        start=plan.start,
    output:
        design=f"{CASE}/{paths.DESIGN}",
        history=f"{CASE}/{paths.HISTORY}",
        record=f"{CASE}/{paths.RECORD}",
    log:
        f"{RESULTS}/logs/optimize/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/optimize/{{case}}.tsv"
    wildcard_constraints:
        case=any_of(plan.unsearched),
    threads: plan.ranks
    resources:
        tasks=plan.ranks,
        cpus_per_task=1,
        mpi=plan.mpi,
        mem_mb=plan.memory,
        runtime=plan.optimization_minutes,
    params:
        settings=plan.optimization_settings,
        strategy=plan.strategy,
        script=plan.parallel_script("optimize"),
    message:
        "Designing {wildcards.case}"
    shell:
        "{params.script} {params.settings:q} {params.strategy:q}"
        " {input.mesh:q} {output.record:q} {input.start:q} >>{log:q} 2>&1"


use rule optimize as optimize_start with:
    output:
        design=f"{CASE}/starts/{{strategy}}/{paths.DESIGN}",
        history=f"{CASE}/starts/{{strategy}}/{paths.HISTORY}",
        record=f"{CASE}/starts/{{strategy}}/{paths.RECORD}",
    log:
        f"{RESULTS}/logs/optimize_start/{{case}}/{{strategy}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/optimize_start/{{case}}/{{strategy}}.tsv"
    wildcard_constraints:
        case=any_of(plan.searched),
    message:
        "Designing {wildcards.case} by the strategy {wildcards.strategy}"


rule keep_best:
    input:
        starts=plan.starts,
    output:
        design=f"{CASE}/{paths.DESIGN}",
        history=f"{CASE}/{paths.HISTORY}",
        record=f"{CASE}/{paths.RECORD}",
    log:
        f"{RESULTS}/logs/keep_best/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/keep_best/{{case}}.tsv"
    wildcard_constraints:
        case=any_of(plan.searched),
    localrule: True
    resources:
        mem_mb=plan.memory,
        runtime=10,
    params:
        script=plan.script("keep_best"),
    message:
        "Keeping the best design of {wildcards.case}"
    shell:
        "{params.script} {output.record:q} {input.starts:q} >{log:q} 2>&1"
