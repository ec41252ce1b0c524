rule baseline:
    input:
        plan.inputs("baseline"),
    output:
        record=f"{CASE}/{paths.BASELINE}",
        monolith=f"{CASE}/{paths.MONOLITH}",
    log:
        f"{RESULTS}/logs/baseline/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/baseline/{{case}}.tsv"
    threads: asks.ranks
    resources:
        **asks.of("baseline"),
    params:
        command=asks.command("baseline"),
    message:
        "Simulating the monolith and the plain patterns for {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule metrics:
    input:
        plan.inputs("metrics"),
    output:
        record=f"{CASE}/{paths.METRICS}",
        fields=f"{CASE}/{paths.FIELDS}",
        curve=f"{CASE}/{paths.CURVE}",
    log:
        f"{RESULTS}/logs/metrics/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/metrics/{{case}}.tsv"
    threads: asks.ranks
    resources:
        **asks.of("metrics"),
    params:
        command=asks.command("metrics"),
    message:
        "Measuring {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule summary:
    input:
        plan.inputs("summary"),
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
        command=asks.command("summary"),
    message:
        "Writing the summary"
    shell:
        "{params.command} >{log:q} 2>&1"
