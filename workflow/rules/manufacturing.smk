# In 2D this also writes the outlines, and the mesh that follows the part's boundary.
rule part:
    input:
        plan.inputs("part"),
    output:
        record=f"{CASE}/{paths.PART}",
        stl=f"{CASE}/{paths.STL}",
        cut=f"{CASE}/{paths.CUT_DESIGN}",
    log:
        f"{RESULTS}/logs/part/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/part/{{case}}.tsv"
    resources:
        **asks.of("part"),
    params:
        command=asks.command("part"),
    message:
        "Extracting the part from {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule as_built:
    input:
        plan.inputs("as_built"),
    output:
        record=f"{CASE}/{paths.AS_BUILT}",
        fields=f"{CASE}/{paths.AS_BUILT_FIELDS}",
    log:
        f"{RESULTS}/logs/as_built/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/as_built/{{case}}.tsv"
    threads: asks.ranks
    resources:
        **asks.of("as_built"),
    params:
        command=asks.command("as_built"),
    message:
        "Simulating {wildcards.case} as built"
    shell:
        "{params.command} >{log:q} 2>&1"
