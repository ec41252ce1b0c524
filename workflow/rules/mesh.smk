rule mesh:
    input:
        source=plan.mesh_source,
    output:
        mesh=f"{RESULTS}/meshes/{{mesh}}.msh",
    log:
        f"{RESULTS}/logs/mesh/{{mesh}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/mesh/{{mesh}}.tsv"
    resources:
        mem_mb=plan.memory,
        runtime=plan.mesh_minutes,
    params:
        script=plan.script("mesh"),
        settings=plan.mesh_settings,
    message:
        "Meshing {wildcards.mesh}"
    shell:
        "{params.script} {params.settings:q} {output.mesh:q} >{log:q} 2>&1"
