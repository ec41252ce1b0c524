rule mesh:
    input:
        plan.inputs("mesh"),
    output:
        mesh=f"{RESULTS}/meshes/{{mesh}}.msh",
    log:
        f"{RESULTS}/logs/mesh/{{mesh}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/mesh/{{mesh}}.tsv"
    resources:
        **asks.of("mesh"),
    params:
        command=asks.command("mesh"),
    message:
        "Meshing {wildcards.mesh}"
    shell:
        "{params.command} >{log:q} 2>&1"
