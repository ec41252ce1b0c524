# In 2D this also writes the outlines, and the mesh that follows the part's boundary.
rule part:
    input:
        mesh=plan.mesh,
        design=f"{CASE}/{paths.DESIGN}",
    output:
        record=f"{CASE}/{paths.PART}",
        stl=f"{CASE}/{paths.STL}",
        cut=f"{CASE}/{paths.CUT_DESIGN}",
    log:
        f"{RESULTS}/logs/part/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/part/{{case}}.tsv"
    resources:
        mem_mb=plan.memory,
        runtime=plan.analysis_minutes,
    params:
        script=plan.script("part"),
        settings=plan.settings,
    message:
        "Extracting the part from {wildcards.case}"
    shell:
        "{params.script} {params.settings:q} {input.mesh:q} {input.design:q}" " >{log:q} 2>&1"


rule as_built:
    input:
        part=rules.part.output.record,
        cut=rules.part.output.cut,
        mesh=plan.mesh,
    output:
        record=f"{CASE}/{paths.AS_BUILT}",
        fields=f"{CASE}/{paths.AS_BUILT_FIELDS}",
    log:
        f"{RESULTS}/logs/as_built/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/as_built/{{case}}.tsv"
    threads: plan.ranks
    resources:
        tasks=plan.ranks,
        cpus_per_task=1,
        mpi=plan.mpi,
        mem_mb=plan.memory,
        runtime=plan.analysis_minutes,
    params:
        settings=plan.settings,
        mesh=plan.built_mesh,
        script=plan.parallel_script("as_built"),
    message:
        "Simulating {wildcards.case} as built"
    shell:
        "{params.script} {params.settings:q} {params.mesh:q}" " {output.record:q} >{log:q} 2>&1"
