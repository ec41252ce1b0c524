# In 2D this also writes the outlines.
rule part:
    input:
        plan.inputs("part"),
    output:
        record=f"{CASE}/{paths.PART}",
        stl=f"{CASE}/{paths.STL}",
    log:
        f"{RESULTS}/logs/part/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/part/{{case}}.tsv"
    resources:
        **asks.of("part"),
    params:
        command=asks.command("part"),
    message:
        "Exporting the part of {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"


rule as_built:
    input:
        plan.inputs("as_built"),
    output:
        record=f"{CASE}/{paths.AS_BUILT}",
        fields=f"{CASE}/{paths.AS_BUILT_FIELDS}",
        cut=f"{CASE}/{paths.CUT_DESIGN}",
        mesh=f"{CASE}/{paths.CUT_MESH}",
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
