# Checkpoints are not outputs: Snakemake deletes those of a job that fails.
rule optimize:
    input:
        plan.inputs("optimize"),
    output:
        design=f"{CASE}/starts/plain/{paths.DESIGN}",
        history=f"{CASE}/starts/plain/{paths.HISTORY}",
        record=f"{CASE}/starts/plain/{paths.RECORD}",
    log:
        f"{RESULTS}/logs/optimize/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/optimize/{{case}}.tsv"
    wildcard_constraints:
        case=plan.names("optimize"),
    threads: asks.ranks
    resources:
        **asks.of("optimize"),
    params:
        command=asks.command("optimize"),
    message:
        "Designing {wildcards.case}"
    shell:
        "{params.command} >>{log:q} 2>&1"


use rule optimize as optimize_start with:
    input:
        plan.inputs("optimize_start"),
    output:
        design=f"{CASE}/starts/{{strategy}}/{paths.DESIGN}",
        history=f"{CASE}/starts/{{strategy}}/{paths.HISTORY}",
        record=f"{CASE}/starts/{{strategy}}/{paths.RECORD}",
    log:
        f"{RESULTS}/logs/optimize_start/{{case}}/{{strategy}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/optimize_start/{{case}}/{{strategy}}.tsv"
    wildcard_constraints:
        case=plan.names("optimize_start"),
    resources:
        **asks.of("optimize_start"),
    params:
        command=asks.command("optimize_start"),
    message:
        "Designing {wildcards.case} by the strategy {wildcards.strategy}"


rule finish:
    input:
        plan.inputs("finish"),
    output:
        design=f"{CASE}/{paths.FINISHING}/{paths.DESIGN}",
        history=f"{CASE}/{paths.FINISHING}/{paths.HISTORY}",
        record=f"{CASE}/{paths.FINISHING}/{paths.RECORD}",
    log:
        f"{RESULTS}/logs/finish/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/finish/{{case}}.tsv"
    threads: asks.ranks
    resources:
        **asks.of("finish"),
    params:
        command=asks.command("finish"),
    message:
        "Finishing the design of {wildcards.case}"
    shell:
        "{params.command} >>{log:q} 2>&1"


# A rule of its own, because Snakemake removes a job's outputs before it starts: so the earlier
# design stays until its replacement is complete.
rule keep_best:
    input:
        plan.inputs("keep_best"),
    output:
        design=f"{CASE}/{paths.DESIGN}",
        history=f"{CASE}/{paths.HISTORY}",
        record=f"{CASE}/{paths.RECORD}",
    log:
        f"{RESULTS}/logs/keep_best/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/keep_best/{{case}}.tsv"
    localrule: True
    resources:
        mem_mb=asks.memory,
        runtime=10,
    params:
        command=asks.command("keep_best"),
    message:
        "Keeping the best design of {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"
