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


use rule mesh as mesh_grid with:
    input:
        plan.inputs("mesh_grid"),
    output:
        mesh=f"{RESULTS}/meshes/{{mesh}}.json",
    benchmark:
        f"{RESULTS}/benchmarks/mesh_grid/{{mesh}}.tsv"
    localrule: True
    resources:
        mem_mb=500,
        runtime=10,
    params:
        command=asks.command("mesh_grid"),


rule width:
    input:
        plan.inputs("width"),
    output:
        record=f"{CASE}/{paths.WIDTH}",
    log:
        f"{RESULTS}/logs/width/{{case}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/width/{{case}}.tsv"
    threads: asks.ranks
    resources:
        **asks.of("width"),
    params:
        command=asks.command("width"),
    message:
        "Choosing the width of {wildcards.case}"
    shell:
        "{params.command} >{log:q} 2>&1"
